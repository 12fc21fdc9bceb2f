import json

import pytest
import shapely
from pyproj import Geod

from gateway.readers import read_no_fly, read_people
from protocol.errors import InputError
from tests.gateway.readers.samples import box, collection, feature

WGS84 = Geod(ellps="WGS84")


def holds(zones, lon, lat):
    return any(shapely.intersects_xy(zone, lon + turn, lat) for zone in zones for turn in (0, 360))


def test_polygons_keep_their_holes_and_a_fence_is_marked(write):
    ring = feature("Polygon", box(13, 43, 14, 44) + box(13.4, 43.4, 13.6, 43.6))
    no_fly = read_no_fly(write(collection(ring, feature("Polygon", box(10, 40, 20, 50), inclusion=True))))
    assert holds(no_fly.keep_out, 13.1, 43.1) and not holds(no_fly.keep_out, 13.5, 43.5)
    assert no_fly.keep_in[0].bounds == (10, 40, 20, 50)


@pytest.mark.parametrize("inclusion", [False, True])
@pytest.mark.parametrize(("lat", "lon"), [(47.4, 8.5), (-16.8, 179.999), (78.2, 15.6)])
def test_a_fence_circle_errs_on_the_safe_side(write, lat, lon, inclusion):
    circle = {"circle": {"center": [lat, lon], "radius": 1000}, "inclusion": inclusion}
    no_fly = read_no_fly(write(json.dumps({"fileType": "Plan", "geoFence": {"circles": [circle]}})))
    zones, inner_m, outer_m = (no_fly.keep_in, 998, 1000.02) if inclusion else (no_fly.keep_out, 999.98, 1002)
    for bearing in range(0, 360, 7):
        assert holds(zones, *WGS84.fwd(lon, lat, bearing, inner_m)[:2])
        assert not holds(zones, *WGS84.fwd(lon, lat, bearing, outer_m)[:2])


@pytest.mark.parametrize(
    "geometry",
    [
        ("Polygon", box(179, -17, -179, -16)),
        ("MultiPolygon", [box(179, -17, 180, -16), box(-180, -17, -179, -16)]),
    ],
)
def test_a_fence_across_the_antimeridian_runs_past_180(write, geometry):
    (fence,) = read_no_fly(write(collection(feature(*geometry, inclusion=True)))).keep_in
    assert fence.equals(shapely.box(179, -17, 181, -16))


def test_an_outline_that_crosses_itself_keeps_both_loops(write):
    zones = read_no_fly(
        write(collection(feature("Polygon", [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]])))
    ).keep_out
    assert holds(zones, 0.2, 1) and holds(zones, 1.8, 1)


def test_a_zone_on_a_declared_grid(write):
    content = collection(feature("Polygon", box(499000, 4776000, 501000, 4778000)), crs="EPSG:32633")
    assert holds(read_no_fly(write(content)).keep_out, 15, 43.146)


def test_a_kml_polygon(write):
    ring = "<LinearRing><coordinates>13,43 14,43 14,44 13,43</coordinates></LinearRing>"
    content = (
        f"<kml><Placemark><Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon></Placemark></kml>"
    )
    assert holds(read_no_fly(write(content)).keep_out, 13.9, 43.1)


def test_a_feature_without_an_area_is_pointed_out(write):
    warnings = []
    content = collection(feature("Point", [13, 43]), feature("Point", [13, 43], radius_m=50))
    assert len(read_no_fly(write(content), warn=warnings.append).keep_out) == 1
    assert "feature 1 is not a zone" in warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (collection(), "holds no zones"),
        ("lat,lon\n1,2\n", "not GeoJSON"),
        (collection(feature("Polygon", [[[1, 2], [3, 4]]])), "zone 1"),
        (collection(feature("Polygon", [[[1, 1], [2, 2], [3, 3], [1, 1]]])), "no area"),
        (collection(feature("Polygon", box(37, 136, 38, 137))), "swapped"),
        (collection(feature("Point", [1, 2], radius_m=-5)), "radius"),
        (collection(feature("Point", [1, 2], radius_m=0)), "radius"),
        ('{"fileType": "Plan", "geoFence": {"polygons": [{"polygon": 3}]}}', "geoFence"),
    ],
)
def test_a_zone_that_cannot_be_read_is_never_skipped(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_no_fly(write(content))


def test_a_radius_is_taken_in_its_unit_and_a_small_one_needs_a_unit(write):
    def zone(**radius):
        return read_no_fly(write(collection(feature("Point", [13.0, 43.0], **radius)))).keep_out[0]

    assert zone(radius_nm=2).equals(zone(radius_m=3704)) and zone(radius_km=5).equals(zone(radius=5000))
    with pytest.raises(InputError, match="zone 1: a radius of 5 in no stated unit"):
        zone(radius=5)


@pytest.mark.parametrize(
    ("corners", "warned"), [((13.1, 43.1, 13.2, 43.2), 0), ((43.1, 13.1, 43.2, 13.2), 1)]
)
def test_zones_far_from_everybody_are_pointed_out(write, corners, warned):
    people, warnings = read_people(write("lat,lon\n43.05,13.05\n", "people.csv"))[0], []
    read_no_fly(write(collection(feature("Polygon", box(*corners)))), people=people, warn=warnings.append)
    assert sum("swapped" in warning for warning in warnings) == warned
