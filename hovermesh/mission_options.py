"""The options that `sitl` and `gateway` share, and the briefing that they make."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hovermesh.mission_display import terminal_outputs
from hovermesh.option_groups import with_option_group
from hovermesh.planning_options import PlanningOptions
from hovermesh.planning_report import show_plan

if TYPE_CHECKING:
    from gateway.mission.options import MissionOptions
    from gateway.model import People
    from gateway.operation.operation import Briefing, Outputs

_HURRIED_SEARCH_S = 1.0


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a number that can be used")
    return value


MapPort = Annotated[
    int, typer.Option(min=0, max=65535, metavar="PORT", help="Of the map; 0 takes a free one.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the report as one JSON document.")]


@dataclass
class MissionChoices:
    spares: Annotated[
        int,
        typer.Option(
            min=0, metavar="N", help="Keep the last N of the fleet on the ground, to relieve others."
        ),
    ] = 0
    replan_period: Annotated[
        float, typer.Option(metavar="S", help="How often a changed PEOPLE file is read again.")
    ] = 120.0
    replan_gain: Annotated[
        float, typer.Option(metavar="SHARE", help="Move only to serve this much more: 0.05 is 5 percent.")
    ] = 0.05
    reserve: Annotated[float, typer.Option(metavar="PERCENT", help="Battery to be left at landing.")] = 15.0
    record: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the plan, a .tlog a drone and mission.mcap there."),
    ] = None
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier record in that folder.")
    ] = False
    show_map: Annotated[bool, typer.Option("--map/--no-map", help="Serve the live map.")] = True
    map_port: MapPort = 0
    map_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Of the map. Whoever can reach it can watch the mission.")
    ] = "127.0.0.1"
    as_json: Json = False

    def options(self, **others: Any) -> "MissionOptions":
        from gateway.mission.options import MissionOptions

        return MissionOptions(
            replan_period_s=self.replan_period,
            replan_gain=self.replan_gain,
            reserve_percent=self.reserve,
            **others,
        )

    def outputs(self) -> "Outputs":
        map_port = self.map_port if self.show_map else None
        return terminal_outputs(self.record, self.overwrite, map_port, self.map_host)


with_mission_options = with_option_group("mission", MissionChoices)


def brief(
    planning: PlanningOptions, options: "MissionOptions", spares: int = 0, *, hurried: bool = False
) -> "Briefing":
    """Reads the files and makes the plan. `hurried`: drones may be in the air, waiting for heartbeats."""
    from gateway.model import PlanRequest
    from gateway.operation.operation import Briefing

    reread_people = _rereader(planning)
    first = replace(planning, time_limit_s=_HURRIED_SEARCH_S, work=None) if hurried else planning
    request, plan = first.request_and_plan(spares=spares)
    if hurried:
        time_limit_s = planning.time_limit_s or PlanRequest.time_limit_s
        request = replace(request, time_limit_s=time_limit_s, work=planning.work)
    show_plan(plan, to_stderr=True)
    held_back = (planning.read_fleet() or ())[-spares:] if spares else ()
    return Briefing(planning.people_path.name, request, plan, options, held_back, reread_people)


def _rereader(planning: PlanningOptions) -> "Callable[[], People | None]":
    def stamp() -> tuple[int, int] | None:
        try:
            found = planning.people_path.stat()
        except OSError:
            return None
        return found.st_mtime_ns, found.st_size

    seen = stamp()

    def reread() -> "People | None":
        nonlocal seen
        before, seen = seen, stamp()
        return None if seen == before else planning.read_people()

    return reread
