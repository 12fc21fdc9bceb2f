"""Routes under change: no stale news that lingers, and quick repair."""

import random

import pytest

from agent.events import RouteChanged
from benchmarks.routing_scenes import random_links
from tests.agent.virtual import assert_optimal, chain, field, path_to_gateway, status, table, total

DIAMOND = chain("s", "a", "b", "c", "gateway") + chain("s", "x", "y", "z", "gateway", mbps=5)


def with_gateway(links):
    return [(a.replace("n0", "gateway"), b, mbps) for a, b, mbps in links]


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


@pytest.mark.parametrize("seed", range(3))
def test_news_of_a_break_clears_a_crowd_far_behind_it_at_once(seed):
    chance = random.Random(seed)
    crowd = [(f"n{a}", f"n{b}", chance.uniform(3, 54)) for a in range(30) for b in range(max(a - 4, 0), a)]
    ways_out = chain("n0", "a", "b", "gateway", mbps=200) + chain("n29", "x", "y", "gateway", mbps=1)
    network, _ = table(crowd + ways_out, seed=seed, warm_up_s=10)
    network.stop("b")
    network.run_for(2.5)
    assert all("x" in (path_to_gateway(network, f"n{number}") or ()) for number in range(30))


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
