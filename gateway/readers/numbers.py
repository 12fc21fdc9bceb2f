"""Numbers with either decimal mark and any thousands separator.

Only a cell such as 1.234 or 1,234 can be read in two ways. The rest of its column decides, then the other
columns and the delimiter. Where the hints disagree, the user is asked.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

DecimalMark = Literal["point", "comma"]

_MISSING = re.compile(r"|[-–—?]+|#?n[./]?[ad]\.?|s/d|k\.a\.|null|none|unknown|\\n|不明", re.IGNORECASE)
_SIGNS = str.maketrans(
    {
        "−": "-",
        "–": "-",
        "’": " ",
        "'": " ",
        "٫": ".",
        "٬": " ",
        "\u200b": "",
        "\u200e": "",
        "²": "?",
        "³": "?",
    }
)


def _written_with(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last three are the Indian way: 12,34,567.
    grouped = rf"(?:[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    ungrouped = rf"(?:\d+(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{ungrouped}|{grouped}(?:{decimal}\d*)?)")


_WITH_POINT, _WITH_COMMA = _written_with(r"\.", ","), _written_with(",", r"\.")


class TypedNumber(str):
    """A cell that its file stores as a number, so that its point is surely a decimal point."""

    __slots__ = ()


class Convention(NamedTuple):
    """What is known of a file's decimal mark from outside the column that is being read."""

    stated: DecimalMark | None  # by the user
    shown: DecimalMark | None  # beyond doubt, by other columns
    delimiter: str

    @property
    def mark(self) -> DecimalMark:
        return self.stated or self.shown or ("comma" if self.delimiter == ";" else "point")


class Doubt(NamedTuple):
    at: int
    readings: str
    settled: bool  # well enough to go on, with a warning


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that the cells show beyond doubt, if they agree on one."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, TypedNumber):
            point, comma = _readings(_tidy(cell))
            if (point is None) != (comma is None):
                marks.add("comma" if point is None else "point")
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(
    cells: Sequence[str], convention: Convention, *, counts: bool
) -> tuple[list[float | None], Doubt | None]:
    """None for a blank, NaN for what is not a number. `counts` says that whole numbers are expected."""
    values: list[float | None] = []
    two_ways = []
    for index, cell in enumerate(cells):
        if cell.isdecimal() or isinstance(cell, TypedNumber):
            values.append(float(cell))
        elif is_missing(cell):
            values.append(None)
        else:
            point, comma = _readings(_tidy(cell))
            values.append(point if point is not None else comma if comma is not None else math.nan)
            if point is not None and comma is not None and point != comma:
                two_ways.append(index)
    if not two_ways:
        return values, None
    mark = convention.stated or decimal_mark(cells)
    doubt = None if mark else _doubt(cells, two_ways, convention, counts)
    if (mark or convention.mark) == "comma":
        for index in two_ways:
            values[index] = _readings(_tidy(cells[index]))[1]
    return values, doubt


def _tidy(cell: str) -> str:
    if cell.isascii():
        return cell.replace("'", " ").strip()
    return unicodedata.normalize("NFKC", cell.translate(_SIGNS)).strip()


def _readings(text: str) -> tuple[float | None, float | None]:
    """The value if the decimal mark is a point, and if it is a comma."""
    bare = text.replace(" ", "")
    return (
        float(bare.replace(",", "")) if _WITH_POINT.fullmatch(text) else None,
        float(bare.replace(".", "").replace(",", ".")) if _WITH_COMMA.fullmatch(text) else None,
    )


def _doubt(cells: Sequence[str], two_ways: list[int], convention: Convention, counts: bool) -> Doubt | None:
    """Whether the file's convention may be wrong for a column that does not show its own."""
    texts = [_tidy(cells[index]) for index in two_ways]
    point, comma = _readings(texts[0])
    doubt = Doubt(two_ways[0], f"{point:g} (--decimal point) or {comma:g} (--decimal comma)", False)
    if len({text[-4] for text in texts}) > 1:
        return doubt
    as_fraction = (texts[0][-4] == ",") == (convention.mark == "comma")
    if not counts:
        return None if as_fraction or convention.shown else doubt
    beside_whole_numbers = any(cell.strip().isdecimal() and len(cell.strip()) > 1 for cell in cells)
    evident = convention.shown is not None or convention.delimiter == ","
    if not as_fraction:
        padded = all(text.endswith("000") for text in texts) and not beside_whole_numbers
        return doubt if padded and not evident else None
    if evident and not beside_whole_numbers:
        return None
    # 1.234 beside 250 may well be a thousand people. Our own format, with commas, is taken at its word.
    return doubt._replace(settled=convention.delimiter == "," and convention.mark == "point")
