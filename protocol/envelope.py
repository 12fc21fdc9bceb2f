"""The authenticated wrapping of everything that one node sends to another: version, body, tag."""

import hmac
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from protocol.geodesy import Position
from protocol.radio import Radio
from protocol.swarm_key import frame_key
from protocol.topics import MAX_ID_BYTES

VERSION = b"\x01"
TAG_BYTES = 16
MAX_FRAME_BYTES = 260 << 10
_FARTHEST_M = 1e9

NodeId = Annotated[str, Meta(min_length=1, max_length=MAX_ID_BYTES)]
Count = Annotated[int, Meta(ge=0)]
Nonce = Annotated[bytes, Meta(max_length=32)]


class Transmitter(Struct, frozen=True, array_like=True):
    """What the simulated air needs to know of a sender."""

    position: Position
    radio: Radio

    def __post_init__(self) -> None:
        at, radio = self.position, self.radio
        if not (abs(at.lat_deg) <= 90 and abs(at.lon_deg) <= 360 and abs(at.amsl_m or 0) < _FARTHEST_M):
            raise ValueError("not a position")
        if not (0 <= radio.range_m < _FARTHEST_M and 0 <= (radio.coverage_radius_m or 0) < _FARTHEST_M):
            raise ValueError("not a range")


class Envelope(Struct, frozen=True, array_like=True):
    sender: NodeId
    session: Nonce  # random at each start
    counter: Count  # rises with each frame of the session
    uptime_ms: Count
    to: NodeId | None  # None: everyone in range
    transmitter: Transmitter | None  # on a shared broker only
    payloads: tuple[bytes, ...] = ()
    challenge: Nonce = b""
    answer: Nonce = b""


class Sealer:
    def __init__(self, key: bytes) -> None:
        self._keyed = hmac.new(frame_key(key), digestmod="sha256")
        self._encode = msgspec.msgpack.Encoder().encode
        self._decode = msgspec.msgpack.Decoder(Envelope).decode

    def seal(self, envelope: Envelope) -> bytes:
        signed = VERSION + self._encode(envelope)
        return signed + self._tag(signed)

    def unseal(self, frame: bytes) -> Envelope | str:
        """The envelope, or the cause for dropping the frame. Nothing is parsed before its tag is checked."""
        if len(frame) > MAX_FRAME_BYTES:
            return "oversized"
        if len(frame) <= len(VERSION) + TAG_BYTES or not frame.startswith(VERSION):
            return "malformed"
        signed = frame[:-TAG_BYTES]
        if not hmac.compare_digest(self._tag(signed), frame[-TAG_BYTES:]):
            return "wrong_key"
        try:
            return self._decode(signed[len(VERSION) :])
        except (msgspec.DecodeError, ValueError, RecursionError):
            return "malformed"

    def _tag(self, signed: bytes) -> bytes:
        digest = self._keyed.copy()
        digest.update(signed)
        return digest.digest()[:TAG_BYTES]
