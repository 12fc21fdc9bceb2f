"""The routes that real agent cores settle on, over a table of links."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from msgspec.structs import replace

from agent.events import Objective
from agent.routing.log_sum import link_rates_bps
from agent.routing.objective import Demand, Route, best_rate_bps, delay_s_per_bit
from agent.routing.tree import merge_into_tree
from protocol.messages import MAX_BPS, Label
from protocol.scene import GATEWAY_ID
from sitl.virtual.table import DEFAULT_SETTINGS, LinkRow, LinkTable

# Whoever works out a path's delay again, with other rounding, must still find it within the deadline.
_ROUNDING_ROOM = 1 - 1e-9
# Nothing moves and nothing is lost, so periodic beacons would only repeat what was said.
# Eager agents fall silent long before the second one, and idle virtual time costs nothing.
_BEACON_PERIOD_S = 1e6
_SETTLING_S = _BEACON_PERIOD_S / 50
_MOST_SCALE = 1e100


@dataclass(frozen=True)
class FoundRoute:
    path: tuple[str, ...]
    delay_ms: float
    link_rates_mbps: tuple[float, ...]

    @property
    def log_sum(self) -> float:
        return sum(math.log(rate_mbps * 1e6) for rate_mbps in self.link_rates_mbps)


@dataclass(frozen=True)
class Routes:
    rate_mbps: float  # one for all targets reached; 0 if there is none
    found: tuple[FoundRoute, ...]
    unreached: tuple[str, ...]


class SettledTable:
    """The source is the root, as when it sends to an area. Each target reads its path off its labels."""

    def __init__(
        self, links: Sequence[LinkRow], source: str, demand: Demand, objective: Objective, epsilon: float
    ) -> None:
        self._objective = objective
        # Short ids keep the beacons small, and the source takes that of the standing root.
        self._ids = {source: GATEWAY_ID}
        for a, b, _ in links:
            for name in (a, b):
                self._ids.setdefault(name, str(len(self._ids)))
        self._names = {node: name for name, node in self._ids.items()}
        settings = replace(
            DEFAULT_SETTINGS,
            deadline_s=demand.deadline_s,
            packet_bytes=demand.packet_bytes,
            objective=objective,
            epsilon=epsilon,
            eager=True,
            beacon_period_s=_BEACON_PERIOD_S,
        )
        self._network = LinkTable([], settings)
        for node in self._names:
            self._network.restart(node)
        self._unused = sorted(
            ((self._ids[a], self._ids[b], mbps) for a, b, mbps in links if mbps > 0), key=lambda link: link[2]
        )
        self._mbps = {frozenset((a, b)): mbps for a, b, mbps in self._unused}
        # Agents count whole bits a second. The best path for throughput is the same in a finer unit.
        fastest_bps = 1e6 * max(self._mbps.values(), default=1.0)
        self._scale = min(MAX_BPS / fastest_bps, _MOST_SCALE) if objective == "throughput" else 1.0
        self._batch = len(self._ids) if objective == "throughput" else len(links)

    def routes(self, targets: Sequence[str], demand: Demand) -> Routes:
        """Links are switched on in batches, the fastest first, which spares the agents most false starts.

        Those no faster than a rate that every target already has cannot raise it, and stay off.
        """
        routes = self._present_routes(targets, demand)
        while self._unused and (routes.unreached or self._unused[-1][2] > routes.rate_mbps):
            for a, b, mbps in self._unused[-self._batch :]:
                # Agents round up, and must not choose a path that is in time only by their rounding.
                self._network.set_link(a, b, max(mbps * self._scale - 0.999e-6, 1e-6))
            del self._unused[-self._batch :]
            self._batch *= 2
            self._network.run_for(_SETTLING_S)
            routes = self._present_routes(targets, demand)
        return routes

    def _present_routes(self, targets: Sequence[str], demand: Demand) -> Routes:
        routes = {target: route for target in targets if (route := self._route(target, demand))}
        unreached = tuple(target for target in targets if target not in routes)
        if not routes:
            return Routes(0.0, (), unreached)
        if self._objective == "log-sum":
            rate_bps = min(route.rate_bps for route in routes.values())
            paths = [route.label.nodes for route in routes.values()]
        else:
            rate_bps, tree = merge_into_tree(list(routes.values()))
            paths = list(tree.values())
        return Routes(
            rate_bps / 1e6, tuple(self._describe(path, rate_bps, demand) for path in paths), unreached
        )

    def _capacities_bps(self, path: Sequence[str]) -> tuple[float, ...]:
        return tuple(self._mbps[frozenset(link)] * 1e6 for link in pairwise(path))

    def _route(self, target: str, demand: Demand) -> Route | None:
        scaled = Demand(demand.deadline_s / self._scale, demand.packet_bytes)
        route = self._network.cores[self._ids[target]].route_to(GATEWAY_ID, scaled)
        if route is None:
            return None
        path = route.label.nodes[::-1]
        capacities_bps = self._capacities_bps(path)
        rate_bps = best_rate_bps(capacities_bps, demand)
        if self._objective == "log-sum":
            rate_bps = min(rate_bps, *(link_rates_bps(capacities_bps, demand) or [0.0]))
        label = Label(path, capacities_bps)  # type: ignore[arg-type]
        return Route(label, rate_bps * _ROUNDING_ROOM) if rate_bps else None

    def _describe(self, path: tuple[str, ...], rate_bps: float, demand: Demand) -> FoundRoute:
        capacities_bps = self._capacities_bps(path)
        own_rates_bps = link_rates_bps(capacities_bps, demand) if self._objective == "log-sum" else None
        rates_bps = own_rates_bps or [rate_bps] * len(capacities_bps)
        delay = sum(
            delay_s_per_bit([capacity], rate)
            for capacity, rate in zip(capacities_bps, rates_bps, strict=True)
        )
        return FoundRoute(
            tuple(self._names[node] for node in path),
            delay * 8e3 * demand.packet_bytes,
            tuple(rate / 1e6 for rate in rates_bps),
        )
