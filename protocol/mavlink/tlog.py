"""Telemetry logs as ground stations write them: each frame follows its time, in big-endian microseconds."""

from contextlib import suppress
from pathlib import Path
from typing import Self

from protocol.errors import HovermeshError, InputError
from protocol.mavlink.frames import split_frames

_FLUSH_PERIOD_S = 1.0


class TlogWriter:
    """Writes whole records only, so the file is readable whenever its writer dies.

    A failed write never disturbs a flight: the log stops there, and `close` reports it.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._stream = path.open("wb", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror}") from error
        self._waiting = bytearray()
        self._newest_s = self._flushed_s = 0.0
        self._failure: OSError | None = None

    def write(self, frames: bytes, time_s: float) -> None:
        """Logs each frame in `frames` at `time_s`, which readers take as Unix time."""
        self._newest_s = max(self._newest_s, time_s)
        # MAVProxy keeps a link number in the two lowest bits.
        stamp = (round(self._newest_s * 1e6) & ~3).to_bytes(8, "big")
        for frame in split_frames(frames):
            self._waiting += stamp + frame
        if self._newest_s - self._flushed_s >= _FLUSH_PERIOD_S:
            self._flush()

    def close(self) -> None:
        self._flush()
        self._stream.close()
        if self._failure is not None:
            raise HovermeshError(f"{self._path}: the log is cut short: {self._failure.strerror}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _flush(self) -> None:
        records, self._waiting = bytes(self._waiting), bytearray()
        self._flushed_s = self._newest_s
        written = 0
        while self._failure is None and written < len(records):
            try:
                written += self._stream.write(records[written:])
            except OSError as error:
                self._failure = error
                with suppress(OSError):
                    self._stream.truncate(self._stream.tell() - written)
