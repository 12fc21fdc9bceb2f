"""Central solvers that see the whole graph: the exact optima, and the baselines.

They share no code with the agents, so that each checks the other.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.optimize import brentq
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

Path = Sequence[str]


class Reference:
    """A table of links, for packets of `packet_bytes` that must arrive within `deadline_s`."""

    def __init__(self, links: Sequence[tuple[str, str, float]], deadline_s: float, packet_bytes: int) -> None:
        self.graph = nx.Graph()
        self.graph.add_weighted_edges_from(((a, b, mbps * 1e6) for a, b, mbps in links if mbps), weight="bps")
        self.deadline_s, self.bits = deadline_s, 8 * packet_bytes
        self._index = {node: index for index, node in enumerate(self.graph)}
        edges = [(self._index[a], self._index[b], bps) for a, b, bps in self.graph.edges(data="bps")]
        table = np.array(edges).reshape(-1, 3)
        self._ends, self._bps = table[:, :2].astype(np.int32).T, table[:, 2]

    def least_delays_s(self, source: str, rate_bps: float = 0.0) -> dict[str, float]:
        if source not in self._index:
            return {}
        usable, size = self._bps > rate_bps, len(self._index)
        weights = csr_array(
            (1e9 / (self._bps[usable] - rate_bps), tuple(self._ends[:, usable])), (size, size)
        )
        delays_s = dijkstra(weights, directed=False, indices=self._index[source]) * self.bits / 1e9
        return dict(zip(self._index, delays_s.tolist(), strict=True))

    def reachable(self, source: str) -> list[str]:
        delays_s = self.least_delays_s(source)
        return [node for node, delay_s in delays_s.items() if delay_s < self.deadline_s and node != source]

    def best_rate_mbps(self, source: str, targets: Sequence[str]) -> float:
        """The exact optimum for a group: bisection on the rate, with shortest paths at each rate."""
        low, high = 0.0, float(self._bps.max())
        while high - low > 1e-7 * high > 1e-12:
            middle = (low + high) / 2
            delays_s = self.least_delays_s(source, middle)
            fits = all(delays_s[target] <= self.deadline_s for target in targets)
            low, high = (middle, high) if fits else (low, middle)
        return low / 1e6

    def has(self, path: Path) -> bool:
        return nx.is_path(self.graph, path)

    def capacities_bps(self, path: Path) -> np.ndarray:
        return np.array([self.graph.edges[link]["bps"] for link in pairwise(path)])

    def delay_s(self, path: Path, rate_mbps: float = 0.0) -> float:
        headrooms_bps = self.capacities_bps(path) - rate_mbps * 1e6
        return float(np.sum(self.bits / headrooms_bps)) if headrooms_bps.min() > 0 else math.inf

    def path_rate_mbps(self, path: Path) -> float:
        if self.delay_s(path) >= self.deadline_s:
            return 0.0
        top_mbps = (self.capacities_bps(path).min() - self.bits / self.deadline_s / 2) / 1e6
        return brentq(lambda rate_mbps: self.delay_s(path, rate_mbps) - self.deadline_s, 0, top_mbps)

    def path_log_sum(self, path: Path) -> float:
        """The greatest sum of log r on one path, by its Lagrange multiplier."""
        capacities = self.capacities_bps(path)

        def headrooms(log_price: float) -> np.ndarray:
            return 2 * capacities / (1 + np.sqrt(1 + 4 * capacities / math.exp(log_price)))

        def lateness_s(log_price: float) -> float:
            return float(np.sum(self.bits / headrooms(log_price))) - self.deadline_s

        if lateness_s(60) >= 0:
            return -math.inf
        return float(np.sum(np.log(capacities - headrooms(brentq(lateness_s, -60, 60)))))

    def best_log_sum(self, source: str, target: str) -> float:
        """Brute force over every simple path."""
        best = -math.inf
        paths = nx.all_simple_paths(self.graph, source, target)
        for bound, path in sorted(
            ((np.log(self.capacities_bps(path)).sum(), path) for path in paths), reverse=True
        ):
            if bound <= best:
                break
            best = max(best, self.path_log_sum(path))
        return best

    def fewest_hops(self, source: str, target: str) -> Path | None:
        return self._shortest(source, target, None)

    def least_transmission_time(self, source: str, target: str) -> Path | None:
        return self._shortest(source, target, lambda a, b, link: 1 / link["bps"])

    def greedy_geographic(
        self, source: str, target: str, distance_m: Callable[[str, str], float]
    ) -> Path | None:
        """Always to the neighbour nearest the target. It fails where none is nearer."""
        path = [source]
        while path[-1] != target:
            neighbours = self.graph.adj.get(path[-1], ())
            step = (
                target
                if target in neighbours
                else min(neighbours, key=lambda node: distance_m(node, target), default=path[-1])
            )
            if step != target and distance_m(step, target) >= distance_m(path[-1], target):
                return None
            path.append(step)
        return path

    def _shortest(self, source: str, target: str, weight: Callable | None) -> Path | None:
        try:
            return nx.shortest_path(self.graph, source, target, weight=weight)
        except (nx.NetworkXNoPath, nx.NodeNotFound):
            return None
