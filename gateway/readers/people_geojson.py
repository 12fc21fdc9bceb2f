"""Places from GeoJSON."""

from gateway.readers.geojson import GeoJson, GeometryError, feature_places
from gateway.readers.places import FeatureCollector, Places, Wanted
from gateway.readers.report import ReadReport
from gateway.readers.source import Source
from gateway.readers.table import TableOptions
from protocol.text import counted


def geojson_places(source: Source, options: TableOptions, wanted: Wanted, report: ReadReport) -> Places:
    report.form, report.unit = "GeoJSON", "feature"
    document, collector = GeoJson(source, options.encoding), FeatureCollector(source, wanted, report)
    centroids = 0
    for number, feature in document.features():
        if feature["properties"].get("role") == "uav":
            raise source.error("is a saved plan, not a file of people")
        try:
            points = feature_places(feature["geometry"])
        except GeometryError as error:
            report.skip(str(error), [number])
            continue
        collector.add(number, points, feature["properties"])
        centroids += not feature["geometry"]["type"].endswith("Point")
    if document.members.get("fileType") == "Plan":
        raise source.error("is a QGroundControl mission, not a file of people")
    if centroids:
        report.uses.append(f"positions: the centroids of {counted(centroids, 'shape')}")
    return collector.places(options.decimal, document.crs)
