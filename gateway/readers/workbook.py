"""The sheets of an .xlsx workbook as rows of text.

Read straight from the XML, so that the limits of `xml_stream` hold and a million rows take seconds.
"""

import posixpath
from collections.abc import Iterator
from functools import cache, partial

from gateway.readers.archive import Archive, open_archive
from gateway.readers.grids import Grid, Row
from gateway.readers.limits import MAX_COLUMNS, MAX_KEPT_CHARACTERS, MAX_ROWS
from gateway.readers.numbers import TypedNumber
from gateway.readers.source import Source
from gateway.readers.xml_stream import Element, elements
from protocol.text import quoted

_BOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
_MAX_SHEETS = 256
_STRING_OVERHEAD = 32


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
    number, value = 0, ""
    cells: list[str] = []
    try:
        for parent, name, attributes, text in _elements(archive, member):
            if name == "v" or (name == "t" and parent != "rPh"):
                value += text
            elif name == "c" and value:
                at = _column_index(attributes["r"].rstrip("0123456789")) if "r" in attributes else len(cells)
                if not len(cells) <= at < MAX_COLUMNS:
                    raise ValueError
                cells += [""] * (at - len(cells))
                cells.append(_cell(attributes.get("t", "n"), value, strings))
                value = ""
            elif name == "c" and "r" not in attributes and len(cells) < MAX_COLUMNS:
                cells.append("")
            elif name == "row":
                number = max(int(attributes.get("r", 0)), number + 1)
                if number > MAX_ROWS:
                    raise archive.source.error(f"has more than the limit of {MAX_ROWS:,} rows")
                yield number, cells
                cells = []
    except (ValueError, IndexError) as error:
        raise archive.source.error(f"row {number + 1} of a sheet is damaged") from error


@cache
def _column_index(letters: str) -> int:
    if len(letters) > 3:
        raise ValueError
    return int(sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters)))) - 1


def _cell(kind: str, value: str, strings: list[str]) -> str:
    if kind == "n":
        number = float(value)
        return TypedNumber(int(number) if number.is_integer() and abs(number) < 1e15 else number)
    if kind == "s":
        return strings[int(value)]
    return ("FALSE", "TRUE")[value == "1"] if kind == "b" else value
