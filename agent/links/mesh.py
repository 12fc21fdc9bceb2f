"""A mesh with no centre: each node has a broker, and its neighbours publish straight into it.

Frames for everyone, which are beacons and route labels, go as UDP datagrams. That finds the neighbours,
and shows the radio's true loss, which TCP would hide.
"""

import asyncio
import ipaddress
import socket
import struct
from dataclasses import dataclass

from agent.links.medium import OnFrame, Origin
from protocol import topics
from protocol.broker_address import BrokerAddress
from protocol.clock import Clock, Timer
from protocol.envelope import Envelope, Transmitter
from protocol.errors import HovermeshError
from protocol.mqtt import MqttLink
from protocol.text import quoted

DEFAULT_PORT = 1884
DISCOVERY_GROUP = "ff02::114"  # link-local, set aside for private experiments

_DATAGRAMS_PER_WAKE = 32
_RECONNECT_GRACE_S = 3.0
_SILENT_BEACONS = 6
_SHORTEST_SILENCE_S = 6.0


@dataclass(frozen=True)
class MeshSettings:
    interface: str | None = None
    neighbours: tuple[tuple[str, int], ...] = ()  # empty: discovered on the interface
    listen: str = "::"
    port: int = DEFAULT_PORT  # of both the UDP socket and the broker


@dataclass(slots=True)
class _Peer:
    link: MqttLink
    heard_s: float
    usable_until_s: float = float("-inf")


def open_socket(settings: MeshSettings) -> socket.socket:
    try:
        opened = socket.socket(
            socket.AF_INET6 if ":" in settings.listen else socket.AF_INET, socket.SOCK_DGRAM
        )
    except OSError as error:
        raise HovermeshError(f"mesh: cannot use {settings.listen}: {error.strerror}") from error
    try:
        opened.setblocking(False)
        if opened.family == socket.AF_INET6:
            opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        if settings.interface:
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, settings.interface.encode())
        opened.bind((settings.listen, settings.port))
        if settings.interface and not settings.neighbours:
            index = struct.pack("I", socket.if_nametoindex(settings.interface))
            membership = socket.inet_pton(socket.AF_INET6, DISCOVERY_GROUP) + index
            opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, membership)
            opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
    except OSError as error:
        opened.close()
        place = settings.interface or settings.listen
        raise HovermeshError(f"mesh: cannot use port {settings.port} on {place}: {error.strerror}") from error
    return opened


def _interface_index(name: str | None) -> int:
    try:
        return socket.if_nametoindex(name) if name else 0
    except OSError:
        return -1


class Mesh:
    transmitter: Transmitter | None = None
    batch_bytes = 1000  # with the envelope, one unfragmented datagram

    def __init__(
        self, settings: MeshSettings, login: tuple[str, str], clock: Clock, beacon_period_s: float
    ) -> None:
        self.settings = settings
        self._send_problem: str | None = None
        self.login, self._clock = login, clock
        self._silence_s = max(_SILENT_BEACONS * beacon_period_s, _SHORTEST_SILENCE_S)
        self._peers: dict[str, _Peer] = {}
        self._index = _interface_index(settings.interface)
        self._timer: Timer | None = None
        self._socket = open_socket(settings)
        self._everyone = [self._socket_address(*neighbour) for neighbour in settings.neighbours] or [
            (DISCOVERY_GROUP, settings.port, 0, self._index)
        ]

    @property
    def interface_is_gone(self) -> bool:
        """True once the interface was removed, even if another has taken its name: our sockets are dead."""
        return _interface_index(self.settings.interface) != self._index

    def start(self, on_frame: OnFrame) -> None:
        asyncio.get_running_loop().add_reader(self._socket, self._read, on_frame)
        self._forget_the_silent()

    async def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()
        await asyncio.gather(*(peer.link.close() for peer in self._peers.values()))

    def links(self) -> dict[str, MqttLink]:
        return {name: peer.link for name, peer in self._peers.items()}

    def problems(self) -> list[str]:
        unreachable = [
            f"{quoted(name)} is heard, but its broker at {link.address} is out of reach: {link.problem}"
            for name, link in self.links().items()
            if not link.connected
        ]
        return unreachable + (
            [f"cannot send on the radio: {self._send_problem}"] if self._send_problem else []
        )

    def reaches(self, envelope: Envelope) -> bool:
        return True

    def admits(self, envelope: Envelope, origin: Origin) -> bool:
        now_s, peer = self._clock.now_s(), self._peers.get(envelope.sender)
        if origin is not None and (peer is None or not peer.link.connected):
            peer = self._connect(envelope.sender, self._broker_at(origin), now_s)
        if peer is None:
            return True
        peer.heard_s = now_s
        if peer.link.connected:
            peer.usable_until_s = now_s + _RECONNECT_GRACE_S
        # Beacons from a node whose broker is out of reach would promise a link that carries nothing.
        return origin is None or now_s <= peer.usable_until_s

    def send(self, to: str | None, frame: bytes) -> str | None:
        if to is None:
            causes = [self._send_datagram(frame, address) for address in self._everyone]
            return causes[0] if all(causes) else None
        peer = self._peers.get(to)
        if peer is None or not peer.link.connected:
            return "broker_away"
        return None if peer.link.publish(topics.inbox(to), frame) else "broker_behind"

    def send_handshake(self, to: str, origin: Origin, frame: bytes) -> str | None:
        return self.send(to, frame) if origin is None else self._send_datagram(frame, origin)

    def _connect(self, name: str, address: BrokerAddress, now_s: float) -> _Peer:
        peer = self._peers.get(name)
        if peer is None or peer.link.address != address:
            if peer is not None:
                peer.link.stop()
            peer = self._peers[name] = _Peer(MqttLink(address), now_s)
            peer.link.start()
        return peer

    def _broker_at(self, origin: Origin) -> BrokerAddress:
        host, port, *rest = origin
        if rest and (ipv4 := ipaddress.IPv6Address(host).ipv4_mapped):
            host = str(ipv4)
        elif rest and rest[1]:
            host = f"{host}%{rest[1]}"
        return BrokerAddress(host, port, *self.login)

    def _socket_address(self, host: str, port: int) -> Origin:
        if self._socket.family == socket.AF_INET:
            return host, port
        return (host if ":" in host else f"::ffff:{host}"), port, 0, self._index

    def _send_datagram(self, frame: bytes, address: Origin) -> str | None:
        try:
            self._socket.sendto(frame, address)
        except OSError as error:
            self._send_problem = error.strerror
            return "radio_refused"
        self._send_problem = None
        return None

    def _read(self, on_frame: OnFrame) -> None:
        for _ in range(_DATAGRAMS_PER_WAKE):
            try:
                frame, origin = self._socket.recvfrom(65_535)
            except OSError:
                return
            on_frame(frame, origin)

    def _forget_the_silent(self) -> None:
        now_s = self._clock.now_s()
        self._timer = self._clock.call_at(now_s + 1.0, self._forget_the_silent)
        for name in [name for name, peer in self._peers.items() if now_s - peer.heard_s > self._silence_s]:
            self._peers.pop(name).link.stop()
