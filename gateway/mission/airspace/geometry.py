"""Straight legs, and the space that is kept clear around them."""

import math
from collections.abc import Iterable

Point = tuple[float, float, float]

SEPARATION_M = 10.0
# Each of two drones may be 2.5 m off its mark.
CLEARANCE_M = 15.0
# Only one of the two can be off its mark when a drone climbs or descends beside a parked one.
PARKED_CLEARANCE_M = 11.5
PAD_SPACING_M = 12.0

CRUISE_MPS, CLIMB_MPS, DESCENT_MPS = 10.0, 2.5, 1.5
STOP_S = 7.0  # lost to braking, settling and starting again at the end of a leg


def toward(start: Point, end: Point, distance_m: float) -> Point:
    """The point `distance_m` along a leg, never beyond its ends."""
    length_m = math.dist(start, end)
    if distance_m >= length_m:
        return end
    if distance_m <= 0:
        return start
    part = distance_m / length_m
    return (
        start[0] + (end[0] - start[0]) * part,
        start[1] + (end[1] - start[1]) * part,
        start[2] + (end[2] - start[2]) * part,
    )


def along_m(start: Point, end: Point, point: Point) -> float:
    """How far along a leg its nearest point to `point` lies."""
    east, north, up = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    length_m = math.sqrt(east * east + north * north + up * up)
    if length_m == 0:
        return 0.0
    ahead = (point[0] - start[0]) * east + (point[1] - start[1]) * north + (point[2] - start[2]) * up
    return min(max(ahead / length_m, 0.0), length_m)


def gap_m(start: Point, end: Point, point: Point) -> float:
    return math.dist(point, toward(start, end, along_m(start, end, point)))


def ground_m(a: Point, b: Point) -> float:
    return math.hypot(a[0] - b[0], a[1] - b[1])


def at_height(point: Point, amsl_m: float) -> Point:
    return point[0], point[1], amsl_m


def flying_time_s(start: Point, end: Point, cruise_mps: float = CRUISE_MPS) -> float:
    rise_m = end[2] - start[2]
    return ground_m(start, end) / cruise_mps + (rise_m / CLIMB_MPS if rise_m > 0 else -rise_m / DESCENT_MPS)


class Tube:
    """All that lies within `radius_m` of a leg, or of a point."""

    __slots__ = ("_box", "end", "parked", "radius_m", "start")

    def __init__(self, start: Point, end: Point, radius_m: float = CLEARANCE_M, parked: bool = False) -> None:
        self.start, self.end, self.radius_m, self.parked = start, end, radius_m, parked
        self._box = _box(start, end, radius_m)

    def gap_m(self, point: Point) -> float:
        return gap_m(self.start, self.end, point)

    def holds(self, point: Point) -> bool:
        return self.gap_m(point) < self.radius_m

    def entry_m(self, start: Point, end: Point, radius_m: float) -> float | None:
        """How far along a leg it first comes within `radius_m`; None if it never does."""
        if self.gap_m(start) < radius_m:
            return 0.0
        length_m = math.dist(start, end)
        if length_m == 0:
            return None
        heading = _scaled(_minus(end, start), 1 / length_m)
        entries = [_ball_entry_m(_minus(start, tip), heading, radius_m) for tip in (self.start, self.end)]
        entries.append(self._side_entry_m(start, heading, radius_m))
        first_m = min(entries)
        return first_m if first_m < length_m else None

    def _side_entry_m(self, start: Point, heading: Point, radius_m: float) -> float:
        axis_m = math.dist(self.start, self.end)
        if axis_m == 0:
            return math.inf
        axis, away = _scaled(_minus(self.end, self.start), 1 / axis_m), _minus(start, self.start)
        away_along, heading_along = _dot(away, axis), _dot(heading, axis)
        entry_m = _ball_entry_m(
            _minus(away, _scaled(axis, away_along)), _minus(heading, _scaled(axis, heading_along)), radius_m
        )
        return entry_m if 0 <= away_along + entry_m * heading_along <= axis_m else math.inf

    def blocks(self, start: Point, end: Point) -> bool:
        """Whether a drone that stays in this tube rules the leg out. A leg may lead out of it."""
        beside_pad = self.parked and ground_m(start, end) < 0.01
        entry_m = self.entry_m(start, end, PARKED_CLEARANCE_M if beside_pad else self.radius_m)
        if entry_m is None:
            return False
        if entry_m == 0:
            return not self._is_left_by(start, end)
        # A pad may lie close to a parked drone, and the way out is also the way in.
        return not (
            self.parked
            and self.gap_m(end) >= PARKED_CLEARANCE_M
            and self.holds(end)
            and self._is_left_by(end, start)
        )

    def _is_left_by(self, start: Point, end: Point) -> bool:
        now_m, soon_m, later_m = (self.gap_m(toward(start, end, ahead_m)) for ahead_m in (0, 3, 20))
        # The gap is convex along a line: once it grows, it keeps growing.
        return soon_m >= now_m - 0.1 and later_m >= PARKED_CLEARANCE_M


def near(tubes: Iterable[Tube], start: Point, end: Point) -> list[Tube]:
    """The tubes whose bounding box meets that of a leg: a cheap first sieve."""
    west, east, south, north, low, high = _box(start, end, 0.0)
    return [
        tube
        for tube in tubes
        if (box := tube._box)[0] <= east
        and box[1] >= west
        and box[2] <= north
        and box[3] >= south
        and box[4] <= high
        and box[5] >= low
    ]


def first_blocker(tubes: Iterable[Tube], start: Point, end: Point) -> Tube | None:
    return next((tube for tube in near(tubes, start, end) if tube.blocks(start, end)), None)


def _box(a: Point, b: Point, margin_m: float) -> tuple[float, float, float, float, float, float]:
    return (
        min(a[0], b[0]) - margin_m,
        max(a[0], b[0]) + margin_m,
        min(a[1], b[1]) - margin_m,
        max(a[1], b[1]) + margin_m,
        min(a[2], b[2]) - margin_m,
        max(a[2], b[2]) + margin_m,
    )


def _ball_entry_m(away: Point, heading: Point, radius_m: float) -> float:
    """The least t, 0 or more, at which |away + t heading| falls to the radius."""
    square, half_linear = _dot(heading, heading), _dot(away, heading)
    discriminant = half_linear * half_linear - square * (_dot(away, away) - radius_m * radius_m)
    if square < 1e-12 or discriminant <= 0:
        return math.inf
    entry_m = (-half_linear - math.sqrt(discriminant)) / square
    return max(entry_m, 0.0) if entry_m > -1e-6 else math.inf


def _minus(a: Point, b: Point) -> Point:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def _scaled(a: Point, factor: float) -> Point:
    return a[0] * factor, a[1] * factor, a[2] * factor


def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
