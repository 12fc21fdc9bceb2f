"""The embedded MQTT broker: iotcore's rumqttd in a child process, started again if it fails."""

import asyncio
import ipaddress
import json
import logging
import os
import socket
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from protocol.broker_address import BrokerAddress
from protocol.errors import HovermeshError, InputError

MAX_PACKET_BYTES = 8 << 20
_RESTART_PAUSE_S = 0.5
# Without it, glibc keeps the buffers of large messages in its heap, which then fragments for hours.
_ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(128 << 10)}

log = logging.getLogger(__name__)


def require_free_port(host: str, port: int) -> None:
    try:
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((host, port))
    except OSError as error:
        raise HovermeshError(
            f"the embedded broker cannot listen on {host} port {port}: {error.strerror}"
        ) from error


class EmbeddedBroker:
    def __init__(self, host: str, port: int, login: tuple[str, str] | None, interface: str | None) -> None:
        address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
        if not address.is_loopback and login is None:
            raise InputError(f"a broker that listens on {host}, beyond loopback, needs credentials")
        # The first listener is the one for this host.
        self._listeners = [(str(address), port)]
        if not address.is_loopback:
            self._listeners.insert(0, ("127.0.0.1", 0))
        self._login, self._interface = login, interface
        self._process: Process | None = None

    @property
    def address(self) -> BrokerAddress:
        host, port = self._listeners[0]
        return BrokerAddress(host, port, *self._login) if self._login else BrokerAddress(host, port)

    @property
    def url(self) -> str:
        return str(self.address)

    async def start(self) -> None:
        for host, port in self._listeners:
            require_free_port(host, port)
        settings = {
            "listeners": self._listeners,
            "login": self._login,
            "interface": self._interface,
            "max_packet_bytes": MAX_PACKET_BYTES,
        }
        script = Path(__file__).with_name("broker_process.py")
        # A group of its own: Ctrl-C must not take the broker from under clients that are still closing.
        self._process = process = await asyncio.create_subprocess_exec(
            sys.executable,
            "-P",
            script,
            stdin=PIPE,
            stdout=PIPE,
            stderr=PIPE,
            env=os.environ | _ALLOCATOR,
            process_group=0,
        )
        assert process.stdin and process.stdout and process.stderr
        process.stdin.write(json.dumps(settings).encode() + b"\n")
        ready = await process.stdout.readline()
        if not ready:
            complaint = (await process.stderr.read()).decode(errors="replace").strip().rpartition("\n")[2]
            raise HovermeshError(f"the embedded broker did not start: {complaint or 'it was ended'}")
        self._listeners[0] = (self._listeners[0][0], int(ready))

    async def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate(b"")

    async def keep_running(self) -> None:
        while True:
            log.warning("starting the embedded broker again: %s", await self._failure())
            await self.stop()
            await asyncio.sleep(_RESTART_PAUSE_S)
            try:
                await self.start()
            except HovermeshError as error:
                log.warning("%s", error)
                await asyncio.sleep(10 * _RESTART_PAUSE_S)

    async def _failure(self) -> str:
        # A panic ends one thread and leaves a broker that listens but routes nothing.
        while self._process and self._process.stderr and (line := await self._process.stderr.readline()):
            if b"panicked" in line:
                return "it crashed"
            if b"memory limit" in line:
                return line.decode().strip()
        return "it has ended"


@asynccontextmanager
async def embedded_broker(
    host: str = "127.0.0.1",
    port: int = 0,
    *,
    login: tuple[str, str] | None = None,
    interface: str | None = None,
) -> AsyncIterator[EmbeddedBroker]:
    """A broker for the length of the block. Port 0 takes a free one; `.url` reaches it from this host."""
    broker = EmbeddedBroker(host, port, login, interface)
    try:
        await broker.start()
        keeper = asyncio.create_task(broker.keep_running())
        try:
            yield broker
        finally:
            keeper.cancel()
            await asyncio.wait([keeper])
    finally:
        await broker.stop()
