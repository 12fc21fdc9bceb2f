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
# A node with n neighbours keeps about this many labels of one hop count, divided by n.
_BREADTH = 64
_MOST_OF_A_HOP_COUNT = 12
_MOST_LINKS_ADVERTISED = 1200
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


def link_rates_bps(capacities_bps: Sequence[float], demand: Demand) -> list[float] | None:
    """The rates that give one path its greatest sum within the deadline.

    At the optimum a little more delay is worth the same on every link: (c - r)^2 = price * r.
    """

    def headrooms_bps(price: float) -> list[float]:
        return [
            min(2 * capacity / (1 + math.sqrt(1 + 4 * capacity / price)), capacity - _LOWEST_RATE_BPS)
            for capacity in capacities_bps
        ]

    def fits(price: float) -> bool:
        return sum(1 / headroom for headroom in headrooms_bps(price)) < demand.budget_s_per_bit * (1 - 1e-6)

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

    def __init__(self, epsilon: float) -> None:
        self._epsilon = epsilon

    def trim(
        self, offers: Sequence[Offer], acceptable: Callable[[Offer], bool], demand: Demand
    ) -> list[tuple[Offer, int]]:
        by_hops: defaultdict[int, list[Weighed]] = defaultdict(list)
        for index, (link_bps, label, _) in enumerate(offers):
            delay = label.idle_s_per_bit + 1 / link_bps
            if delay < demand.budget_s_per_bit:
                weight = label.log_capacity_sum + math.log(link_bps)
                by_hops[len(label.nodes)].append(Weighed(weight, delay, index))
        neighbours = len({label.nodes[0] for _, label, _ in offers}) or 1
        room = min(max(_BREADTH // neighbours, 2), _MOST_OF_A_HOP_COUNT)
        kept: list[tuple[Offer, int]] = []
        links = hop_counts = 0
        for hops in sorted(by_hops):
            best = self._best_of(by_hops[hops], offers, acceptable, room, hops)
            kept += [(offer, 0) for offer in best]
            links, hop_counts = links + hops * len(best), hop_counts + bool(best)
            if links > _MOST_LINKS_ADVERTISED or hop_counts == _HOP_COUNTS_KEPT:
                break
        return kept

    def _best_of(
        self,
        tuples: list[Weighed],
        offers: Sequence[Offer],
        acceptable: Callable[[Offer], bool],
        room: int,
        hops: int,
    ) -> list[Offer]:
        """Trim's survivors first. Paths over other nodes fill the room left: they may extend further."""
        passable = (entry for entry in _best_ends_first(tuples) if acceptable(offers[entry.offer_index]))
        shortlist = list(islice(passable, _SHORTLIST * room))
        best: dict[frozenset[str], Offer] = {}
        for entry in chain(_best_ends_first(trim_by_weight(shortlist, self._epsilon, hops)), shortlist):
            offer = offers[entry.offer_index]
            best.setdefault(frozenset(offer[1].nodes), offer)
            if len(best) == room:
                break
        return list(best.values())

    def choose(self, labels: Sequence[Label], demand: Demand, present: Label | None) -> Route | None:
        best, best_sum = None, -math.inf
        bounded = [(_most_log_sum(label, demand), label) for label in labels]
        for bound, label in sorted(bounded, key=itemgetter(0), reverse=True):
            if bound <= best_sum:
                break
            rates = link_rates_bps(label.capacities_bps, demand)
            if rates and (log_sum := sum(map(math.log, rates))) > best_sum:
                rate_bps = min(*rates, best_rate_bps(label.capacities_bps, demand))
                best, best_sum = Route(label, rate_bps), log_sum
        return best


def _most_log_sum(label: Label, demand: Demand) -> float:
    """An upper bound, from log(1 - x) <= -x and the Cauchy-Schwarz inequality."""
    spread = sum([capacity**-0.5 for capacity in label.capacities_bps]) ** 2
    return label.log_capacity_sum - spread / demand.budget_s_per_bit


def _best_ends_first(tuples: Sequence[Weighed]) -> Iterator[Weighed]:
    """The quickest, the heaviest, the second quickest, and so on."""
    quickest = sorted(tuples, key=_BY_DELAY)
    return chain.from_iterable(zip(quickest, sorted(tuples, reverse=True), strict=True))
