"""Turns where each drone should be into routes, in an order that keeps the mission short."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from gateway.mission.airspace.geometry import Point, Tube, at_height, first_blocker, ground_m
from gateway.mission.airspace.paths import LAYER_M, layers_m, spots_around
from gateway.mission.airspace.traffic import Traffic
from gateway.mission.mesh_order import MeshOrder
from gateway.mission.sortie import Say, Sortie

_THERE_M = 1.5
_RETRY_S = 2.0
_PATIENCE_S = 3.0  # before it goes to wait beside a station that is taken
_PAD_PATIENCE_S = 30.0
_GIVE_UP_S = 240.0
_URGENT_PATIENCE_S = 30.0
_BESIDE_M = 4 * LAYER_M
_LOWEST_WAIT_M = 15.0


class Goal(NamedTuple):
    at: Point
    altitude_m: float  # it stays at or below this height above its pad
    lands: bool = False
    urgent: bool = False


class Dispatcher:
    def __init__(self, traffic: Traffic, gateways: Sequence[Point], say: Say) -> None:
        """`gateways` is empty unless some drone is commanded through the mesh."""
        self._traffic, self._gateways, self._say = traffic, gateways, say
        self._goals: dict[Sortie, Goal | None] = {}
        self._waiting_since_s: dict[Sortie, float] = {}
        self._tried_s: dict[Sortie, float] = {}
        self._bridge: Sortie | None = None  # a relay that moves while others depend on it
        self._moved_s = 0.0

    def step(self, goals: Mapping[Sortie, Goal | None], now_s: float) -> None:
        """A goal of None keeps a drone where it is."""
        for sortie, goal in goals.items():
            if _place(self._goals.get(sortie)) != _place(goal):
                self._waiting_since_s.pop(sortie, None)
                if sortie.lane.waypoints and sortie.stage != "landing":
                    sortie.lane.halt()
            if sortie.in_hand and not sortie.lane.idle:
                self._moved_s = now_s
        self._goals = dict(goals)
        self._traffic.enforce()
        ready = [
            sortie
            for sortie in goals
            if sortie.in_hand and sortie.stage in ("parked", "flying") and sortie.lane.idle
        ]
        # After a restart, drones may be flying to targets that we no longer know.
        if not any(sortie.stage == "settling" and sortie.in_hand for sortie in goals):
            self._route([sortie for sortie in ready if not self._is_there(sortie)], now_s)
        for sortie in ready:
            if (
                sortie.stage == "flying"
                and sortie.lane.idle
                and self._traffic.is_threatened(sortie.lane.target)
            ):
                self._give_way(sortie, now_s)

    def is_beside_goal(self, sortie: Sortie) -> bool:
        goal = self._goals.get(sortie)
        return goal is not None and sortie.lane.idle and math.dist(sortie.lane.target, goal.at) <= _BESIDE_M

    def holds(self, sortie: Sortie, station: Point, now_s: float) -> bool:
        """It hovers at the station, or as near as it can get: a station that stays taken holds nothing up."""
        away_m = math.dist(sortie.lane.target, station)
        if not sortie.lane.idle or sortie.lane.parked or away_m > _BESIDE_M:
            return False
        waited_s = now_s - self._waiting_since_s.get(sortie, now_s)
        return away_m <= _THERE_M or waited_s > _GIVE_UP_S or self._traffic.is_threatened(station)

    def _is_there(self, sortie: Sortie) -> bool:
        goal = self._goals[sortie]
        if goal is not None and goal.lands:
            there = sortie.stage == "parked"
        else:
            there = goal is None or math.dist(sortie.lane.target, goal.at) <= _THERE_M
        if there:
            self._waiting_since_s.pop(sortie, None)
        return there

    def _route(self, waiting: list[Sortie], now_s: float) -> None:
        due = [(sortie, goal) for sortie in waiting if (goal := self._goals[sortie])]
        due = [entry for entry in due if now_s - self._tried_s.get(entry[0], -math.inf) >= _RETRY_S]
        held_by_mesh = []
        for sortie, goal in self._in_turn(sorted(due, key=lambda entry: _rank(*entry))):
            self._tried_s[sortie] = now_s
            waited_s = now_s - self._waiting_since_s.setdefault(sortie, now_s)
            if not self._mesh_allows(sortie, goal, waited_s):
                held_by_mesh.append(sortie)
            elif not self._admit(sortie, goal, goal.at, now_s):
                self._make_do(sortie, goal, waited_s, now_s)
        if held_by_mesh and now_s - self._moved_s > 3 * _RETRY_S:
            self._break_mesh_deadlock(held_by_mesh, now_s)

    def _in_turn(self, due: list[tuple[Sortie, Goal]]) -> Iterator[tuple[Sortie, Goal]]:
        """One that hovers in another's straight way goes first, so that the other need not go round it."""
        while due:
            standing = {sortie: sortie.lane.claim() for sortie, _ in due if sortie.stage == "flying"}
            free = (entry for entry in due if not _is_held_up(*entry, standing))
            entry = next(free, due[0])
            due.remove(entry)
            yield entry

    def _admit(self, sortie: Sortie, goal: Goal, end: Point, now_s: float) -> bool:
        lane = sortie.lane
        relays = self._mesh().stops(sortie, end) if self._gateways else []
        stops = [*(self._beside(relay, sortie) for relay in relays), end]
        heights_m = layers_m(goal.altitude_m)
        if goal.lands and sortie.height_m < heights_m[-1] - 1 and ground_m(lane.target, end) < _BESIDE_M:
            heights_m.insert(0, max(lane.target[2] - sortie.pad[2], _LOWEST_WAIT_M / 2))
        levels_amsl_m = [sortie.pad[2] + height_m for height_m in heights_m]
        if goal.lands and ground_m(lane.target, end) < _THERE_M:
            stops, levels_amsl_m = [at_height(lane.target, end[2])], [lane.target[2]]
        if not self._traffic.admit(lane, sortie.chart, stops, levels_amsl_m, goal.lands, now_s):
            return False
        self._waiting_since_s.pop(sortie, None)
        self._moved_s = now_s
        path = [lane.target, *(waypoint.at for waypoint in lane.waypoints)]
        detour_m = sum(ground_m(*leg) for leg in pairwise(path)) - ground_m(lane.target, end)
        sortie.detour_s = max(sortie.detour_s, detour_m / sortie.cruise_mps)
        return True

    def _beside(self, relay_at: Point, sortie: Sortie) -> Point:
        obstacles = self._traffic.obstacles(sortie.lane)
        spots = spots_around(relay_at, sortie.chart)
        return next((spot for spot in spots if not first_blocker(obstacles, spot, spot)), relay_at)

    def _make_do(self, sortie: Sortie, goal: Goal, waited_s: float, now_s: float) -> None:
        """Its goal is taken or shut in. Waiting beside a station also lets two drones change places."""
        if waited_s > _GIVE_UP_S and (goal.lands or not self.is_beside_goal(sortie)):
            self._give_up(sortie, goal, now_s)
        elif goal.lands and (goal.urgent or waited_s > _PAD_PATIENCE_S):
            if any(self._admit(sortie, goal, spot, now_s) for spot in spots_around(goal.at, sortie.chart)):
                away_m = ground_m(sortie.lane.destination, goal.at)
                self._say("warning", sortie.id, f"cannot reach its pad, and will land {away_m:.0f} m from it")
        elif not goal.lands and waited_s >= _PATIENCE_S and not self.is_beside_goal(sortie):
            self._wait_near(sortie, goal, now_s)

    def _wait_near(self, sortie: Sortie, goal: Goal, now_s: float) -> bool:
        # Below comes first: it keeps the station's links.
        lower = (at_height(goal.at, goal.at[2] - layers * LAYER_M) for layers in (1, 2))
        below = [spot for spot in lower if spot[2] >= sortie.pad[2] + _LOWEST_WAIT_M]
        for spot in (*below, *spots_around(goal.at, sortie.chart)):
            lower_goal = goal._replace(altitude_m=spot[2] - sortie.pad[2])
            if self._admit(sortie, lower_goal, spot, now_s) or self._admit(sortie, goal, spot, now_s):
                return True
        return False

    def _give_way(self, sortie: Sortie, now_s: float) -> None:
        here = Goal(sortie.lane.target, sortie.lane.target[2] - sortie.pad[2])
        if self._wait_near(sortie, here, now_s):
            self._say("warning", sortie.id, "gives way to a drone that the gateway does not control")

    def _give_up(self, sortie: Sortie, goal: Goal, now_s: float) -> None:
        self._waiting_since_s.pop(sortie, None)
        if goal.lands:
            sortie.release("there is no clear way home for it", now_s)
        else:
            sortie.recalled, sortie.cause = True, "there is no clear way to its station"
            self._say("fault", sortie.id, f"is recalled: {sortie.cause}")

    def _mesh(self) -> MeshOrder:
        stations = {sortie.id: goal.at for sortie, goal in self._goals.items() if goal and not goal.lands}
        return MeshOrder(self._gateways, list(self._goals), stations)

    def _mesh_allows(self, sortie: Sortie, goal: Goal, waited_s: float) -> bool:
        if not self._gateways or (goal.urgent and waited_s > _URGENT_PATIENCE_S):
            return True
        if self._bridge is not None and self._bridge.in_hand and not self._bridge.lane.idle:
            return False
        mesh, self._bridge = self._mesh(), None
        if not goal.lands and not mesh.can_reach_station(sortie, goal.at):
            return False
        if not mesh.dependants(sortie):
            return True
        if goal.lands or mesh.dependants(sortie, moved_to=goal.at):
            return False
        self._bridge = sortie
        return True

    def _break_mesh_deadlock(self, held: list[Sortie], now_s: float) -> None:
        sortie = self._mesh().next_to_retreat(held)
        if sortie is not None and (goal := self._goals[sortie]) is not None:
            above_pad = Goal(at_height(sortie.pad, sortie.pad[2] + goal.altitude_m), goal.altitude_m)
            if self._wait_near(sortie, above_pad, now_s):
                self._say("info", sortie.id, "comes back in, so that the relays that it depends on can move")
        elif now_s - self._moved_s > _GIVE_UP_S and not any(other.held for other in self._goals):
            for stuck in held:
                if (goal := self._goals[stuck]) is not None:
                    self._give_up(stuck, goal, now_s)


def _place(goal: Goal | None) -> tuple[Point, bool] | None:
    return None if goal is None else (goal.at, goal.lands)


def _is_held_up(sortie: Sortie, goal: Goal, standing: Mapping[Sortie, list[Tube]]) -> bool:
    if goal.lands or sortie not in standing:
        return False
    others = (tube for other, claim in standing.items() if other is not sortie for tube in claim)
    return first_blocker(others, sortie.lane.target, goal.at) is not None


def _rank(sortie: Sortie, goal: Goal) -> tuple[bool, bool, float]:
    """Those nearest home land first. Those with the farthest to go set out first."""
    distance_m = ground_m(sortie.lane.target, goal.at)
    return not goal.urgent, not goal.lands, distance_m if goal.lands else -distance_m
