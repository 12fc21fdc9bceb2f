"""The order of moves when drones are commanded through one another: inner relays leave first, and last."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from gateway.mission.airspace.geometry import Point, ground_m, toward
from gateway.mission.events import UavSettings

_MARGIN_M = 2.0
_SAMPLES_A_LEG = 30
_SHORTCUT_SHARE = 0.9


@dataclass(frozen=True)
class Relay:
    """A hovering drone or, with no `uav`, the gateway."""

    at: Point
    uav: UavSettings | None = None

    def reaches(self, uav: UavSettings, at: Point, share: float = 1.0) -> bool:
        range_m = min(self.uav.link_range_m, uav.link_range_m) if self.uav else uav.coverage_radius_m
        return ground_m(self.at, at) <= share * range_m - _MARGIN_M


class Backbone:
    """The relays that have a chain of links to the gateway, nearest in hops first."""

    def __init__(self, gateways: Sequence[Point], relays: Sequence[Relay]) -> None:
        self._parents: dict[Relay, Relay | None] = {Relay(at): None for at in gateways}
        linked, waiting = list(self._parents), list(relays)
        for parent in linked:
            for relay in [relay for relay in waiting if relay.uav and parent.reaches(relay.uav, relay.at)]:
                self._parents[relay] = parent
                linked.append(relay)
                waiting.remove(relay)

    def reaches(self, uav: UavSettings, at: Point, share: float = 1.0) -> bool:
        return any(relay.reaches(uav, at, share) for relay in self._parents)

    def hops_to(self, uav: UavSettings, at: Point) -> int:
        return len(self._chain(uav, at))

    def stops_between(self, uav: UavSettings, start: Point, goal: Point) -> list[Point]:
        """The relays to fly by, so as to stay within reach all the way."""
        inward, outward = self._chain(uav, start), self._chain(uav, goal)
        while len(inward) > 1 and len(outward) > 1 and inward[-2] == outward[-2]:
            del inward[-1], outward[-1]
        if inward[-1] == outward[-1]:
            del outward[-1]
        stops = [start, *(relay.at for relay in (*inward, *reversed(outward))), goal]
        number = 1
        while number < len(stops) - 1:
            if self._is_shortcut(uav, stops[number - 1], stops[number + 1]):
                del stops[number]
            else:
                number += 1
        return stops[1:-1]

    def _is_shortcut(self, uav: UavSettings, start: Point, end: Point) -> bool:
        if any(relay.reaches(uav, start) and relay.reaches(uav, end) for relay in self._parents):
            return True
        return all(self.reaches(uav, at, _SHORTCUT_SHARE) for at in samples([start, end]))

    def _chain(self, uav: UavSettings, at: Point) -> list[Relay]:
        """From the relay that serves a point, to the gateway."""
        nearest = min(self._parents, key=lambda relay: ground_m(relay.at, at))
        chain = [next((relay for relay in self._parents if relay.reaches(uav, at)), nearest)]
        while (parent := self._parents[chain[-1]]) is not None:
            chain.append(parent)
        return chain


def samples(path: Sequence[Point]) -> Iterator[Point]:
    for start, end in pairwise(path):
        length_m = math.dist(start, end)
        yield from (
            toward(start, end, step * length_m / _SAMPLES_A_LEG) for step in range(_SAMPLES_A_LEG + 1)
        )
