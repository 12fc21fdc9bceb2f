"""`hovermesh status`: what a running agent knows."""

from typing import Annotated

import typer

from hovermesh.agent import ConfigOption


def command(
    config_path: ConfigOption,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Show a running agent's position, neighbours, routes and drops.

    Example: hovermesh status --config examples/truck.toml
    """
    import asyncio

    import msgspec

    from agent.config import read_config
    from agent.operations.status import ask_report, report_lines

    config = read_config(config_path)
    report = asyncio.run(ask_report(config))
    print(msgspec.json.encode(report).decode() if as_json else "\n".join(report_lines(report)))
