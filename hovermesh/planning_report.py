"""What the user sees while a plan is made, and of the plan."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from protocol.text import counted, people_text

if TYPE_CHECKING:
    from gateway.model import Plan

_LOGGED_EVERY_S = 2.0
_MOST_ROWS = 40


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """On standard error: a spinner in a terminal, else a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("Planning") as status:
            yield lambda line: status.update(Text(line))
        return
    last_s = -_LOGGED_EVERY_S  # the first line says what the user waits for

    def log(line: str) -> None:
        nonlocal last_s
        if time.monotonic() - last_s >= _LOGGED_EVERY_S:
            last_s = time.monotonic()
            print(line, file=sys.stderr)

    yield log


def show_plan(plan: "Plan", to_stderr: bool = False) -> None:
    count, served = len(plan.stations), people_text(plan.served)
    uavs = counted(count, "UAV")
    if plan.covers_everyone and plan.served >= plan.people:
        result = f"{uavs} cover{'s' * (count == 1)} everyone: {served} at {counted(plan.places, 'place')}"
        best, limit = count <= plan.bound, f"no placement can do it with fewer than {plan.bound:,.0f}"
    else:
        share = int(1000 * plan.served / (plan.people or 1) + 1e-6) / 10
        result = (
            f"{uavs} serve{'s' * (count == 1)} {served} of {people_text(plan.people)} people ({share:g}%)"
        )
        best, limit = (
            plan.served >= plan.bound * (1 - 1e-9),
            f"no placement can serve more than {people_text(plan.bound)}",
        )
    lines = [f"{result}. Method {plan.method}, {plan.seconds:.1f} s."]
    if not plan.covers_everyone or plan.served >= plan.people:
        lines.append("Proven: no placement does better." if best else f"Proven: {limit}.")
    width = max([3, *(len(station.uav_id) for station in plan.stations)])
    lines.append(f"  {'UAV':<{width}}  {'latitude':>10}  {'longitude':>11}  {'altitude':>8}  {'serves':>9}")
    for station in plan.stations[:_MOST_ROWS]:
        at, room = (
            station.position,
            "" if station.capacity is None else f" of {people_text(station.capacity)}",
        )
        lines.append(
            f"  {station.uav_id:<{width}}  {at.lat_deg:10.6f}  {at.lon_deg:11.6f}  "
            f"{station.altitude_m:6.0f} m  {people_text(station.served):>9}{room}"
        )
    if count > _MOST_ROWS:
        lines.append(f"  and {count - _MOST_ROWS:,} more, which -o and --json give")
    print(*lines, *plan.notes, sep="\n", file=sys.stderr if to_stderr else sys.stdout)
