"""`hovermesh gateway`: the mission on drones and agents that already run."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hovermesh.mission_display import conclude, tell
from hovermesh.mission_options import MissionChoices, brief, with_mission_options
from hovermesh.planning_options import PlanningOptions, with_planning_options
from protocol.errors import InputError

if TYPE_CHECKING:
    from gateway.mission.options import MissionOptions
    from gateway.operation.field import FieldSettings


@with_planning_options
@with_mission_options
def command(
    planning: PlanningOptions,
    mission: MissionChoices,
    arm: Annotated[
        bool, typer.Option("--arm", help='Arm once the checks pass. Without it, you are asked to type "arm".')
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Run the checks and show what would be sent. Arms nothing.")
    ] = False,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Join the mesh with this agent config.")
    ] = None,
    signing_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Sign MAVLink 2 on direct links with this key.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds on station. Default: until recalled.")
    ] = None,
    ready_timeout: Annotated[
        float, typer.Option(metavar="S", help="How long to wait for every drone to be heard and have a fix.")
    ] = 120.0,
    state: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Lets a restart pick the mission up. Default: under ~/.local/state."
        ),
    ] = None,
) -> None:
    """Plan, check and fly the drones that the fleet file's connections lead to.

    While it runs, type hold, resume or recall, with a UAV's id or for all. Ctrl-C recalls every drone; a
    second Ctrl-C leaves them as they are, and the same command picks the mission up again.

    Example: hovermesh gateway people.csv --fleet fleet.csv --base 44.213,10.762 --dry-run
    """
    from agent.config import read_config
    from gateway.mission.state_file import sole_gateway
    from gateway.operation.field import FieldSettings
    from protocol.mavlink import read_signing_key

    options = mission.options(
        duration_s=duration,
        may_arm=arm,
        dry_run=dry_run,
        ceiling_m=planning.ceiling_m or 120.0,
        ready_timeout_s=ready_timeout,
    )
    fleet = planning.read_fleet()
    if fleet is None or planning.fleet_path is None:
        raise InputError("gateway needs --fleet, with a connection column that says how to reach each drone")
    settings = FieldSettings(
        fleet,
        read_config(config) if config else None,
        read_signing_key(signing_key) if signing_key else None,
        state,
    )
    settings.check(planning.fleet_path)
    if not (arm or dry_run or (sys.stdin and sys.stdin.isatty())):
        raise InputError(
            "these drones are armed only on your word: pass --arm, or --dry-run to see the commands"
        )
    with nullcontext() if dry_run else sole_gateway(settings.state_file):
        _fly(planning, mission, options, settings)


def _fly(
    planning: PlanningOptions, mission: MissionChoices, options: "MissionOptions", settings: "FieldSettings"
) -> None:
    from gateway.mission.keep_alive import keeping_alive
    from gateway.operation.field import fly_in_field
    from gateway.operation.record import folder_for_restart

    hurried = not options.dry_run and settings.has_unfinished_mission()
    if hurried:
        tell(f"{settings.state_file} holds an unfinished mission, so the search is cut short.")
        if mission.record is not None:
            earlier, mission.record = mission.record, folder_for_restart(mission.record)
            if mission.record != earlier:
                tell(f"The record in {earlier} is kept, and goes on in {mission.record}; replay takes both.")
    outputs = mission.outputs()
    with keeping_alive(settings.direct_connections, settings.signing_key) if hurried else nullcontext():
        briefing = brief(planning, options, mission.spares, hurried=hurried)
    conclude(fly_in_field(briefing, settings, outputs), mission.as_json)
