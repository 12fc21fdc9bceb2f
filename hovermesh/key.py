"""`hovermesh key`: makes the swarm's secret."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from protocol.errors import InputError


def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The key file.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a key that is there.")] = False,
    login: Annotated[
        bool,
        typer.Option(
            "--login", help="Make nothing; print the USER:PASSWORD that this key gives to mesh neighbours."
        ),
    ] = False,
) -> None:
    """Make a swarm key that only its owner can read. Copy the same file to every node.

    Example: hovermesh key swarm.key
    """
    from protocol.swarm_key import fingerprint, neighbour_login, read_key, write_new_key

    if login and overwrite:
        raise InputError("--login reads a key and --overwrite replaces it; give one of them")
    if login:
        print(":".join(neighbour_login(read_key(path))))
    else:
        print(f"wrote {path}, fingerprint {fingerprint(write_new_key(path, overwrite))}", file=sys.stderr)
