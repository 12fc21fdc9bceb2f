"""The mission's flat frame, with its no-fly zones."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.base import BaseGeometry

from gateway.mission.airspace.geometry import Point, toward
from protocol.geodesy import Position, east_north_m, offset
from protocol.projection import Floats

_MARGIN_M = 5.0
CORNER_MARGIN_M = 14.0
_EXTENT_DEG = 5.0
_EXTENT_M = 500_000.0

Flat = tuple[float, float]


class Corner(NamedTuple):
    """A place to turn round an obstacle, with its two neighbours on the obstacle's outline."""

    at: Flat
    before: Flat
    after: Flat


def outer_corners(shape: BaseGeometry) -> Iterator[Corner]:
    for polygon in shapely.get_parts(shapely.orient_polygons(shape)):
        for ring in shapely.get_rings(polygon):
            points = list(ring.coords)
            for (before, at), (_, after) in pairwise(pairwise([points[-2], *points])):
                if turn(before, at, after) > 0:
                    yield Corner(at, before, after)


def turn(a: Flat, b: Flat, c: Flat) -> float:
    """Positive where a, b, c turn left."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


class Zone:
    """One connected area that drones stay out of."""

    def __init__(self, shape: BaseGeometry) -> None:
        self._shape, self._with_margin = shape, shape.buffer(_MARGIN_M)
        shapely.prepare([self._shape, self._with_margin])
        outline = shape.buffer(CORNER_MARGIN_M, join_style="mitre", mitre_limit=1.5, cap_style="square")
        self.corners = list(outer_corners(outline.simplify(_MARGIN_M)))

    def bars(self, start: Point, end: Point) -> bool:
        if self._shape.intersects(_line(start, end)):
            return True
        # A pad or a station may itself lie within the margin.
        if math.dist(start, end) <= 2 * CORNER_MARGIN_M:
            return False
        middle = _line(toward(start, end, CORNER_MARGIN_M), toward(end, start, CORNER_MARGIN_M))
        return bool(self._with_margin.intersects(middle))


class Chart:
    """Distances in this frame are never longer than on the ground, so a gap here is a real gap."""

    def __init__(
        self, origin: Position, keep_out: Sequence[BaseGeometry] = (), keep_in: Sequence[BaseGeometry] = ()
    ) -> None:
        self._origin, self._keep_out, self._keep_in = origin, keep_out, keep_in
        world = shapely.box(-_EXTENT_M, -_EXTENT_M, _EXTENT_M, _EXTENT_M)
        barred = [self._flattened(shape) for shape in keep_out]
        barred += [world.difference(self._flattened(shape)) for shape in keep_in]
        shapes = [part for part in shapely.get_parts(shapely.union_all(barred)) if not part.is_empty]
        self._zones = [Zone(shape) for shape in shapes]
        self._index = shapely.STRtree([shape.buffer(_MARGIN_M) for shape in shapes])

    def with_zones(self, keep_out: Sequence[BaseGeometry], keep_in: Sequence[BaseGeometry]) -> "Chart":
        return Chart(self._origin, [*self._keep_out, *keep_out], [*self._keep_in, *keep_in])

    def point(self, position: Position, amsl_m: float) -> Point:
        east_m, north_m = east_north_m(self._origin, position)
        return east_m, north_m, amsl_m

    def position(self, point: Point) -> Position:
        below = offset(self._origin, point[0], point[1])
        return Position(below.lat_deg, below.lon_deg, point[2])

    def zone_across(self, start: Point, end: Point) -> Zone | None:
        if not self._zones:
            return None
        nearby = (self._zones[number] for number in sorted(self._index.query(_line(start, end))))
        return next((zone for zone in nearby if zone.bars(start, end)), None)

    def forbids(self, point: Point) -> bool:
        return self.zone_across(point, point) is not None

    def has_room_at(self, point: Point) -> bool:
        """Whether the point is outside every zone's margin too."""
        return not len(self._index.query(shapely.Point(point[:2]), predicate="intersects"))

    def _flattened(self, shape: BaseGeometry) -> BaseGeometry:
        lat, lon = self._origin.lat_deg, self._origin.lon_deg
        half_width_deg = min(_EXTENT_DEG / math.cos(math.radians(lat)), 179.0)
        window = shapely.box(
            lon - half_width_deg,
            max(lat - _EXTENT_DEG, -90),
            lon + half_width_deg,
            min(lat + _EXTENT_DEG, 90),
        )
        valid = shapely.make_valid(shape)
        nearby = shapely.union_all([translate(valid, shift).intersection(window) for shift in (-360, 0, 360)])
        return shapely.make_valid(shapely.transform(shapely.segmentize(nearby, 0.01), self._east_north_m))

    def _east_north_m(self, lon_lat_deg: Floats) -> Floats:
        rows = [east_north_m(self._origin, Position(lat, lon)) for lon, lat in lon_lat_deg]
        return np.array(rows).reshape(-1, 2)


def _line(start: Point, end: Point) -> BaseGeometry:
    return shapely.Point(start[:2]) if start[:2] == end[:2] else shapely.linestrings([start[:2], end[:2]])
