"""No-fly zones from GeoJSON, KML, or the fence of a QGroundControl plan."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.affinity
from pyproj import CRS
from shapely.geometry.base import BaseGeometry

from gateway.circles import circle
from gateway.model import NoFly, People
from gateway.readers.geojson import Feature, GeoJson, GeometryError, point_of, shapes_of
from gateway.readers.kml import markup_features
from gateway.readers.names import normal_name
from gateway.readers.reference_systems import in_range, parse_crs, to_degrees
from gateway.readers.source import Source, Warn, open_source, print_warning

_MAX_RADIUS_M = 1e6
_RADIUS_UNITS_M = {"radiusm": 1, "radiuskm": 1000, "radiusnm": 1852, "radius": 1}
_GRID_STEP_M = 500.0
_NEAR_DEG, _PLACES_COMPARED = 0.5, 1000
_SURELY_METRES = 50.0  # a smaller radius with no unit may be kilometres or nautical miles


class Zone(NamedTuple):
    shape: BaseGeometry
    keep_in: bool


def read_no_fly(path: Path | str, *, people: People | None = None, warn: Warn = print_warning) -> NoFly:
    """`people` only help to spot zones that were misread, and so would keep no UAV out."""
    path = Path(path)
    zones = read_zones(path, warn)
    if people is not None and len(people) and not _any_near(zones, people):
        warn(f"{path}: no zone lies near the people; are its longitude and latitude swapped?")
    return no_fly_of(zones)


def _any_near(zones: list[Zone], people: People) -> bool:
    step = max(len(people) // _PLACES_COMPARED, 1)
    lon_deg, lat_deg = people.lon_deg[::step], people.lat_deg[::step]
    places = shapely.multipoints(np.column_stack([np.append(lon_deg, lon_deg + 360), np.tile(lat_deg, 2)]))
    return any(shapely.dwithin(shapely.envelope(zone.shape), places, _NEAR_DEG) for zone in zones)


def no_fly_of(zones: list[Zone]) -> NoFly:
    return NoFly(
        keep_out=tuple(zone.shape for zone in zones if not zone.keep_in),
        keep_in=tuple(zone.shape for zone in zones if zone.keep_in),
    )


def read_zones(path: Path, warn: Warn = print_warning) -> list[Zone]:
    with open_source(path) as source:
        kind = source.kind()
        if kind == "table":
            raise source.error("is not GeoJSON, KML or a QGroundControl plan")
        if kind == "json":
            document = GeoJson(source)
            features = list(document.features())
            crs = parse_crs(document.crs, f"{path}: crs")
            if document.members.get("fileType") == "Plan":
                features = list(enumerate(_fence_features(source, document.members.get("geoFence")), 1))
        else:
            features, crs = list(markup_features(source)), None
    zones = feature_zones(source, features, crs, warn)
    if not zones:
        raise source.error("holds no zones: no polygon, no fence and no point with a radius_m")
    return zones


def feature_zones(
    source: Source, features: Iterable[tuple[int, Feature]], crs: CRS | None, warn: Warn
) -> list[Zone]:
    """A zone that cannot be read is an error: leaving it out would let UAVs into it."""
    zones = []
    for number, feature in features:
        properties = {normal_name(key): value for key, value in feature["properties"].items()}
        try:
            areas = [_area(shape, properties, crs) for shape in shapes_of(feature["geometry"])]
        except GeometryError as error:
            raise source.error(f"zone {number}: {error}") from error
        if found := [area for area in areas if area is not None]:
            # The parts of an inclusion fence are alternatives, so they stay one shape.
            zones += (
                [Zone(_joined(found), True)]
                if _is_fence(properties)
                else [Zone(area, False) for area in found]
            )
        else:
            warn(f"{source.path}: feature {number} is not a zone: it has no area and no radius_m")
    return zones


def _is_fence(properties: dict[str, Any]) -> bool:
    return str(properties.get("inclusion")).lower() in ("true", "1", "yes")


def _area(shape: BaseGeometry, properties: dict[str, Any], crs: CRS | None) -> BaseGeometry | None:
    if shape.geom_type == "LineString" and shape.is_closed and len(shape.coords) > 3:
        shape = shapely.Polygon(shape.coords)
    if crs is not None:
        if crs.is_projected and shape.length < 10 * _MAX_RADIUS_M:
            shape = shapely.segmentize(shape, _GRID_STEP_M)  # a straight edge on a grid bends in degrees
        shape = shapely.transform(shape, lambda xy: np.column_stack(to_degrees(crs, *xy.T)))
    if not in_range(*shapely.get_coordinates(shape).T).all():
        raise GeometryError(
            "coordinates out of range for longitude, latitude; are they swapped, or projected?"
        )
    if shape.geom_type == "Point" and (radius_m := _radius_m(properties)) is not None:
        return circle(shape.x, shape.y, radius_m, inside=_is_fence(properties))
    if shape.geom_type != "Polygon":
        return None
    # An outline that crosses itself keeps every loop.
    area = shape if shape.is_valid else shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if area.area == 0:
        raise GeometryError("a polygon with no area")
    return area


def _joined(areas: list[BaseGeometry]) -> BaseGeometry:
    if min(area.bounds[0] for area in areas) == -180 and max(area.bounds[2] for area in areas) == 180:
        areas = [shapely.affinity.translate(area, 360 * (area.bounds[2] < 0)) for area in areas]
    return shapely.union_all(areas)


def _radius_m(properties: dict[str, Any]) -> float | None:
    name = next((name for name in _RADIUS_UNITS_M if properties.get(name) not in (None, "")), None)
    if name is None:
        return None
    try:
        radius_m = float(properties[name]) * _RADIUS_UNITS_M[name]
    except (TypeError, ValueError, OverflowError):
        radius_m = math.nan
    if not 0 < radius_m <= _MAX_RADIUS_M:
        raise GeometryError(f"a radius that is not a number of metres from 0 to {_MAX_RADIUS_M:,.0f}")
    if name == "radius" and radius_m < _SURELY_METRES:
        raise GeometryError(
            f"a radius of {radius_m:g} in no stated unit; name it radius_m, radius_km or radius_nm"
        )
    return radius_m


def _fence_features(source: Source, fence: Any) -> Iterator[Feature]:
    """QGroundControl writes latitude first."""
    try:
        fence = fence or {}
        # Version 1 had a single polygon, to stay inside.
        first_version = [{"polygon": fence["polygon"], "inclusion": True}] if fence.get("polygon") else []
        for entry in fence.get("polygons", first_version):
            ring = [point_of(corner)[::-1] for corner in entry["polygon"]]
            geometry: dict[str, Any] = {"type": "Polygon", "coordinates": [ring]}
            yield {"properties": {"inclusion": entry["inclusion"]}, "geometry": geometry}
        for entry in fence.get("circles", []):
            properties = {"inclusion": entry["inclusion"], "radius_m": entry["circle"]["radius"]}
            geometry = {"type": "Point", "coordinates": point_of(entry["circle"]["center"])[::-1]}
            yield {"properties": properties, "geometry": geometry}
    except (AttributeError, KeyError, TypeError, GeometryError) as error:
        raise source.error("its geoFence is not as QGroundControl writes it") from error
