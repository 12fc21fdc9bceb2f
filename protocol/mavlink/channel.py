"""What every transport does with its bytes: framing, signing, and saying what is wrong."""

import os
from collections.abc import Callable

from protocol.mavlink.frames import FrameSplitter, split_frames
from protocol.mavlink.signing import Signer

OnData = Callable[[str, bytes], None]


class Channel:
    def __init__(self, name: str, signer: Signer | None) -> None:
        self.name = name
        self._signer = signer
        self._failure: str | None = None
        self._rejected_frames = 0

    @property
    def problem(self) -> str | None:
        """Why the link may be quiet, for a user who waits for a heartbeat."""
        if self._failure is not None:
            return f"{self.name}: {self._failure}"
        if self._rejected_frames:
            return f"{self.name}: dropped {self._rejected_frames} frames without a valid, fresh signature"
        return None

    def _incoming(self, splitter: FrameSplitter, data: bytes) -> bytes:
        frames = splitter.feed(data)
        if self._signer is None:
            return b"".join(frames)
        accepted = [frame for frame in frames if self._signer.accepts(frame)]
        self._rejected_frames += len(frames) - len(accepted)
        return b"".join(accepted)

    def _outgoing(self, data: bytes) -> bytes:
        return data if self._signer is None else b"".join(map(self._signer.sign, split_frames(data)))


def cause_of(error: Exception) -> str:
    """The system's own few words, without the call that asyncio or pyserial wrap them in."""
    number = getattr(error, "errno", None)
    if number and number > 0:
        return os.strerror(number)
    return getattr(error, "strerror", None) or str(error) or "no answer"
