"""Places from KML, KMZ and GPX."""

from gateway.readers.geojson import GeometryError, feature_places
from gateway.readers.kml import markup_features
from gateway.readers.places import FeatureCollector, Places, Wanted
from gateway.readers.report import ReadReport
from gateway.readers.source import Source
from gateway.readers.table import TableOptions


def markup_places(source: Source, options: TableOptions, wanted: Wanted, report: ReadReport) -> Places:
    report.form, report.unit = "KML", "placemark"
    marked, along_tracks = (FeatureCollector(source, wanted, report) for _ in range(2))
    for number, feature in markup_features(source, options.encoding):
        if feature["element"] != "Placemark":
            report.form, report.unit = "GPX", "point"
        if feature["geometry"]["type"] == "LineString":
            report.skip("a path, not a place", [number])
            continue
        try:
            points = feature_places(feature["geometry"])
        except GeometryError as error:
            report.skip(str(error), [number])
            continue
        collector = along_tracks if feature["element"] in ("rtept", "trkpt") else marked
        collector.add(number, points, feature["properties"])
    if not along_tracks:
        return marked.places(options.decimal)
    if marked:
        report.doubts.append("only the waypoints were read, not the points along tracks and routes")
        return marked.places(options.decimal)
    report.doubts.append("has no waypoints, so each point along its tracks and routes counts as a place")
    return along_tracks.places(options.decimal)
