"""The graphs and the moving scenes that routing is measured on."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

from protocol.geodesy import Fix, Position
from protocol.radio import UAV_80211P, VEHICLE_80211P, Radio, Rates, capacity_at_span_mbps
from protocol.scene import GATEWAY_ID
from sitl.traffic import Movement, RandomWalk, StreetGrid
from sitl.virtual.moving import spans_in_reach_m
from sitl.virtual.table import LinkRow

CENTRE = Position(34.05, -118.25, 0.0)
_UAV_HEIGHT_M = 200.0


def radio_of(node: str) -> Radio:
    return UAV_80211P if node.startswith("walker-") else VEHICLE_80211P


@dataclass
class Town:
    """Vehicles, random-walk UAVs over 2 x 2 km, and a gateway on the ground in the middle."""

    vehicles: Movement
    uav_count: int
    seed: int
    centre: Position = CENTRE
    start_s: float = 0.0
    duration_s: float = math.inf

    def __post_init__(self) -> None:
        above = Position(self.centre.lat_deg, self.centre.lon_deg, _UAV_HEIGHT_M)
        self._uavs = RandomWalk(self.uav_count, above, seed=self.seed)

    def fixes_at(self, time_s: float) -> dict[str, Fix]:
        vehicles = self.vehicles.fixes_at(self.start_s + time_s)
        return {GATEWAY_ID: Fix(self.centre), **vehicles, **self._uavs.fixes_at(time_s)}


def street_town(vehicles: int, uavs: int, seed: int) -> Town:
    return Town(StreetGrid(vehicles, CENTRE, seed=seed), uavs, seed)


def links_between(fixes: dict[str, Fix], rates: Rates = "802.11p") -> list[LinkRow]:
    radios = {node: Radio(radio_of(node).range_m, radio_of(node).coverage_radius_m, rates) for node in fixes}
    return [
        (a, b, capacity_at_span_mbps(radios[a], radios[b], span_m))
        for a, spans_m in spans_in_reach_m(fixes, radio_of).items()
        for b, span_m in spans_m.items()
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
