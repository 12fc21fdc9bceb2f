"""The graphs and the moving scenes that routing is measured on."""

import math
import random
from collections.abc import Callable
from itertools import combinations

from protocol.geodesy import Fix, Position, ground_distance_m
from protocol.radio import UAV_80211P, VEHICLE_80211P, Radio, Rates, capacity_at_span_mbps
from sitl.traffic import StreetGrid, Trace
from sitl.virtual import Town
from sitl.virtual.moving import Spans
from sitl.virtual.table import LinkRow

CENTRE = Position(34.05, -118.25, 0.0)


def radio_of(node: str) -> Radio:
    return UAV_80211P if node.startswith("walker-") else VEHICLE_80211P


def roadside(trace: Trace) -> Position:
    """A place for the gateway: where the vehicle nearest to the middle starts."""
    starts = (fix.position for fix in trace.steps[0].values())
    return min(starts, key=lambda position: ground_distance_m(position, trace.centre))


def street_town(vehicles: int, uavs: int, seed: int) -> Town:
    return Town(StreetGrid(vehicles, CENTRE, seed=seed), CENTRE, uavs, seed)


def links_between(fixes: dict[str, Fix], rates: Rates = "802.11p") -> list[LinkRow]:
    radios = {node: Radio(radio_of(node).range_m, radio_of(node).coverage_radius_m, rates) for node in fixes}
    spans_m = Spans(fixes, radio_of)
    return [
        (a, b, capacity_at_span_mbps(radios[a], radios[b], span_m))
        for a in fixes
        for b, span_m in spans_m[a].items()
        if a < b
    ]


def _town(nodes: int, chance: random.Random, rates: Rates) -> list[LinkRow]:
    uavs = max(nodes // 11, 4)
    return links_between(street_town(nodes - uavs - 1, uavs, chance.getrandbits(32)).fixes_at(0), rates)


def _grid(nodes: int, width: int, chance: random.Random) -> list[LinkRow]:
    pairs = [(n, n + width) for n in range(nodes - width)]
    pairs += [(n, n + 1) for n in range(nodes - 1) if (n + 1) % width]
    return [(f"n{a}", f"n{b}", chance.uniform(3, 54)) for a, b in pairs]


def random_links(nodes: int, degree: float, chance: random.Random, decades: float = 1.3) -> list[LinkRow]:
    """Connected, with capacities spread evenly over `decades` powers of ten."""
    pairs = dict.fromkeys((chance.randrange(n), n) for n in range(1, nodes))
    pairs |= dict.fromkeys(
        pair for pair in combinations(range(nodes), 2) if chance.random() * nodes < degree - 2
    )
    return [(f"n{a}", f"n{b}", 5 * 10 ** (decades * chance.uniform(-0.5, 0.5))) for a, b in pairs]


GRAPHS: dict[str, Callable[[int, random.Random], list[LinkRow]]] = {
    "town, 802.11p": lambda nodes, chance: _town(nodes, chance, "802.11p"),
    "town, Shannon": lambda nodes, chance: _town(nodes, chance, "shannon"),
    "random": lambda nodes, chance: random_links(nodes, 8, chance),
    "kbit/s to Gbit/s": lambda nodes, chance: random_links(nodes, 5, chance, decades=7),
    "square grid": lambda nodes, chance: _grid(nodes, math.isqrt(nodes), chance),
    "ladder": lambda nodes, chance: _grid(nodes, 2, chance),
    "chain": lambda nodes, chance: _grid(nodes, 1, chance),
}
