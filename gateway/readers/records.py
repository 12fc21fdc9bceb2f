"""Tables in which every row counts, such as fleets and links: a bad row is an error, never skipped."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from gateway.readers.headers import Header
from gateway.readers.names import Column, Names, name_words, spellings
from gateway.readers.numbers import is_missing
from gateway.readers.source import Source, Warn
from gateway.readers.table import (
    SURE,
    Quantity,
    Table,
    TableOptions,
    find_header,
    overlong_error,
    read_columns,
)
from protocol.text import quoted
from protocol.topics import MAX_ID_BYTES

Schema = Mapping[str, Sequence[Names]]  # for each field, its names from the surest to the least sure

_REMARK = re.compile(r"^#|^//|^```|: |(\s\S+){3}")
_UNIT = re.compile(r"[\[(]?(|-|m|dbm|min|mbps|mbit/s|people|persons|users)[\])]?", re.IGNORECASE)
_UNIT_WORDS = spellings("m metres meters min mins minutes mbps mbit mbits")
_ESCAPED_FORMULA = re.compile(r"'(?=\s*[=+\-@])")


def read_records(
    source: Source, schema: Schema, required: Sequence[str], options: TableOptions, warn: Warn
) -> tuple[Table, dict[str, Column]]:
    def score(header: Header) -> float:
        share = sum(bool(_candidates(header, field, schema)) for field in required) / len(required)
        return SURE if share == 1 else share / 2

    found = find_header(source, options, score)
    columns = {}
    for field in schema:
        candidates = _candidates(found.header, field, schema)
        if len(candidates) > 1:
            raise source.error(f"columns {candidates[0]} and {candidates[1]} both give {field}; remove one")
        if candidates:
            columns[field] = candidates[0]
        elif field in required:
            raise source.error(
                f"has no column '{field}'; it needs {', '.join(required)}, and has {found.header.listing()}"
            )
    table = read_columns(source, found, list(columns.values()), options)
    if table.overlong_lines:
        raise overlong_error(table)
    _drop_remarks(table, [columns[field] for field in required], warn)
    unused = [c for c in found.header.columns if c.name and c not in columns.values()]
    if unused:
        warn(f"{source.path}: columns not used: {', '.join(map(str, unused[:30]))}")
    foreign = next((c for cells in table.cells.values() for c in cells if re.search(r"[^\0-\xbf]", c)), None)
    if found.grid.guessed_encoding and foreign:
        warn(
            f"{source.path}: is not UTF-8, and was read as {found.grid.guessed_encoding}; "
            f"if {quoted(foreign)} looks wrong, give --encoding"
        )
    return table, columns


def _candidates(header: Header, field: str, schema: Schema) -> list[Column]:
    exact = [column for column in header.columns if column.name.casefold() == field]
    others = [column for column in header.columns if column.name.casefold() not in schema]
    return exact or next((found for names in schema[field] if (found := names.among(others))), [])


def _drop_remarks(table: Table, required: Sequence[Column], warn: Warn) -> None:
    """Leaves out comments, a row of units, and notes around the table: a sentence alone on its row."""
    kept = []
    for index, cells in enumerate(zip(*(table.cells[column] for column in required), strict=True)):
        filled = [cell.strip() for cell in cells if cell.strip()]
        units = index == 0 and all(_UNIT.fullmatch(cells[0].strip()) for cells in table.cells.values())
        if units or not filled or (len(filled) == 1 and _REMARK.search(filled[0])):
            warn(f"{table.source.path}: {table.unit} {table.lines[index]} was skipped as a remark")
        else:
            kept.append(index)
    if not kept:
        raise table.source.error("has a header but no rows")
    table.keep(kept)


def read_names(table: Table, column: Column) -> list[str]:
    names = []
    for index, cell in enumerate(table.cells[column]):
        name = unicodedata.normalize("NFC", cell.strip())
        if fault := name_fault(name):
            raise table.error(index, column, fault)
        # The apostrophe that keeps a spreadsheet from running a name is not part of it.
        names.append(name[1:] if _ESCAPED_FORMULA.match(name) else name)
    return names


def name_fault(name: str) -> str | None:
    if not name:
        return "is blank"
    if len(name.encode(errors="replace")) > MAX_ID_BYTES:
        return f"is longer than {MAX_ID_BYTES} bytes, the most that an agent takes"
    if re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffd-\uffff]", name):
        return "holds a line break, a control character or a damaged one"
    return None


def read_required(table: Table, column: Column, quantity: Quantity) -> list[float]:
    values = table.quantities(column, quantity)
    if None in values:
        raise table.error(values.index(None), column, "is not a number; every row needs one")
    return [value for value in values if value is not None]


def point_out_unstated_unit(table: Table, column: Column, unit: str, warn: Warn) -> None:
    """A radius of 1.5 may be in kilometres, and an endurance of 1800 in seconds."""
    in_name = _UNIT_WORDS.intersection(name_words(column.name))
    cells = [cell.strip() for cell in table.cells[column] if not is_missing(cell)]
    if not in_name and not all(cell[-1].isalpha() for cell in cells):
        warn(f"{table.source.path}: column {column} names no unit, and was read in {unit}")
