"""The highest end-to-end rate within a deadline.

At one rate, link delays add. So a node keeps, for each rung of a ladder of rates (1 + e)^t, the path
of least delay. Few paths win any rung, and together they serve every deadline and packet size.
"""

import math
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from itertools import accumulate
from operator import le

from agent.routing.objective import Demand, Offer, Route, best_rate_bps
from protocol.messages import Label

# Rates this close count as equal, and the present route or fewer hops decide.
_NEAR_TIE = 0.002
# Below this share of a path's bottleneck, its delay hardly depends on the rate.
_LOWEST_RUNG_SHARE = 0.001
_ENTRY_MARGIN = 1.03


class Throughput:
    losers_stay_beaten = True

    def __init__(self, epsilon: float) -> None:
        self._log_step = math.log1p(epsilon)

    def trim(
        self, offers: Sequence[Offer], acceptable: Callable[[Offer], bool], demand: Demand
    ) -> list[tuple[Offer, int]]:
        race = _Race(offers, acceptable)
        kept: dict[int, int] = {}
        rate_bps = 0.0
        widest_bps = 0
        while leader := race.leader_at(rate_bps):
            _, index, capacities, _ = leader
            kept.setdefault(index, int(rate_bps))
            widest_bps = max(widest_bps, capacities[0])
            rate_bps = self._rung_above(max(race.settled_to_bps, _LOWEST_RUNG_SHARE * capacities[0]))
        # With a loose deadline the widest path is best, though it may win no rung.
        wider = sorted(
            (-narrowest, idle, index) for idle, narrowest, index in race.field if narrowest > widest_bps
        )
        if widest := next((entry for entry in wider if acceptable(offers[entry[2]])), None):
            kept[widest[2]] = int(widest_bps / math.exp(self._log_step))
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


# An offer at one rate: its delay, its index, its capacities in rising order, and each link's delay.
_Runner = tuple[float, int, list[int], list[float]]


class _Race:
    """Finds the quickest offer at ever higher rates, and looks at as few as it can.

    An offer waits outside until the leader's delay nears its own at idle. Once beaten, it rests until
    the first rate at which it could be ahead, which for most is never.
    """

    def __init__(self, offers: Sequence[Offer], acceptable: Callable[[Offer], bool]) -> None:
        self._offers, self._acceptable = offers, acceptable
        self.field = [
            (
                label.idle_s_per_bit + 1 / bps,
                bps if bps < label.bottleneck_bps else label.bottleneck_bps,
                index,
            )
            for index, (bps, label, _) in enumerate(offers)
        ]
        self._outside = sorted(self.field, reverse=True)
        self._accepted: set[int] = set()
        self._resting: list[tuple[float, int, list[int]]] = []
        self.settled_to_bps = 0.0  # no other offer is ahead of the last leader up to this rate

    def leader_at(self, rate_bps: float) -> _Runner | None:
        runners, resting = [], self._resting
        while resting and resting[0][0] <= rate_bps:
            _, index, capacities = heappop(resting)
            if capacities[0] > rate_bps:
                runners.append(_run(index, capacities, rate_bps))
        if (leader := self._lead(runners, rate_bps)) is None:
            return None
        least, outside = leader[0], self._outside
        for runner in runners:
            if runner is not leader and (wake_bps := rate_bps + _lead_bps(leader, runner)) < runner[2][0]:
                heappush(resting, (wake_bps, runner[1], runner[2]))
        # No link's delay grows faster than the bottleneck's: so the leader's stays under d up to
        # bottleneck - reserve / d.
        bottleneck_bps = leader[2][0]
        reserve = (bottleneck_bps - rate_bps) * least
        outside = self._outside = [
            entry for entry in outside if entry[1] > bottleneck_bps - reserve / entry[0]
        ]
        entry_bps = bottleneck_bps - reserve / outside[-1][0] if outside else bottleneck_bps
        self.settled_to_bps = max(rate_bps, min(entry_bps, resting[0][0] if resting else math.inf))
        heappush(resting, (rate_bps, leader[1], leader[2]))
        return leader

    def _lead(self, runners: list[_Runner], rate_bps: float) -> _Runner | None:
        """Let in the offers that come close, and find the quickest that is acceptable."""
        outside = self._outside
        while True:
            least = min(runners)[0] if runners else math.inf
            while outside and outside[-1][0] < least * _ENTRY_MARGIN:
                _, narrowest_bps, index = outside.pop()
                if narrowest_bps > rate_bps:
                    link_bps, label, _ = self._offers[index]
                    runners.append(_run(index, sorted((link_bps, *label.capacities_bps)), rate_bps))
                    least = min(least, runners[-1][0])
            if not runners:
                return None
            leader = min(runners)
            if leader[1] in self._accepted or self._acceptable(self._offers[leader[1]]):
                self._accepted.add(leader[1])
                return leader
            runners.remove(leader)


def _run(index: int, capacities: list[int], rate_bps: float) -> _Runner:
    delays = [1 / (capacity - rate_bps) for capacity in capacities]
    return sum(delays), index, capacities, delays


def _lead_bps(leader: _Runner, rival: _Runner) -> float:
    """How much the rate can rise, at least, before the rival is ahead."""
    leader_delays, rival_delays = leader[3], rival[3]
    # A slow link slows faster still. If the leader's k slowest are quicker for every k, they stay so.
    if all(map(le, accumulate(leader_delays), accumulate(rival_delays))):
        return math.inf
    # Otherwise, where an upper bound on the leader's delay meets the rival's tangent.
    gap, slowest = rival[0] - leader[0], leader_delays[0]
    rival_slope = math.hypot(*rival_delays) ** 2
    linear = math.hypot(*leader_delays) ** 2 - rival_slope + gap * slowest
    square = rival_slope * slowest
    return (math.sqrt(linear * linear + 4 * square * gap) - linear) / (2 * square)
