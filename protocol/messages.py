"""What agent cores say to each other, as msgpack arrays. Decoding checks every field."""

import math
from functools import cached_property, lru_cache
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from protocol.area import Area, is_on_earth
from protocol.geodesy import Fix
from protocol.radio import Radio

MAX_MESSAGE_BYTES = 256 * 1024
MAX_NAME_CHARACTERS = 128
MAX_FRAGMENT_BYTES = 64 * 1024
MAX_FRAGMENTS = 16384
MAX_HOPS = 4096
MAX_PACKET_BYTES = 2**40
MAX_BPS = 10**15
MAX_SECONDS = 1e7
MAX_CALLS = 16
MAX_BREAKS = 16

_MAX_SPEED_MPS = 1e4

Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_CHARACTERS)]
Text = Annotated[str, Meta(max_length=MAX_NAME_CHARACTERS)]
Count = Annotated[int, Meta(ge=0)]
Seconds = Annotated[float, Meta(ge=0, le=MAX_SECONDS)]
Duration = Annotated[float, Meta(gt=0, le=MAX_SECONDS)]
PacketBytes = Annotated[int, Meta(ge=1, le=MAX_PACKET_BYTES)]
Nodes = Annotated[tuple[Name, ...], Meta(min_length=1, max_length=MAX_HOPS)]
Capacities = tuple[Annotated[int, Meta(ge=1, le=MAX_BPS)], ...]


class MalformedMessageError(ValueError):
    """The bytes are no message of this version."""


def _require(condition: bool, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def _is_simple(nodes: tuple[str, ...]) -> bool:
    return len(set(nodes)) == len(nodes)


def is_plausible(fix: Fix) -> bool:
    return is_on_earth(fix.position) and math.hypot(fix.east_mps, fix.north_mps) <= _MAX_SPEED_MPS


class Label(Struct, frozen=True, array_like=True, dict=True):
    """A path that passes no node twice, with the capacity of each link."""

    nodes: Nodes
    capacities_bps: Capacities
    from_bps: Count = 0  # below this rate, its advertiser has a quicker one

    def __post_init__(self) -> None:
        _require(len(self.capacities_bps) == len(self.nodes) - 1, "one capacity a link")
        _require(_is_simple(self.nodes), "the path passes a node twice")

    @cached_property
    def bottleneck_bps(self) -> int:
        return min(self.capacities_bps, default=MAX_BPS)

    @cached_property
    def idle_s_per_bit(self) -> float:
        return sum([1 / capacity for capacity in self.capacities_bps])

    @cached_property
    def log_capacity_sum(self) -> float:
        return sum(map(math.log, self.capacities_bps))


class Call(Struct, frozen=True, array_like=True):
    """A root asks the nodes in an area to join it."""

    number: Count
    area: Area
    deadline_s: Duration
    packet_bytes: PacketBytes


class Advert(Struct, frozen=True, array_like=True):
    """The paths from one node to one root. A pulse is the number of one of the root's own beacons."""

    session: Count
    pulse: Count  # the newest heard of
    labels: Annotated[tuple[Label, ...], Meta(min_length=1, max_length=256)]
    label_pulses: tuple[Count, ...]  # the one that each label came with
    setbacks: Count  # how often the sender has lost a path, other than to a better one
    deadline_s: Duration  # the root's, for objectives whose labels depend on them
    packet_bytes: PacketBytes
    calls: Annotated[tuple[Call, ...], Meta(max_length=MAX_CALLS)] = ()


class Beacon(Struct, frozen=True, array_like=True, tag=1):
    sender: Name
    session: Count
    number: Count
    period_s: Annotated[float, Meta(ge=1e-3, le=MAX_SECONDS)]
    radio: Radio
    fix: Fix | None
    fix_age_s: Seconds
    urgent: bool  # a path has broken: whoever routes through the sender should look again now
    adverts: dict[Name, Advert]  # by root
    wants: dict[Name, Count]  # nodes asked to become roots, each with the ticket of the request
    heard_percent: dict[Name, Annotated[int, Meta(ge=1, le=100)]] | None  # None: it does not measure
    # Links that have just broken, each from its end that is farther from the root.
    breaks: Annotated[tuple[tuple[Name, Name], ...], Meta(max_length=MAX_BREAKS)] = ()
    heard_turns: Annotated[int, Meta(ge=1, le=64)] = 1  # beacons that it takes to report on all neighbours

    def __post_init__(self) -> None:
        _require(self.fix is None or is_plausible(self.fix), "an impossible fix")
        for range_m in (self.radio.range_m, self.radio.coverage_radius_m):
            _require(range_m is None or 0 < range_m < math.inf, "an impossible range")
        for root, advert in self.adverts.items():
            _require(len(advert.labels) == len(advert.label_pulses), "one pulse a label")
            for label in advert.labels:
                _require(label.nodes[0] == self.sender and label.nodes[-1] == root, "a stray label")


class Fragment(Struct, frozen=True, array_like=True, tag=1):
    session: Count
    number: Count  # of the message, within its source's session
    port: Text
    message_id: Text
    index: Count
    count: Annotated[int, Meta(ge=1, le=MAX_FRAGMENTS)]
    data: Annotated[bytes, Meta(max_length=MAX_FRAGMENT_BYTES)]
    confirm: bool  # send a receipt once the message is whole
    poll: bool  # send one now, whole or not
    area: Area | None = None

    def __post_init__(self) -> None:
        _require(self.index < self.count, "a fragment past the end")


class Receipt(Struct, frozen=True, array_like=True, tag=2):
    session: Count
    number: Count
    missing: Annotated[tuple[Count, ...], Meta(max_length=MAX_FRAGMENTS)] = ()
    outside: bool = False  # the node has left the area, and took nothing


class Join(Struct, frozen=True, array_like=True, tag=3):
    call: Count


Body = Fragment | Receipt | Join


class Packet(Struct, frozen=True, array_like=True):
    body: Body
    paths: tuple[Nodes, ...]  # to each target, from the node that holds or is receiving the packet
    trail: Label  # from the source to the last node that held it, with detours taken out
    age_s: Seconds
    deadline_s: Duration
    packet_bytes: PacketBytes
    reply: bool  # it needs no root at its target
    hops: Annotated[int, Meta(ge=0, le=2**20)] = 0
    repairs: Annotated[int, Meta(ge=0, le=2**20)] = 0


class Data(Struct, frozen=True, array_like=True, tag=2):
    """One try at moving a packet over one link."""

    session: Count
    number: Count
    sent_s: float  # on the sender's clock, and read only by the sender when it comes back
    capacity_bps: Annotated[int, Meta(ge=1, le=MAX_BPS)]
    packet: Packet

    def __post_init__(self) -> None:
        _require(bool(self.packet.paths), "a packet with no target")
        _require(all(map(_is_simple, self.packet.paths)), "a path passes a node twice")


class Ack(Struct, frozen=True, array_like=True, tag=3):
    session: Count
    number: Count
    sent_s: float


Message = Beacon | Data | Ack

encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Message).decode
# Agents in one process hear a beacon one after another, and share one decoding of it.
_decode_shared = lru_cache(maxsize=8)(_decode)
_BEACON_KIND = b"\x01"  # it follows the one byte that starts a short array


def decode(payload: bytes) -> Message:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise MalformedMessageError(f"{len(payload)} bytes is too long")
    try:
        return _decode_shared(payload) if payload[1:2] == _BEACON_KIND else _decode(payload)
    except (msgspec.DecodeError, ValueError, RecursionError, OverflowError) as error:
        raise MalformedMessageError(str(error)) from error
