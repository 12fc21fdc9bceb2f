"""Routes under change: no loops, no stale news that lingers, and quick repair."""

import random

import pytest

from agent.events import RouteChanged, Transmit
from benchmarks.routing_reference import Reference
from benchmarks.routing_scenes import random_links
from protocol.messages import Data, decode
from sitl.virtual import Impairments
from tests.agent.virtual import chain, field, path_to_gateway, status, table, total

DIAMOND = chain("s", "a", "b", "c", "gateway") + chain("s", "x", "y", "z", "gateway", mbps=5)


def with_gateway(links):
    return [(a.replace("n0", "gateway"), b, mbps) for a, b, mbps in links]


def assert_optimal(network, links):
    reference = Reference(links, 60, 1400)
    for node in reference.reachable("gateway"):
        carried_mbps = reference.path_rate_mbps(path_to_gateway(network, node))
        assert carried_mbps >= 0.99 * reference.best_rate_mbps("gateway", [node])
        assert network.cores[node].route_to("gateway").rate_bps == pytest.approx(carried_mbps * 1e6, rel=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_no_packet_circles_under_loss_delay_duplication_restarts_and_slowing_links(seed):
    chance = random.Random(seed)
    links = with_gateway(random_links(12, 4, chance))
    network, post = table(links, Impairments(0.15, 0.15, 0.002, 0.08), seed, measured_links=seed % 2 == 1)
    visits = {}

    def watch(node, action):
        post.note(node, action)
        if type(action) is Transmit and isinstance(data := decode(action.payload), Data):
            packet = data.packet
            assert all(node not in path for path in packet.paths)
            if not packet.repairs:
                assert packet.hops == len(packet.trail.nodes), "it passed a node twice"
                assert all(set(path).isdisjoint(packet.trail.nodes) for path in packet.paths)
            visits[node] = max(visits.get(node, 0), packet.hops)

    network.on_action = watch
    nodes = list(network.cores)
    for _ in range(40):
        a, b, mbps = chance.choice(links)
        network.set_link(a, b, mbps * chance.choice([0, 1 / 3, 1 / 3, 1]))
        if chance.random() < 0.15:
            network.restart(chance.choice(nodes))
        for _ in range(2):
            post.send(
                chance.choice(nodes), chance.choice(["gateway", "gateway", nodes[-1]]), b"x", deadline_s=5
            )
        network.run_for(0.4)
    assert 3 <= max(visits.values()) <= 2 * len(nodes)
    assert sum(bool(posted.arrivals) for posted in post.messages) > 50

    network.impairments = Impairments()
    for link in links:
        network.set_link(*link)
    network.run_for(45 if seed % 2 else 25)  # measured loss takes 32 beacons to be forgotten
    if seed % 2 == 0:
        assert_optimal(network, links)
    assert all(path_to_gateway(network, node) for node in nodes if node != "gateway")


@pytest.mark.parametrize("seed", range(4))
def test_routes_reach_the_new_optimum_after_every_delay_triples(seed):
    links = with_gateway(random_links(20, 5, random.Random(seed)))
    network, _ = table(links, seed=seed, warm_up_s=10)
    slower = [(a, b, mbps / 3) for a, b, mbps in links]
    for link in slower:
        network.set_link(*link)
    network.run_for(12)
    assert_optimal(network, slower)


def test_old_news_of_a_fast_link_does_not_go_round_a_dense_mesh():
    crowd = [(f"n{a}", f"n{b}", 50.0) for a in range(14) for b in range(a)]
    network, _ = table([*crowd, ("gateway", "n0", 40.0)])
    network.set_link("gateway", "n0", 2.0)
    network.run_for(5)
    assert_optimal(network, [*crowd, ("gateway", "n0", 2.0)])


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("relay", ["a", "b", "c"])
def test_an_idle_route_is_mended_within_three_beacon_periods(relay, measured):
    network, _ = table(DIAMOND, measured_links=measured)
    assert relay in path_to_gateway(network, "s")
    network.stop(relay)
    network.run_for(2.5)
    assert path_to_gateway(network, "s") == ("s", "x", "y", "z", "gateway")


@pytest.mark.parametrize("ends", [("s", "gateway"), ("gateway", "s")])
@pytest.mark.parametrize("relay", ["a", "b", "c"])
def test_a_packet_that_meets_a_dead_relay_arrives_before_beacons_would_tell(relay, ends):
    network, post = table(DIAMOND)
    post.send("s", "gateway")
    network.run_for(0.1)
    network.stop(relay)
    posted = post.send(*ends)
    network.run_for(1.2)
    assert len(posted.arrivals) == 1


def test_a_root_that_is_gone_is_forgotten_and_a_restarted_one_is_found_again():
    network, post = table(with_gateway(random_links(12, 6, random.Random(1))))
    changes = []
    network.on_action = lambda node, action: changes.append(action) if node == "n5" else None
    network.stop("gateway")
    network.run_for(12)
    assert not any(status(network, node).routes for node in network.cores)
    assert RouteChanged("gateway", None) in changes
    network.on_action = post.note
    network.restart("gateway")
    posted = post.send("n5", "gateway")
    network.run_for(2)
    assert posted.arrivals


def test_a_link_is_left_before_it_breaks():
    network, post = field({"gateway": (0, 0), "relay": (200, 200), "car": (200, 0, 12, 0)})
    assert path_to_gateway(network, "car") == ("car", "gateway")
    while network.now_s < 12:
        post.send("car", "gateway", deadline_s=0.05)
        network.run_for(0.1)
    assert path_to_gateway(network, "car") == ("car", "relay", "gateway")
    assert all(posted.in_time for posted in post.messages)
    assert total(network, "retries") == 0


def test_answering_every_node_asks_for_no_route_and_adds_no_root():
    nodes = [f"uav-{n}" for n in range(8)]
    network, post = table(chain("gateway", *nodes))
    for _ in range(15):
        for node in nodes:
            post.send(node, "gateway")
        network.run_for(0.5)
        for node in nodes:
            post.send("gateway", node)
        network.run_for(0.5)
    assert all(len(posted.arrivals) == 1 for posted in post.messages)
    assert total(network, "route_requests") == 0
    assert {route.to for node in nodes for route in status(network, node).routes} == {"gateway"}


def test_a_root_made_on_demand_lapses_when_nobody_sends_to_it():
    network, post = table(chain("a", "b", "c", "d"))
    posted = post.send("a", "d")
    network.run_for(1)
    assert posted.arrivals and network.cores["b"].route_to("d")
    network.run_for(20)
    assert network.cores["b"].route_to("d") is None


def test_log_sum_agents_deliver_along_the_longer_path():
    network, post = table(chain("s", "gateway") + chain("s", "a", "b", "gateway"), objective="log-sum")
    posted = post.send("s", "gateway", b"x")
    network.run_for(1)
    assert [arrival.hops for arrival in posted.arrivals] == [3]
