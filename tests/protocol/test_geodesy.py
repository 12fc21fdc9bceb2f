import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from protocol.geodesy import Position, distance_m, east_north_m, ground_distance_m, offset
from protocol.projection import LocalFrame

WGS84 = Geod(ellps="WGS84")
places = st.builds(Position, st.floats(-89, 89), st.floats(-180, 180))


@given(places, st.floats(0, 360), st.floats(0, 15_000))
def test_distances_and_offsets_agree_with_the_geodesic(origin, bearing_deg, length_m):
    lon, lat, _ = WGS84.fwd(origin.lon_deg, origin.lat_deg, bearing_deg, length_m)
    point = Position(lat, lon)
    assert ground_distance_m(origin, point) == pytest.approx(length_m, abs=0.005)
    east_m, north_m = east_north_m(origin, point)
    assert east_m == pytest.approx(length_m * math.sin(math.radians(bearing_deg)), abs=0.02)
    assert ground_distance_m(offset(origin, east_m, north_m), point) < 0.01


def test_height_counts_only_where_both_are_known():
    assert distance_m(Position(1, 2, 500), Position(1, 2, 620)) == 120
    assert distance_m(Position(1, 2), Position(1, 2, 620)) == 0


def test_a_frame_holds_across_the_antimeridian():
    lats, lons = [-16.8, -16.9], [179.9, -179.9]
    frame = LocalFrame.around(lats, lons)
    xy_m = frame.to_xy_m(lats, lons)
    assert math.dist(*xy_m) == pytest.approx(WGS84.inv(lons[0], lats[0], lons[1], lats[1])[2], abs=0.01)
    assert frame.to_lat_lon(xy_m)[1] == pytest.approx(lons)
