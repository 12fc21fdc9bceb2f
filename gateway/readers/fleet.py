"""A table of UAVs."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from gateway.model import Uav
from gateway.readers import names
from gateway.readers.names import Column
from gateway.readers.numbers import DecimalMark, is_missing
from gateway.readers.records import (
    name_fault,
    point_out_unstated_unit,
    read_names,
    read_records,
    read_required,
)
from gateway.readers.source import Warn, open_source, print_warning
from gateway.readers.table import HEAD_COUNT, Quantity, Table, TableOptions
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
    "autopilot": [names.AUTOPILOT],
}
_QUANTITIES = {
    "coverage_radius_m": Quantity(1, 1e6, True, "m"),
    "tx_power_dbm": Quantity(-30, 70, unit="dbm"),
    "endurance_min": Quantity(0.1, 1e6, unit="min"),
    "sysid": Quantity(1, 255),
}
_AUTOPILOTS: dict[str, Literal["ardupilot", "px4"]] = {
    "ardupilot": "ardupilot",
    "arducopter": "ardupilot",
    "apm": "ardupilot",
    "px4": "px4",
}
_TOTAL = names.spellings("total totals sum totale totaal summe gesamt somme suma итого всего 合計 合计 計")


def read_fleet(
    path: Path | str,
    *,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    warn: Warn = print_warning,
) -> tuple[Uav, ...]:
    path = Path(path)
    with open_source(path) as source:
        options = TableOptions(encoding, decimal, how_to_choose_a_sheet="hide all but the fleet to fly")
        table, columns = read_records(source, _SCHEMA, ["id", "capacity"], options, warn)
    _drop_total(table, columns, warn)
    ids = read_names(table, columns["id"])
    _check_ids(table, columns["id"], ids)
    capacities = read_required(table, columns["capacity"], HEAD_COUNT)
    stated: dict[str, Sequence[Any]] = {
        field: _optional(table, field, columns[field]) for field in columns if field not in ("id", "capacity")
    }
    for field, unit in (("coverage_radius_m", "metres"), ("endurance_min", "minutes")):
        if field in columns:
            point_out_unstated_unit(table, columns[field], unit, warn)
    for doubt in table.doubts.values():
        warn(f"{path}: {doubt}")
    return tuple(
        Uav(uav_id, capacities[index], **{field: values[index] for field, values in stated.items()})
        for index, uav_id in enumerate(ids)
    )


def uav_fault(uav: Uav) -> str | None:
    """For a UAV that did not come from a table: what `read_fleet` would have refused."""
    if fault := name_fault(uav.id) or (uav.id == GATEWAY_ID and "is the gateway's"):
        return f"id {quoted(uav.id)} {fault}"
    for field, (least, most, _, _) in {"capacity": HEAD_COUNT, **_QUANTITIES}.items():
        value = getattr(uav, field)
        if value is not None and not least <= value <= most:
            return f"{field} is not between {least:g} and {most:,.0f}"
    return None


def _optional(table: Table, field: str, column: Column) -> Sequence[float | str | None]:
    if field in _QUANTITIES:
        numbers = table.quantities(column, _QUANTITIES[field])
        if field != "sysid":
            return numbers
        for index, number in enumerate(numbers):
            if number is not None and not number.is_integer():
                raise table.error(index, column, "is not a whole number")
        return [None if number is None else int(number) for number in numbers]
    texts = [None if is_missing(cell) else cell.strip() for cell in table.cells[column]]
    if field != "autopilot":
        return texts
    for index, text in enumerate(texts):
        if text is not None and text.casefold() not in _AUTOPILOTS:
            raise table.error(index, column, "is not ardupilot or px4")
    return [text and _AUTOPILOTS[text.casefold()] for text in texts]


def _drop_total(table: Table, columns: dict[str, Column], warn: Warn) -> None:
    """A spreadsheet's last row, which adds up the capacities, is not a UAV."""
    label = names.normal_name(table.cells[columns["id"]][-1])
    *capacities, last = (
        value or 0.0 for value in table.numbers(columns["capacity"], counts=True, unit=HEAD_COUNT.unit)
    )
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
