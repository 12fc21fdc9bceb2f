"""A table of UAVs."""

import math
from collections.abc import Sequence
from pathlib import Path

from gateway.model import Uav
from gateway.readers import names
from gateway.readers.limits import MAX_COUNT
from gateway.readers.names import Column
from gateway.readers.numbers import DecimalMark, is_missing
from gateway.readers.records import name_fault, read_names, read_records, read_required
from gateway.readers.source import Warn, open_source, print_warning
from gateway.readers.table import Table, TableOptions
from protocol.scene import GATEWAY_ID
from protocol.text import quoted

_SCHEMA = {
    "id": [names.UAV_ID, names.UAV_NAME],
    "capacity": [names.UAV_CAPACITY],
    "coverage_radius_m": [names.COVERAGE_RADIUS],
    "tx_power_dbm": [names.TX_POWER],
    "endurance_min": [names.ENDURANCE],
    "connection": [names.CONNECTION],
    "sysid": [names.SYSID],
}
_RANGES = {
    "coverage_radius_m": (1.0, 1e6),
    "tx_power_dbm": (-50.0, 100.0),
    "endurance_min": (0.1, 1e6),
    "sysid": (1.0, 255.0),
}
_TOTAL = names.spellings("total totals sum totale totaal summe gesamt somme suma итого всего 合計 合计 計")


def read_fleet(
    path: Path,
    *,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    warn: Warn = print_warning,
) -> tuple[Uav, ...]:
    with open_source(path) as source:
        options = TableOptions(encoding, decimal, sheet)
        table, columns = read_records(source, _SCHEMA, ["id", "capacity"], options, warn)
    _drop_total(table, columns, warn)
    ids = read_names(table, columns["id"])
    _check_ids(table, columns["id"], ids)
    capacities = read_required(table, columns["capacity"], 0, MAX_COUNT, counts=True)
    radii_m, powers_dbm, endurances_min, sysids = (_optional(table, columns, field) for field in _RANGES)
    connections = table.cells[columns["connection"]] if "connection" in columns else [""] * len(ids)
    fleet = []
    for index, sysid in enumerate(sysids):
        if sysid is not None and not sysid.is_integer():
            raise table.error(index, columns["sysid"], "is not a whole number")
        fleet.append(
            Uav(
                ids[index],
                capacities[index],
                radii_m[index],
                powers_dbm[index],
                endurances_min[index],
                None if is_missing(connections[index]) else connections[index].strip(),
                None if sysid is None else int(sysid),
            )
        )
    return tuple(fleet)


def uav_fault(uav: Uav) -> str | None:
    """For a UAV that did not come from a table: what `read_fleet` would have refused."""
    if fault := name_fault(uav.id) or (uav.id == GATEWAY_ID and "is the gateway's"):
        return f"id {quoted(uav.id)} {fault}"
    for field, (least, most) in {"capacity": (0.0, MAX_COUNT), **_RANGES}.items():
        value = getattr(uav, field)
        if value is not None and not least <= value <= most:
            return f"{field} is not between {least:g} and {most:,.0f}"
    return None


def _optional(table: Table, columns: dict[str, Column], field: str) -> Sequence[float | None]:
    if field not in columns:
        return [None] * len(table.lines)
    return table.numbers_within(columns[field], *_RANGES[field], counts=field == "coverage_radius_m")


def _drop_total(table: Table, columns: dict[str, Column], warn: Warn) -> None:
    """A spreadsheet's last row, which adds up the capacities, is not a UAV."""
    label = names.normal_name(table.cells[columns["id"]][-1])
    *capacities, last = (value or 0.0 for value in table.numbers(columns["capacity"], counts=True))
    if capacities and (label in _TOTAL or (not label and math.isclose(last, sum(capacities)))):
        warn(f"{table.source.path}: {table.unit} {table.lines[-1]} was skipped as a total")
        table.keep(range(len(capacities)))


def _check_ids(table: Table, column: Column, ids: Sequence[str]) -> None:
    first_lines: dict[str, int] = {}
    for index, uav_id in enumerate(ids):
        if uav_id == GATEWAY_ID:
            raise table.error(index, column, "is the gateway's id; give the UAV another")
        if uav_id in first_lines:
            raise table.error(
                index, column, f"is a duplicate of the id on {table.unit} {first_lines[uav_id]}"
            )
        first_lines[uav_id] = table.lines[index]
