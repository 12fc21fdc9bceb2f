"""The objective of Fan et al.: the greatest sum of log r over a path's links, each with its own rate r.

Every hop adds to that sum, so this is a search for long simple paths, and no trimming is exact.
Labels are trimmed apart for each hop count: those of h hops then depend only on shorter ones, so
the exchange comes to rest although longer paths are preferred.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import NamedTuple

from agent.routing.objective import Demand, Offer, Route, best_rate_bps
from protocol.messages import Label

_LOWEST_RATE_BPS = 1.0
_HOP_COUNTS_KEPT = 12
# A node keeps about this many labels of one hop count, divided by its neighbours and the nodes it knows of.
_BREADTH = 768
_FEWEST_OF_A_HOP_COUNT, _MOST_OF_A_HOP_COUNT = 2, 20
# The links of all its labels together. Beacons that repeat carry the first figure only in a small network.
_MOST_LINKS, _MOST_REPEATED_LINKS = 1200, 36
_SMALL_NETWORK_NODES = 10
_SHORTLIST = 4  # times the room


class Weighed(NamedTuple):
    weight: float  # the paper's W, with each link at its capacity
    delay_s_per_bit: float  # the paper's D, with each link idle
    offer_index: int


_BY_DELAY = itemgetter(1)


def trim_by_weight(tuples: Sequence[Weighed], epsilon: float, hops: int) -> list[Weighed]:
    """Algorithm 1: of the tuples whose weights lie within 1 + e/2n, keep the one of least delay."""
    log_width = math.log1p(epsilon / (2 * hops))
    buckets: dict[int, Weighed] = {}
    for entry in sorted(tuples, key=_BY_DELAY):
        buckets.setdefault(math.floor(math.log1p(entry.weight) / log_width), entry)
    return list(buckets.values())


def _headroom_bps(capacity_bps: float, price: float) -> float:
    """The c - r at which (c - r)^2 = price * r."""
    return 2 * capacity_bps / (1 + math.sqrt(1 + 4 * capacity_bps / price))


def link_rates_bps(capacities_bps: Sequence[float], demand: Demand) -> list[float] | None:
    """The rates that give one path its greatest sum within the deadline.

    At the optimum a little more delay is worth the same on every link: they share one price.
    """
    budget = demand.budget_s_per_bit * (1 - 1e-6)

    def headrooms_bps(price: float) -> list[float]:
        return [
            min(_headroom_bps(capacity, price), capacity - _LOWEST_RATE_BPS) for capacity in capacities_bps
        ]

    def fits(price: float) -> bool:
        return sum([1 / headroom for headroom in headrooms_bps(price)]) < budget

    low, high = 1e-30, 1e40
    if min(capacities_bps) <= _LOWEST_RATE_BPS or not fits(high):
        return None
    while high > low * (1 + 1e-6):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if fits(middle) else (middle, high)
    return [
        capacity - max(headroom, capacity * 1e-9)
        for capacity, headroom in zip(capacities_bps, headrooms_bps(high), strict=True)
    ]


class LogSum:
    losers_stay_beaten = False

    def __init__(self, epsilon: float, beacons_repeat: bool) -> None:
        self._epsilon, self._beacons_repeat = epsilon, beacons_repeat

    def trim(
        self, offers: Sequence[Offer], acceptable: Callable[[Offer], bool], demand: Demand
    ) -> list[tuple[Offer, int]]:
        by_hops: defaultdict[int, list[Weighed]] = defaultdict(list)
        budget = demand.budget_s_per_bit
        for index, (link_bps, label, _) in enumerate(offers):
            if (delay := label.idle_s_per_bit + 1 / link_bps) < budget:
                weight = label.log_capacity_sum + math.log(link_bps)
                by_hops[len(label.nodes)].append(Weighed(weight, delay, index))
        neighbours = len({label.nodes[0] for _, label, _ in offers})
        kept: list[tuple[Offer, int]] = []
        known: set[str] = set()
        links = hop_counts = 0
        for hops in sorted(by_hops):
            known.update(*(offers[entry.offer_index][1].nodes for entry in by_hops[hops]))
            is_frugal = self._beacons_repeat and len(known) > _SMALL_NETWORK_NODES
            fitting = ((_MOST_REPEATED_LINKS if is_frugal else _MOST_LINKS) - links) // hops
            if (kept and fitting < 1) or hop_counts == _HOP_COUNTS_KEPT:
                break
            room = max(_BREADTH // (neighbours * len(known)), _FEWEST_OF_A_HOP_COUNT)
            room = min(room, _FEWEST_OF_A_HOP_COUNT if is_frugal else _MOST_OF_A_HOP_COUNT, max(fitting, 1))
            best = self._best_of(by_hops[hops], offers, acceptable, room, hops)
            kept += [(offer, 0) for offer in best]
            links, hop_counts = links + hops * len(best), hop_counts + bool(best)
        # The quickest path may have more hops than any of those, and be all that a node further on can use.
        by_delay = (offers[entry.offer_index] for entry in sorted(chain(*by_hops.values()), key=_BY_DELAY))
        if quickest := next(filter(acceptable, by_delay), None):
            return [*(entry for entry in kept if entry[0] is not quickest), (quickest, 0)]
        return kept

    def _best_of(
        self,
        tuples: list[Weighed],
        offers: Sequence[Offer],
        acceptable: Callable[[Offer], bool],
        room: int,
        hops: int,
    ) -> list[Offer]:
        """Trim's survivors lead. One path for each set of nodes comes first: they extend in the most ways."""
        passable = (entry for entry in _best_ends_first(tuples) if acceptable(offers[entry.offer_index]))
        shortlist = list(islice(passable, _SHORTLIST * room))
        ranked = [*_best_ends_first(trim_by_weight(shortlist, self._epsilon, hops)), *shortlist]
        nodes = {entry: frozenset(offers[entry.offer_index][1].nodes) for entry in shortlist}
        quickest = {nodes[entry]: entry for entry in sorted(nodes, key=_BY_DELAY, reverse=True)}
        best = dict.fromkeys([quickest[nodes[entry]] for entry in ranked] + ranked)
        return [offers[entry.offer_index] for entry in islice(best, room)]

    def choose(self, labels: Sequence[Label], demand: Demand, present: Label | None) -> Route | None:
        best, best_sum, price = None, -math.inf, 0.0
        bounded = [(_most_log_sum(label, demand), label) for label in labels]
        for bound, label in sorted(bounded, key=itemgetter(0), reverse=True):
            if bound <= best_sum:
                break
            if price and _most_log_sum_at(price, label, demand) <= best_sum:
                continue
            rates = link_rates_bps(label.capacities_bps, demand)
            if rates and (log_sum := sum(map(math.log, rates))) > best_sum:
                rate_bps = min(*rates, best_rate_bps(label.capacities_bps, demand))
                best, best_sum = Route(label, rate_bps), log_sum
                price = (label.capacities_bps[0] - rates[0]) ** 2 / rates[0]
        return best


def _most_log_sum_at(price: float, label: Label, demand: Demand) -> float:
    """The Lagrangian upper bound. It is close where the price is close to the path's own."""
    bound = price * demand.budget_s_per_bit
    for capacity in label.capacities_bps:
        headroom = _headroom_bps(capacity, price)
        bound += math.log(headroom**2 / price) - price / headroom
    return bound


def _most_log_sum(label: Label, demand: Demand) -> float:
    """An upper bound, from log(1 - x) <= -x and the Cauchy-Schwarz inequality."""
    spread = sum([capacity**-0.5 for capacity in label.capacities_bps]) ** 2
    return label.log_capacity_sum - spread / demand.budget_s_per_bit


def _best_ends_first(tuples: Sequence[Weighed]) -> Iterator[Weighed]:
    """The quickest, the heaviest, the second quickest, and so on."""
    quickest = sorted(tuples, key=_BY_DELAY)
    return chain.from_iterable(zip(quickest, sorted(tuples, reverse=True), strict=True))
