"""Finding and building MAVLink frames without knowing their messages.

A checksum ends with one byte that only the message's definition gives (CRC_EXTRA). Of its 16 bits, 8 reveal
that byte and 8 still check the frame, so messages of any dialect can be told from junk, passed on and signed.
"""

import re
import struct

from fastcrc.crc16 import mcrf4xx

MARKER_V1, MARKER_V2 = 0xFE, 0xFD
SIGNED_FLAG = 0x01
SIGNATURE_BYTES = 13

_HEADER_V1_BYTES, _HEADER_V2_BYTES = 6, 10
_HEADER_V2 = struct.Struct("<BBBBBBBHB")
_MARKERS = re.compile(b"[\xfd\xfe]")
_BYTE_OF_CRC_STEP = {mcrf4xx(bytes([byte]), 0): byte for byte in range(256)}


def message_id(frame: bytes) -> int:
    return frame[7] | frame[8] << 8 | frame[9] << 16 if frame[0] == MARKER_V2 else frame[5]


def source_system(frame: bytes) -> int:
    return frame[5] if frame[0] == MARKER_V2 else frame[3]


def source_component(frame: bytes) -> int:
    return frame[6] if frame[0] == MARKER_V2 else frame[4]


def sequence_number(frame: bytes) -> int:
    return frame[4] if frame[0] == MARKER_V2 else frame[2]


def is_signed(frame: bytes) -> bool:
    return frame[0] == MARKER_V2 and bool(frame[2] & SIGNED_FLAG)


def payload_of(frame: bytes) -> bytes:
    start = _HEADER_V2_BYTES if frame[0] == MARKER_V2 else _HEADER_V1_BYTES
    return frame[start : start + frame[1]]


def crc_extra_of(frame: bytes) -> int | None:
    """The CRC_EXTRA that makes the frame's checksum right, or None if none does."""
    end = frame[1] + (_HEADER_V2_BYTES if frame[0] == MARKER_V2 else _HEADER_V1_BYTES)
    crc = mcrf4xx(frame[1:end])
    step = _BYTE_OF_CRC_STEP.get((frame[end] | frame[end + 1] << 8) ^ crc >> 8)
    return None if step is None else step ^ crc & 0xFF


def build_frame(
    msgid: int, crc_extra: int, payload: bytes, sysid: int, compid: int, sequence: int, flags: int = 0
) -> bytes:
    """A MAVLink 2 frame, up to its checksum."""
    payload = payload.rstrip(b"\0") or b"\0"
    header = _HEADER_V2.pack(
        MARKER_V2, len(payload), flags, 0, sequence & 0xFF, sysid, compid, msgid & 0xFFFF, msgid >> 16
    )
    return header + payload + mcrf4xx(header[1:] + payload + bytes([crc_extra])).to_bytes(2, "little")


def split_frames(data: bytes) -> list[bytes]:
    """The whole frames in `data`. Anything between them is left out."""
    return _scan(bytes(data))[0]


class FrameSplitter:
    """Frames from a stream that arrives in arbitrary pieces. It holds less than one frame between calls."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        frames, self._unfinished = _scan(self._unfinished + data)
        return frames


def _scan(data: bytes) -> tuple[list[bytes], bytes]:
    frames = []
    size = len(data)
    at, unfinished_at = 0, size
    while at < size:
        end = frame_end(data, at)
        if end > size:
            unfinished_at = min(unfinished_at, at)
        # A marker in junk must not hold up the frames behind it, but only MAVLink 2's
        # header is evidence enough to give up on a frame that may still be arriving.
        elif end and (unfinished_at == size or data[at] == MARKER_V2):
            frame = data[at:end]
            if crc_extra_of(frame) is not None:
                frames.append(frame)
                at, unfinished_at = end, size
                continue
        marker = _MARKERS.search(data, at + 1)
        at = marker.start() if marker else size
    return frames, data[unfinished_at:]


def frame_end(data: bytes, at: int) -> int:
    """Where a frame that starts at `at` ends, perhaps beyond the data; 0 if none can start there."""
    marker = data[at]
    if marker != MARKER_V2 and marker != MARKER_V1:
        return 0
    if at + 3 > len(data):
        return at + 3
    if marker == MARKER_V1:
        return at + _HEADER_V1_BYTES + data[at + 1] + 2
    flags = data[at + 2]
    if flags & ~SIGNED_FLAG:
        return 0
    return at + _HEADER_V2_BYTES + data[at + 1] + 2 + (SIGNATURE_BYTES if flags else 0)
