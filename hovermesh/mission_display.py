"""A mission in the terminal: notices and progress on standard error, the report on standard output."""

import math
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from protocol.errors import HovermeshError
from protocol.scene import Frame, Notice
from protocol.text import printable

if TYPE_CHECKING:
    from gateway.mission.status import MissionStatus
    from gateway.operation.operation import Outputs
    from gateway.operation.report import Report

_PROGRESS_PERIOD_WALL_S = 5.0


def tell(text: str) -> None:
    # A closed terminal or pipe must not end a flight.
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def _clock(time_s: float) -> str:
    return f"{int(time_s) // 60}:{int(time_s) % 60:02}"


def _tell_notice(notice: Notice) -> None:
    level = "" if notice.level == "info" else f"{notice.level}: "
    tell(f"{_clock(notice.time_s):>6}  {level}{f'{notice.node}: ' if notice.node else ''}{notice.text}")


def terminal_outputs(record: Path | None, overwrite: bool, map_port: int | None, map_host: str) -> "Outputs":
    from gateway.operation.operation import Outputs
    from gateway.operation.record import check_record_folder

    if record is not None:
        check_record_folder(record, overwrite)
    told_wall_s, told = -math.inf, ""

    def tell_progress(status: "MissionStatus", frame: Frame) -> None:
        nonlocal told_wall_s, told
        phases = ", ".join(f"{n} {phase}" for phase, n in Counter(u.phase for u in status.uavs).items())
        messages = f"; {frame.delivered:,} of {frame.sent:,} messages delivered" if frame.sent else ""
        line = f"[{status.phase}] {phases}; {frame.served:,.0f} people served{messages}"
        if line != told and time.monotonic() - told_wall_s >= _PROGRESS_PERIOD_WALL_S:
            told_wall_s, told = time.monotonic(), line
            tell(f"{_clock(frame.time_s):>6}  {line}")

    return Outputs(
        _tell_notice,
        tell_progress,
        lambda url: tell(f"Live map: {url}"),
        record,
        overwrite,
        map_port,
        map_host,
    )


def _report_lines(report: "Report") -> list[str]:
    if report.outcome == "rehearsed":
        return ["Dry run: the checks passed, and nothing was armed."]
    lines = [
        f"Mission over after {_clock(report.mission_s)} ({report.wall_s:.0f} s of real time).",
        "Measured",
        f"  Drones         {report.on_station} of {report.uavs} reached a station; {report.landed} landed",
    ]
    lines += [f"                 {d.id}: {d.phase} ({d.cause})" for d in report.drones if d.cause]
    if report.min_separation_m is not None:
        lines.append(f"  Separation     {report.min_separation_m:.1f} m at the closest")
    if report.vehicles:
        lines.append(f"  Vehicles       {report.vehicles} took part")
    if report.sent:
        in_time = math.floor(1000 * report.delivered_in_deadline / report.sent) / 10
        lines.append(
            f"  Messages       {report.sent:,} sent, {report.delivered:,} delivered, "
            f"{report.delivered_in_deadline:,} within the deadline ({in_time:g}%)"
        )
    if report.delivered:
        lines.append(
            f"  Delay          median {report.median_delay_ms:g} ms, 99% within {report.p99_delay_ms:g} ms, "
            f"up to {report.most_hops} hops (broker and agents; no radio)"
        )
    lines += [
        "Modelled, from where the drones really hovered",
        f"  People served  {report.served:,.0f} of {report.people:,.0f} on arrival, "
        f"{report.served_at_end:,.0f} before the recall",
    ]
    if report.median_route_mbps is not None:
        lines.append(
            f"  Route rates    median {report.median_route_mbps:.1f} Mbit/s to the gateway, "
            f"lowest {report.least_route_mbps:.1f} Mbit/s"
        )
    return lines


def conclude(report: "Report", as_json: bool) -> None:
    """Prints the report, and fails if the mission did."""
    print(
        msgspec.json.encode(report).decode() if as_json else "\n".join(map(printable, _report_lines(report)))
    )
    if report.failure:
        raise HovermeshError(report.failure)
