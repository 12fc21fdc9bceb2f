"""How many people are at each place, and the rate that they need."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from gateway.readers import names
from gateway.readers.limits import MAX_COUNT
from gateway.readers.names import Column, normal_name
from gateway.readers.numbers import is_missing, parse_numbers
from gateway.readers.places import Places
from gateway.readers.report import ReadReport
from gateway.readers.table import HEAD_COUNT, Quantity
from protocol.projection import Floats
from protocol.text import counted, quoted

_NO_COLUMN = "none"
_OWN_COLUMN = "people"


@dataclass(frozen=True)
class HeadCounts:
    weight_column: str | None

    def wants(self, column: Column) -> bool:
        if names.MIN_RATE.match(column):
            return True
        if self.weight_column is None:
            return names.PEOPLE.match(column)
        spellings = (normal_name(column.name), normal_name(column.alias), str(column.at + 1))
        return column.name == self.weight_column or (normal_name(self.weight_column) or None) in spellings

    def weights(self, places: Places, report: ReadReport) -> Floats:
        column = self._choose(places, report)
        if column is None:
            report.uses.append("people: one for each place")
            return np.ones(len(places.table.lines))
        hint = "; name another column with --weight-column, or give --weight-column none"
        values = np.array(places.table.quantities(column, HEAD_COUNT, hint), float)
        blank = np.flatnonzero(np.isnan(values))
        # Our own format's column has a default. In anybody else's, a blank is nobody.
        values[blank] = default = normal_name(column.name) == _OWN_COLUMN
        if len(blank):
            where = report.where([places.table.lines[index] for index in blank[:10]])
            report.doubts.append(
                f"column {column} is blank for {counted(len(blank), 'place')}, each counted as "
                f"{'one person' if default else 'nobody'} ({where})"
            )
        if not values.any():
            raise places.table.source.error(f"column {column} adds up to nobody{hint}")
        report.uses.append(f"people: column {column}")
        _point_out_repeats(places, values, report)
        _point_out_skipped_people(places, column, report)
        return values / places.siblings

    def _choose(self, places: Places, report: ReadReport) -> Column | None:
        header, table = places.header, places.table
        if self.weight_column is not None:
            column = header.named(self.weight_column)
            if column is None and self.weight_column.casefold() != _NO_COLUMN:
                raise table.source.error(
                    f"has no column {quoted(self.weight_column)} for --weight-column; "
                    f"it has {header.listing() or 'none'}"
                )
            return column
        filled = [c for c in names.PEOPLE.among(table.cells) if not all(map(is_missing, table.cells[c]))]
        likeliest = [c for c in filled if normal_name(c.name) == _OWN_COLUMN] or filled
        first = next(iter(likeliest), None)
        if first and (rivals := [c for c in likeliest if table.cells[c] != table.cells[first]]):
            raise table.source.error(
                f"columns {first} and {rivals[0]} could both be the people at a place; "
                "choose with --weight-column"
            )
        perhaps = [c for c in header.columns if names.PEOPLE.mentioned(c) or names.PERHAPS_PEOPLE.match(c)]
        if first is None and (empty := names.PEOPLE.among(table.cells)):
            report.doubts.append(f"column {empty[0]} holds no values, so each place counts as one person")
        elif first is None and perhaps:
            report.doubts.append(
                f"each place counts as one person; if column {' or '.join(map(str, perhaps[:3]))} holds "
                "the number of people, name it with --weight-column"
            )
        return first


def _point_out_repeats(places: Places, people: Floats, report: ReadReport) -> None:
    """A list with a row for each shelter and day would count the same people many times."""
    occupied = np.flatnonzero(people)
    _, firsts = np.unique((places.x + 1j * places.y)[occupied], return_index=True)
    if len(repeats := np.delete(occupied, firsts)):
        where = report.where([places.table.lines[index] for index in repeats[:10]])
        report.doubts.append(
            f"an earlier position is given again for {counted(len(repeats), 'place')}, and the people "
            f"are added up ({where})"
        )


def _point_out_skipped_people(places: Places, column: Column, report: ReadReport) -> None:
    if places.all_rows is None or not report.skipped:
        return
    rows = places.all_rows
    people = np.array(parse_numbers(rows.cells[column], rows.convention, counts=True)[0], float)
    people = np.where((people > 0) & (people <= MAX_COUNT), people, 0)
    skipped = np.isin(rows.lines, list(chain(*report.skipped.values()))) & (people > 0)
    if skipped.any() and np.isclose(2 * people[last := np.flatnonzero(skipped)[-1]], people.sum()):
        skipped[last] = False  # the row of totals
    if skipped.any():
        where = report.where(np.asarray(rows.lines)[skipped][:10].tolist())
        report.doubts.append(
            f"skipped rows hold {people[skipped].sum():,.0f} in column {column}, and no plan will serve "
            f"those people ({where})"
        )


def min_rates_kbps(places: Places, report: ReadReport) -> Floats | None:
    columns = names.MIN_RATE.among(places.table.cells)
    if not columns:
        for column in names.PERHAPS_MIN_RATE.among(places.header.columns)[:1]:
            report.doubts.append(f"column {column} was not used; a least rate must be named min_rate_kbps")
        return None
    if len(columns) > 1:
        raise places.table.source.error(f"columns {columns[0]} and {columns[1]} both give a rate; remove one")
    report.uses.append(f"least rate: column {columns[0]}")
    values = places.table.quantities(columns[0], Quantity(0, MAX_COUNT, True, "kbps|kbit/s"))
    return np.nan_to_num(np.array(values, float))
