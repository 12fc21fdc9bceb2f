"""A point mass with limits of speed and acceleration, over flat ground at the height of its pad."""

import math
import random
from typing import NamedTuple

from protocol.geodesy import Position, east_north_m, offset

GRAVITY_MPS2 = 9.81

_APPROACH_GAIN_PER_S = 1.0
_BRAKING_SHARE = 0.8
_VERTICAL_ACCELERATION_MPS2 = 2.0
_TERMINAL_SPEED_MPS = 25.0
_HIGHEST_GOAL_M = 10_000.0
# Each axis sways by two sines of this amplitude: at most 0.85 m sideways and 0.3 m in height.
_SWAY_AMPLITUDES_M = (0.3, 0.3, 0.15)
_FULL_SWAY_HEIGHT_M = 8.0


class Point(NamedTuple):
    """Metres, or metres a second, from the pad."""

    east: float
    north: float
    up: float


class Limits(NamedTuple):
    speed_mps: float
    climb_mps: float
    descent_mps: float
    acceleration_mps2: float


class Airframe:
    def __init__(self, pad: Position, sway_period_s: float, seed: str) -> None:
        if pad.amsl_m is None:
            raise ValueError("a pad needs a height above sea level")
        self._pad = pad
        self.ground_amsl_m = pad.amsl_m
        self.at = self.velocity = Point(0.0, 0.0, 0.0)
        self.heading_rad = 0.0
        self.crashed = False
        chance = random.Random(seed)
        self._sways = [
            [
                (math.tau / (sway_period_s * chance.uniform(low, 1.3 * low)), chance.uniform(0, math.tau))
                for low in (1.0, 2.3)
            ]
            for _ in _SWAY_AMPLITUDES_M
        ]

    def point_of(self, lat_deg: float, lon_deg: float, amsl_m: float) -> Point:
        up_m = clamp(amsl_m - self.ground_amsl_m, _HIGHEST_GOAL_M)
        return Point(*east_north_m(self._pad, Position(lat_deg, lon_deg)), up_m)

    def position_of(self, point: Point) -> Position:
        below = offset(self._pad, point.east, point.north)
        return Position(below.lat_deg, below.lon_deg, self.ground_amsl_m + point.up)

    def swayed(self, now_s: float) -> tuple[Point, Point]:
        """The place and velocity with the hover error, which fades near the ground."""
        weight = min(1.0, self.at.up / _FULL_SWAY_HEIGHT_M)
        if weight == 0:
            return self.at, self.velocity
        place, velocity = list(self.at), list(self.velocity)
        for axis, sways in enumerate(self._sways):
            amplitude_m = weight * _SWAY_AMPLITUDES_M[axis]
            for rate, phase in sways:
                place[axis] += amplitude_m * math.sin(rate * now_s + phase)
                velocity[axis] += amplitude_m * rate * math.cos(rate * now_s + phase)
        return Point(*place), Point(*velocity)

    def stopping_point(self, acceleration_mps2: float) -> Point:
        at, velocity = self.at, self.velocity
        coast_s = math.hypot(velocity.east, velocity.north) / (2 * acceleration_mps2 * _BRAKING_SHARE)
        rise_m = velocity.up * abs(velocity.up) / (2 * _VERTICAL_ACCELERATION_MPS2 * _BRAKING_SHARE)
        return Point(at.east + velocity.east * coast_s, at.north + velocity.north * coast_s, at.up + rise_m)

    def fly(self, goal: Point, limits: Limits, step_s: float) -> None:
        east, north, up = goal.east - self.at.east, goal.north - self.at.north, goal.up - self.at.up
        away_m = math.hypot(east, north)
        speed = _approach_speed(away_m, limits.speed_mps, limits.acceleration_mps2)
        top_rate = limits.climb_mps if up > 0 else limits.descent_mps
        rate = _approach_speed(abs(up), top_rate, _VERTICAL_ACCELERATION_MPS2)
        if away_m > 1 and abs(up) > 1:
            # Both makes slow the faster axis, to keep to the straight line.
            pace = min(speed / away_m, rate / abs(up))
            speed, rate = pace * away_m, pace * abs(up)
        scale = speed / away_m if away_m else 0.0
        old = self.velocity
        push_east, push_north = east * scale - old.east, north * scale - old.north
        push = math.hypot(push_east, push_north)
        share = min(1.0, limits.acceleration_mps2 * step_s / push) if push else 0.0
        lift = clamp(math.copysign(rate, up) - old.up, _VERTICAL_ACCELERATION_MPS2 * step_s)
        self._move(Point(old.east + push_east * share, old.north + push_north * share, old.up + lift), step_s)
        if speed > 2:
            self.heading_rad = math.atan2(east, north) % math.tau

    def fall(self, step_s: float) -> None:
        if self.at.up > 0:
            self.crashed = self.crashed or self.at.up > 1
            sink_mps = max(self.velocity.up - GRAVITY_MPS2 * step_s, -_TERMINAL_SPEED_MPS)
            self._move(self.velocity._replace(up=sink_mps), step_s)

    def _move(self, velocity: Point, step_s: float) -> None:
        at, old, half_s = self.at, self.velocity, step_s / 2
        up_m = at.up + (old.up + velocity.up) * half_s
        if up_m <= 0:
            self.at, self.velocity = at._replace(up=0.0), Point(0.0, 0.0, 0.0)
            return
        east_m = at.east + (old.east + velocity.east) * half_s
        north_m = at.north + (old.north + velocity.north) * half_s
        self.at, self.velocity = Point(east_m, north_m, up_m), velocity


def _approach_speed(away_m: float, top_mps: float, acceleration_mps2: float) -> float:
    """As fast as still allows a stop: steady braking from afar, in step with the distance when near."""
    braking = acceleration_mps2 * _BRAKING_SHARE
    near_m = braking / _APPROACH_GAIN_PER_S**2
    if away_m < near_m:
        return min(top_mps, away_m * _APPROACH_GAIN_PER_S)
    return min(top_mps, math.sqrt(2 * braking * (away_m - near_m / 2)))


def clamp(value: float, limit: float) -> float:
    return max(-limit, min(limit, value))
