"""A child process that never outlives us, whatever ends us."""

import asyncio
import ipaddress
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_STOP_TIMEOUT_S = 3.0
_TAIL_LINES, _TAIL_BYTES = 12, 4096
# The guard's input closes when we exit, by kill -9 too. Then it ends the child's group and removes its files.
_GUARD = 'read -r line; [ "$line" = ended ] || kill -s KILL -- "-$1"; shift; rm -rf -- "$@"'
_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LISTENING_STATES = {"tcp": "0A", "tcp6": "0A", "udp": "07", "udp6": "07"}


class Program(NamedTuple):
    command: Sequence[str]
    environment: Mapping[str, str]
    stop_signal: signal.Signals
    # Files that it leaves outside its own directory.
    litter: Sequence[Path] = ()


class Process:
    """Runs in `directory`, which goes when it stops, and in a session of its own, out of Ctrl-C's reach."""

    def __init__(self, program: Program, directory: Path) -> None:
        self._stop_signal = program.stop_signal
        self._output = directory / "output.txt"
        self._paused = False
        with self._output.open("wb") as output:
            self._child = subprocess.Popen(
                program.command,
                cwd=directory,
                env={**os.environ, **program.environment},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, "guard", str(self._child.pid), directory, *program.litter],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={"PATH": os.defpath},
            start_new_session=True,
        )

    def ending(self) -> str | None:
        """How it ended, or None while it runs."""
        status = self._child.poll()
        if status is None:
            return None
        return f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"

    def last_output(self) -> str:
        with suppress(OSError), self._output.open("rb") as output:
            output.seek(max(0, self._output.stat().st_size - _TAIL_BYTES))
            lines = _TERMINAL_CODES.sub("", output.read().decode(errors="replace")).strip().splitlines()
            if lines:
                return "Its last output:\n" + "\n".join(f"  {line}" for line in lines[-_TAIL_LINES:])
        return "It printed nothing."

    def pause(self, paused: bool) -> None:
        if paused != self._paused:
            self._paused = paused
            self._signal(signal.SIGSTOP if paused else signal.SIGCONT)

    def exposed_ports(self) -> list[str]:
        """Where it listens beyond loopback. Only Linux tells."""
        pid = self._child.pid
        owned, exposed = set(), []
        with suppress(OSError):
            for descriptor in Path(f"/proc/{pid}/fd").iterdir():
                with suppress(OSError):
                    owned.add(str(descriptor.readlink()))
        for table, listening in _LISTENING_STATES.items():
            with suppress(OSError):
                for row in Path(f"/proc/{pid}/net/{table}").read_text().splitlines()[1:]:
                    cells = row.split()
                    host, port = cells[1].split(":")
                    if cells[3] == listening and f"socket:[{cells[9]}]" in owned and not _is_loopback(host):
                        exposed.append(f"{table[:3].upper()} {int(port, 16)}")
        return exposed

    async def stop(self) -> None:
        try:
            self._signal(self._stop_signal)
            self.pause(False)
            deadline_s = time.monotonic() + _STOP_TIMEOUT_S
            while self._child.poll() is None and time.monotonic() < deadline_s:
                await asyncio.sleep(0.02)
        finally:
            self._signal(signal.SIGKILL)
            self._child.wait()
            self._guard.communicate(b"ended\n")

    def _signal(self, number: signal.Signals) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid, number)


def _is_loopback(hexadecimal: str) -> bool:
    words = (int(hexadecimal[at : at + 8], 16) for at in range(0, len(hexadecimal), 8))
    return ipaddress.ip_address(b"".join(word.to_bytes(4, sys.byteorder) for word in words)).is_loopback
