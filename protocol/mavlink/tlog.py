"""Telemetry logs as ground stations write them: each frame follows its time, in big-endian microseconds."""

import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from protocol.errors import InputError
from protocol.files import append_whole
from protocol.mavlink.frames import split_frames

_WRITE_PERIOD_S = 0.4
_CLOSE_PATIENCE_S = 20.0
_MAX_BACKLOG_BYTES = 32 * 2**20


class TlogWriter:
    """Writes several logs on one thread, in whole records, so each is readable whenever its writer dies.

    Once it is open it never raises and never waits for the disk. `on_problem` is told, once a problem,
    and may be called from that thread.
    """

    def __init__(self, paths: Iterable[Path], on_problem: Callable[[str], None]) -> None:
        with ExitStack() as files:
            try:
                self._streams = {path: files.enter_context(path.open("wb", buffering=0)) for path in paths}
            except OSError as error:
                raise InputError(f"{error.filename}: cannot write: {error.strerror}") from error
            self._files = files.pop_all()
        self._on_problem = on_problem
        self._told: set[str] = set()
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._backlog: dict[Path, bytearray] = {}
        self._backlog_bytes = 0
        self._newest_s = 0.0
        self._thread = threading.Thread(target=self._keep_writing, name="tlog writer", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def write(self, path: Path, frames: bytes, time_s: float) -> None:
        """Logs each frame in `frames` at `time_s`, which readers take as Unix time."""
        if self._backlog_bytes > _MAX_BACKLOG_BYTES:
            self._complain(path, "the disk is too slow; the telemetry logs have a gap")
            return
        self._newest_s = max(self._newest_s, time_s)
        # MAVProxy keeps a link number in the two lowest bits.
        stamp = (round(self._newest_s * 1e6) & ~3).to_bytes(8, "big")
        records = b"".join(stamp + frame for frame in split_frames(frames))
        with self._lock:
            self._backlog.setdefault(path, bytearray()).extend(records)
            self._backlog_bytes += len(records)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_CLOSE_PATIENCE_S)
        if self._thread.is_alive():
            self._complain(next(iter(self._streams)), "the disk does not answer; the logs may be cut short")

    def _keep_writing(self) -> None:
        last = False
        while not last:
            last = self._closing.wait(_WRITE_PERIOD_S)
            with self._lock:
                backlog, self._backlog, self._backlog_bytes = self._backlog, {}, 0
            for path, records in backlog.items():
                self._append(path, records)
        with suppress(OSError):
            self._files.close()

    def _append(self, path: Path, records: bytearray) -> None:
        try:
            append_whole(self._streams[path], records)
        except OSError as error:
            self._complain(path, f"cannot write: {error.strerror}; going on without what does not fit")

    def _complain(self, path: Path, problem: str) -> None:
        # The logs share a disk, so one of them speaks for all.
        if problem not in self._told:
            self._told.add(problem)
            self._on_problem(f"{path}: {problem}")
