"""The sheets of an .xlsx workbook as rows of text.

Read straight from the XML. openpyxl bounds neither nesting nor the text that it holds, and is too slow for
a million rows. calamine fills the whole rectangle between two far cells, so a tiny file can end the process.
"""

import posixpath
from collections.abc import Iterator
from functools import cache, partial

from gateway.readers.archive import Archive, open_archive
from gateway.readers.grids import Grid, Row
from gateway.readers.limits import MAX_COLUMNS, MAX_KEPT_CHARACTERS, MAX_ROWS
from gateway.readers.numbers import TypedNumber
from gateway.readers.source import Source
from gateway.readers.xml_stream import Branch, Element, elements, grandchildren
from protocol.text import quoted

_BOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
_MAX_SHEETS = 256
_STRING_OVERHEAD = 32
_EXACT_DIGITS = 16


def sheet_grids(source: Source, chosen: str | None) -> list[Grid]:
    archive = open_archive(source)
    if _BOOK not in archive.names():
        inside = ", ".join(map(quoted, archive.names()[:4])) or "nothing"
        raise source.error(
            f"is a zip archive of {inside}, not .xlsx or .kmz; give a CSV, .xlsx or GeoJSON file"
        )
    relations = {each.get("Id"): each for each in _attributes(archive, _RELATIONS, "Relationship")}
    shared = [each for each in relations.values() if each.get("Type", "").endswith("/sharedStrings")]
    strings = _shared_strings(archive, _member(shared[0])) if shared else []
    sheets = _attributes(archive, _BOOK, "sheet")
    grids = []
    for sheet in sheets:
        name = sheet.get("name", "")
        relation = next((relations.get(value) for key, value in sheet.items() if key.endswith(":id")), None)
        visible = sheet.get("state", "visible") == "visible"
        if relation and (visible if chosen is None else name.strip().casefold() == chosen.strip().casefold()):
            rows = partial(_rows, archive, _member(relation), strings)
            grids.append(Grid(f"sheet {quoted(name)}", rows, rows, sheet=name))
    if chosen is not None and not grids:
        listing = ", ".join(quoted(sheet.get("name", "")) for sheet in sheets)
        raise source.error(f"has no sheet {quoted(chosen)} for --sheet; it has {listing}")
    return grids


def _elements(archive: Archive, member: str) -> Iterator[Element]:
    return elements(archive.source, archive.blocks(member))


def _attributes(archive: Archive, member: str, wanted: str) -> list[dict[str, str]]:
    found = []
    for _, name, attributes, _ in _elements(archive, member):
        if name == wanted:
            found.append(attributes)
            if len(found) > _MAX_SHEETS:
                raise archive.source.error(f"has more than the limit of {_MAX_SHEETS} sheets and other parts")
    return found


def _member(relation: dict[str, str]) -> str:
    return posixpath.normpath(posixpath.join("/xl", relation.get("Target", ""))).lstrip("/")


def _shared_strings(archive: Archive, member: str) -> list[str]:
    strings, runs, size = [], [], 0
    for parent, name, _, text in _elements(archive, member):
        # rPh holds the pronunciation that Japanese Excel keeps beside the text.
        if name == "t" and parent != "rPh":
            runs.append(text)
        elif name == "si":
            strings.append("".join(runs))
            runs.clear()
        size += len(text) + _STRING_OVERHEAD
        if size > MAX_KEPT_CHARACTERS:
            raise archive.source.error(
                f"holds more than the limit of {MAX_KEPT_CHARACTERS >> 20} MiB of text"
            )
    return strings


def _rows(archive: Archive, member: str, strings: list[str]) -> Iterator[Row]:
    number = 0
    try:
        for row in grandchildren(archive.source, archive.blocks(member)):
            if row.tag == "row" or row.tag.endswith(":row"):
                cells = _cells(row, row.tag.removesuffix("row"), strings)
                number = max(int(row.get("r", 0)), number + 1)
                if number > MAX_ROWS:
                    raise archive.source.error(f"has more than the limit of {MAX_ROWS:,} rows")
                yield number, cells
    except (ValueError, IndexError) as error:
        raise archive.source.error(f"row {number + 1} of a sheet is damaged") from error


def _cells(row: Branch, prefix: str, strings: list[str]) -> list[str]:
    cells: list[str] = []
    value_tag = f"{prefix}v"
    for cell in row:
        kind, place = cell.get("t"), cell.get("r")
        value = _inline_text(cell, prefix) if kind == "inlineStr" else cell.findtext(value_tag)
        if not value:
            cells += [""] * (place is None)
            continue
        if place and (gap := _column_index(place.rstrip("0123456789")) - len(cells)):
            if not 0 < gap < MAX_COLUMNS - len(cells):
                raise ValueError
            cells += [""] * gap
        if kind is None or kind == "n":
            cells.append(_number(value))
        elif kind == "s":
            cells.append(strings[int(value)])
        else:
            cells.append(("FALSE", "TRUE")[value == "1"] if kind == "b" else value)
    if len(cells) > MAX_COLUMNS:
        raise ValueError
    return cells


def _inline_text(cell: Branch, prefix: str) -> str:
    runs = (run for text in cell for run in (text, *text) if run.tag in (f"{prefix}is", f"{prefix}r"))
    return "".join(run.findtext(f"{prefix}t", "") for run in runs)


@cache
def _column_index(letters: str) -> int:
    if len(letters) > 3:
        raise ValueError
    return int(sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))) - 1


def _number(value: str) -> TypedNumber:
    """As a spreadsheet shows it: Excel stores 1.1 as 1.1000000000000001."""
    number = float(value)
    if number.is_integer() and abs(number) < 1e15:
        return TypedNumber(value if value.isdecimal() else int(number))
    return TypedNumber(value if len(value) < _EXACT_DIGITS else number)
