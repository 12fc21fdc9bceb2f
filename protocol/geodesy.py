"""Single positions on the WGS 84 ellipsoid.

Plain `math`, because an agent calls these for every frame and cannot spare pyproj's memory. Distances
are chords: 4 mm short of the geodesic at 15 km, 1 m at 100 km. Arrays are in `protocol.projection`.
"""

import math

from msgspec import Struct

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694379990141317e-3


class Position(Struct, frozen=True, array_like=True):
    lat_deg: float
    lon_deg: float
    amsl_m: float | None = None


class Fix(Struct, frozen=True, array_like=True):
    """Where a node is and how it moves."""

    position: Position
    east_mps: float = 0.0
    north_mps: float = 0.0


def surface_xyz_m(position: Position) -> tuple[float, float, float]:
    """Earth-centred coordinates of the point on the ellipsoid below `position`."""
    lat, lon = math.radians(position.lat_deg), math.radians(position.lon_deg)
    sin_lat = math.sin(lat)
    normal_m = _EQUATOR_RADIUS_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * sin_lat * sin_lat)
    from_axis_m = normal_m * math.cos(lat)
    return (
        from_axis_m * math.cos(lon),
        from_axis_m * math.sin(lon),
        normal_m * (1 - _ECCENTRICITY_SQUARED) * sin_lat,
    )


def ground_distance_m(a: Position, b: Position) -> float:
    return math.dist(surface_xyz_m(a), surface_xyz_m(b))


def distance_m(a: Position, b: Position) -> float:
    """The straight-line distance; along the ground where either height is unknown."""
    rise_m = 0.0 if a.amsl_m is None or b.amsl_m is None else a.amsl_m - b.amsl_m
    return math.hypot(ground_distance_m(a, b), rise_m)


def _tangent_axes(origin: Position) -> tuple[tuple[float, float, float], ...]:
    lat, lon = math.radians(origin.lat_deg), math.radians(origin.lon_deg)
    sin_lat, cos_lat, sin_lon, cos_lon = math.sin(lat), math.cos(lat), math.sin(lon), math.cos(lon)
    return (
        (-sin_lon, cos_lon, 0.0),
        (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
    )


def east_north_m(origin: Position, point: Position) -> tuple[float, float]:
    """Where `point` lies on the plane that touches the ellipsoid at `origin`."""
    (x0, y0, z0), (x1, y1, z1) = surface_xyz_m(origin), surface_xyz_m(point)
    east, north, _ = _tangent_axes(origin)
    x, y, z = x1 - x0, y1 - y0, z1 - z0
    return x * east[0] + y * east[1], x * north[0] + y * north[1] + z * north[2]


def offset(origin: Position, east_m: float, north_m: float) -> Position:
    """The inverse of `east_north_m`, at the height of `origin`."""
    east, north, up = _tangent_axes(origin)
    x0, y0, z0 = surface_xyz_m(origin)
    drop_m = (east_m * east_m + north_m * north_m) / (2 * _EQUATOR_RADIUS_M)
    x = x0 + east_m * east[0] + north_m * north[0] - drop_m * up[0]
    y = y0 + east_m * east[1] + north_m * north[1] - drop_m * up[1]
    z = z0 + north_m * north[2] - drop_m * up[2]
    lat = math.atan2(z, (1 - _ECCENTRICITY_SQUARED) * math.hypot(x, y))
    return Position(math.degrees(lat), math.degrees(math.atan2(y, x)), origin.amsl_m)
