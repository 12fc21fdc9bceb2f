import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.events import Moved, RadioMeasured
from agent.motion import motion_of, spans_m
from protocol.geodesy import Fix, Position, offset
from protocol.radio import UAV_80211P, VEHICLE_80211P, span_m
from sitl.traffic.movement import advanced
from sitl.virtual import Impairments
from tests.agent.virtual import chain, field, path_to_gateway, status, table

radios = st.sampled_from([UAV_80211P, VEHICLE_80211P])
speeds = st.floats(-30, 30)


def neighbour(network, node, other):
    return next((entry for entry in status(network, node).neighbours if entry.id == other), None)


@given(radios, radios, st.floats(-89, 89), st.sampled_from([0, 179.9999]), speeds, speeds)
def test_foreseen_spans_are_those_of_the_radio_model(own_radio, radio, lat, lon, east_mps, north_mps):
    own = Fix(Position(lat, lon, 100.0), north_mps, 0.0)
    there = offset(own.position, 200, -90)
    other = Fix(Position(there.lat_deg, there.lon_deg, 220.0), east_mps, north_mps)
    spans = spans_m(own_radio, motion_of(own), radio, motion_of(other), 1.0, 3.0)
    for span, ahead_s in zip(spans, (0.0, 3.0), strict=True):
        own_at, other_at = advanced(own, ahead_s).position, advanced(other, 1 + ahead_s).position
        assert span == pytest.approx(span_m(own_radio, own_at, radio, other_at), abs=0.05)


def test_capacity_comes_from_the_driver_then_the_signal_then_the_model():
    network, _ = field({"a": (0, 0), "b": (200, 0)})
    for reading, mbps, measured in [
        (RadioMeasured("b", 54.0, -80.0), 54.0, True),
        (RadioMeasured("b", None, -76.0), 12.0, True),
        (RadioMeasured("b", math.nan, math.inf), 6.0, False),
    ]:
        network.feed("a", reading)
        link = neighbour(network, "a", "b")
        assert (link.capacity_mbps, link.measured) == (mbps, measured)


@pytest.mark.parametrize("fix", [None, Fix(Position(math.nan, 0)), Fix(Position(0, 0), math.inf)])
def test_a_node_with_no_usable_fix_keeps_its_links_at_the_lowest_rate(fix):
    network, _ = field({"a": (0, 0), "b": (20, 0)})
    network.feed("a", Moved(fix))
    network.feed("a", RadioMeasured("b", None))
    assert status(network, "a").fix is None
    assert neighbour(network, "a", "b").capacity_mbps == 3.0


def test_loss_is_measured_both_ways_and_lowers_the_capacity():
    network, _ = table(chain("a", "gateway"), Impairments(loss=0.3), warm_up_s=40, measured_links=True)
    link = neighbour(network, "a", "gateway")
    assert 0.5 < link.heard_share < 0.9
    assert 0.5 < link.heard_back_share < 0.9
    assert link.capacity_mbps == pytest.approx(10 * link.heard_share * link.heard_back_share, rel=0.03)


def test_loss_does_not_make_a_link_flap():
    network, _ = table(chain("a", "gateway"), Impairments(loss=0.2), warm_up_s=20, measured_links=True)
    up = 0
    for _ in range(200):
        network.run_for(1)
        up += path_to_gateway(network, "a") is not None
    assert up >= 196


@pytest.mark.parametrize("deaf", ["a", "gateway"])
@pytest.mark.parametrize("from_s", [0, 5])
def test_a_one_way_link_carries_no_route(deaf, from_s):
    links = chain("a", "gateway", mbps=50) + chain("a", "b", "gateway")
    network, _ = table(links, warm_up_s=from_s, measured_links=True)
    hearing = "a" if deaf == "gateway" else "gateway"
    del network.reach[hearing][deaf]
    network.run_for(4)
    assert path_to_gateway(network, "a") == ("a", "b", "gateway")
    assert neighbour(network, hearing, deaf).state == "one-way"


def test_in_a_crowd_neighbours_are_reported_on_in_turns():
    crowd = [f"car-{number}" for number in range(60)]
    network, _ = table([(car, "gateway", 10) for car in crowd], warm_up_s=6, measured_links=True)
    assert all(path_to_gateway(network, car) for car in crowd)
    del network.reach["car-7"]["gateway"]
    network.run_for(7)
    assert [car for car in crowd if neighbour(network, car, "gateway").state == "one-way"] == ["car-7"]


def test_without_measuring_missing_acknowledgements_expose_a_one_way_link():
    network, post = table(chain("a", "gateway", mbps=50) + chain("a", "b", "gateway"))
    del network.reach["a"]["gateway"]
    for _ in range(60):
        post.send("a", "gateway")
        network.run_for(1)
    assert all(len(posted.arrivals) == 1 for posted in post.messages)
    assert sum(posted.arrivals[0].delay_s > 0.1 for posted in post.messages) <= 8


def test_a_silent_neighbour_goes_down_and_is_then_forgotten():
    network, _ = table(chain("a", "b"))
    network.stop("b")
    network.run_for(2.3)
    assert neighbour(network, "a", "b").state == "down"
    network.run_for(12)
    assert neighbour(network, "a", "b") is None
