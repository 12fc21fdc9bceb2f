"""The one table reader: finds the header in a text file or a workbook, and keeps the columns asked for."""

import gc
import math
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from operator import itemgetter
from typing import NamedTuple

from gateway.readers.grids import Grid, Row, text_grids
from gateway.readers.headers import Header, header_at
from gateway.readers.limits import MAX_COUNT, MAX_KEPT_CHARACTERS
from gateway.readers.names import Column
from gateway.readers.numbers import Convention, DecimalMark, decimal_mark, parse_numbers
from gateway.readers.source import Source
from protocol.errors import InputError
from protocol.text import quoted

# A header scores 1 or more where it can be used. From this score on, no better one is looked for.
SURE = 4

_HEADER_SEARCH_ROWS = 50
_TITLE_ROWS = 8
_SAMPLE_ROWS = 200


class Quantity(NamedTuple):
    least: float
    most: float
    counts: bool = False  # whole numbers are the rule, so that 1,200 is more likely 1200
    unit: str = ""


HEAD_COUNT = Quantity(0, MAX_COUNT, True, "people|persons|users|pax|人|名")


@dataclass(frozen=True)
class TableOptions:
    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    how_to_choose_a_sheet: str = "choose one with --sheet"


class Found(NamedTuple):
    grid: Grid
    header: Header
    score: float


@dataclass
class Table:
    """Cells of the chosen columns, for each row that is not empty."""

    source: Source
    unit: str  # what a position in the file is called: line, row or feature
    convention: Convention
    cells: dict[Column, list[str]]
    lines: Sequence[int]
    overlong_lines: list[int] = field(default_factory=list)  # left out: their cells may have shifted
    doubts: dict[Column, str] = field(default_factory=dict)

    def error(self, index: int, column: Column, cause: str) -> InputError:
        return self.source.error(self._about(index, column, cause))

    def _about(self, index: int, column: Column, remark: str) -> str:
        cell = quoted(self.cells[column][index].strip())
        return f"{self.unit} {self.lines[index]}, column {column}: {cell} {remark}"

    def numbers(self, column: Column, *, counts: bool = False, unit: str = "") -> list[float | None]:
        """None for a blank, NaN for what is not a number. `unit` is a pattern that may follow each number."""
        cells = self.cells[column]
        suffix = re.compile(rf"(?<=\d)\s?(?:{unit})\s?$", re.IGNORECASE | re.MULTILINE)
        if unit and not "".join(cells).isdecimal() and suffix.search("\n".join(cells)):
            cells = [suffix.sub("", cell) if suffix.search(cell) else cell for cell in cells]
        values, doubt = parse_numbers(cells, self.convention, counts=counts)
        if doubt and not doubt.settled:
            raise self.error(doubt.at, column, f"could be {doubt.readings}")
        if doubt:
            self.doubts[column] = self._about(doubt.at, column, f"was read as the first of {doubt.readings}")
        return values

    def quantities(self, column: Column, quantity: Quantity, hint: str = "") -> list[float | None]:
        """None for a blank. Anything else must be a number in range."""
        least, most, counts, unit = quantity
        values = self.numbers(column, counts=counts, unit=unit)
        for index, value in enumerate(values):
            if value is not None and not least <= value <= most:
                cause = "a number" if math.isnan(value) else f"between {least:g} and {most:,.0f}"
                raise self.error(index, column, f"is not {cause}{hint}")
        return values

    def keep(self, indexes: Sequence[int]) -> None:
        self.cells = {column: [cells[i] for i in indexes] for column, cells in self.cells.items()}
        self.lines = array("q", (self.lines[i] for i in indexes))


def find_header(source: Source, options: TableOptions, score: Callable[[Header], float]) -> Found:
    """The row that scores highest as a header, under any encoding and delimiter, or on any sheet."""
    kind = source.kind()
    if kind == "zip":
        from gateway.readers.workbook import sheet_grids

        grids = sheet_grids(source, options.sheet)
    elif kind == "table":
        grids = text_grids(source, options.encoding)
    else:
        raise source.error(f"holds {kind.upper()}, not a table; give a CSV or .xlsx file")
    found = [best for grid in grids if (best := _best_header(grid, score))]
    if not found:
        raise source.error("is empty")
    best = max(found, key=lambda each: (each.score, _regularity(each.header)))
    sheets = [each.grid.sheet for each in found if each.grid.sheet and int(each.score) == int(best.score)]
    if best.score >= 1 and len(sheets) > 1:
        listing = ", ".join(map(quoted, sheets))
        raise source.error(f"the sheets {listing} all fit; {options.how_to_choose_a_sheet}")
    return best


def _best_header(grid: Grid, score: Callable[[Header], float]) -> Found | None:
    rows = list(islice(_filled(grid.sample()), _HEADER_SEARCH_ROWS + _SAMPLE_ROWS))
    if not rows:
        return None
    found: list[Found] = []
    for index, (line, _) in enumerate(rows[:_HEADER_SEARCH_ROWS]):
        if (
            found
            and found[-1].score >= 1
            and found[-1].header.is_surely_stacked
            and line <= found[-1].header.line
        ):
            continue  # a lower row of the header above
        header = header_at(rows, index)
        found.append(Found(grid, header, score(header)))
        # A few more rows are looked at, in case that one was a title with the same words.
        if len(found) > _TITLE_ROWS and found[-1 - _TITLE_ROWS].score >= SURE:
            break
    width = max(len(cells) for _, cells in rows[:_HEADER_SEARCH_ROWS])
    nameless = Header(tuple(Column(index, "") for index in range(width)), rows, 0)
    found.append(Found(grid, nameless, score(nameless)))
    # With nothing recognised, the first of the wordiest rows is the one to show in a message.
    return max(found, key=lambda each: (each.score, each.score == 0 and each.header.words()))


def _regularity(header: Header) -> tuple[bool, float]:
    even = sum(len(cells) == len(header.columns) for _, cells in header.sample)
    return len(header.columns) > 1, even / max(len(header.sample), 1)


def _filled(rows: Iterator[Row]) -> Iterator[Row]:
    return (row for row in rows if "".join(row[1]).strip())


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows make no cycles, and each collection would walk every cell kept so far."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


@_collector_paused()
def read_columns(source: Source, found: Found, columns: Sequence[Column], options: TableOptions) -> Table:
    grid, header = found.grid, found.header
    columns = list(dict.fromkeys(columns))
    width = len(header.columns)
    headings = {cell for row in header.rows for cell in row if cell.strip()}
    pick = itemgetter(*(column.at for column in columns), columns[0].at)
    stride = len(columns) + 1  # one more, so that `pick` gives a tuple for a single column too
    kept: list[str] = []
    lines, overlong, characters = array("q"), [], 0
    for line, cells in grid.rows():
        if line <= header.line or not "".join(cells).strip():
            continue
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        elif len(cells) > width and grid.delimiter and "".join(cells[width:]).strip():
            overlong.append(line)
            continue
        picked = pick(cells)
        if not headings.isdisjoint(picked) and _is_header_again(source, found, columns, line, cells):
            continue
        characters += len("".join(picked)) - len(picked[0])
        if characters > MAX_KEPT_CHARACTERS:
            raise source.error(f"holds more than the limit of {MAX_KEPT_CHARACTERS >> 20} MiB of values")
        kept += picked
        lines.append(line)
    by_column = {column: kept[at::stride] for at, column in enumerate(columns)}
    unit = "line" if grid.delimiter else "row"
    shown = decimal_mark(cell for cells in by_column.values() for cell in cells[:_SAMPLE_ROWS])
    table = Table(
        source, unit, Convention(options.decimal, shown, grid.delimiter), by_column, lines, overlong
    )
    if len(overlong) > len(lines):
        raise overlong_error(table)
    if not lines:
        raise source.error("has a header but no rows")
    return table


def _is_header_again(
    source: Source, found: Found, columns: Sequence[Column], line: int, cells: Sequence[str]
) -> bool:
    """Printed lists repeat their header. Under another one, the same columns would mean something else."""
    rows = found.header.rows
    here, *first = ([row[c.at] if c.at < len(row) else "" for c in columns] for row in (cells, *rows))
    if here in first:
        return True
    headings = {cell for cell in chain(*rows) if cell.strip()}
    shared = headings.intersection(cells)
    # Two are too few where there are more: the nodes of a table of links may well be called a and b.
    if len(shared) >= min(max(len(headings), 2), 3) and not re.search(r"\d", "".join(set(here) - shared)):
        raise source.error(
            f"{'line' if found.grid.delimiter else 'row'} {line} starts a second table with its columns in "
            "another order; give all rows the order of the first, or save each table as a file"
        )
    return False


def overlong_error(table: Table) -> InputError:
    return table.source.error(
        f"line {table.overlong_lines[0]} has more cells than the header; "
        "a value that holds the delimiter, such as a decimal comma, needs quotes"
    )
