"""MAVLink over TCP and serial lines, which reopen by themselves when they break."""

import asyncio
import errno
import os
import socket
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Protocol

from protocol.errors import HovermeshError
from protocol.mavlink.channel import Channel, OnData, cause_of
from protocol.mavlink.connection import NetworkAddress, SerialAddress
from protocol.mavlink.frames import FrameSplitter
from protocol.mavlink.signing import Signer

_CONNECT_TIMEOUT_S = 5.0
_RETRY_PERIOD_S = 0.5
_UNACKNOWLEDGED_TIMEOUT_MS = 10_000


class _Descriptor(Protocol):
    def fileno(self) -> int: ...

    def close(self) -> None: ...


class _StreamLink(Channel, ABC):
    def __init__(self, name: str, signer: Signer | None, patient: bool) -> None:
        super().__init__(name, signer)
        self._patient = patient
        self._line: _Descriptor | None = None
        self._broken = asyncio.Event()
        self._keeper: asyncio.Task[None] | None = None
        self._half_sent = b""

    @abstractmethod
    async def _open(self) -> _Descriptor: ...

    async def start(self, on_data: OnData) -> None:
        await self._connect(on_data)
        if self._line is None and not self._patient:
            raise HovermeshError(self.problem)
        self._keeper = asyncio.create_task(self._keep_open(on_data))

    def send(self, data: bytes, peer: str | None = None) -> None:
        # Nothing queues behind a stalled line: a command that arrives late is worse than one that is lost.
        if self._line is not None and not self._half_sent:
            self._half_sent = self._outgoing(data)
            self._write(self._line)

    async def close(self) -> None:
        if self._keeper is not None:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])
        self._drop("closed")

    async def _keep_open(self, on_data: OnData) -> None:
        while True:
            await self._broken.wait()
            await asyncio.sleep(_RETRY_PERIOD_S)
            await self._connect(on_data)

    async def _connect(self, on_data: OnData) -> None:
        try:
            async with asyncio.timeout(_CONNECT_TIMEOUT_S):
                line = await self._open()
        except (OSError, ValueError) as error:
            self._drop(f"cannot connect: {cause_of(error)}")
            return
        self._line, self._failure = line, None
        self._broken.clear()
        asyncio.get_running_loop().add_reader(line.fileno(), self._read, line, FrameSplitter(), on_data)

    def _read(self, line: _Descriptor, splitter: FrameSplitter, on_data: OnData) -> None:
        try:
            data = os.read(line.fileno(), 65_536)
        except BlockingIOError:
            return
        except OSError as error:
            self._drop(cause_of(error))
            return
        if not data:
            self._drop("closed by the other end")
        elif frames := self._incoming(splitter, data):
            on_data(self.name, frames)

    def _write(self, line: _Descriptor) -> None:
        try:
            with suppress(BlockingIOError):
                self._half_sent = self._half_sent[os.write(line.fileno(), self._half_sent) :]
        except OSError as error:
            self._drop(cause_of(error))
            return
        if self._half_sent:
            asyncio.get_running_loop().add_writer(line.fileno(), self._write, line)
        else:
            asyncio.get_running_loop().remove_writer(line.fileno())

    def _drop(self, cause: str) -> None:
        if self._line is not None:
            loop = asyncio.get_running_loop()
            loop.remove_reader(self._line.fileno())
            loop.remove_writer(self._line.fileno())
            self._line.close()
        self._line, self._half_sent, self._failure = None, b"", cause
        self._broken.set()


class TcpLink(_StreamLink):
    def __init__(self, address: NetworkAddress, signer: Signer | None, patient: bool) -> None:
        super().__init__(str(address), signer, patient)
        self._address = address

    async def _open(self) -> _Descriptor:
        loop = asyncio.get_running_loop()
        found = await loop.getaddrinfo(self._address.host, self._address.port, type=socket.SOCK_STREAM)
        family, _, _, _, where = min(found, key=lambda option: option[0] != socket.AF_INET)
        opened = socket.socket(family, socket.SOCK_STREAM)
        try:
            opened.setblocking(False)
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if hasattr(socket, "TCP_USER_TIMEOUT"):
                # A peer that lost power never closes; left alone, the kernel would retry for a quarter hour.
                opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNACKNOWLEDGED_TIMEOUT_MS)
            await loop.sock_connect(opened, where)
        except BaseException:
            opened.close()
            raise
        return opened


class SerialLink(_StreamLink):
    def __init__(self, address: SerialAddress, signer: Signer | None, patient: bool) -> None:
        super().__init__(str(address), signer, patient)
        self._address = address

    async def _open(self) -> _Descriptor:
        import serial

        try:
            port: _Descriptor = serial.Serial(*self._address, timeout=0, exclusive=True)
        except OSError as error:
            if error.errno == errno.EAGAIN:
                raise OSError("another program is using it") from error
            raise
        return port
