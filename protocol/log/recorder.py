"""The journal that writes a mission log."""

import sys
import threading
import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from msgspec import Raw, Struct, json, msgpack
from msgspec.structs import replace

from protocol.core import CoreKind, Journal
from protocol.log import channels, digest
from protocol.log.channels import CHANNELS, Channel
from protocol.log.container import Message
from protocol.log.disk import DiskWriter
from protocol.log.records import (
    FORMAT,
    PLAN_DOCUMENT,
    CoreStart,
    Document,
    Entry,
    Located,
    Mark,
    Running,
    Steps,
    Topic,
)
from protocol.scene import Frame, Notice

_CHUNK_BYTES = 2**20
_MAX_BACKLOG_BYTES = 24 * 2**20
_SHARE_FOR_STEPS = 0.9
_MARK_PERIOD_S = 2.0


@dataclass
class _Backlog:
    messages: list[Message] = field(default_factory=list)
    steps: list[bytes] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    size_bytes: int = 0


def _warn(problem: str) -> None:
    print(f"warning: {problem}", file=sys.stderr)


class Recorder(Journal):
    """Once it is open it never raises and never waits for the disk: `on_problem` is told, once a problem.

    `on_problem` may be called from another thread. `epoch_unix_s` is the Unix time at which the clock reads
    zero; logs that state the same one share a clock. Near `max_bytes` the cores' steps are left out, which
    leaves room for the summary of a long run.
    """

    def __init__(
        self,
        path: Path,
        *,
        node: str,
        max_bytes: int | None = None,
        epoch_unix_s: float | None = None,
        on_problem: Callable[[str], None] = _warn,
    ) -> None:
        self._path, self._node, self._epoch_unix_s, self._on_problem = path, node, epoch_unix_s, on_problem
        self._release = version("hovermesh")
        self._encode = msgpack.Encoder().encode
        self._lock = threading.Lock()
        self._backlog = _Backlog()
        self._core_numbers: dict[tuple[str, str], int] = {}
        self._core_count = self._step_count = 0
        self._newest_s = 0.0
        self._marked_s: dict[str, float] = {}
        self._told: set[str] = set()
        self._has_frames = False
        self._disk = DiskWriter(path, max_bytes, self._describe, self._collect, self._complain)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._disk.close()

    def core_started(self, kind: CoreKind, node: str, settings: Struct, now_s: float) -> None:
        self._guarded(self._add_start, kind, node, settings, now_s)

    def core_stepped(
        self, kind: CoreKind, node: str, event: Struct, actions: Sequence[Struct], now_s: float
    ) -> None:
        self._guarded(self._add_step, kind, node, event, actions, now_s)

    def frame(self, frame: Frame) -> None:
        self._guarded(self._add_frame, frame)

    def notice(self, notice: Notice) -> None:
        self._guarded(self._add_notice, notice)

    def document(self, name: str, content: bytes, now_s: float) -> None:
        self._guarded(self._add_document, name, content, now_s)

    def _guarded(self, add: Callable[..., None], *arguments: Any) -> None:
        try:
            with self._lock:
                add(*arguments)
        except Exception as error:
            self._complain(f"something could not be recorded: {error}")
        if self._backlog.size_bytes > _CHUNK_BYTES:
            self._relieve()

    def _relieve(self) -> None:
        self._disk.wake()
        if self._backlog.size_bytes > _MAX_BACKLOG_BYTES:
            with self._lock:
                self._backlog = _Backlog()
            self._complain("the disk is too slow; the log has a gap")

    def _add(self, channel: Channel, time_s: float, data: bytes) -> None:
        self._backlog.messages.append(Message(channel, self._time_ns(time_s), data))
        self._backlog.size_bytes += len(data)

    def _add_start(self, kind: CoreKind, node: str, settings: Struct, now_s: float) -> None:
        number = self._core_numbers[kind, node] = self._core_count
        self._core_count += 1
        start = CoreStart(number, kind, node, float(now_s), Raw(self._encode(settings)))
        self._add(CHANNELS[Topic.CORES], now_s, self._encode(start))
        if kind == "agent":
            self._backlog.entries.append(digest.joined(now_s, node, settings))

    def _add_step(
        self, kind: CoreKind, node: str, event: Struct, actions: Sequence[Struct], now_s: float
    ) -> None:
        backlog = self._backlog
        step = self._encode((self._core_numbers[kind, node], now_s, event, actions))
        backlog.steps.append(step)
        backlog.size_bytes += len(step)
        self._step_count += 1
        self._newest_s = now_s
        if kind != "agent":
            return
        for item in (event, *actions):
            make = digest.ENTRY_MAKERS.get(type(item).__name__)
            entry = make and make(now_s, node, item)
            if entry is not None:
                backlog.entries.append(entry)
            if node == self._node:
                self._note_own(item, entry, now_s)

    def _note_own(self, item: Any, entry: Entry | None, now_s: float) -> None:
        name = type(item).__name__
        if name == "Transmit":
            self._backlog.marks.append(Mark(now_s, self._node, zlib.crc32(item.payload)))
        elif name == "Heard" and now_s >= self._marked_s.get(item.sender, now_s):
            self._marked_s[item.sender] = now_s + _MARK_PERIOD_S
            self._backlog.marks.append(Mark(now_s, item.sender, zlib.crc32(item.payload)))
        elif isinstance(entry, Located) and not self._has_frames:
            self._add_position(self._node, entry.lat_deg, entry.lon_deg, entry.amsl_m or 0.0, now_s)

    def _add_frame(self, frame: Frame) -> None:
        self._has_frames = True
        self._add(CHANNELS[Topic.FRAMES], frame.time_s, json.encode(frame))
        for node in frame.nodes:
            if node.role != "vehicle":
                self._add_position(node.id, node.lat_deg, node.lon_deg, node.altitude_m, frame.time_s)
        if vehicles := [node for node in frame.nodes if node.role == "vehicle"]:
            self._add(channels.VEHICLES, frame.time_s, channels.points_message(vehicles))

    def _add_notice(self, notice: Notice) -> None:
        # The channel's schema says that a node is a string, so no node is an empty one.
        stored = replace(notice, node=notice.node or "")
        self._add(CHANNELS[Topic.NOTICES], notice.time_s, json.encode(stored))

    def _add_position(
        self, node: str, lat_deg: float, lon_deg: float, height_m: float, time_s: float
    ) -> None:
        fix = channels.location_fix(node, lat_deg, lon_deg, height_m, self._time_ns(time_s))
        self._add(channels.position_channel(node), time_s, fix)

    def _add_document(self, name: str, content: bytes, now_s: float) -> None:
        self._add(CHANNELS[Topic.DOCUMENTS], now_s, self._encode(Document(name, now_s, content)))
        if name == PLAN_DOCUMENT:
            self._add(channels.PLAN, now_s, channels.geojson_message(content))

    def _time_ns(self, time_s: float) -> int:
        if self._epoch_unix_s is None:
            self._epoch_unix_s = time.time() - time_s
        return max(round((self._epoch_unix_s + time_s) * 1e9), 0)

    def _describe(self) -> dict[str, str]:
        epoch = repr(float(self._epoch_unix_s or 0.0))
        return {"format": str(FORMAT), "release": self._release, "node": self._node, "epoch_unix_s": epoch}

    def _collect(self) -> list[Message]:
        with self._lock:
            backlog, self._backlog = self._backlog, _Backlog()
            first, newest_s = self._step_count - len(backlog.steps), self._newest_s
        if backlog.steps:
            backlog.entries.append(Running(newest_s, self._node))
        batches: dict[Topic, object] = {Topic.DIGEST: backlog.entries, Topic.MARKS: backlog.marks}
        if self._disk.share_used >= _SHARE_FOR_STEPS:
            self._complain("the log is near its size limit; from here on it keeps no decisions to check")
        elif backlog.steps:
            crc = zlib.crc32(b"".join(backlog.steps))
            batches[Topic.STEPS] = Steps(first, crc, list(map(Raw, backlog.steps)))
        return backlog.messages + [
            Message(CHANNELS[topic], self._time_ns(newest_s), msgpack.encode(batch))
            for topic, batch in batches.items()
            if batch
        ]

    def _complain(self, problem: str) -> None:
        if problem not in self._told:
            self._told.add(problem)
            self._on_problem(f"{self._path}: {problem}")
