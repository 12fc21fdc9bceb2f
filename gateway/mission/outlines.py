"""Circles and fences as shapes in longitude and latitude, the form that no-fly zones have."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from gateway.circles import circle
from gateway.flight.fence import FenceArea
from gateway.model import NoFly
from protocol.geodesy import Position, offset
from protocol.projection import Floats

_LEAST_RADIUS_M, _MOST_RADIUS_M = 1.0, 200_000.0


def round_about(points: Sequence[Position], radius_m: float, sides: int) -> BaseGeometry:
    angles = np.linspace(0, 2 * math.pi, sides, endpoint=False)
    rim = [offset(at, radius_m * math.cos(a), radius_m * math.sin(a)) for at in points for a in angles]
    return shapely.multipoints(_lon_lat_deg(rim)).convex_hull


def zones_of(fence: Iterable[FenceArea]) -> NoFly:
    shapes = [(area.keep_in, _outline(area)) for area in fence]
    return NoFly(
        keep_out=tuple(shape for keep_in, shape in shapes if not keep_in),
        keep_in=tuple(shape for keep_in, shape in shapes if keep_in),
    )


def _outline(area: FenceArea) -> BaseGeometry:
    if len(area.points) > 1:
        return shapely.make_valid(shapely.Polygon(_lon_lat_deg(area.points)))
    radius_m = min(max(area.radius_m, _LEAST_RADIUS_M), _MOST_RADIUS_M)
    (centre,) = area.points
    return circle(centre.lon_deg, centre.lat_deg, radius_m, inside=area.keep_in)


def _lon_lat_deg(points: Sequence[Position]) -> Floats:
    """A shape that crosses the antimeridian runs past 180."""
    lon_deg = np.unwrap([point.lon_deg for point in points], period=360)
    lon_deg += 360 * (lon_deg.min() < -180)
    return np.column_stack([lon_deg, [point.lat_deg for point in points]])
