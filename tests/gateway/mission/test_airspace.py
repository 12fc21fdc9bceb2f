import math
import random
from itertools import combinations, pairwise

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from gateway.mission.airspace.chart import Chart
from gateway.mission.airspace.geometry import Tube, toward
from gateway.mission.airspace.paths import layers_m, path_at
from gateway.mission.airspace.traffic import Traffic
from gateway.model import NoFly, Station
from protocol.errors import HovermeshError
from protocol.geodesy import Position, ground_distance_m
from sitl.swarm.pads import pad_positions
from tests.gateway.mission.field import BASE, place, zone

points = st.tuples(*[st.integers(-60, 60).map(float)] * 3)


@given(points, points, points, points)
def test_the_entry_into_a_tube_is_where_walking_along_finds_it(a, b, start, end):
    tube, length_m = Tube(a, b), math.dist(start, end)
    entry_m = tube.entry_m(start, end, 15)
    clear_m = length_m if entry_m is None else entry_m
    if clear_m > 0:
        assert all(tube.gap_m(toward(start, end, clear_m * step / 200)) > 15 - 1e-6 for step in range(201))
    if entry_m is not None:
        assert tube.gap_m(toward(start, end, entry_m)) < 15 + 1e-6


@pytest.mark.parametrize(("count", "altitude_m"), [(100, 120), (25, 20)])
def test_drones_of_any_speed_keep_apart_and_all_arrive(count, altitude_m):
    """No timing is relied on: each drone covers a random part of what it is cleared for, or nothing."""
    dice, traffic = random.Random(count), Traffic(Chart(BASE))
    cells = dice.sample([(east, north) for east in range(-8, 9) for north in range(3, 12)], count)
    lanes = [traffic.join((30.0 * (n % 10), -30.0 * (n // 10), 0.0), parked=True) for n in range(count)]
    for lane, (east, north) in zip(lanes, cells, strict=True):
        assert traffic.admit(
            lane, traffic.chart, [(55.0 * east, 55.0 * north, altitude_m)], layers_m(altitude_m), False, 0
        )
    for _ in range(2000):
        for lane in (moving := [lane for lane in lanes if lane.waypoints]):
            traffic.clear_onward(lane, 0.0)
            lane.observe(toward(lane.seen_at, lane.target, dice.choice([0, 30, 300])), 0.0)
            if lane.seen_at == lane.target:
                lane.arrive()
        assert all(math.dist(a.seen_at, b.seen_at) > 14.9 for a, b in combinations(lanes, 2))
        if not moving:
            break
    assert all(lane.idle and lane.seen_at[2] == altitude_m for lane in lanes)


@pytest.mark.parametrize("seed", range(5))
def test_a_path_finds_its_way_among_many_round_zones(seed):
    dice = random.Random(seed)
    discs = [
        shapely.Point(dice.uniform(300, 2700), dice.uniform(-600, 600)).buffer(dice.uniform(40, 250))
        for _ in range(14)
    ]
    chart = Chart(BASE, [zone(*disc.exterior.coords) for disc in discs])
    path = path_at(100, [(0, 0, 0), (3000, 0, 100)], chart, [])
    assert shapely.LineString([point[:2] for point in path]).distance(shapely.union_all(discs)) > 4.5
    assert sum(map(math.dist, path, path[1:])) < 4500
    assert all(a[2] == b[2] or a[:2] == b[:2] for a, b in pairwise(path))


def test_a_zone_across_the_antimeridian_and_one_on_the_far_side_of_the_earth():
    near, far = shapely.box(179.999, -17.001, 180.001, -16.999), shapely.box(-1, 16, 1, 18)
    chart = Chart(Position(-17.0, -179.99), [near, far])
    assert chart.forbids(chart.point(Position(-17.0, 179.9995), 0))
    assert chart.forbids(chart.point(Position(-17.0, -179.9995), 0))
    assert not chart.forbids((0, 0, 0))


def test_pads_keep_out_of_zones_and_from_under_stations():
    lake, ids = zone((-50, -50), (50, -50), (50, 50), (-50, 50)), ["a", "b", "c"]
    station = Station("a", place(70, 0), 120, 400, 600)
    pads = pad_positions(BASE, ids, [station], NoFly((lake,))).values()
    assert not any(lake.contains(shapely.Point(pad.lon_deg, pad.lat_deg)) for pad in pads)
    assert min(ground_distance_m(a, b) for a, b in combinations([*pads, station.position], 2)) >= 25
    with pytest.raises(HovermeshError, match="no room"):
        pad_positions(BASE, ids, [station], NoFly(keep_in=(zone((60, -9), (80, -9), (80, 9), (60, 9)),)))
