"""`hovermesh replay`: summarise, export, show, check or vary a logged mission."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.events import Objective
from protocol.errors import HovermeshError

if TYPE_CHECKING:
    from sitl.replay.mission import Mission


def command(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="Logs (.mcap, .tlog, .bin, .ulg), or folders of them."),
    ],
    check: Annotated[
        bool, typer.Option("--check", help="Feed the log to today's cores; fail if a decision differs.")
    ] = False,
    output: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", help="Write tracks (.csv, .geojson) or the map (.html). Repeatable."),
    ] = None,
    serve: Annotated[bool, typer.Option("--serve", help="Show the map on loopback until Ctrl-C.")] = False,
    map_port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="PORT", help="Serve the map on this port.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Summarise logs as one mission: ours, a ground station's, or an autopilot's.

    Example: hovermesh replay record/ --check -o tracks.csv -o map.html
    """
    from msgspec import json

    from sitl.replay import outputs
    from sitl.replay.mission import Mission
    from sitl.replay.report import printable, report_lines
    from sitl.replay.summary import summarise

    for path in output or ():
        outputs.require_writable(path, logs)
    mission = Mission(logs)
    for warning in mission.warnings():
        _tell(f"warning: {warning}")
    summary, failure = summarise(mission), mission.failure()
    if check:
        from sitl.replay import check as checking

        summary["check"] = checking.check(mission)
        failure = checking.failure_of(summary["check"])
    if output or serve or map_port is not None:
        mission.require_positions()
    for path in output or ():
        outputs.write(mission, path)
        _tell(f"Wrote {path}")
    print(json.encode(summary).decode() if as_json else "\n".join(report_lines(summary)), flush=True)
    if failure:
        raise HovermeshError(printable(failure))
    if serve or map_port is not None:
        _serve(mission, map_port or 0)


def _tell(text: str) -> None:
    from sitl.replay.report import printable

    print(printable(text), file=sys.stderr, flush=True)


def _serve(mission: "Mission", port: int) -> None:
    import asyncio
    from contextlib import suppress

    from sitl.replay.scene import scene_of, serve_until_interrupted

    scene = scene_of(mission)
    with suppress(KeyboardInterrupt):
        asyncio.run(serve_until_interrupted(scene, port, lambda url: _tell(f"Map: {url} (Ctrl-C ends it)")))
