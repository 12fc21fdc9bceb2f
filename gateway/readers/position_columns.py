"""Which columns of a table hold the position, and what a cell of them says."""

import json
import re
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
import shapely

from gateway.readers import names
from gateway.readers.geojson import feature_places
from gateway.readers.headers import Header
from gateway.readers.limits import MAX_DEPTH
from gateway.readers.names import Column, Names, name_words
from gateway.readers.numbers import is_missing
from gateway.readers.places import Point
from protocol.coordinates import parse_angle, parse_pair

_WKT = re.compile(
    r"\s*(?:SRID=(\d+);\s*)?((?:MULTI|GEOMETRYC)?(?:POINT|POLYGON|LINES|OLLEC)[A-Z ]*\(.*)", re.I | re.S
)
_WKT_POINT = re.compile(r"\s*POINT ?Z?M? ?\( ?(-?\d+\.?\d*) (-?\d+\.?\d*)[-\d. ]*\)\s*")
_PLAIN_PAIR = re.compile(r"\s*(-?\d+\.\d+)(?:, ?| )(-?\d+\.\d+)\s*")
_TRIPLE = re.compile(r"\s*(-?\d+\.\d+)[, ] ?(-?\d+\.\d+)(?:[, ] ?-?\d+\.?\d*){1,2}\s*")
_WORD = re.compile(r"[^\W\d]")
_LONGITUDE_FIRST = re.compile(r"(lon|lng).*lat|^xy|xy$")
_PAIR_NAME = re.compile(
    r"lat.*(lon|lng)|(lon|lng).*lat|coord|koord|geo|gps|locat|posi|point|wkt|座標|緯度|xy"
)


class PositionColumns(NamedTuple):
    """Two columns; or one that holds both coordinates, given as the coordinate that comes first in it."""

    lat: Column | None
    lon: Column | None
    kind: Literal["degrees", "grid", "xy", "single"]
    sureness: int


def position_choices(header: Header, projected: bool) -> list[PositionColumns]:
    """The surest ways to read a position under this header. More than one means a tie."""
    columns = [column for column in header.columns if column.name or column.alias]
    degrees_rank, grid_rank = (3, 5) if projected else (7, 3)
    choices = [
        *_pairs(header, names.LATITUDE.match, names.LONGITUDE.match, "degrees", degrees_rank + 1),
        *_pairs(
            header, _hint(header, names.LATITUDE), _hint(header, names.LONGITUDE), "degrees", degrees_rank
        ),
        *_pairs(header, names.NORTHING.match, names.EASTING.match, "grid", grid_rank + 1),
        *_pairs(header, names.Y.match, names.X.match, "xy", grid_rank + 1),
        *_pairs(header, _lone_letter(header, names.Y), _lone_letter(header, names.X), "xy", 2),
    ]
    if not choices or max(choice.sureness for choice in choices) < 7:
        choices += filter(None, (_single(header, column) for column in columns))
    best = max((choice.sureness for choice in choices), default=0)
    return [choice for choice in choices if choice.sureness == best]


def _hint(header: Header, kind: Names) -> Callable[[Column], bool]:
    def is_hinted(column: Column) -> bool:
        if not kind.mentioned(column):
            return False
        both = names.LATITUDE.mentioned(column) and names.LONGITUDE.mentioned(column)
        is_seconds = names.SECONDS.match(column) and names.MINUTES.among(header.columns)
        return not both and not names.MINUTES.match(column) and not is_seconds

    return is_hinted


def _lone_letter(header: Header, kind: Names) -> Callable[[Column], bool]:
    """An X or a Y among other words proves little: "y" is also Spanish for "and"."""

    def is_hinted(column: Column) -> bool:
        return kind.mentioned(column) and any(map(parse_angle, header.values(column, 8)))

    return is_hinted


def _pairs(
    header: Header,
    is_lat: Callable[[Column], bool],
    is_lon: Callable[[Column], bool],
    kind: Literal["degrees", "grid", "xy"],
    sureness: int,
) -> list[PositionColumns]:
    lats, lons = ([c for c in header.columns if test(c)] for test in (is_lat, is_lon))
    if not lats or not lons:
        return []
    filled = [[c for c in group if _holds_numbers(header, c)] for group in (lats, lons)]
    if not all(filled):
        return [PositionColumns(lats[0], lons[0], kind, 1)] if lats[0] != lons[0] else []
    lats, lons = filled
    in_step = len(lats) == len(lons)
    pairs = zip(lats, lons, strict=True) if in_step else ((a, b) for a in lats[:3] for b in lons[:3])
    return [PositionColumns(lat, lon, kind, sureness) for lat, lon in pairs if lat != lon]


def _holds_numbers(header: Header, column: Column) -> bool:
    return any(re.search(r"\d", cell) for cell in header.values(column))


def _single(header: Header, column: Column) -> PositionColumns | None:
    cells = header.values(column, 8)
    # Words in the first cell are the real header, and this row is a title above it.
    if not cells or not (_reads_as_position(cells[0]) or is_missing(cells[0]) or not _WORD.search(cells[0])):
        return None
    cells = [cell for cell in cells if re.search(r"\d", cell)]
    if sum(map(_reads_as_position, cells)) <= len(cells) / 2 or _reads_as_position(column.name):
        return None
    name = names.normal_name(column.name)
    sureness = 6 if _PAIR_NAME.search(name) or is_geometry(cells[0]) else 2
    if _LONGITUDE_FIRST.search(name):
        return PositionColumns(None, column, "single", sureness)
    return PositionColumns(column, None, "single", sureness)


def _reads_as_position(cell: str) -> bool:
    # "43,13" and "43 13" are far more often one number, or an address, than a position.
    if is_geometry(cell):
        return True
    precise = len(cell) < 120 and len(re.findall(r"\d[.,]\d|\d ?[°ºNSEW]", cell)) >= 2
    return precise and bool(_TRIPLE.fullmatch(cell) or parse_pair(cell))


def is_geometry(cell: str) -> bool:
    return bool(_WKT.match(cell)) or (cell.lstrip().startswith("{") and '"coordinates"' in cell)


def declared_crs(cells: Sequence[str]) -> str | None:
    """The coordinate system that PostGIS writes in front of WKT."""
    found = next(filter(None, map(_WKT.match, cells[:100])), None)
    return f"EPSG:{found[1]}" if found and found[1] else None


def single_cell_places(cell: str, longitude_first: bool) -> list[Point]:
    """The (x, y) in a cell that holds both coordinates; none if it cannot be read."""
    if found := _WKT_POINT.fullmatch(cell):
        return [(float(found[1]), float(found[2]))]
    if found := _PLAIN_PAIR.fullmatch(cell) or _TRIPLE.fullmatch(cell):
        first, second = float(found[1]), float(found[2])
    elif is_geometry(cell):
        return _geometry_places(cell)
    elif (pair := parse_pair(cell)) and (pair[0].axis is None or pair[0].axis != pair[1].axis):
        first, second = pair[0].degrees, pair[1].degrees
        if pair[0].axis or pair[1].axis:
            longitude_first = pair[0].axis == "lon" or pair[1].axis == "lat"
    else:
        return []
    return [(first, second) if longitude_first else (second, first)]


def _geometry_places(cell: str) -> list[Point]:
    try:
        if wkt := _WKT.match(cell):
            # GEOS follows nested collections by recursion, with no limit of its own.
            if cell.upper().count("COLLECTION") > MAX_DEPTH:
                return []
            with np.errstate(all="ignore"):
                return feature_places(shapely.from_wkt(wkt[2]).__geo_interface__)
        return feature_places(json.loads(cell))
    except (ValueError, RecursionError, NotImplementedError, shapely.errors.ShapelyError):
        return []


def coordinate_parts(header: Header, lat: Column, lon: Column) -> list[list[Column]]:
    """Each coordinate's column, then its minutes, seconds and hemisphere where these have their own."""
    parts = [_numeric_parts(header, lat, names.LATITUDE), _numeric_parts(header, lon, names.LONGITUDE)]
    if len(parts[0]) != len(parts[1]):
        parts = [[lat], [lon]]
    for group, letters in zip(parts, ({"N", "S"}, {"E", "W"}), strict=True):
        first, last = group[0].at, group[-1].at
        for neighbour in (*header.columns[last + 1 : last + 2], *header.columns[first - 1 : first]):
            cells = {cell.upper() for cell in header.values(neighbour)}
            if cells and cells <= letters and _names_hemisphere(neighbour, group[0]):
                group.append(neighbour)
                break
    return parts


def _numeric_parts(header: Header, degrees: Column, axis: Names) -> list[Column]:
    parts = [degrees]
    for kind in (names.MINUTES, names.SECONDS):
        # A name in a merged cell leaves the columns beside it without one.
        beside = [c for c in header.columns[parts[-1].at + 1 :][:1] if kind.match(c) or _nameless(header, c)]
        found = [c for c in kind.among(header.columns) if axis.mentioned(c)] or beside
        if not found or not _whole_numbers(header, parts[-1]):
            break
        parts.append(found[0])
    return parts


def _nameless(header: Header, column: Column) -> bool:
    return bool(header.line) and not column.name and _holds_numbers(header, column)


def _whole_numbers(header: Header, column: Column) -> bool:
    return all(re.fullmatch(r"[-+−]?\d+(\.0)?[°']?", cell) for cell in header.values(column))


def _names_hemisphere(column: Column, coordinate: Column) -> bool:
    """S and N also stand for "sí" and "no", so the letters alone prove nothing."""
    name = names.normal_name(column.name)
    shares_a_word = not set(name_words(column.name)).isdisjoint(name_words(coordinate.name))
    return not name or shares_a_word or bool(re.search(r"^(ns|ew|we|lat|lon)|hem|dir|ref", name))


def cell_degrees(cell: str) -> tuple[float, str | None]:
    """The angle in a cell and the axis that it names, or NaN."""
    angle = parse_angle(cell.removeprefix("'").removeprefix("=").strip('"') if cell[:1] in "'=" else cell)
    return angle or (float("nan"), None)
