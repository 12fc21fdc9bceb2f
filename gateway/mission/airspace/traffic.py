"""Who may fly where, now. Safe by construction, and free of deadlock.

Routes are ranked by when they were admitted. Two rules hold at all times:

1. A route keeps clear of the claims of drones without one, and of the places where earlier routes end.
2. A drone is cleared only along the part of its leg that keeps clear of what remains of all earlier routes.

So the earliest route never waits, and every route becomes the earliest in time. This is prioritised
planning with moving blocks; compare Cap et al., "Prioritized Planning Algorithms for Trajectory
Coordination of Multiple Mobile Robots".
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from gateway.mission.airspace.chart import Chart
from gateway.mission.airspace.geometry import (
    CLEARANCE_M,
    STOP_S,
    Point,
    Tube,
    along_m,
    first_blocker,
    flying_time_s,
    near,
    toward,
)
from gateway.mission.airspace.lane import Lane, Waypoint
from gateway.mission.airspace.paths import path_at

# A drone that hears no more from us stops within this distance.
HORIZON_M = 400.0
_LOWEST_TARGET_M = 8.0
_LONG_STEP_M, _SHORT_STEP_M = 40.0, 4.0


class Traffic:
    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        self._lanes: list[Lane] = []
        self._ranked: list[Lane] = []
        self._checked: list[tuple[Point, Point]] = []

    def join(self, at: Point, parked: bool) -> Lane:
        self._lanes.append(Lane(at, parked))
        return self._lanes[-1]

    def leave(self, lane: Lane) -> None:
        self._lanes.remove(lane)

    def obstacles(self, lane: Lane) -> list[Tube]:
        """What a new route for `lane` must go round."""
        tubes = []
        for other in self._lanes:
            if other is lane:
                continue
            if other.waypoints:
                tubes.append(Tube(other.destination, other.destination, parked=other.ends_parked))
            else:
                tubes += other.claim()
        return tubes

    def is_threatened(self, point: Point) -> bool:
        """Whether a drone that we do not control may come there."""
        strays = (lane.stray_tubes for lane in self._lanes)
        return any(tube.holds(point) for tubes in strays for tube in tubes or () if not tube.parked)

    def admit(
        self,
        lane: Lane,
        chart: Chart,
        stops: Sequence[Point],
        levels_amsl_m: Sequence[float],
        lands: bool,
        now_s: float,
    ) -> bool:
        """Give an idle drone the route by `stops` that should end soonest, if there is one."""
        obstacles = self.obstacles(lane)
        if not lands and any(tube.holds(stops[-1]) for tube in near(obstacles, stops[-1], stops[-1])):
            return False
        self._ranked = [other for other in self._ranked if other.waypoints]
        paths = (path_at(level, [lane.target, *stops], chart, obstacles) for level in levels_amsl_m)
        timed = [self._timed(path, now_s) for path in paths if path is not None and len(path) > 1]
        if not timed:
            return False
        # Of routes that end about as soon, the first is the highest.
        soonest_s = min(waypoints[-1].due_s for waypoints in timed)
        lane.follow(next(waypoints for waypoints in timed if waypoints[-1].due_s < soonest_s + 2), lands)
        self._ranked.append(lane)
        self._checked = [outline for outline in self._checked if outline != (lane.tail, lane.head)]
        return True

    def enforce(self) -> None:
        """Restore rule 1 after a drone has stopped short or strayed, by halting those that it blocks."""
        while True:
            standing = [tube for lane in self._lanes if not lane.waypoints for tube in lane.claim()]
            outline = [(tube.start, tube.end) for tube in standing]
            if outline == self._checked:
                return
            known = set(self._checked)
            changed = [tube for tube in standing if (tube.start, tube.end) not in known]
            self._checked = outline
            for lane in self._ranked:
                legs = lane.ahead()[: len(lane.waypoints)]
                if any(first_blocker(changed, leg.start, leg.end) for leg in legs):
                    lane.halt()

    def clear_onward(self, lane: Lane, ground_amsl_m: float) -> None:
        """Move the drone's target as far along its present leg as rule 2 allows."""
        if not lane.waypoints or lane.target == (end := lane.waypoints[0].at):
            return
        in_hand_m = math.dist(lane.tail, lane.target)
        if in_hand_m > HORIZON_M / 2:
            return
        start, farthest = lane.target, toward(lane.target, end, HORIZON_M - in_hand_m)
        for earlier in self._ranked[: self._ranked.index(lane)]:
            if not earlier.waypoints:
                continue
            for tube in near(earlier.ahead(), start, farthest):
                entry_m = tube.entry_m(start, farthest, CLEARANCE_M)
                if entry_m is not None:
                    if entry_m < _SHORT_STEP_M:
                        return
                    farthest = toward(start, farthest, entry_m - 0.1)
        worth_m = _SHORT_STEP_M if in_hand_m < _LONG_STEP_M else _LONG_STEP_M
        high_enough = farthest[2] >= ground_amsl_m + _LOWEST_TARGET_M
        if farthest == end or (high_enough and math.dist(start, farthest) >= worth_m):
            lane.target = lane.head = farthest

    def _timed(self, path: Sequence[Point], now_s: float) -> list[Waypoint]:
        waypoints, due_s = [], now_s
        for start, end in pairwise(path):
            due_s += flying_time_s(start, end)
            for earlier in self._ranked:
                legs = earlier.ahead()[: len(earlier.waypoints)]
                for leg in near(legs, start, end):
                    entry_m = leg.entry_m(start, end, CLEARANCE_M)
                    if entry_m is not None:
                        wait_at = toward(start, end, entry_m)
                        past = toward(leg.start, leg.end, along_m(leg.start, leg.end, wait_at) + CLEARANCE_M)
                        free_s = earlier.waypoints[legs.index(leg)].due_s - flying_time_s(past, leg.end)
                        due_s = max(due_s, free_s + flying_time_s(wait_at, end))
            due_s += STOP_S
            waypoints.append(Waypoint(end, due_s))
        return waypoints
