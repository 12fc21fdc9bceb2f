"""No route passes a node twice, at any moment, whatever the air and the nodes do."""

import random
from collections import Counter

import pytest

from agent.events import Transmit
from agent.forwarding.relay import Relay
from agent.routing.table import RootTable
from benchmarks.routing_optimum import rooted
from benchmarks.routing_scenes import random_links
from protocol import messages
from protocol.messages import Beacon, Data, decode
from sitl.virtual import Impairments
from tests.agent.virtual import assert_optimal, path_to_gateway, table

NODES = 11
FAULTS = ("loss", "delay", "duplication", "reordering", "restarts", "rising delays", "cuts")


class Watch:
    """Sees every frame that is sent, and so every route that a node tells of or uses."""

    def __init__(self, network, post):
        self._post, self.seen = post, Counter()
        network.on_action = self.note

    def note(self, node, action):
        self._post.note(node, action)
        message = decode(action.payload) if type(action) is Transmit else None
        if isinstance(message, Beacon):
            for label in (label for advert in message.adverts.values() for label in advert.labels):
                assert len(set(label.nodes)) == len(label.nodes), "a label passes a node twice"
                self.seen["labels"] += 1
        elif isinstance(message, Data):
            self._check(message.packet)

    def _check(self, packet):
        behind = packet.trail.nodes
        for path in packet.paths:
            way = (*(behind[-1:] if packet.repairs else behind), *path)
            assert len(set(way)) == len(way), "a packet passes a node twice"
        assert packet.repairs or packet.hops == len(behind), "a packet passes a node twice"
        assert packet.hops < 3 * NODES, "a packet goes round"
        self.seen["repaired" if packet.repairs else "packets"] += 1


def troubled_run(faults, objective, seed, measured_links=False):
    chance = random.Random(seed)
    links = rooted(random_links(NODES, 4, chance), chance)
    air = Impairments(
        loss=0.15 * ("loss" in faults),
        duplication=0.2 * ("duplication" in faults),
        latency_s=0.3 if faults == ["delay"] else 0.02 if "delay" in faults else 0.001,
        jitter_s=1.5 if faults == ["reordering"] else 0.08 * ("reordering" in faults),
    )
    network, post = table(links, air, seed, warm_up_s=0, objective=objective, measured_links=measured_links)
    watch, nodes = Watch(network, post), list(network.cores)
    for _ in range(24):
        a, b, mbps = chance.choice(links)
        if "cuts" in faults and chance.random() < 0.5:
            network.set_link(a, b, chance.choice([0, mbps]))
        elif "rising delays" in faults:
            network.set_link(a, b, network.reach[a].get(b, mbps) / 3)
        if "restarts" in faults and chance.random() < 0.2:
            network.restart(chance.choice(nodes))
        for to in ("gateway", "gateway", nodes[-1] if objective == "throughput" else "gateway"):
            post.send(chance.choice(nodes), to, b"x", deadline_s=10)
        network.run_for(0.5)
    assert watch.seen["labels"] > 100 and watch.seen["packets"] > 50, "the run showed too little"
    assert sum(bool(posted.arrivals) for posted in post.messages) > 30
    return network, links, watch


@pytest.mark.parametrize("objective", ["throughput", "log-sum"])
@pytest.mark.parametrize("fault", FAULTS)
def test_no_loop_forms_under_one_fault(fault, objective):
    troubled_run([fault], objective, seed=FAULTS.index(fault))


@pytest.mark.parametrize("objective", ["throughput", "log-sum"])
@pytest.mark.parametrize("seed", range(6))
def test_no_loop_forms_under_all_faults_and_the_routes_recover(seed, objective):
    measured = seed % 2 == 1
    network, links, watch = troubled_run(FAULTS, objective, seed, measured)
    network.impairments = Impairments()
    for link in links:
        network.set_link(*link)
    network.run_for(25)
    assert watch.seen["repaired"]
    assert all(path_to_gateway(network, node) for node in network.cores if node != "gateway")
    if objective == "throughput" and not measured:  # measured loss is remembered for 32 beacons
        assert_optimal(network, links)


@pytest.mark.parametrize("objective", ["throughput", "log-sum"])
def test_the_watch_catches_agents_that_take_up_paths_through_themselves(monkeypatch, objective):
    monkeypatch.setattr(RootTable, "_is_extensible", lambda table, label: True)
    monkeypatch.setattr(messages, "_is_simple", lambda nodes: True)
    with pytest.raises(AssertionError, match="passes a node twice"):
        troubled_run(FAULTS, objective, seed=0)


def test_the_watch_catches_relays_that_bounce_a_packet_back(monkeypatch):
    def bounce(relay, carried, path, still_working):
        behind = carried.packet.trail.nodes
        return (path[0], behind[-2], *path) if len(behind) > 1 and behind[-2] in relay._links else None

    monkeypatch.setattr(Relay, "_detour", bounce)
    monkeypatch.setattr(messages, "_is_simple", lambda nodes: True)
    with pytest.raises(AssertionError, match="a packet passes a node twice"):
        troubled_run(FAULTS, "throughput", seed=0)
