"""`hovermesh check`: what is wrong with a node's set-up."""

from typing import Annotated

import typer

from hovermesh.agent import ConfigOption


def command(
    config_path: ConfigOption,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Say what is wrong with a node's set-up: config, key, broker, radio, position and neighbours.

    The exit status is 1 if there is a fault, and 2 if the config cannot be used.

    Example: hovermesh check --config examples/truck.toml
    """
    import asyncio

    import msgspec

    from agent.config import read_config
    from agent.operations.checks import check_setup
    from protocol.text import printable

    findings = asyncio.run(check_setup(read_config(config_path)))
    sound = all(finding.level != "fault" for finding in findings)
    if as_json:
        print(msgspec.json.encode({"format": 1, "ok": sound, "findings": findings}).decode())
    else:
        for finding in findings:
            print(printable(f"{finding.level:8} {finding.subject:11} {finding.text}"))
    raise typer.Exit(0 if sound else 1)
