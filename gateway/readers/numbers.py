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

_MISSING = frozenset(
    ("", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "n.d.", "nd", "n/d", "s/d", "k.a.")
    + ("null", "none", "unknown", "\\n", "不明")
)
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "’": " ", "'": " ", "٫": ".", "٬": " ", "\u200b": "", "\u200e": ""}
)
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _written_with(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last three are the Indian way: 12,34,567.
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    return re.compile(rf"[-+]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?")


_WITH_POINT, _WITH_COMMA = _written_with(r"\.", ","), _written_with(",", r"\.")


class TypedNumber(str):
    """A cell that its file stores as a number, so that its point is surely a decimal point."""

    __slots__ = ()


class Convention(NamedTuple):
    mark: DecimalMark
    basis: Literal["stated", "other columns", "comma-separated", "delimiter"]


class NumberError(ValueError):
    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that the cells show beyond doubt, if they agree on one."""
    marks: set[DecimalMark] = set()
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, TypedNumber):
            point, comma = _readings(_tidy(cell))
            if (point is None) != (comma is None):
                marks.add("comma" if point is None else "point")
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(cells: Sequence[str], convention: Convention, *, counts: bool) -> list[float | None]:
    """None for a blank, NaN for what is not a number. `counts` says that whole numbers are expected."""
    values: list[float | None] = []
    mark: DecimalMark | None = None
    for index, cell in enumerate(cells):
        if cell.isdecimal() or isinstance(cell, TypedNumber):
            values.append(float(cell))
        elif is_missing(cell):
            values.append(None)
        else:
            point, comma = _readings(_tidy(cell))
            if point is not None and comma is not None and point != comma:
                mark = mark or _settle(cells, index, convention, counts)
                values.append(point if mark == "point" else comma)
            else:
                values.append(point if point is not None else comma if comma is not None else math.nan)
    return values


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell) if "²" not in cell and "³" not in cell else cell
    return cell.translate(_SIGNS).strip()


def _readings(text: str) -> tuple[float | None, float | None]:
    """The value if the decimal mark is a point, and if it is a comma."""
    bare = text.replace(" ", "")
    return (
        float(bare.replace(",", "")) if _WITH_POINT.fullmatch(text) else None,
        float(bare.replace(".", "").replace(",", ".")) if _WITH_COMMA.fullmatch(text) else None,
    )


def _settle(cells: Sequence[str], index: int, convention: Convention, counts: bool) -> DecimalMark:
    if convention.basis == "stated":
        return convention.mark
    if own := decimal_mark(cells):
        return own
    text = _tidy(cells[index])
    as_fraction = ("," in text) == (convention.mark == "comma")
    doubtful = [cell for cell in map(_tidy, cells) if _TWO_WAYS.fullmatch(cell)]
    beside_whole_numbers = any(cell.strip().isdecimal() and len(cell.strip()) > 1 for cell in cells)
    padded = all(cell.endswith("000") for cell in doubtful) and not beside_whole_numbers
    if counts and as_fraction:
        # 1.234 beside 250 is more likely a thousand people than one, whatever the other columns use.
        sure = convention.basis != "delimiter" and not beside_whole_numbers
    elif counts:
        sure = convention.basis != "delimiter" or not padded
    else:
        sure = as_fraction or convention.basis == "other columns"
    if sure and len({cell[-4] for cell in doubtful}) == 1:
        return convention.mark
    point, comma = _readings(text)
    raise NumberError(index, f"could be {point:g} (--decimal point) or {comma:g} (--decimal comma)")
