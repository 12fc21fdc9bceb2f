"""The entry point: finds the command, and turns failures into one message and an exit status."""

import importlib
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from protocol.errors import HovermeshError
from protocol.text import printable

COMMANDS = ("demo", "plan", "verify", "sitl", "gateway", "agent", "status", "check", "key", "route", "replay")
_INTERRUPTED = 130


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hovermesh {version('hovermesh')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Place drones over people, fly them there, and route data through them.

    Example: hovermesh demo
    """


def build_app(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_root)
    for name in names:
        app.command(name)(importlib.import_module(f"hovermesh.{name}").command)
    return app


def main() -> None:
    # Only the chosen command is loaded: the agent must start quickly on a small computer.
    chosen = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    try:
        build_app(chosen or COMMANDS)(prog_name="hovermesh")
    except HovermeshError as error:
        print(*map(printable, f"error: {error}".split("\n")), sep="\n", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
