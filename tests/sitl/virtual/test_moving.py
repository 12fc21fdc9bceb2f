from itertools import permutations

import pytest
from msgspec.structs import replace

from benchmarks.routing_scenes import Town, radio_of, street_town
from protocol.radio import capacity_mbps
from sitl.traffic import read_trace
from sitl.virtual import DEFAULT_SETTINGS, Impairments
from sitl.virtual.delivery import simulate
from sitl.virtual.moving import MovingNetwork

SETTINGS = replace(DEFAULT_SETTINGS, deadline_s=1.0)


def test_the_air_links_exactly_the_pairs_that_the_radio_model_does():
    network = MovingNetwork(street_town(30, 5, seed=1), radio_of)
    for (a, a_fix), (b, b_fix) in permutations(network.fixes.items(), 2):
        mbps = network.capacity_mbps(a, b) if b in network.links_from(a) else 0
        assert mbps == pytest.approx(capacity_mbps(radio_of(a), a_fix.position, radio_of(b), b_fix.position))


def test_a_seed_repeats_its_run_and_another_does_not():
    first, again, other = (
        simulate(street_town(12, 6, seed=1), radio_of, 5, SETTINGS, Impairments(0.1, 0.1, 0.001, 0.01), seed)
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_messages_from_real_traffic_reach_the_gateway_in_time(shared):
    trace = read_trace(shared / "data/traces/brunswick_geo.fcd.xml.gz")
    deliveries = simulate(Town(trace, 12, 1, trace.centre, start_s=40), radio_of, 12, SETTINGS)
    assert deliveries.sent > 300
    assert deliveries.delivered_in_deadline >= 0.98 * deliveries.sent
    assert deliveries.mean_hops > 1.5
