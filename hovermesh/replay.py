"""`hovermesh replay`: summarise, export, show, check or vary a logged mission."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.events import Objective
from protocol.errors import HovermeshError
from protocol.text import printable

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
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write tracks (.csv, .geojson) or the map (.html). Repeatable.",
        ),
    ] = None,
    serve: Annotated[bool, typer.Option("--serve", help="Show the map on loopback until Ctrl-C.")] = False,
    map_port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="PORT", help="Serve the map on this port.")
    ] = None,
    network: Annotated[
        bool, typer.Option("--network", help="Put agents on the tracks, and tell what they deliver.")
    ] = False,
    deadline_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="What if: another deadline.")
    ] = None,
    packet_bytes: Annotated[
        int | None, typer.Option(min=1, max=65_000, metavar="N", help="What if: another packet size.")
    ] = None,
    objective: Annotated[Objective | None, typer.Option(help="What if: another routing objective.")] = None,
    link_range: Annotated[
        float | None, typer.Option(metavar="M", help="What if: another range between two UAVs.")
    ] = None,
    coverage_radius: Annotated[
        float | None, typer.Option(metavar="M", help="What if: another reach from a UAV to the ground.")
    ] = None,
    without: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="What if: this vehicle is absent. Repeatable.")
    ] = None,
    base: Annotated[str | None, typer.Option(metavar="LAT,LON", help="What if: the gateway is here.")] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32, metavar="N", help="Of a what-if's agents.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Summarise logs as one mission: ours, a ground station's, or an autopilot's.

    Example: hovermesh replay record/ --check -o tracks.csv -o map.html
    """
    from msgspec import json

    from protocol.coordinates import parse_position
    from sitl.replay import outputs
    from sitl.replay.mission import Mission
    from sitl.replay.report import report_lines
    from sitl.replay.summary import summarise
    from sitl.replay.variation import Variation

    gateway_at = None if base is None else parse_position(base, "--base")
    variation = Variation(
        deadline_ms, packet_bytes, objective, link_range, coverage_radius, tuple(without or ()), gateway_at
    )
    serve = serve or map_port is not None
    for path in output or ():
        outputs.require_writable(path, logs)
    mission = Mission(logs)
    for warning in mission.warnings():
        _tell(f"warning: {warning}")
    if output or serve:
        mission.require_positions()
    summary, failure = summarise(mission), mission.failure()
    if network or variation.changes():
        from sitl.replay.what_if import what_if

        summary["what_if"] = what_if(mission, variation, seed, _tell)
    if check:
        from sitl.replay import check as checking

        summary["check"] = checking.check(mission)
        failure = checking.failure_of(summary["check"])
    for path in output or ():
        outputs.write(mission, path)
        _tell(f"Wrote {path}")
    print(json.encode(summary).decode() if as_json else "\n".join(report_lines(summary)), flush=True)
    if failure:
        raise HovermeshError(failure)
    if serve:
        _serve(mission, map_port or 0)


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def _serve(mission: "Mission", port: int) -> None:
    import asyncio

    from sitl.replay.scene import scene_of, serve_until_interrupted

    scene = scene_of(mission)
    with suppress(KeyboardInterrupt):
        asyncio.run(serve_until_interrupted(scene, port, lambda url: _tell(f"Map: {url} (Ctrl-C ends it)")))
