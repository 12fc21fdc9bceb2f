"""Paths that go round no-fly zones and drones that stand still: straight up or down, level, up or down."""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import count, pairwise

import shapely

from gateway.mission.airspace.chart import CORNER_MARGIN_M, Chart, Corner, Zone, outer_corners, turn
from gateway.mission.airspace.geometry import CRUISE_MPS, STOP_S, Point, Tube, at_height, first_blocker

LAYER_M = 18.0
_LAYERS = 4
_LOWEST_LAYER_M = 30.0
_TURN_COST_M = STOP_S * CRUISE_MPS
# The search runs between two heartbeats.
_MOST_TRIES = 3000


def layers_m(altitude_m: float) -> list[float]:
    """Cruise heights above the launch point. Terrain is unknown, so they keep to the upper half."""
    lower = (altitude_m - step * LAYER_M for step in range(1, _LAYERS))
    return [altitude_m, *(height_m for height_m in lower if height_m >= max(_LOWEST_LAYER_M, altitude_m / 2))]


def path_at(
    level_amsl_m: float, stops: Sequence[Point], chart: Chart, obstacles: Sequence[Tube]
) -> list[Point] | None:
    """From the first of `stops` to the last, passing over the others, by way of one level."""
    start, goal = stops[0], stops[-1]
    level = [at_height(stop, level_amsl_m) for stop in stops]
    for vertical in ((start, level[0]), (level[-1], goal)):
        if vertical[0] != vertical[1] and first_blocker(obstacles, *vertical):
            return None
    path = [start, level[0]]
    for stop in level[1:]:
        detour = _Search(path[-1], stop, chart, obstacles).run()
        if detour is None:
            return None
        path += detour
    path.append(goal)
    return [start, *(point for before, point in pairwise(path) if point != before)]


def spots_around(point: Point, chart: Chart) -> Iterator[Point]:
    """Places at the same height, nearest first."""
    for ring in (1, 2, 3):
        for step in range(8):
            angle, radius_m = step * math.pi / 4, ring * LAYER_M
            spot = (point[0] + radius_m * math.cos(angle), point[1] + radius_m * math.sin(angle), point[2])
            if chart.has_room_at(spot):
                yield spot


class _Search:
    """A* over the corners of obstacles. An obstacle's corners join when a tried leg first hits it."""

    def __init__(self, start: Point, goal: Point, chart: Chart, obstacles: Sequence[Tube]) -> None:
        self._start, self._goal, self._chart, self._obstacles = start, goal, chart, obstacles
        self._corners = [Corner(goal[:2], goal[:2], goal[:2])]
        self._met: list[Tube | Zone] = []
        self._reached: dict[Corner, tuple[float, list[Point]]] = {}
        self._legs: list[tuple[float, int, float, Corner, Corner]] = []
        self._order = count()

    def run(self) -> list[Point] | None:
        """The points after the start."""
        if self._start == self._goal:
            return []
        self._reach(Corner(self._start[:2], self._start[:2], self._start[:2]), 0.0, [])
        for _ in range(_MOST_TRIES):
            while self._legs and self._legs[0][4] in self._reached:
                heapq.heappop(self._legs)
            if not self._legs:
                break
            _, _, cost_m, source, corner = heapq.heappop(self._legs)
            start, end = (*source.at, self._goal[2]), (*corner.at, self._goal[2])
            obstacle = self._chart.zone_across(start, end) or first_blocker(self._obstacles, start, end)
            if obstacle is not None:
                self._meet(obstacle)
            elif end == self._goal:
                return [*self._reached[source][1], end]
            else:
                self._reach(corner, cost_m + _TURN_COST_M, [*self._reached[source][1], end])
        return None

    def _reach(self, corner: Corner, cost_m: float, path: list[Point]) -> None:
        self._reached[corner] = cost_m, path
        self._offer(corner, self._corners)

    def _meet(self, obstacle: Tube | Zone) -> None:
        if obstacle in self._met:
            return
        self._met.append(obstacle)
        corners = obstacle.corners if isinstance(obstacle, Zone) else _corners_of(obstacle)
        self._corners += corners
        for source in self._reached:
            self._offer(source, corners)

    def _offer(self, source: Corner, corners: Sequence[Corner]) -> None:
        for corner in corners:
            length_m = math.dist(source.at, corner.at)
            # A short leg may start inside the outline, where no tangent exists.
            if length_m < 100 or (_grazes(source, corner) and _grazes(corner, source)):
                cost_m = self._reached[source][0] + length_m
                estimate_m = cost_m + math.dist(corner.at, self._goal[:2])
                heapq.heappush(self._legs, (estimate_m, next(self._order), cost_m, source, corner))


def _grazes(source: Corner, corner: Corner) -> bool:
    """Whether the line from `source` touches the outline at `corner` without cutting deep into it."""
    length_m = math.dist(source.at, corner.at)
    before_m, after_m = (
        turn(source.at, corner.at, side) / length_m for side in (corner.before, corner.after)
    )
    return before_m * after_m >= 0 or min(abs(before_m), abs(after_m)) < CORNER_MARGIN_M


def _corners_of(tube: Tube) -> list[Corner]:
    footprint = shapely.multipoints([tube.start[:2], tube.end[:2]]).convex_hull
    return list(outer_corners(footprint.buffer(1.1 * tube.radius_m + 2, quad_segs=2)))
