"""Puts logs whose clocks disagree on one line of time.

The best evidence wins: a clock that two logs share, then frames that one node sent and another heard, then
dates that are close enough to be believed. Failing all three, the logs are taken to start together.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from statistics import fmean, median
from typing import Literal, NamedTuple

from protocol.log.records import Mark
from sitl.replay.formats.log import Log
from sitl.replay.formats.recorded import RecordedLog
from sitl.replay.survey import Thinned

Evidence = Literal["reference", "shared clock", "common frames", "date", "assumed"]

_MAX_PAUSE_S = 1800.0  # between two logs of one mission, if only their dates relate them
_WRONG_DATE_S = 5.0
_MARKS_KEPT = 512


class Alignment(NamedTuple):
    offset_s: float  # the log's time plus this is the mission's
    evidence: Evidence


def align(logs: Sequence[Log], on_own_date: Collection[Log]) -> dict[Log, Alignment]:
    """The first log is the reference. Those `on_own_date` were stamped by a mission's own clock."""
    lags_s = _lags_s([log for log in logs if isinstance(log, RecordedLog)])
    relations: dict[Evidence, Callable[[Log, Log], float | None]] = {
        "shared clock": _on_shared_clock,
        "common frames": lambda known, log: _by_common_frames(lags_s, known, log),
        "date": lambda known, log: _by_date(known, log, on_own_date),
    }
    placed = {logs[0]: Alignment(0.0, "reference")}
    while waiting := [log for log in logs if log not in placed]:
        related = (
            (log, Alignment(alignment.offset_s + shift_s, evidence))
            for evidence, relate in relations.items()
            for log in waiting
            for known, alignment in placed.items()
            if (shift_s := relate(known, log)) is not None
        )
        log, alignment = next(related, None) or (waiting[0], _assumed(waiting[0], placed))
        placed[log] = alignment
    start_s = min(log.start_s + offset_s for log, (offset_s, _) in placed.items())
    # A clock that began with the mission is kept, so that times read as they did on the operator's screen.
    zero_s = 0.0 if 0 <= start_s <= _MAX_PAUSE_S else start_s
    return {log: Alignment(offset_s - zero_s, evidence) for log, (offset_s, evidence) in placed.items()}


def _assumed(log: Log, placed: dict[Log, Alignment]) -> Alignment:
    # One node does not run twice at once, so its second log follows its first.
    earlier_ends_s = [
        known.end_s + offset_s
        for known, (offset_s, _) in placed.items()
        if isinstance(known, RecordedLog) and isinstance(log, RecordedLog) and known.node == log.node
    ]
    start_s = max(earlier_ends_s, default=next(iter(placed)).start_s)
    return Alignment(start_s - log.start_s, "assumed")


def _on_shared_clock(known: Log, log: Log) -> float | None:
    ours = isinstance(known, RecordedLog) and isinstance(log, RecordedLog)
    return 0.0 if ours and log.epoch_unix_s is not None and log.epoch_unix_s == known.epoch_unix_s else None


def _by_common_frames(lags_s: dict[tuple[Log, Log], float], known: Log, log: Log) -> float | None:
    """With frames both ways, the time on the air cancels."""
    there_s, back_s = lags_s.get((known, log)), lags_s.get((log, known))
    shifts_s = [sign * lag_s for sign, lag_s in ((-1, there_s), (1, back_s)) if lag_s is not None]
    return fmean(shifts_s) if shifts_s else None


def _by_date(known: Log, log: Log, on_own_date: Collection[Log]) -> float | None:
    known_epoch_s, epoch_s = _epoch_s(known, known in on_own_date), _epoch_s(log, log in on_own_date)
    if known_epoch_s is None or epoch_s is None:
        return None
    shift_s = epoch_s - known_epoch_s
    pause_s = max(log.start_s + shift_s - known.end_s, known.start_s - log.end_s - shift_s)
    return shift_s if pause_s <= _MAX_PAUSE_S else None


def _epoch_s(log: Log, on_own_date: bool) -> float | None:
    own_s, satellite_s = log.epoch_unix_s, log.satellite_epoch_unix_s
    if own_s is not None and (on_own_date or satellite_s is None or abs(own_s - satellite_s) < _WRONG_DATE_S):
        return own_s
    return satellite_s


def _lags_s(logs: Sequence[RecordedLog]) -> dict[tuple[Log, Log], float]:
    """By sender and hearer: the hearer's clock as a frame arrived, less the sender's as it left."""
    if len({log.epoch_unix_s for log in logs}) < 2 and all(log.epoch_unix_s is not None for log in logs):
        return {}
    heard: dict[tuple[str, int], list[tuple[Log, float]]] = defaultdict(list)
    for log in logs:
        sample = Thinned[Mark](_MARKS_KEPT)
        for mark in log.marks():
            if mark.sender != log.node:
                sample.add(mark)
        for mark in sample.items():
            heard[mark.sender, mark.crc].append((log, mark.time_s))
    lags_s: dict[tuple[Log, Log], list[float]] = defaultdict(list)
    for log in logs:
        for crc, sent_s in _sent_once(log, heard).items():
            for hearer, heard_s in heard[log.node, crc]:
                lags_s[log, hearer].append(heard_s - sent_s)
    return {pair: median(each) for pair, each in lags_s.items()}


def _sent_once(log: RecordedLog, heard: Collection[tuple[str, int]]) -> dict[int, float]:
    """A frame that was repeated does not tell which of its copies was heard."""
    sent_s, copies = {}, Counter[int]()
    for mark in log.marks():
        if mark.sender == log.node and (log.node, mark.crc) in heard:
            sent_s[mark.crc] = mark.time_s
            copies[mark.crc] += 1
    return {crc: time_s for crc, time_s in sent_s.items() if copies[crc] == 1}
