"""`hovermesh sitl`: the whole mission on simulated drones."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from agent.events import Objective
from hovermesh.mission_display import conclude, tell
from hovermesh.mission_options import MissionChoices, brief, finite, with_mission_options
from hovermesh.planning_options import PlanningOptions, with_planning_options
from protocol.errors import InputError
from protocol.radio import UAV_80211P
from protocol.text import quoted

if TYPE_CHECKING:
    from gateway.operation.operation import Briefing
    from sitl.traffic import Trace


def _number(metavar: str, least: float, most: float, help_text: str) -> object:
    return typer.Option(metavar=metavar, min=least, max=most, callback=finite, help=help_text)


@with_planning_options
@with_mission_options
def command(
    planning: PlanningOptions,
    mission: MissionChoices,
    autopilot: Annotated[
        str,
        typer.Option(
            metavar="KIND",
            help="builtin, builtin-px4, ardupilot or px4. Several, with commas, mix the swarm.",
        ),
    ] = "builtin",
    ardupilot_binary: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: $HOVERMESH_ARDUPILOT, or arducopter on PATH."),
    ] = None,
    px4_binary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: $HOVERMESH_PX4, or px4 on PATH.")
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this MQTT broker, not the embedded one.")
    ] = None,
    speedup: Annotated[
        float | None,
        _number("X", 0.1, 1000, "The most that time is sped up. Default: 50, less for real SITL."),
    ] = None,
    duration: Annotated[float, typer.Option(metavar="S", help="Simulated seconds on station.")] = 60.0,
    fail: Annotated[
        list[str] | None,
        typer.Option(metavar="UAV@S", help="Silence that UAV after S seconds on station. Repeatable."),
    ] = None,
    endurance: Annotated[
        float | None,
        _number("MIN", 1, 10_000, "Minutes of battery where the fleet gives none. Default: ample."),
    ] = None,
    watch: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Send MAVLink to a ground station; 14550 is usual."),
    ] = None,
    vehicles: Annotated[
        Path | None, typer.Option(metavar="TRACE", help="Add an agent for each vehicle of a SUMO FCD trace.")
    ] = None,
    trace_units: Annotated[
        Literal["degrees", "metres"] | None,
        typer.Option(help="Of x and y, where the trace does not show it."),
    ] = None,
    walkers: Annotated[int, _number("N", 0, 200, "Add UAV agents on a random walk over 2 x 2 km.")] = 0,
    processes: Annotated[int, _number("N", 1, 64, "That run the agents of vehicles and walkers.")] = 2,
    objective: Annotated[Objective, typer.Option(help="What routes maximise.")] = "throughput",
    deadline_ms: Annotated[float, _number("MS", 1, 60_000, "Of each test message.")] = 1000.0,
    packet_bytes: Annotated[int, _number("N", 64, 65_536, "Of each test message.")] = 1000,
) -> None:
    """Plan, fly simulated drones to their stations, relay messages through them, and land.

    Example: hovermesh sitl examples/people.csv --fleet examples/fleet.csv --base 44.213,10.762
    --coverage-radius 350 --link-range 600 --record out
    """
    from msgspec.structs import replace as replace_fields

    from sitl.swarm.probes import ProbeSettings
    from sitl.swarm.runner import run_swarm
    from sitl.swarm.settings import SwarmSettings
    from sitl.traffic import read_trace

    options = mission.options(duration_s=duration, may_arm=True, simulated=True)
    settings = SwarmSettings(
        ProbeSettings(deadline_ms / 1000, packet_bytes),
        autopilots=tuple(kind.strip().lower() for kind in autopilot.split(",")),
        binaries={"ardupilot": ardupilot_binary, "px4": px4_binary},
        speedup=speedup,
        broker_url=broker,
        failures=tuple(_failure(text, duration) for text in fail or ()),
        endurance_min=endurance,
        watch_url=watch,
        objective=objective,
        walkers=walkers,
        processes=processes,
    )
    outputs = mission.outputs()
    trace = None if vehicles is None else read_trace(vehicles, units=trace_units)
    settings.check_before_planning(planning.read_fleet())
    if trace is not None or walkers:
        planning = replace(planning, default_range_m=UAV_80211P.range_m)

    briefing = brief(planning, options, mission.spares)
    ceiling_m = max(options.ceiling_m, *(station.altitude_m for station in briefing.plan.stations))
    briefing = replace(briefing, options=replace_fields(options, ceiling_m=ceiling_m))
    if trace is not None:
        settings = replace(settings, vehicles=_under_the_swarm(trace, briefing))
    conclude(run_swarm(briefing, settings, outputs), mission.as_json)


def _failure(text: str, duration_s: float) -> tuple[str, float]:
    uav_id, _, seconds = text.rpartition("@")
    try:
        after_s = float(seconds)
    except ValueError:
        uav_id = ""
    if not uav_id:
        raise InputError(f"--fail {quoted(text)}: write a UAV's id, @ and seconds on station, as in uav-3@20")
    if not 0 <= after_s < duration_s:
        raise InputError(f"--fail {quoted(text)}: the time must lie within --duration, 0 to {duration_s:g} s")
    return uav_id, after_s


def _under_the_swarm(trace: "Trace", briefing: "Briefing") -> "Trace":
    from protocol.geodesy import ground_distance_m
    from sitl.swarm.site import middle_of

    stations = briefing.plan.stations
    if not trace.on_earth:
        trace = trace.moved_to(middle_of(stations))
        tell("The trace is in metres, so its middle is laid under the middle of the stations.")
    seen = (fix for tenth in range(11) for fix in trace.fixes_at(tenth * trace.duration_s / 10).values())
    beyond_m = min(
        (ground_distance_m(fix.position, s.position) - s.coverage_radius_m for fix in seen for s in stations),
        default=0.0,
    )
    if beyond_m > 0:
        tell(f"warning: the trace's vehicles stay about {beyond_m / 1000:,.1f} km beyond the stations' reach")
    tell(f"Traffic: {len(trace.ids)} vehicles over {trace.duration_s:g} s, once the drones are there.")
    return trace
