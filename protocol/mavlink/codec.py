"""Messages to bytes and back, on pymavlink's generated MAVLink 2 dialect. No I/O and no clock.

`mav` is the dialect: its `MAVLink_*_message` classes and its constants.
"""

from collections.abc import Container
from typing import Any, TypeAlias

from pymavlink.dialects.v20 import ardupilotmega as mav

from protocol.mavlink.frames import message_id, split_frames

__all__ = ["Encoder", "Message", "decode", "decode_frame", "mav"]

Message: TypeAlias = Any

# Without a signing key, decoding keeps no state between frames.
_DECODER = mav.MAVLink(None)


class Encoder:
    """Writes as one component of one system, and numbers its frames."""

    def __init__(self, sysid: int, compid: int) -> None:
        self._sender = mav.MAVLink(None, sysid, compid)

    def encode(self, message: Message) -> bytes:
        frame: bytes = message.pack(self._sender)
        self._sender.seq = (self._sender.seq + 1) % 256
        return frame


def decode_frame(frame: bytes) -> Message | None:
    """The message in one frame from `split_frames`, or None if it is damaged or of another dialect."""
    if message_id(frame) not in mav.mavlink_map:
        return None
    try:
        return _DECODER.decode(bytearray(frame))
    except mav.MAVError:
        return None


def decode(data: bytes, wanted: Container[int] | None = None) -> list[Message]:
    """The messages in `data`. Junk, unknown messages and ids outside `wanted` are skipped undecoded."""
    frames = (frame for frame in split_frames(data) if wanted is None or message_id(frame) in wanted)
    return [message for message in map(decode_frame, frames) if message is not None]
