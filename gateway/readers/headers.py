"""A table's header: one row, or several as in a printed list, perhaps with HXL tags below."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

from gateway.readers import names
from gateway.readers.grids import Row
from gateway.readers.names import Column, normal_name
from protocol.text import quoted

_MOST_ROWS = 3
_HXL_TAG = re.compile(r"\s*#[a-z]\w*(\s*\+\s*\w+)*\s*", re.IGNORECASE)
_AXES = (names.LATITUDE, names.LONGITUDE, names.Y, names.X)
_ANGLE_UNIT = re.compile(
    r"[(\[°º ]*(°|º|[NSDG]|(deg|grad|nor)[a-z]{0,5}\.?|south|su[dlr])[)\]]?", re.IGNORECASE
)
# A number or an angle, as against a name with a digit in it, such as "WGS 84" or "Age 0-17".
_VALUE = re.compile(r"^\W*[NSEW]?\W*\d[\W\dNSEWºª]*$|\d[.,]\d")


@dataclass(frozen=True)
class Header:
    columns: tuple[Column, ...]
    sample: Sequence[Row]  # the first rows below it
    line: int  # its last; 0 where the table starts without a header
    rows: Sequence[Sequence[str]] = ()  # as written

    def values(self, column: Column, most: int | None = None) -> list[str]:
        cells = (row[column.at].strip() for _, row in self.sample if column.at < len(row))
        return list(islice(filter(None, cells), most))

    def named(self, name: str) -> Column | None:
        """The column that the user means by a name, or by a number from 1."""
        for spelling in (str.strip, normal_name):
            for column in self.columns:
                if spelling(name) and spelling(name) in (spelling(column.name), spelling(column.alias)):
                    return column
        if name.isdecimal() and len(name) < 6 and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        return None

    def listing(self) -> str:
        shown = [quoted(column.name, 40) for column in self.columns if column.name]
        return ", ".join(shown[:30]) + (", ..." if len(shown) > 30 else "")

    @property
    def is_surely_stacked(self) -> bool:
        """A title can look like the top row of a header, but the first column has a name below a title."""
        return len(self.rows) > 1 and not self.rows[1][0].strip()

    def words(self) -> int:
        """How many of its names are not values, as those of a row of data are."""
        return sum(bool(column.name) and not _VALUE.search(column.name) for column in self.columns)


def header_at(rows: Sequence[Row], index: int) -> Header:
    block = [rows[index][1]]
    for _, cells in rows[index + 1 : index + _MOST_ROWS]:
        if _is_hxl(cells) or not _continues(block[0], cells):
            break
        block.append(cells)
    columns = _columns(block)
    end = index + len(block)
    if end < len(rows) and _is_hxl(tags := rows[end][1]):
        block.append(tags)
        end += 1
        columns += [Column(at, "") for at in range(len(columns), len(tags))]
        for at, tag in enumerate(tags):
            columns[at] = columns[at]._replace(alias=tag.strip() or columns[at].alias)
    return Header(tuple(columns), rows[end:], rows[end - 1][0], block)


def _is_hxl(cells: Sequence[str]) -> bool:
    return all(_HXL_TAG.fullmatch(cell) for cell in cells if cell.strip())


def _continues(top: Sequence[str], lower: Sequence[str]) -> bool:
    """Whether a row holds units or sub-headings. Merged cells show as blanks beside and below a name."""
    pairs = [(above.strip(), below.strip()) for above, below in zip_longest(top, lower, fillvalue="")]
    if sum(bool(above) for above, _ in pairs) < 2 or any(_VALUE.search(below) for _, below in pairs):
        return False
    if any(
        _ANGLE_UNIT.fullmatch(below) and names.LATITUDE.mentioned(Column(0, above)) for above, below in pairs
    ):
        return True
    merged_down = any(above and not below for above, below in pairs)
    return merged_down and any(below and not above for above, below in pairs[1:])


def _columns(block: Sequence[Sequence[str]]) -> list[Column]:
    """Under a heading that spans several columns, each is named by both: "Evacuees Total"."""
    stacks = [[cell.strip() for cell in stack] for stack in zip_longest(*block, fillvalue="")]
    columns, group = [], ""
    for at, (top, *lower) in enumerate(stacks):
        lower = list(filter(None, lower))
        group = (top or group) if lower else ""
        # "Latitude" means the same under any heading. "Persons" does not, under "Capacity".
        is_axis = lower and any(axis.match(Column(at, lower[0])) for axis in _AXES)
        columns.append(Column(at, " ".join([top or group, *lower]).strip(), lower[0] if is_axis else ""))
    return columns
