"""Gets what is whole out of a flight log: its records, a time that runs forward, fixes that can be true."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Protocol, TypeVar

from protocol.errors import InputError
from protocol.geodesy import Position, ground_distance_m
from protocol.log.reader import Damage
from protocol.text import unreadable
from sitl.replay.formats.log import Observation, Point, Source

Record = TypeVar("Record")

_BLOCK_BYTES = 2**18
_LOOKAHEAD_BYTES = 2**17 + 16  # two of the longest records in any format
_OVERLAP_BYTES = 16

_USUAL_GAP_S = 2.0
_MAX_DISORDER_S = 60.0
MAX_SILENCE_S = 3000.0

_JUMP_M, _MAX_SPEED_MPS = 50.0, 400.0
_JUMP_UP_M, _MAX_CLIMB_MPS = 20.0, 100.0


class Framing(Protocol):
    start_pattern: re.Pattern[bytes]  # matches wherever a record may start

    def end(self, data: bytes, at: int) -> int:
        """Where the whole record that starts at `at` ends; 0 if there is none."""

    def is_sure(self, data: bytes, at: int, end: int) -> bool:
        """Whether what `end` found after damage is a record, and no accident."""


def whole_records(path: Path, framing: Framing, damage: Damage, start: int = 0) -> Iterator[bytes]:
    """Follows the records' own lengths. It searches for a start only after damage."""
    data, at, in_step, found_any = b"", 0, True, False
    for block in chain(_blocks(path, start), [b""]):
        data, at = data[at:] + block, 0
        limit = len(data) - _LOOKAHEAD_BYTES if block else len(data)
        while at < limit:
            end = framing.end(data, at)
            if end and (in_step or framing.is_sure(data, at, end)):
                damage.places += not in_step
                in_step = found_any = True
                yield data[at:end]
                at = end
            else:
                in_step = False
                match = framing.start_pattern.search(data, at + 1)
                at = match.start() if match else max(at + 1, len(data) - _OVERLAP_BYTES)
    if not found_any:
        raise InputError(f"{path}: holds no whole record of an .mcap, .tlog, .bin or .ulg log")
    damage.cut = not in_step


def _blocks(path: Path, start: int) -> Iterator[bytes]:
    try:
        with path.open("rb") as stream:
            stream.seek(start)
            while block := stream.read(_BLOCK_BYTES):
                yield block
    except OSError as error:
        raise unreadable(path, error) from error


class Timeline:
    """Seconds since a log's first stamp, from stamps that have no checksum and a clock that may be reset."""

    def __init__(self) -> None:
        self.elapsed_s = 0.0
        self.zero_s: float | None = None  # the stamp that means 0, on the clock as it was last set
        self.steps = 0

    def follow(self, stamped: Iterable[tuple[float, Record]]) -> Iterator[tuple[float, Record]]:
        """A stamp of NaN means the time of the record before."""
        for (stamp_s, record), (next_s, _) in pairwise(chain(stamped, [(math.nan, None)])):
            if self.zero_s is None:
                self.zero_s = None if math.isnan(stamp_s) else stamp_s
            elif 0 <= (gap_s := stamp_s - self.zero_s - self.elapsed_s) <= _USUAL_GAP_S:
                self.elapsed_s += gap_s
            elif _is_borne_out(gap_s, next_s - stamp_s):
                if 0 < gap_s <= MAX_SILENCE_S:
                    self.elapsed_s += gap_s
                else:
                    self.zero_s += gap_s
                    self.steps += 1
            yield self.elapsed_s, record  # type: ignore[misc]


def _is_borne_out(gap_s: float, next_gap_s: float) -> bool:
    """Whether a jump is the clock's: after a damaged stamp, the next one jumps back."""
    if math.isnan(next_gap_s):
        return 0 < gap_s <= _MAX_DISORDER_S
    if gap_s > 0:
        return -_USUAL_GAP_S <= next_gap_s <= MAX_SILENCE_S
    return abs(next_gap_s) <= _MAX_DISORDER_S and gap_s + max(next_gap_s, 0) < -_MAX_DISORDER_S


def without_spikes(observations: Iterable[Observation], damage: Damage) -> Iterator[Observation]:
    """For formats with no checksum: leaves out a fix that agrees with neither the one before nor after."""
    held: dict[Source, tuple[Point, bool]] = {}
    alone: set[Source] = set()
    for observation in observations:
        if not isinstance(observation, Point):
            yield observation
            continue
        source, follows = observation.source, False
        if source in held:
            alone.discard(source)
            before, vouched_for = held[source]
            follows = _can_follow(before, observation)
            if follows or vouched_for:
                yield before
            else:
                damage.places += 1
        else:
            alone.add(source)
        held[source] = observation, follows
    for source, (last, vouched_for) in held.items():
        if vouched_for or source in alone:
            yield last
        else:
            damage.places += 1


def _can_follow(a: Point, b: Point) -> bool:
    span_s = b.time_s - a.time_s
    rise_m = max(abs(b.altitude_m - a.altitude_m), abs((b.amsl_m or 0) - (a.amsl_m or 0)))
    run_m = ground_distance_m(Position(a.lat_deg, a.lon_deg), Position(b.lat_deg, b.lon_deg))
    return rise_m <= _JUMP_UP_M + _MAX_CLIMB_MPS * span_s and run_m <= _JUMP_M + _MAX_SPEED_MPS * span_s


def text_of(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace").strip()
