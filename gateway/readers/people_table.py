"""Places from a table."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from gateway.readers import names
from gateway.readers.headers import Header
from gateway.readers.hemispheres import LETTER_O, meaning_of_o, says_negative
from gateway.readers.names import Column
from gateway.readers.numbers import is_missing
from gateway.readers.places import Places, Wanted
from gateway.readers.position_columns import (
    PositionColumns,
    cell_degrees,
    coordinate_parts,
    declared_crs,
    is_geometry,
    position_choices,
    single_cell_places,
)
from gateway.readers.report import ReadReport
from gateway.readers.source import Source
from gateway.readers.table import SURE, Table, TableOptions, find_header, read_columns
from protocol.projection import Floats
from protocol.text import quoted

_BLANK = "blank coordinates"
_UNREADABLE = "coordinates that cannot be read"
_EAST_OR_WEST = "the letter O, which is east in some languages and west in others; replace it with E or W"
_SAME_PLACE_DEG = 0.001


@dataclass(frozen=True)
class ColumnRequest:
    """What the user said about the position's columns."""

    lat: str | None
    lon: str | None
    projected: bool

    def choices(self, header: Header) -> list[PositionColumns]:
        if self.lat is None and self.lon is None:
            return position_choices(header, self.projected)
        lat, lon = (None if name is None else header.named(name) for name in (self.lat, self.lon))
        if (self.lat is not None and lat is None) or (self.lon is not None and lon is None):
            return []
        given = [column for column in (lat, lon) if column]
        if any(_is_position(column.name) and column.name not in (self.lat, self.lon) for column in given):
            return []  # a row of data, met by a column's number
        first_cells = ["".join(header.values(column, 1)) for column in given]
        sureness = SURE if all(map(_is_position, first_cells)) else 1
        if lat and lon and lat != lon:
            return [PositionColumns(lat, lon, "degrees", sureness)]
        if any(single_cell_places(cell, False) and math.isnan(cell_degrees(cell)[0]) for cell in first_cells):
            return [PositionColumns(lat, None if lat else lon, "single", sureness)]
        lats = [lat] if lat else names.LATITUDE.among(header.columns) or names.Y.among(header.columns)
        lons = [lon] if lon else names.LONGITUDE.among(header.columns) or names.X.among(header.columns)
        return [PositionColumns(a, b, "degrees", sureness) for a in lats for b in lons if a != b]


def _is_position(cell: str) -> bool:
    return not math.isnan(cell_degrees(cell)[0]) or bool(single_cell_places(cell, False))


def table_places(
    source: Source, options: TableOptions, request: ColumnRequest, wanted: Wanted, report: ReadReport
) -> Places:
    def score(header: Header) -> float:
        sureness = max((choice.sureness for choice in request.choices(header)), default=0)
        # A known name for the people settles the code page, where the coordinates' names are in ASCII.
        return sureness and sureness + any(map(wanted, header.columns)) / 2

    found = find_header(source, options, score)
    header = found.header
    chosen = _choose(source, header, request)
    if chosen.lat and chosen.lon:
        parts = coordinate_parts(header, chosen.lat, chosen.lon)
    else:
        parts = [[column] for column in (chosen.lat, chosen.lon) if column]
    table = read_columns(source, found, [*chain(*parts), *filter(wanted, header.columns)], options)
    report.form, report.unit = found.grid.description, table.unit
    report.skip("more cells than the header has, so values may have shifted", table.overlong_lines)
    all_rows = replace(
        table, cells={column: cells for column, cells in table.cells.items() if wanted(column)}
    )
    if chosen.lat and chosen.lon:
        north, east = (" + ".join(map(str, group)) for group in parts)
        axes = ("northing", "easting") if request.projected else ("latitude", "longitude")
        report.uses.append(f"positions: {axes[0]} in column {north}, {axes[1]} in column {east}")
        places = _two_column_places(table, header, parts, request, report)
        places.xy_named = chosen.kind == "xy"
    else:
        places = _single_column_places(table, header, chosen, request, report)
    table.cells = {column: cells for column, cells in table.cells.items() if wanted(column)}
    places.all_rows = all_rows
    return places


def _choose(source: Source, header: Header, request: ColumnRequest) -> PositionColumns:
    choices = request.choices(header)
    if not choices:
        for option, name in (("--lat-column", request.lat), ("--lon-column", request.lon)):
            if name is not None and header.named(name) is None:
                raise source.error(f"has no column {quoted(name)} for {option}; it has {header.listing()}")
        raise source.error(
            f"found no latitude and longitude among the columns {header.listing()}; "
            "give their names, or their numbers from 1, with --lat-column and --lon-column"
        )
    for other in choices[1:]:
        if not _same_places(header, choices[0], other):
            first, second = (" and ".join(str(c) for c in each[:2] if c) for each in (choices[0], other))
            raise source.error(
                f"columns {first} hold positions, and so do {second}; "
                "choose with --lat-column and --lon-column, by name or by number from 1"
            )
    return choices[0]


def _same_places(header: Header, first: PositionColumns, second: PositionColumns) -> bool:
    """Files often give each position twice, as decimals and as degrees-minutes-seconds."""

    def position(choice: PositionColumns, cells: list[str]) -> Sequence[float]:
        texts = [cells[c.at] if c.at < len(cells) else "" for c in (choice.lon, choice.lat) if c]
        if len(texts) == 2:
            return [cell_degrees(text)[0] for text in texts]
        return (single_cell_places(texts[0], choice.lon is not None) or [(math.nan, math.nan)])[0]

    a, b = (np.array([position(choice, cells) for _, cells in header.sample]) for choice in (first, second))
    return bool(np.all((abs(a - b) < _SAME_PLACE_DEG) | np.isnan(b)))


def _two_column_places(
    table: Table, header: Header, parts: list[list[Column]], request: ColumnRequest, report: ReadReport
) -> Places:
    if request.projected:
        y, x = (np.array(table.numbers(group[0]), float) for group in parts)
    else:
        (y, y_is_lon), (x, x_is_lat) = _degrees(table, parts[0], "lon"), _degrees(table, parts[1], "lat")
        # Hemisphere letters outrank the columns' names.
        x, y = np.where(y_is_lon & x_is_lat, y, x), np.where(y_is_lon & x_is_lat, x, y)
        x[y_is_lon != x_is_lat] = math.nan
        _apply_named_hemisphere(y, parts[0][0], "S", report)
        _apply_named_hemisphere(x, parts[1][0], "W", report)
    readable = np.isfinite(x) & np.isfinite(y)
    example = ""
    for index in np.flatnonzero(~readable).tolist():
        cells = [table.cells[group[0]][index] for group in parts]
        if any(is_missing(cell) or cell.strip().lower() == "nan" for cell in cells):
            report.skip(_BLANK, [table.lines[index]])
        elif LETTER_O.search(cells[1]) and not math.isnan(cell_degrees(LETTER_O.sub("W", cells[1]))[0]):
            report.skip(_EAST_OR_WEST, [table.lines[index]])
        else:
            example = example or " and ".join(quoted(cell.strip()) for cell in cells)
            report.skip(f"{_UNREADABLE}, such as {example}", [table.lines[index]])
    if not readable.all():
        table.keep(np.flatnonzero(readable).tolist())
    return Places(x[readable], y[readable], table, header, np.ones(len(table.lines)))


def _degrees(table: Table, parts: list[Column], wrong_axis: str) -> tuple[Floats, np.ndarray]:
    """The angles, NaN where there is none, and which of them say that they are of the other axis."""
    cells = table.cells[parts[0]]
    if len(parts) > 1:
        rows = zip(*(table.cells[part] for part in parts), strict=True)
        cells = [" ".join(cell.strip().removesuffix(".0") for cell in row) for row in rows]
    misplaced = np.zeros(len(cells), bool)
    with suppress(ValueError):
        if "_" not in "".join(cells):  # Python reads 4_3 as 43
            return np.fromiter(map(float, cells), float, len(cells)), misplaced
    degrees = np.empty(len(cells))
    o_means = meaning_of_o(parts[0])
    for index, cell in enumerate(cells):
        try:
            degrees[index] = math.nan if "_" in cell else float(cell.replace(",", "."))
        except ValueError:
            degrees[index], axis = cell_degrees(
                LETTER_O.sub(o_means, cell) if o_means and "O" in cell else cell
            )
            misplaced[index] = axis == wrong_axis
    return degrees, misplaced


def _apply_named_hemisphere(degrees: Floats, column: Column, side: str, report: ReadReport) -> None:
    """Under "Longitude (W)", 70.5 is -70.5."""
    if says_negative(column, side) and (degrees > 0).any() and not (degrees < 0).any():
        degrees *= -1
        report.doubts.append(f"the values in column {column} were made negative, as its name says")


def _single_column_places(
    table: Table, header: Header, chosen: PositionColumns, request: ColumnRequest, report: ReadReport
) -> Places:
    (column,) = filter(None, (chosen.lat, chosen.lon))
    cells = table.cells[column]
    example = next((cell for cell in header.values(column) if re.search(r"\d", cell)), "")
    if is_geometry(example):
        report.uses.append(f"positions: the geometry in column {column}")
    else:
        _check_order_is_known(table, column, example, request, report)
        order = "longitude first" if chosen.lon else "latitude first"
        report.uses.append(f"positions: column {column}, {order}")
    rows, points, siblings, unreadable = [], [], [], ""
    for index, cell in enumerate(cells):
        found = single_cell_places(cell, chosen.lon is not None)
        rows += [index] * len(found)
        siblings += [len(found)] * len(found)
        points += found
        if not found and not re.search(r"\d", cell):
            report.skip(_BLANK, [table.lines[index]])
        elif not found:
            unreadable = unreadable or f"{_UNREADABLE}, such as {quoted(cell.strip())}"
            report.skip(unreadable, [table.lines[index]])
    table.keep(rows)
    x, y = np.array(points, float).reshape(-1, 2).T
    return Places(x, y, table, header, np.array(siblings, float), declared_crs(cells))


def _check_order_is_known(
    table: Table, column: Column, example: str, request: ColumnRequest, report: ReadReport
) -> None:
    """People write latitude first. Lists copied from GeoJSON or KML, and grid metres, may have it last."""
    name = names.normal_name(column.name)
    if request.lat or request.lon or "lat" in name or "xy" in name:
        return
    from_a_program = example.startswith("[") or (example.count(",") == 2 and example.count(".") >= 2)
    point = next(iter(single_cell_places(example, False)), (0, 0))
    if request.projected or (from_a_program and max(map(abs, point)) <= 90):
        raise table.source.error(
            f"column {column}: {quoted(example)} does not say which coordinate comes first; give "
            f"--lat-column {column} if latitude or northing does, else --lon-column {column}"
        )
    if max(map(abs, point)) <= 90 and not re.search(r"[A-Za-z]", example):
        report.doubts.append(
            f"column {column} does not say which coordinate comes first, and was read latitude first; "
            f"if the extent is wrong, give --lon-column {column}"
        )
