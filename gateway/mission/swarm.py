"""The UAVs of a mission that is under way, stepped together."""

import math
from collections.abc import Sequence

from gateway.mission.airspace.geometry import SEPARATION_M
from gateway.mission.dispatch import Dispatcher, Goal
from gateway.mission.options import MissionOptions
from gateway.mission.sortie import Say, Sortie
from gateway.mission.staffing import Staffing
from gateway.mission.status import Post, UavPhase
from gateway.mission.trips import time_home_s, time_out_s

_SILENT_GRACE_S = 30.0
_OWN_LANDING_S = 600.0
_STAND_BY_S = 300.0
_PHASES: dict[str, UavPhase] = {
    "parked": "on pad",
    "arming": "taking off",
    "lifting": "taking off",
    "settling": "holding",
    "landing": "landing",
    "landed": "landed",
    "released": "released",
    "down": "down",
    "grounded": "grounded",
}


class Swarm:
    def __init__(
        self,
        sorties: Sequence[Sortie],
        staffing: Staffing,
        dispatcher: Dispatcher,
        options: MissionOptions,
        altitude_m: float,
        say: Say,
    ) -> None:
        self.sorties, self.staffing = sorties, staffing
        self.returning = False
        self.min_separation_m: float | None = None
        self._dispatcher, self._options, self._altitude_m, self._say = dispatcher, options, altitude_m, say
        self._altitudes_m: dict[Sortie, float] = {}  # of each one's last station; it returns no higher
        self._goals: dict[Sortie, Goal | None] = {}
        self._on_station: dict[Sortie, Post] = {}
        self._too_close: list[tuple[Sortie, Sortie]] = []

    def step(self, now_s: float) -> None:
        for sortie in self.sorties:
            sortie.watch(now_s)
            self._watch_battery(sortie, now_s)
        if not self.returning:
            self.staffing.review(self._dispatcher.is_beside_goal, now_s)
        self._goals = {sortie: self._goal(sortie) for sortie in self.sorties}
        self._dispatcher.step(self._goals, now_s)
        for sortie in self.sorties:
            sortie.fly(now_s)
        self._note_arrivals(now_s)
        self._measure_separation(now_s)

    @property
    def deployed(self) -> bool:
        """Whether every station is held."""
        return not self.staffing.undecided and 0 < len(self.staffing.posts) <= len(self._on_station)

    def is_accounted_for(self, now_s: float) -> bool:
        """Whether there is nothing left to fly, or to wait for."""
        if not self.returning and (self.staffing.posts or self.staffing.undecided):
            return False
        # When no drone at all is heard, the fault is likely the gateway's own radio.
        deaf = all(sortie.vehicle.is_silent(now_s) for sortie in self.sorties)
        patience_s = _STAND_BY_S if deaf or not self.returning else _SILENT_GRACE_S
        return not any(_is_awaited(sortie, patience_s, self.returning, now_s) for sortie in self.sorties)

    def phase_of(self, sortie: Sortie) -> UavPhase:
        if sortie.silent and sortie.stage != "landed":
            return "silent"
        if sortie.stage != "flying":
            return _PHASES[sortie.stage]
        if sortie in self._on_station and self._on_station[sortie] == self.staffing.posts.get(sortie.id):
            return "on station"
        # As of the last step: at the moment of a recall, a drone still serves where it is.
        goal = self._goals.get(sortie)
        return "holding" if goal is None else "returning" if goal.lands else "outbound"

    def _goal(self, sortie: Sortie) -> Goal | None:
        urgent, post = sortie.low_on_battery, self.staffing.post_of(sortie)
        if post is not None:
            self._altitudes_m[sortie] = post.altitude_m
        if sortie.held and not urgent:
            return None
        if not (self.returning or sortie.recalled):
            if post is not None:
                return Goal(self.staffing.point_of(sortie, post), post.altitude_m)
            if self.staffing.undecided:
                return None
        return Goal(sortie.pad, self._altitudes_m.get(sortie, self._altitude_m), lands=True, urgent=urgent)

    def _watch_battery(self, sortie: Sortie, now_s: float) -> None:
        if sortie.stage not in ("parked", "flying") or sortie.silent or sortie.low_on_battery:
            return
        left_s = sortie.battery.time_left_s(self._options.reserve_percent, now_s)
        if left_s is None:
            return
        if sortie.stage == "parked":
            self._keep_down_if_short(sortie, left_s)
        elif left_s <= time_home_s(sortie, sortie.lane.seen_at):
            sortie.low_on_battery = True
            if sortie.held or not (sortie.recalled or self.returning):
                sortie.cause = f"its battery is down to {sortie.battery.percent(now_s):.0f}%"
                self._say("warning", sortie.id, f"returns: {sortie.cause}")
            sortie.recalled = True

    def _keep_down_if_short(self, sortie: Sortie, left_s: float) -> None:
        """A re-plan may call on a drone whose trip no check has seen."""
        if self.returning or (post := self.staffing.post_of(sortie)) is None:
            return
        station = self.staffing.point_of(sortie, post)
        if left_s < time_out_s(sortie, station) + time_home_s(sortie, station):
            sortie.low_on_battery = sortie.recalled = True
            sortie.cause = "its battery would not last the trip out and back"
            self._say("warning", sortie.id, f"stays on its pad: {sortie.cause}")

    def _note_arrivals(self, now_s: float) -> None:
        before, self._on_station = self._on_station, {}
        for sortie in self.sorties:
            post = self.staffing.posts.get(sortie.id)
            if post is None or self.returning or sortie.silent or sortie.stage != "flying":
                continue
            if self._dispatcher.holds(sortie, self.staffing.point_of(sortie, post), now_s):
                self._on_station[sortie] = post
                sortie.ever_on_station = True
                if sortie not in before:
                    self._say("info", sortie.id, "is on station")

    def _measure_separation(self, now_s: float) -> None:
        """Between drones that are heard now. A sweep from west to east skips the pairs that are far apart."""
        heard = [sortie for sortie in self.sorties if sortie.vehicle.has_fresh_position(now_s)]
        heard.sort(key=lambda sortie: sortie.lane.seen_at)
        least_m = math.inf if self.min_separation_m is None else self.min_separation_m
        too_close = []
        for number, a in enumerate(heard):
            for b in heard[number + 1 :]:
                if b.lane.seen_at[0] - a.lane.seen_at[0] >= max(least_m, SEPARATION_M):
                    break
                apart_m = math.dist(a.lane.seen_at, b.lane.seen_at)
                self.min_separation_m = least_m = min(least_m, apart_m)
                if apart_m < SEPARATION_M:
                    too_close += [(a, b), (b, a)]
                    if (a, b) not in self._too_close:
                        self._say("fault", a.id, f"is only {apart_m:.1f} m from {b.id}")
        self._too_close = too_close


def _is_awaited(sortie: Sortie, patience_s: float, returning: bool, now_s: float) -> bool:
    if sortie.silent_since_s is not None:
        return sortie.stage != "parked" and now_s - sortie.silent_since_s < patience_s
    if sortie.stage == "released":
        # Until the recall, the operator may yet take it back.
        wanted = not returning or sortie.vehicle.activity in ("returning", "landing")
        return wanted and now_s - sortie.stage_since_s < _OWN_LANDING_S
    if sortie.stage == "parked":
        return bool(sortie.lane.waypoints)
    return sortie.in_hand
