"""Any number of logs as one mission, on one clock."""

import heapq
import re
from collections.abc import Iterator, Sequence
from operator import attrgetter
from pathlib import Path

from msgspec.structs import replace

from protocol.errors import HovermeshError, InputError
from protocol.log.records import Entry
from protocol.scene import Notice
from sitl.replay.clocks import align
from sitl.replay.formats import log_paths, open_log
from sitl.replay.formats.log import Log, Observation, Point
from sitl.replay.formats.recorded import RecordedLog
from sitl.replay.roster import muster, recorded_tlogs
from sitl.replay.survey import Survey


class Mission:
    def __init__(self, paths: Sequence[Path]) -> None:
        self.unread: dict[Path, InputError] = {}
        self.surveys = self._survey(log_paths(paths))
        self._tlog_names = recorded_tlogs(self.surveys)
        self.alignments = align(self.logs, self._tlog_names)
        nodes, self._names = muster(self.surveys, self.alignments, self._tlog_names)
        self.nodes = sorted(nodes, key=lambda node: (node.role, _in_natural_order(node.id)))
        self.vehicles = [node for node in self.nodes if node.role != "gateway"]
        self.agents = {node: agent for survey in self.surveys for node, agent in survey.agents.items()}
        self.start_s = min(log.start_s + self.alignments[log].offset_s for log in self.logs)
        self.end_s = max(log.end_s + self.alignments[log].offset_s for log in self.logs)
        self.duration_s = self.end_s - self.start_s

    @property
    def logs(self) -> list[Log]:
        return [survey.log for survey in self.surveys]

    def warnings(self) -> list[str]:
        unrelated = [log.path.name for log in self.logs if self.alignments[log].evidence == "assumed"]
        guess = f"nothing relates their clocks, so the start of these logs is assumed: {', '.join(unrelated)}"
        return [
            *(f"{error}; it is left out" for error in self.unread.values()),
            *filter(None, (log.warning() for log in self.logs)),
            *([guess] if unrelated else []),
            *(() if self.failure() else self._without_position()),
        ]

    def failure(self) -> str | None:
        """Tracks are all that other people's logs are read for, so to find none is to fail."""
        if self.nodes or any(isinstance(log, RecordedLog) for log in self.logs):
            return None
        return "; ".join(self._without_position())

    def require_positions(self) -> None:
        if not self.nodes:
            raise HovermeshError("; ".join(self._without_position()))

    def _without_position(self) -> list[str]:
        placed = {log for log, _ in self._names}
        return [f"{log.path}: holds no position of any vehicle" for log in self.logs if log not in placed]

    def document(self, name: str) -> bytes | None:
        return next((survey.documents[name] for survey in self.surveys if name in survey.documents), None)

    def name_of(self, log: Log, node: str) -> str | None:
        """The mission's name for a log's node; None for a ground station, a camera and the like."""
        identity = log.identify(node)
        return identity and self._names.get((log, identity.id), self._tlog_names.get(log, identity.id))

    def observations(self) -> Iterator[Observation]:
        """Reads the logs again, side by side, with the mission's names and times. Each fix comes once."""
        return heapq.merge(*map(self._translated, self.logs), key=attrgetter("time_s"))

    def _translated(self, log: Log) -> Iterator[Observation]:
        offset_s = self.alignments[log].offset_s
        tracked = {
            (leg.track.first.node, leg.track.first.source): node.id
            for node in self.nodes
            for leg in node.legs
            if leg.log is log
        }
        for seen in log.observations():
            time_s = seen.time_s + offset_s
            if isinstance(seen, Point):
                if name := tracked.get((seen.node, seen.source)):
                    yield replace(seen, time_s=time_s, node=name)
            elif isinstance(seen, Notice | Entry) and seen.node is not None:
                if name := self.name_of(log, seen.node):
                    yield replace(seen, time_s=time_s, node=name)
            else:
                yield replace(seen, time_s=time_s)

    def _survey(self, paths: list[Path]) -> list[Survey]:
        surveys: dict[object, Survey] = {}
        for path in paths:
            try:
                survey = Survey.of(open_log(path))
            except InputError as error:
                self.unread[path] = error
                continue
            log = survey.log
            # A copy of a mission log would double its counts.
            key = (log.node, log.epoch_unix_s) if isinstance(log, RecordedLog) and log.epoch_unix_s else log
            if key not in surveys or log.end_s > surveys[key].log.end_s:
                surveys[key] = survey
        if not surveys:
            raise next(iter(self.unread.values()))
        return sorted(surveys.values(), key=lambda s: (not s.last_frame, not isinstance(s.log, RecordedLog)))


def _in_natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)
