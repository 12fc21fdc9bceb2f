import re
from itertools import permutations
from pathlib import Path

import pytest
from msgspec.structs import replace

from benchmarks.routing_scenes import radio_of, street_town
from protocol.errors import InputError
from protocol.radio import capacity_mbps
from sitl.traffic import read_trace
from sitl.virtual import DEFAULT_SETTINGS, Impairments, Town
from sitl.virtual.delivery import simulate
from sitl.virtual.moving import MovingNetwork
from tests.agent.virtual import ORIGIN, Straight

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
    town = Town(trace, trace.centre, 12, seed=1)
    deliveries = simulate(town, town.radio_of, 8, SETTINGS)
    assert deliveries.sent > 1000
    assert deliveries.delivered_in_deadline >= 0.98 * deliveries.sent
    assert deliveries.mean_hops > 1.5


def test_a_vehicle_may_not_take_the_id_of_the_gateway():
    with pytest.raises(InputError, match="'gateway' has the id"):
        Town(Straight({"gateway": (0, 0)}), ORIGIN).fixes_at(0)


def test_the_documented_example_runs(capsys):
    page = (Path(__file__).parents[3] / "docs/routing.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {})
    in_time, _, sent, status = capsys.readouterr().out.split()
    assert (int(sent), status) == (200, "delivered")
    assert int(in_time) > 180
