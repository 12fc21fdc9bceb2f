"""hovermesh plan: where the drones should hover."""

import json
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from hovermesh.planning_options import PlanningOptions, with_planning_options
from hovermesh.planning_report import progress_line, show_plan
from protocol.errors import InputError
from protocol.text import people_text

if TYPE_CHECKING:
    from gateway.model import Plan, PlanRequest
    from gateway.placement.curve import CurvePoint

_PAGE = ".html"
_BAR_WIDTH = 30


@with_planning_options
def command(
    planning: PlanningOptions,
    outputs: Annotated[
        list[Path] | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="Save as .geojson, .html (a map), .kml, .csv, .png, .svg, .plan or .waypoints. "
            "Repeat for several.",
        ),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the plan as GeoJSON.")] = False,
    curve: Annotated[bool, Option("--curve", help="Also show people served against fleet size.")] = False,
    start: Annotated[
        Path | None, Option(metavar="FILE", help="Re-plan from this saved plan, with little flying.")
    ] = None,
    autopilot: Annotated[
        str,
        Option(
            metavar="ardupilot|px4",
            help="Whom .plan and .waypoints files are for, where the fleet does not say. Default: ardupilot.",
            show_default=False,
        ),
    ] = "ardupilot",
) -> None:
    """Plan connected hover stations: the most people for a fleet, or everyone with the fewest UAVs.

    Example: hovermesh plan examples/people.csv --fleet examples/fleet.csv --base 44.213,10.762 -o plan.html
    """
    if autopilot not in ("ardupilot", "px4"):
        raise InputError("--autopilot must be ardupilot or px4")
    for output in outputs or ():
        _check_output(output, planning)
    request, plan = _replan(planning, start) if start else planning.request_and_plan()
    points = _curve(request, plan) if curve else []
    for output in outputs or ():
        for path in _save(plan, request, output, autopilot):
            print(f"Wrote {path}", file=sys.stderr)
    if as_json:
        from gateway.exports import plan_geojson

        document = plan_geojson(plan, request)
        print(json.dumps(document | ({"curve": [point._asdict() for point in points]} if curve else {})))
    else:
        show_plan(plan)
        _show_curve(points, plan.people)


def _check_output(path: Path, planning: PlanningOptions) -> None:
    from gateway.exports import FORMATS, check_output

    if path.suffix.lower() not in (*FORMATS, _PAGE):
        formats = ", ".join((*FORMATS, _PAGE))
        raise InputError(f"{path}: the extension chooses the format, and must be one of {formats}")
    check_output(path.with_suffix(FORMATS[0]) if path.suffix.lower() == _PAGE else path)
    beside = [path.with_stem(f"{path.stem}-served")] if path.suffix.lower() == ".csv" else []
    for target, source in product(
        (path, *beside), (planning.people_path, planning.fleet_path, planning.no_fly_path)
    ):
        if source and source.exists() and target.exists() and target.samefile(source):
            raise InputError(f"{target}: is an input of this plan; write to another file")


def _replan(planning: PlanningOptions, start: Path) -> "tuple[PlanRequest, Plan]":
    """A UAV of the old plan that is missing from the fleet counts as lost."""
    from gateway.placement import plan
    from gateway.placement.reach import station_at
    from gateway.readers import read_plan

    request = planning.request()
    stations = (station_at(request, mark.uav_id, mark.position) for mark in read_plan(start).marks)
    request = replace(request, start=tuple(stations))
    with progress_line() as progress:
        return request, plan(request, progress)


def _curve(request: "PlanRequest", plan: "Plan") -> "list[CurvePoint]":
    from gateway.placement import fleet_curve

    with progress_line() as progress:
        return fleet_curve(request, progress, plan)


def _save(plan: "Plan", request: "PlanRequest", path: Path, autopilot: Any) -> list[Path]:
    if path.suffix.lower() == _PAGE:
        from gateway.map import save_html, scene_of_plan

        save_html(scene_of_plan(plan, request), path)
        return [path]
    from gateway.exports import export

    return export(plan, request, path, autopilot)


def _show_curve(points: "list[CurvePoint]", people: float) -> None:
    if points:
        print(
            f"\nPeople served by fleet size, the largest UAVs first:\n  UAVs  {'served':>11}  {'at most':>11}"
        )
    for point in points:
        bar = "#" * round(_BAR_WIDTH * point.served / people)
        figures = f"{point.uavs:4}  {people_text(point.served):>11}  {people_text(point.bound):>11}"
        print(f"  {figures}  {point.served / people:6.1%}  {bar}")
