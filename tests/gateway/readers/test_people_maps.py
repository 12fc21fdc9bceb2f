"""People from GeoJSON, KML, KMZ and GPX."""

import json

import pytest

from gateway.readers import json_stream, read_people
from protocol.errors import InputError
from tests.gateway.readers.samples import box, collection, feature, rows_of, told, zipped

POINT = feature("Point", [13.5, 43.5, 600], people=12)
KML = """<?xml version="1.0" encoding="{}"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<ExtendedData><Data name="people"><value>999</value></Data></ExtendedData>
<Folder><Placemark><name>七尾</name><LookAt><longitude>1</longitude><latitude>2</latitude></LookAt>
  <ExtendedData><Data name="人数"><value>1,200</value></Data></ExtendedData>
  <Point><coordinates> 13.5, 43.5, 0 </coordinates></Point></Placemark></Folder>
<Placemark><ExtendedData><SchemaData><SimpleData name="人数">7</SimpleData></SchemaData></ExtendedData>
  <Polygon><outerBoundaryIs><LinearRing><coordinates>13,43 14,43 14,44 13,44 13,43</coordinates>
  </LinearRing></outerBoundaryIs></Polygon></Placemark>
<Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>
</Document></kml>"""


def test_every_geometry_becomes_places(write):
    mixed = {
        "type": "GeometryCollection",
        "geometries": [feature("Polygon", box(13, 43, 13.2, 43.2))["geometry"]],
    }
    content = collection(
        POINT,
        feature("Polygon", [[[13, 43, 5], [14, 43], [14, 44, 5], [13, 44], [13, 43, 5]]], people="3"),
        feature("MultiPolygon", [box(13, 43, 13.1, 43.1), box(13.3, 43, 13.4, 43.1)], people=4),
        feature("MultiPoint", [[13, 43], [13.1, 43.1]], people=5),
        feature("LineString", [[13, 43], [13.2, 43]], people=6),
        {"type": "Feature", "properties": None, "geometry": mixed},
        feature(None, None, people=100),
        feature("Point", [], people=100),
        feature("Point", [None, "x"], people=100),
    )
    path = write(content, "a.geojson")
    assert rows_of(path) == [
        (43.5, 13.5, 12),
        (43.5, 13.5, 3),
        (43.05, 13.2, 4),
        (43, 13, 2.5),
        (43.1, 13.1, 2.5),
        (43, 13.1, 6),
        (43.1, 13.1, 1),
    ]
    assert "2 features: no geometry (features 7, 8)" in told(path)
    assert "cannot be read (feature 9)" in told(path)


@pytest.mark.parametrize(
    "geometry",
    [
        ("Polygon", box(179.9, -17, -179.7, -16)),
        ("Polygon", box(179.9, -17, 180.3, -16)),
        ("MultiPolygon", [box(179.9, -17, 180, -16), box(-180, -17, -179.7, -16)]),
    ],
)
def test_a_centroid_across_the_antimeridian_stays_there(write, geometry):
    assert rows_of(write(collection(feature(*geometry)))) == [(-16.5, -179.9, 1)]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(POINT).encode(),
        json.dumps([POINT]).encode(),
        b"\x1e" + json.dumps(POINT).encode() + b"\n",
        collection(POINT).encode("utf-16"),
        collection(feature("Point", ["13.5", "43.5"], POPULATION=12, name="Città")).encode("cp1252"),
        collection(feature("Point", [13.5, 43.5], 人数=12, name="表")).encode("cp932"),
        collection(feature("Point", [13.5, 43.5], people=12, area=float("nan"))).encode(),
    ],
    ids=["feature", "list", "sequence", "utf-16", "cp1252", "shift-jis", "nan"],
)
def test_geojson_as_programs_write_it(write, content):
    assert rows_of(write(content, "a.json")) == [(43.5, 13.5, 12)]


def test_a_declared_system_is_used_even_after_the_features(write):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    assert rows_of(write(collection(feature("Point", [500000, 0]), crs=crs))) == [(0, 15, 1)]


@pytest.mark.parametrize("block", [1, 2, 7, 50])
def test_json_is_the_same_wherever_a_block_ends(write, monkeypatch, block):
    monkeypatch.setattr(json_stream, "_BLOCK_CHARACTERS", block)
    odd = feature("Point", [-13.25e0, 43.5], people=1e3, name='a"\\\u00e9\U0001f600', open=True, note=None)
    text = json.dumps({"n": 12345.678e-3, "type": "FeatureCollection", "features": [odd, POINT]}, indent=1)
    assert rows_of(write(text)) == [(43.5, -13.25, 1000), (43.5, 13.5, 12)]


@pytest.mark.parametrize(
    "content",
    [
        KML.format("UTF-8").encode(),
        KML.format("UTF-16").encode("utf-16"),
        KML.format("Shift_JIS").encode("shift_jis"),
        zipped({"files/icon.png": "", "doc.kml": KML.format("UTF-8")}),
    ],
    ids=["utf-8", "utf-16", "shift-jis", "kmz"],
)
def test_kml_placemarks(write, content):
    assert rows_of(write(content, "a.kml")) == [(43.5, 13.5, 1200), (43.5, 13.5, 7)]
    assert "a path, not a place (placemark 3)" in told(write(content, "a.kml"))


def test_gpx_waypoints_outrank_tracks(write):
    track = '<trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk>'
    both = write(f'<gpx><wpt lat="-43.5" lon="13.5"><ele>3</ele></wpt>{track}</gpx>', "a.gpx")
    assert rows_of(both) == [(-43.5, 13.5, 1)]
    assert "only the waypoints" in told(both)
    assert rows_of(write(f"<gpx>{track}</gpx>", "b.gpx")) == [(1, 2, 1)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (collection(), "no usable positions"),
        (collection(POINT)[:-30], "line 1: not valid JSON"),
        ('{"a": 1}', "not GeoJSON"),
        ("[[13, 43]]", "not GeoJSON"),
        (collection(feature("Point", [3526920, 6074830])), "--crs"),
        (collection(feature("Point", [1, 2], people=True)), "feature 1, column 'people'"),
        (collection(feature("Point", [1, 2], role="uav")), "is a saved plan"),
        ('{"fileType": "Plan"}', "QGroundControl mission"),
        ("<html><body>Not found</body></html>", "not KML or GPX"),
        ("<kml><Placemark>", "not valid XML"),
        (
            "<kml><Placemark><Point><coordinates>13,5,43,5</coordinates></Point></Placemark></kml>",
            "cannot be read",
        ),
        (zipped({"roads.shp": ""}), "'roads.shp', not .xlsx or .kmz"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_gets_its_name_and_the_cause(write, content, cause):
    with pytest.raises(InputError, match=f"input: .*{cause}"):
        read_people(write(content, "input"))


def test_nan_from_pandas_is_a_blank(write):
    places = (feature("Point", [13.5, 43.5], population=count) for count in (float("nan"), 4))
    assert [people for _, _, people in rows_of(write(collection(*places)))] == [0, 4]
