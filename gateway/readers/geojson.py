"""The features of a GeoJSON file, and their geometry."""

import math
from collections.abc import Iterator
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from gateway.readers.json_stream import open_json
from gateway.readers.limits import MAX_DEPTH, MAX_ROWS
from gateway.readers.places import Point
from gateway.readers.source import Source

Feature = dict[str, Any]

_MAX_MEMBERS = 100
_SINGLES = ("Point", "LineString", "Polygon")
_GEOMETRIES = (*_SINGLES, *(f"Multi{kind}" for kind in _SINGLES), "GeometryCollection")


class GeometryError(ValueError):
    """The message is a cause, fit to follow "feature 3: "."""


class GeoJson:
    """A collection, one feature, a bare geometry, or a list or sequence of features."""

    def __init__(self, source: Source, encoding: str | None = None) -> None:
        self._source, self._encoding = source, encoding
        self.members: dict[str, Any] = {}  # of the top-level object; complete once the features are read

    def features(self) -> Iterator[tuple[int, Feature]]:
        """Numbered from 1. Each has a dict of properties, and a geometry that may be None."""
        for number, value in enumerate(self._values(), 1):
            if number > MAX_ROWS:
                raise self._source.error(f"has more than the limit of {MAX_ROWS:,} features")
            if isinstance(value, dict) and value.get("type") in _GEOMETRIES:
                value = {"geometry": value}
            if not isinstance(value, dict) or not ("geometry" in value or value.get("type") == "Feature"):
                raise self._source.error(f"is JSON but not GeoJSON: item {number} is not a feature")
            if not isinstance(value.get("properties"), dict):
                value["properties"] = {}
            value.setdefault("geometry", None)
            yield number, value

    @property
    def crs(self) -> str | None:
        """The coordinate system that files from before RFC 7946, and those from QGIS, declare."""
        match self.members.get("crs"):
            case {"properties": {"name": str(name)}} | str(name):
                return name
            case {"properties": {"code": code}}:
                return f"EPSG:{code}"
        return None

    def _values(self) -> Iterator[Any]:
        with open_json(self._source, self._encoding) as stream:
            while start := stream.peek():
                if start == "[":
                    yield from stream.items()
                    continue
                self.members, is_collection = {}, False
                for key in stream.keys():  # noqa: SIM118 (not a dict)
                    if key == "features" and stream.peek() == "[":
                        is_collection = True
                        yield from stream.items()
                    elif len(self.members) < _MAX_MEMBERS:
                        self.members[key] = stream.value()
                    else:
                        raise self._source.error("is JSON but not GeoJSON: it has no list of features")
                if is_collection or self.members.get("fileType") == "Plan":
                    continue
                if self.members.get("type") not in ("Feature", *_GEOMETRIES):
                    raise self._source.error("is JSON but not GeoJSON: it has no list of features")
                yield self.members


def shapes_of(geometry: Any, depth: int = 0) -> list[BaseGeometry]:
    """A GeoJSON geometry as single points, lines and polygons, without heights."""
    if depth > MAX_DEPTH:
        raise GeometryError(f"geometry nested deeper than the limit of {MAX_DEPTH}")
    match geometry:
        case None | {"coordinates": [] | None}:
            return []
        case {"type": "GeometryCollection", "geometries": [*parts]}:
            return [shape for part in parts for shape in shapes_of(part, depth + 1)]
        case {"type": str(kind), "coordinates": [*coordinates]} if kind in _GEOMETRIES:
            parts = coordinates if kind.startswith("Multi") else [coordinates]
            if len(parts) > MAX_ROWS:
                raise GeometryError(f"geometry of more than the limit of {MAX_ROWS:,} parts")
            return [_shape_of(kind.removeprefix("Multi"), part) for part in parts if part != []]
    raise GeometryError("geometry that cannot be read")


def _shape_of(kind: str, coordinates: Any) -> BaseGeometry:
    try:
        if kind == "Point":
            return shapely.points(point_of(coordinates))
        if kind == "LineString":
            return shapely.linestrings(_unwrapped(coordinates))
        shell, *holes = map(_unwrapped, coordinates)
        return shapely.Polygon(shell, holes)
    except GeometryError:
        raise
    except (TypeError, ValueError, shapely.errors.ShapelyError) as error:
        raise GeometryError("geometry that cannot be read, or has too few corners") from error


def point_of(coordinates: Any) -> Point:
    try:
        x, y = coordinates[:2]
        if isinstance(coordinates, str) or isinstance(x, bool) or isinstance(y, bool):
            raise TypeError
        point = float(x), float(y)
    except (TypeError, ValueError, KeyError, OverflowError) as error:
        raise GeometryError("coordinates that cannot be read") from error
    if not math.isfinite(point[0] + point[1]):
        raise GeometryError("coordinates that cannot be read")
    return point


def _unwrapped(coordinates: Any) -> list[Point]:
    """A line or a ring that jumps from 180 to -180 runs on past 180 instead."""
    points = [point_of(each) for each in coordinates]
    xs = [x for x, _ in points]
    if max(xs) - min(xs) > 180 and min(xs) >= -180 and max(xs) <= 180 and all(abs(x) > 90 for x in xs):
        shifted = [(x % 360, y) for x, y in points]
        # A box from -180 to 180 means the whole way round.
        return shifted if len({x for x, _ in shifted}) > 1 else points
    return points


def feature_places(geometry: Any) -> list[Point]:
    """Points stay apart. Anything else is one place, at its centroid."""
    # Most files are plain points, which need no shapes made.
    if isinstance(geometry, dict) and geometry.get("type") == "Point" and geometry.get("coordinates"):
        return [point_of(geometry["coordinates"])]
    shapes = shapes_of(geometry)
    if not shapes:
        raise GeometryError("no geometry")
    if all(isinstance(shape, shapely.Point) for shape in shapes):
        return [(shape.x, shape.y) for shape in shapes]
    whole = shapes[0]
    if len(shapes) > 1:
        whole = shapely.GeometryCollection(shapes)
        west, _, east, _ = whole.bounds
        if -180 <= west < -90 and 90 < east < 270:
            whole = shapely.transform(whole, lambda xy: xy + (xy < 0) * (360, 0))
    x, y = shapely.get_coordinates(shapely.centroid(whole))[0]
    return [(x, y)]
