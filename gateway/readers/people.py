"""People from a table, GeoJSON, KML, KMZ or GPX."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gateway.model import People
from gateway.readers.archive import open_archive
from gateway.readers.head_counts import HeadCounts, min_rates_kbps
from gateway.readers.numbers import DecimalMark
from gateway.readers.people_geojson import geojson_places
from gateway.readers.people_markup import markup_places
from gateway.readers.people_table import ColumnRequest, table_places
from gateway.readers.places import Places, Wanted
from gateway.readers.reference_systems import in_range, locate, parse_crs
from gateway.readers.report import ReadReport
from gateway.readers.source import Source, open_source
from gateway.readers.spread import (
    Mask,
    extent_of,
    inside,
    point_out_far_bases,
    point_out_strays,
    point_out_whole_degrees,
)
from gateway.readers.table import TableOptions
from protocol.geodesy import Position
from protocol.projection import Floats


def read_people(
    path: Path | str,
    *,
    lat_column: str | None = None,
    lon_column: str | None = None,
    weight_column: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    within: str | None = None,
    bases: Sequence[Position] = (),
) -> tuple[People, ReadReport]:
    """The keywords are the command line's options, as typed. `bases` only help to spot slips."""
    path = Path(path)
    report, counts, system = ReadReport(path), HeadCounts(weight_column), parse_crs(crs, "--crs")
    columns = ColumnRequest(lat_column, lon_column, system is not None and system.is_projected)
    with open_source(path) as source:
        places = _places(source, TableOptions(encoding, decimal, sheet), columns, counts.wants, report)
    if crs is None:
        system = parse_crs(places.crs, f"{path}: crs")
    _drop_total(places, report)
    lon_deg, lat_deg = locate(places, system, report)
    kept = _usable(places, lat_deg, lon_deg, report)
    lat_deg, lon_deg = lat_deg[kept], lon_deg[kept]
    lon_deg[lon_deg > 180] -= 360
    if within is not None:
        in_area = inside(within, lat_deg, lon_deg)
        kept[kept] = in_area
        lat_deg, lon_deg = lat_deg[in_area], lon_deg[in_area]
        if not kept.any():
            raise source.error("no place lies inside the area that --within gives")
        report.uses.append(f"area: {len(in_area) - len(lat_deg):,} outside --within were left out")
    if not kept.all():
        places.keep(kept)
    people = People(lat_deg, lon_deg, counts.weights(places, report), min_rates_kbps(places, report))
    report.places, report.people, report.extent = len(people), people.total, extent_of(lat_deg, lon_deg)
    report.doubts += places.table.doubts.values()
    point_out_strays(lat_deg, lon_deg, places.table.lines, report)
    point_out_whole_degrees(lat_deg, lon_deg, report)
    point_out_far_bases(lat_deg, lon_deg, bases, report)
    return people, report


def _places(
    source: Source, options: TableOptions, columns: ColumnRequest, wanted: Wanted, report: ReadReport
) -> Places:
    kind = source.kind()
    if kind == "table" or (kind == "zip" and not open_archive(source).kml_members()):
        return table_places(source, options, columns, wanted, report)
    if columns.lat is not None or columns.lon is not None:
        report.doubts.append("--lat-column and --lon-column are for tables, and were not used")
    return (geojson_places if kind == "json" else markup_places)(source, options, wanted, report)


def _drop_total(places: Places, report: ReadReport) -> None:
    """A spreadsheet's row of totals adds up the coordinates too."""
    if len(places.x) < 3 or report.unit not in ("line", "row"):
        return
    last, sums = [places.x[-1], places.y[-1]], [places.x[:-1].sum(), places.y[:-1].sum()]
    # Near 0,0 a real place could equal the sum by chance.
    if np.abs(last).max() > 5 and np.allclose(last, sums, rtol=1e-5, atol=0):
        report.skip("a total of the rows above", places.table.lines[-1:])
        places.keep(np.arange(len(places.x)) < len(places.x) - 1)


def _usable(places: Places, lat_deg: Floats, lon_deg: Floats, report: ReadReport) -> Mask:
    lines = np.asarray(places.table.lines)
    zero, valid = (places.x == 0) & (places.y == 0), in_range(lon_deg, lat_deg)
    swapped = ~valid & in_range(lat_deg, lon_deg) & (abs(lat_deg) <= 180)
    report.skip("coordinates 0,0, which stand for an unknown position", lines[zero])
    report.skip("latitude beyond 90, so the axes may be swapped", lines[swapped & ~zero])
    report.skip("coordinates out of range", lines[~valid & ~swapped & ~zero])
    usable = valid & ~zero
    unreadable = sum(len(found) for cause, found in report.skipped.items() if "cannot be read" in cause)
    if not usable.any() or unreadable > max(usable.sum(), 3):
        lack = "most positions cannot be read" if usable.any() else "has no usable positions"
        raise places.table.source.error("; ".join([lack, *report.skip_notes()]))
    return usable
