"""The highest end-to-end rate within a deadline.

At one rate, link delays add. So a node keeps, for each rung of a ladder of rates (1 + e)^t, the path
of least delay. Few paths win any rung, and together they serve every deadline and packet size.
"""

import math
from collections.abc import Callable, Sequence
from heapq import heapify, heappop, heapreplace

from agent.routing.objective import Demand, Offer, Route, best_rate_bps, delay_s_per_bit
from protocol.messages import Label

# Rates this close count as equal, and the present route or fewer hops decide.
_NEAR_TIE = 0.002
# Below this share of a path's bottleneck, its delay hardly depends on the rate.
_LOWEST_RUNG_SHARE = 0.001


class Throughput:
    def __init__(self, epsilon: float) -> None:
        self._log_step = math.log1p(epsilon)

    def trim(
        self, offers: Sequence[Offer], acceptable: Callable[[Offer], bool], demand: Demand
    ) -> list[tuple[Offer, int]]:
        race = _Race(offers, acceptable)
        kept: dict[int, int] = {}
        rate_bps = top_rung_bps = 0.0
        widest_bps = 0
        while leader := race.leader_at(rate_bps):
            index, bottleneck_bps, safe_until_bps = leader
            kept.setdefault(index, int(rate_bps))
            widest_bps, top_rung_bps = max(widest_bps, bottleneck_bps), rate_bps
            rate_bps = self._rung_above(max(safe_until_bps, rate_bps, _LOWEST_RUNG_SHARE * bottleneck_bps))
        # With a loose deadline the widest path is best, though it may win no rung.
        while widest_bps and (wider := _Race(offers, acceptable, widest_bps).leader_at(widest_bps)):
            kept.setdefault(wider[0], int(top_rung_bps))
            widest_bps = max(wider[1], math.ceil(widest_bps * (1 + _NEAR_TIE)))
        return [(offers[index], from_bps) for index, from_bps in kept.items()]

    def choose(self, labels: Sequence[Label], demand: Demand, present: Label | None) -> Route | None:
        routes: list[Route] = []
        good_bps = 0.0
        for label in sorted(labels, key=lambda label: -label.bottleneck_bps):
            if label.bottleneck_bps > good_bps and (rate_bps := best_rate_bps(label.capacities_bps, demand)):
                routes.append(Route(label, rate_bps))
                good_bps = max(good_bps, rate_bps * (1 - _NEAR_TIE))
        present_nodes = present.nodes if present else None
        return min(
            (route for route in routes if route.rate_bps >= good_bps),
            key=lambda route: (route.label.nodes != present_nodes, len(route.label.nodes), -route.rate_bps),
            default=None,
        )

    def _rung_above(self, rate_bps: float) -> float:
        return math.exp((math.floor(math.log(rate_bps) / self._log_step + 1e-6) + 1) * self._log_step)


class _Race:
    """Finds the quickest offer at ever higher rates.

    Delay grows with the rate, so a delay worked out earlier is a lower bound, and only offers that
    come to the top of the heap are looked at again. Most never are.
    """

    def __init__(
        self, offers: Sequence[Offer], acceptable: Callable[[Offer], bool], wider_than_bps: int = 0
    ) -> None:
        self._offers, self._acceptable = offers, acceptable
        self._entered: set[tuple[int, ...]] = set()
        # Each entry: a delay, the offer's index, the rate that the delay is for, the sorted capacities.
        self._heap: list[tuple[float, int, float, tuple[int, ...]]] = [
            (label.idle_s_per_bit + 1 / link_bps, index, -1.0, ())
            for index, (link_bps, label, _) in enumerate(offers)
            if link_bps > wider_than_bps and label.bottleneck_bps > wider_than_bps
        ]
        heapify(self._heap)

    def leader_at(self, rate_bps: float) -> tuple[int, int, float] | None:
        """Its index, its bottleneck, and a rate up to which it is sure to stay ahead."""
        heap = self._heap
        while heap:
            delay, index, at_bps, capacities = heap[0]
            if at_bps == rate_bps:
                rival = min(heap[1:3])[0] if len(heap) > 1 else math.inf
                # No link's delay grows faster than the bottleneck's.
                return index, capacities[0], capacities[0] - (capacities[0] - rate_bps) * delay / rival
            capacities = capacities or self._enter(self._offers[index], rate_bps)
            if capacities and capacities[0] > rate_bps:
                heapreplace(heap, (delay_s_per_bit(capacities, rate_bps), index, rate_bps, capacities))
            else:
                heappop(heap)
        return None

    def _enter(self, offer: Offer, rate_bps: float) -> tuple[int, ...]:
        link_bps, label, _ = offer
        if link_bps <= rate_bps or label.bottleneck_bps <= rate_bps:
            return ()
        capacities = tuple(sorted((link_bps, *label.capacities_bps)))
        if capacities in self._entered or not self._acceptable(offer):
            return ()
        self._entered.add(capacities)
        return capacities
