"""A part of the ground that a message can be addressed to."""

import math

from msgspec import Struct

from protocol.geodesy import Position, east_north_m, ground_distance_m

MAX_CORNERS = 256
# Polygons are tested on a tangent plane, where the far side of the Earth would land inside them.
_MAX_POLYGON_REACH_M = 2_000_000.0


def is_on_earth(position: Position) -> bool:
    height_m = position.amsl_m or 0.0
    return abs(position.lat_deg) <= 90 and abs(position.lon_deg) <= 360 and abs(height_m) <= 1e6


class Circle(Struct, frozen=True, array_like=True, tag="circle"):
    centre: Position
    radius_m: float

    def __post_init__(self) -> None:
        if not is_on_earth(self.centre):
            raise ValueError("the centre is not a latitude and a longitude")
        if not 0 < self.radius_m < math.inf:
            raise ValueError("the radius must be a positive number of metres")

    def contains(self, position: Position) -> bool:
        return ground_distance_m(self.centre, position) <= self.radius_m


class Polygon(Struct, frozen=True, array_like=True, tag="polygon"):
    corners: tuple[Position, ...]

    def __post_init__(self) -> None:
        if not 3 <= len(self.corners) <= MAX_CORNERS:
            raise ValueError(f"a polygon has 3 to {MAX_CORNERS} corners, not {len(self.corners)}")
        if not all(map(is_on_earth, self.corners)):
            raise ValueError("a corner is not a latitude and a longitude")

    def contains(self, position: Position) -> bool:
        if ground_distance_m(position, self.corners[0]) > _MAX_POLYGON_REACH_M:
            return False
        points = [east_north_m(position, corner) for corner in self.corners]
        crossings_to_the_east = sum(
            (north_a > 0) != (north_b > 0) and east_a + (east_b - east_a) * north_a / (north_a - north_b) > 0
            for (east_a, north_a), (east_b, north_b) in zip(points, points[1:] + points[:1], strict=True)
        )
        return crossings_to_the_east % 2 == 1


Area = Circle | Polygon
