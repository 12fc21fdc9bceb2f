"""Small virtual networks for the tests of the core."""

from itertools import pairwise
from math import inf

import pytest
from msgspec.structs import replace

from benchmarks.routing_reference import Reference
from protocol.geodesy import Fix, Position, offset
from protocol.radio import VEHICLE_80211P
from sitl.virtual import DEFAULT_SETTINGS, Impairments, LinkTable
from sitl.virtual.delivery import Post
from sitl.virtual.moving import MovingNetwork

ORIGIN = Position(43.0, 13.0, 500.0)


def chain(*nodes, mbps=10.0):
    return [(a, b, mbps) for a, b in pairwise(nodes)]


def table(links, impairments=None, seed=0, warm_up_s=4.0, **settings):
    network = LinkTable(links, replace(DEFAULT_SETTINGS, **settings), impairments or Impairments(), seed)
    post = Post(network)
    network.run_for(warm_up_s)
    return network, post


def status(network, node):
    return network.cores[node].status(network.now_s)


def total(network, counter):
    return sum(status(network, node).counters.get(counter, 0) for node in network.cores)


def path_to_gateway(network, node):
    route = network.cores[node].route_to("gateway")
    return route and route.label.nodes


def assert_optimal(network, links):
    reference = Reference(links, 60, 1400)
    for node in reference.reachable("gateway"):
        carried_mbps = reference.path_rate_mbps(path_to_gateway(network, node))
        assert carried_mbps >= 0.99 * reference.best_rate_mbps("gateway", [node])
        assert network.cores[node].route_to("gateway").rate_bps == pytest.approx(carried_mbps * 1e6, rel=1e-3)


class Straight:
    """Nodes on straight lines. Each is (east_m, north_m), or that and (east_mps, north_mps)."""

    duration_s = inf

    def __init__(self, nodes):
        self.nodes = {node: (*line, 0.0, 0.0)[:4] for node, line in nodes.items()}

    def fixes_at(self, time_s):
        return {
            node: Fix(
                offset(ORIGIN, east + east_mps * time_s, north + north_mps * time_s), east_mps, north_mps
            )
            for node, (east, north, east_mps, north_mps) in self.nodes.items()
        }


def field(nodes, impairments=None, seed=0, warm_up_s=3.0):
    """Nodes with a range of 300 m."""
    network = MovingNetwork(Straight(nodes), lambda _: VEHICLE_80211P, impairments=impairments, seed=seed)
    post = Post(network)
    network.run_for(warm_up_s)
    return network, post
