"""One drone's claim on the air, and the route that it has still to fly."""

import math
from itertools import pairwise
from typing import NamedTuple

from gateway.mission.airspace.geometry import Point, Tube, along_m, gap_m, toward

_OFF_MARK_M = 2.5
_BRAKING_MPS2 = 1.5
_REACTION_S = 1.5


class Waypoint(NamedTuple):
    at: Point
    due_s: float  # an estimate, used to choose between routes and never for safety


class Lane:
    """The drone is between `tail` and `head`, on one straight leg, and is told to fly to `target`.

    `tail` moves up only as telemetry shows. `head` is the farthest point that it was ever sent to: a
    nearer target may have been lost on the way, so `head` falls back only once it is seen at rest.
    """

    def __init__(self, at: Point, parked: bool) -> None:
        self.tail = self.target = self.head = self.seen_at = at
        self.speed_mps = 0.0
        self.parked = parked
        self.waypoints: list[Waypoint] = []
        self.ends_parked = False
        self.committed = False  # taking off or landing: it cannot be stopped short
        self.stray_tubes: list[Tube] | None = None  # set while it is out of our control
        self._ahead: list[Tube] | None = None

    @property
    def at_rest(self) -> bool:
        return self.tail == self.head

    @property
    def idle(self) -> bool:
        return self.at_rest and not self.waypoints

    @property
    def destination(self) -> Point:
        return self.waypoints[-1].at if self.waypoints else self.target

    @property
    def off_claim_m(self) -> float:
        return gap_m(self.tail, self.head, self.seen_at)

    def claim(self) -> list[Tube]:
        """Where it is, or can get to with no further word from us."""
        if self.stray_tubes is not None:
            return self.stray_tubes
        return [Tube(self.tail, self.head, parked=self.parked and self.at_rest)]

    def ahead(self) -> list[Tube]:
        """A tube for each leg of the rest of its route, and one more if it is seen off that route."""
        if self._ahead is None:
            points = [self.tail, *(waypoint.at for waypoint in self.waypoints)]
            self._ahead = [Tube(start, end) for start, end in pairwise(points)]
            if self.off_claim_m > _OFF_MARK_M:
                self._ahead.append(Tube(self.seen_at, self.seen_at))
        return self._ahead

    def follow(self, waypoints: list[Waypoint], ends_parked: bool) -> None:
        self.waypoints, self.ends_parked, self._ahead = waypoints, ends_parked, None

    def observe(self, at: Point, speed_mps: float) -> None:
        self.seen_at, self.speed_mps, self._ahead = at, speed_mps, None
        if not self.at_rest:
            # Never quite up to the target: only `arrive` says that it has stopped there.
            most_m = math.dist(self.tail, self.target) - 0.5
            self.tail = toward(self.tail, self.target, min(along_m(self.tail, self.target, at), most_m))

    def arrive(self) -> None:
        self.tail = self.head = self.target
        self._ahead = None
        if self.waypoints and self.waypoints[0].at == self.target:
            del self.waypoints[0]

    def halt(self) -> None:
        """Give the route up, and stop on the present leg as soon as braking allows."""
        self.follow([], False)
        if not self.committed and not self.at_rest:
            braking_m = self.speed_mps * (_REACTION_S + self.speed_mps / (2 * _BRAKING_MPS2))
            self.target = toward(self.tail, self.target, max(braking_m, 1.0))

    def settle_at(self, at: Point, parked: bool) -> None:
        self.tail = self.target = self.head = self.seen_at = at
        self.parked, self.committed, self.stray_tubes = parked, False, None
        self.follow([], False)
