"""Lines and areas for map formats, which need them cut at the antimeridian."""

import numpy as np
import shapely
import shapely.affinity
from shapely.geometry.base import BaseGeometry

from gateway.model import Plan, Station
from protocol.geodesy import Position, distance_m


def linked_stations(plan: Plan) -> list[tuple[Station, Station]]:
    by_id = {station.uav_id: station for station in plan.stations}
    return [(by_id[a], by_id[b]) for a, b in plan.links]


def link_length_m(a: Station, b: Station) -> float:
    ends = (Position(s.position.lat_deg, s.position.lon_deg, s.altitude_m) for s in (a, b))
    return distance_m(*ends)


def line_parts(a: Position, b: Position) -> list[list[list[float]]]:
    """One line of [lon, lat], or two where the short way crosses the antimeridian."""
    start, end = [a.lon_deg, a.lat_deg], [b.lon_deg, b.lat_deg]
    if abs(a.lon_deg - b.lon_deg) <= 180:
        return [[start, end]]
    edge = 180.0 if a.lon_deg > 0 else -180.0
    span_deg = b.lon_deg + 2 * edge - a.lon_deg
    lat_deg = a.lat_deg + (b.lat_deg - a.lat_deg) * ((edge - a.lon_deg) / span_deg if span_deg else 0)
    return [[start, [edge, lat_deg]], [[-edge, lat_deg], end]]


def within_world(area: BaseGeometry) -> BaseGeometry:
    """An area that runs past 180 degrees, with that part moved to the other side. Rings run anticlockwise."""
    west, _, east, _ = area.bounds
    if west < -180 or east > 180:
        world = shapely.box(-180, -90, 180, 90)
        pieces = [shapely.affinity.translate(area, shift).intersection(world) for shift in (-360, 0, 360)]
        area = shapely.MultiPolygon([part for part in shapely.get_parts(pieces) if part.area > 0])
    return shapely.orient_polygons(area)


def outline_of(lat_deg: np.ndarray, lon_deg: np.ndarray) -> BaseGeometry:
    """The convex hull of some points, some ten metres wider so that it always has an area."""
    unwrapped_deg = lon_deg % 360 if np.ptp(lon_deg) > 180 else lon_deg
    # As one line, which takes far less memory than as many points. A line needs two.
    corners = np.column_stack([unwrapped_deg, lat_deg])
    hull = shapely.linestrings(np.vstack([corners, corners[:1]])).convex_hull
    return within_world(shapely.set_precision(hull.buffer(1e-4, quad_segs=1), 1e-6))


def tidy_number(value: float) -> int | float:
    """12 rather than 12.0, and no rounding dust."""
    rounded = round(float(value), 9)
    return int(rounded) if rounded.is_integer() else rounded
