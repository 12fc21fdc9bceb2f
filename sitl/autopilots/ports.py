"""A drone's MAVLink port: a TCP server on loopback, like ArduCopter's own."""

import asyncio
from collections.abc import Callable
from typing import cast

from protocol.mavlink.frames import FrameSplitter

_MOST_UNREAD_BYTES = 65_536


class Port:
    """Holds its port number from `open` to `close`, so clients may come, go and come back at any time."""

    def __init__(self, on_connect: Callable[[], None], on_frames: Callable[[bytes], None]) -> None:
        self.on_connect, self.on_frames = on_connect, on_frames
        self.clients: list[asyncio.Transport] = []
        self.connection = ""
        self._server: asyncio.Server | None = None

    async def open(self) -> None:
        self._server = await asyncio.get_running_loop().create_server(lambda: _Client(self), "127.0.0.1", 0)
        self.connection = f"tcp:127.0.0.1:{self._server.sockets[0].getsockname()[1]}"

    def send(self, frames: bytes) -> None:
        for client in self.clients:
            if not client.is_closing() and client.get_write_buffer_size() < _MOST_UNREAD_BYTES:
                client.write(frames)

    def close(self) -> None:
        if self._server is not None:
            self._server.close()
        for client in self.clients:
            client.abort()


class _Client(asyncio.Protocol):
    def __init__(self, port: Port) -> None:
        self._port = port
        self._splitter = FrameSplitter()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._port.clients.append(self._transport)
        self._port.on_connect()

    def data_received(self, data: bytes) -> None:
        if frames := self._splitter.feed(data):
            self._port.on_frames(b"".join(frames))

    def connection_lost(self, error: Exception | None) -> None:
        self._port.clients.remove(self._transport)
