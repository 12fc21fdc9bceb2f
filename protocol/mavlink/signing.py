"""MAVLink 2 message signing (mavlink.io/en/guide/message_signing.html), applied to whole frames."""

import hashlib
import hmac
import re
import time
from pathlib import Path

from protocol.errors import InputError
from protocol.mavlink import frames

KEY_BYTES = 32

_EPOCH_2015_S = 1_420_070_400
_TICKS_PER_S = 100_000
_NEW_STREAM_GRACE_TICKS = 60 * _TICKS_PER_S
_LAST_TICK = 2**48 - 1
_LONGEST_KEY_FILE_BYTES = 4096
# Receivers order timestamps by sender and link id. One fixed id keeps a restarted sender in its own stream.
_LINK_ID = b"\x48"


def read_signing_key(path: Path) -> bytes:
    """A key file holds 64 hex digits, 32 raw bytes, or a passphrase, which is hashed as MAVProxy does."""
    try:
        with path.open("rb") as stream:
            content = stream.read(_LONGEST_KEY_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the signing key: {error.strerror}") from error
    line = content.strip()
    if re.fullmatch(rb"[0-9a-fA-F]{64}", line):
        return bytes.fromhex(line.decode())
    if re.fullmatch(rb"[ -~]+", line) and len(content) <= _LONGEST_KEY_FILE_BYTES:
        return hashlib.sha256(line).digest()
    if len(content) == KEY_BYTES:
        return content
    raise InputError(
        f"{path}: a signing key is 64 hex digits, 32 bytes, or one line with an ASCII passphrase"
    )


class Signer:
    """Signs what one link sends, and passes only fresh, rightly signed frames from it."""

    def __init__(self, key: bytes) -> None:
        if len(key) != KEY_BYTES:
            raise InputError(f"a MAVLink signing key has {KEY_BYTES} bytes, not {len(key)}")
        self._key = key
        self._ticks = 0
        self._newest_by_stream: dict[tuple[int, int, int], int] = {}

    def sign(self, frame: bytes) -> bytes:
        self._ticks = min(self._now_ticks() + 1, _LAST_TICK)
        flagged = frames.build_frame(
            frames.message_id(frame),
            frames.crc_extra_of(frame) or 0,
            frames.payload_of(frame),
            frames.source_system(frame),
            frames.source_component(frame),
            frames.sequence_number(frame),
            frames.SIGNED_FLAG,
        )
        stamped = flagged + _LINK_ID + self._ticks.to_bytes(6, "little")
        return stamped + self._signature(stamped)

    def accepts(self, frame: bytes) -> bool:
        if not frames.is_signed(frame) or not hmac.compare_digest(self._signature(frame[:-6]), frame[-6:]):
            return False
        stream = (frames.source_system(frame), frames.source_component(frame), frame[-13])
        ticks = int.from_bytes(frame[-12:-6], "little")
        if ticks <= self._newest_by_stream.get(stream, self._now_ticks() - _NEW_STREAM_GRACE_TICKS):
            return False
        self._newest_by_stream[stream] = ticks
        # An autopilot whose clock is ahead of ours would refuse our timestamps as old.
        self._ticks = max(self._ticks, ticks)
        return True

    def _now_ticks(self) -> int:
        return max(self._ticks, int((time.time() - _EPOCH_2015_S) * _TICKS_PER_S))

    def _signature(self, signed_part: bytes) -> bytes:
        return hashlib.sha256(self._key + signed_part).digest()[:6]
