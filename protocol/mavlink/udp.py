"""MAVLink over UDP: a port that many vehicles send to, or one vehicle's own address."""

import asyncio
import socket
import zlib
from contextlib import suppress
from typing import Any

from protocol.errors import HovermeshError
from protocol.mavlink.channel import Channel, OnData, cause_of
from protocol.mavlink.connection import NetworkAddress
from protocol.mavlink.frames import FrameSplitter
from protocol.mavlink.signing import Signer

_MOST_PEERS = 1024
_DATAGRAMS_PER_WAKE = 64
_RECEIVE_BUFFER_BYTES = 2**20
# Below the range from which systems pick ports by themselves.
_STABLE_SOURCE_PORTS = range(24_000, 32_000)


class UdpLink(Channel):
    def __init__(self, address: NetworkAddress, signer: Signer | None) -> None:
        super().__init__(str(address), signer)
        self._address = address
        self._socket: socket.socket | None = None
        self._splitters: dict[str, FrameSplitter] = {}
        self._peers: dict[str, Any] = {}

    async def start(self, on_data: OnData) -> None:
        try:
            self._socket = await self._open()
        except (OSError, UnicodeError) as error:
            verb = "listen" if self._address.kind == "udpin" else "connect"
            raise HovermeshError(f"{self.name}: cannot {verb}: {cause_of(error)}") from error
        asyncio.get_running_loop().add_reader(self._socket, self._read, on_data)

    def send(self, data: bytes, peer: str | None = None) -> None:
        if self._socket is None:
            return
        data = self._outgoing(data)
        if self._address.kind == "udpout":
            with suppress(OSError):
                self._socket.send(data)
            return
        for name in self._peers if peer is None else (peer,):
            with suppress(OSError, KeyError):
                self._socket.sendto(data, self._peers[name])

    async def close(self) -> None:
        if self._socket is not None:
            asyncio.get_running_loop().remove_reader(self._socket)
            self._socket.close()
            self._socket = None

    async def _open(self) -> socket.socket:
        family, where = await _resolve(self._address)
        opened = socket.socket(family, socket.SOCK_DGRAM)
        try:
            opened.setblocking(False)
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            if self._address.kind == "udpin":
                opened.bind(where)
            else:
                _connect_from_stable_port(opened, where)
        except OSError:
            opened.close()
            raise
        return opened

    def _read(self, on_data: OnData) -> None:
        for _ in range(_DATAGRAMS_PER_WAKE):
            if self._socket is None:
                return
            try:
                datagram, sender = self._socket.recvfrom(65_535)
            except BlockingIOError:
                return
            except OSError as error:
                self._failure = cause_of(error)
                return
            self._failure = None
            peer = f"{sender[0]}:{sender[1]}"
            # Serial bridges cut frames across datagrams, so each sender is a stream of its own.
            splitter = self._splitters.get(peer) or FrameSplitter()
            _remember(self._splitters, peer, splitter)
            if frames := self._incoming(splitter, datagram):
                _remember(self._peers, peer, sender)
                on_data(peer, frames)


def _remember(recent: dict[str, Any], peer: str, value: Any) -> None:
    recent.pop(peer, None)
    recent[peer] = value
    if len(recent) > _MOST_PEERS:
        del recent[next(iter(recent))]


async def _resolve(address: NetworkAddress) -> tuple[int, Any]:
    host, port = address.host, address.port
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    family, _, _, _, where = min(found, key=lambda option: option[0] != socket.AF_INET)
    return family, where


def _connect_from_stable_port(opened: socket.socket, where: Any) -> None:
    """PX4 answers the first port that it ever heard from, so a restart must come from the same one."""
    with socket.socket(opened.family, socket.SOCK_DGRAM) as probe:
        probe.connect(where)
        own_host, _, *scope = probe.getsockname()
    port = _STABLE_SOURCE_PORTS[zlib.crc32(f"{where[0]}:{where[1]}".encode()) % len(_STABLE_SOURCE_PORTS)]
    with suppress(OSError):
        opened.bind((own_host, port, *scope))
    opened.connect(where)
