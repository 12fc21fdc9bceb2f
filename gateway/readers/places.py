"""Places as a file gives them, whatever its format, before they are checked."""

import math
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.readers.headers import Header
from gateway.readers.limits import MAX_COLUMNS, MAX_ROWS
from gateway.readers.names import Column
from gateway.readers.numbers import Convention, DecimalMark, TypedNumber, decimal_mark
from gateway.readers.report import ReadReport
from gateway.readers.source import Source
from gateway.readers.table import Table
from protocol.projection import Floats

Point = tuple[float, float]  # x, y
Wanted = Callable[[Column], bool]

_MAX_VALUE_CHARACTERS = 80  # no number is longer


@dataclass
class Places:
    x: Floats  # longitude or easting
    y: Floats
    table: Table  # one row for each place, with the columns that may say who is there
    header: Header
    siblings: Floats  # how many places share the row's people: more than 1 for a MultiPoint
    crs: str | None = None  # what the file itself declares
    xy_named: bool = False  # the columns are called X and Y, and some grids point X north
    all_rows: Table | None = None  # as `table` was before any row was skipped

    def keep(self, kept: NDArray[np.bool_]) -> None:
        self.x, self.y, self.siblings = self.x[kept], self.y[kept], self.siblings[kept]
        self.table.keep(np.flatnonzero(kept).tolist())


class FeatureCollector:
    """Gathers the places of a GeoJSON, KML or GPX file, and keeps only the properties that are wanted."""

    def __init__(self, source: Source, wanted: Wanted, report: ReadReport) -> None:
        self._source, self._wanted, self._report = source, wanted, report
        self._xy, self._siblings, self._numbers = array("d"), array("d"), array("q")
        self._columns: dict[str, Column] = {}
        self._cells: dict[Column, list[str]] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def add(self, number: int, points: Sequence[Point], properties: Mapping[str, Any]) -> None:
        if not properties.keys() <= self._columns.keys():
            self._add_columns(properties)
        if len(self) + len(points) > MAX_ROWS:
            raise self._source.error(f"has more than the limit of {MAX_ROWS:,} places")
        for column, cells in self._cells.items():
            cells += [_cell(properties.get(column.name))] * len(points)
        for point in points:
            self._xy.extend(point)
            self._siblings.append(len(points))
            self._numbers.append(number)

    def places(self, decimal: DecimalMark | None, crs: str | None = None) -> Places:
        convention = Convention(decimal, decimal_mark(chain(*self._cells.values())) or "point", "")
        table = Table(self._source, self._report.unit, convention, self._cells, self._numbers)
        x, y = np.array(self._xy).reshape(-1, 2).T
        return Places(
            x, y, table, Header(tuple(self._columns.values()), (), 0), np.array(self._siblings), crs
        )

    def _add_columns(self, properties: Mapping[str, Any]) -> None:
        for name in properties:
            if name not in self._columns:
                if len(self._columns) == MAX_COLUMNS:
                    raise self._source.error(f"has more than the limit of {MAX_COLUMNS:,} properties")
                column = self._columns[name] = Column(len(self._columns), name)
                if self._wanted(column):
                    self._cells[column] = [""] * len(self)


def _cell(value: Any) -> str:
    if type(value) is float:
        return "" if math.isnan(value) else TypedNumber(value)  # NaN is how pandas writes a blank
    return "" if value is None else str(value)[:_MAX_VALUE_CHARACTERS]
