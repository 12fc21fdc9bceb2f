from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.model import People, Station
from gateway.placement.assignment import assign
from protocol.propagation import Channel
from tests.gateway.placement.scenes import ARCTIC, DATE_LINE, ITALY, apart_m, at, max_flow, people_at


@given(st.integers(0, 10**6), st.sampled_from([ITALY, ARCTIC, DATE_LINE]), st.booleans(), st.booleans())
def test_serves_what_networkx_does(seed, origin, fractions, with_rates):
    random, channel = np.random.default_rng(seed), Channel()
    weight = random.uniform(0, 9, 30) if fractions else random.integers(0, 9, 30)
    rates = random.choice([0, 600, 1200, 1700, 1e5], 30) if with_rates else None
    people = people_at(random.uniform(-600, 600, (30, 2)), weight, rates, origin)
    stations = [
        Station(
            f"u{k}",
            at(*random.uniform(-500, 500, 2), origin),
            altitude_m=120,
            coverage_radius_m=random.uniform(200, 600),
            link_range_m=600,
            capacity=None if random.random() < 0.1 else float(random.integers(0, 45)),
            tx_power_dbm=random.choice([15.0, 25.0]),
        )
        for k in range(random.integers(1, 7))
    ]

    assignment = assign(people, stations, channel)

    assert assignment.served == pytest.approx(max_flow(people, stations, channel))
    by_uav, by_place = Counter(), np.zeros(30)
    for share in assignment.shares:
        assert share.people > 0
        assert fractions or share.people % 1 == 0
        by_uav[share.uav_id] += share.people
        by_place[share.place] += share.people
    assert by_place == pytest.approx(assignment.served_by_place)
    assert (assignment.served_by_place <= people.weight).all()
    for station in stations:
        assert by_uav[station.uav_id] == pytest.approx(assignment.served_by_uav[station.uav_id])
        assert station.capacity is None or by_uav[station.uav_id] <= station.capacity + 1e-9


def test_a_place_is_split_between_uavs():
    stations = [Station(name, at(x, 0), 120, 400, 600, 60) for name, x in (("a", -100), ("b", 100))]
    assignment = assign(people_at([(0, 0)], weight=100), stations)
    assert sorted(share.people for share in assignment.shares) == [40, 60]


def test_the_edge_of_a_wide_disc_is_where_the_geodesic_says():
    people = people_at([(0, 29_999.99), (30_000.01, 0)], origin=ARCTIC)
    station = Station("a", ARCTIC, 1500, 30_000, 600)
    assert apart_m(ARCTIC, at(30_000.01, 0, ARCTIC)) > 30_000
    assert assign(people, [station]).served_by_place.tolist() == [1, 0]


@pytest.mark.parametrize("capacity", [None, 5.0])
def test_nobody_and_no_station_serve_nothing(capacity):
    nobody = People(np.empty(0), np.empty(0), np.empty(0))
    far = Station("a", at(9000, 0), 120, 400, 600, capacity)
    assert assign(people_at([(0, 0)]), []).served == 0
    assert assign(nobody, [far]).served_by_uav == {"a": 0}
    assert assign(people_at([(0, 0)]), [far]).shares == []
