"""The operator's commands, typed a line at a time on standard input."""

import asyncio
import os
import select
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import get_args

from gateway.mission.events import Command, Verb
from protocol.errors import InputError

HELP = "commands: arm, hold [UAV], resume [UAV], recall [UAV]"
_LONGEST_LINE_BYTES = 1024


def parse_command(line: str) -> Command:
    word, _, name = line.strip().partition(" ")
    verb = next((verb for verb in get_args(Verb) if verb == word.lower()), None)
    if verb is None:
        raise InputError(f"{word[:40]!r} is not understood; {HELP}")
    return Command(verb, None if name.strip() in ("", "all") else name.strip())


@contextmanager
def operator_console(command: Callable[[Verb, str | None], None]) -> Iterator[None]:
    """The end of the input ends nothing: the mission flies on."""
    loop, closed = asyncio.get_running_loop(), threading.Event()

    def obey(line: str) -> None:
        if closed.is_set() or not line.strip():
            return
        try:
            parsed = parse_command(line)
            command(parsed.verb, parsed.uav_id)
        except InputError as error:
            print(error, file=sys.stderr)

    def read() -> None:
        # RuntimeError: the loop has closed.
        with suppress(OSError, ValueError, RuntimeError):
            for line in _lines(sys.stdin.fileno(), closed):
                loop.call_soon_threadsafe(obey, line)

    if sys.stdin is not None:
        threading.Thread(target=read, daemon=True).start()
    try:
        yield
    finally:
        closed.set()


def _lines(descriptor: int, closed: threading.Event) -> Iterator[str]:
    unfinished = b""
    while not closed.is_set():
        if _is_in_background(descriptor):
            closed.wait(0.5)
        elif select.select([descriptor], [], [], 0.5)[0] and not _is_in_background(descriptor):
            data = os.read(descriptor, _LONGEST_LINE_BYTES)
            *lines, unfinished = (unfinished[:_LONGEST_LINE_BYTES] + (data or b"\n")).split(b"\n")
            yield from (line.decode(errors="replace") for line in lines)
            if not data:
                return


def _is_in_background(descriptor: int) -> bool:
    """Reading the terminal from a background job would stop the whole gateway."""
    try:
        return os.tcgetpgrp(descriptor) != os.getpgrp()
    except OSError:
        return False
