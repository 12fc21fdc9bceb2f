"""`hovermesh agent`: one node of the mesh, as a long-lived process."""

from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[Path, typer.Option("--config", metavar="FILE", help="The agent's TOML file.")]


def command(
    config_path: ConfigOption,
    record: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write an MCAP log there, a new one at each start.")
    ] = None,
    record_limit_mib: Annotated[
        int,
        typer.Option(min=2, help="The most that this node's logs take together; the oldest are removed."),
    ] = 1024,
) -> None:
    """Run one node of the mesh until it is stopped.

    Example: hovermesh agent --config examples/truck.toml
    """
    import asyncio
    import logging
    from contextlib import ExitStack

    from agent.config import read_config
    from agent.operations.service import serve, start_logging
    from protocol.core import Journal

    config = read_config(config_path)
    start_logging()
    with ExitStack() as stack:
        journal = Journal()
        if record is not None:
            from agent.operations.records import next_record, split_limit
            from protocol.log import Recorder

            node, (own_bytes, older_bytes) = config.settings.id, split_limit(record_limit_mib << 20)
            path = next_record(record, node, room_for_older_bytes=older_bytes)
            journal = stack.enter_context(
                Recorder(path, node=node, max_bytes=own_bytes, on_problem=logging.warning)
            )
        asyncio.run(serve(config, journal))
