"""Feeds a log's inputs to today's cores, and compares what they decide with what was recorded."""

import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from operator import itemgetter, or_
from pathlib import Path
from typing import Any, NamedTuple, get_args

from msgspec import DecodeError, Raw, Struct, msgpack, to_builtins

from agent.core import AgentCore
from agent.events import Action, AgentSettings, Event
from gateway.mission.core import MissionCore
from gateway.mission.events import MissionAction, MissionEvent, MissionSettings
from protocol.core import Core
from protocol.log.reader import LogReader
from protocol.log.records import CoreStart, Step, Steps, Topic
from sitl.replay.difference import Difference, first_unlike, shown
from sitl.replay.formats.recorded import RecordedLog
from sitl.replay.mission import Mission

_STEP = msgpack.Decoder(Step[Raw, Raw])
_ARRAY_MARKERS = frozenset({*range(0x90, 0xA0), 0xDC, 0xDD})
_UNREADABLE = (DecodeError, ValueError, RecursionError)


class _UnionDecoder:
    """msgspec takes no union in which some structs are arrays and others are maps."""

    def __init__(self, union: Any) -> None:
        self._by_shape = {
            is_array: msgpack.Decoder(reduce(or_, members))
            for is_array in (False, True)
            if (
                members := [each for each in get_args(union) if each.__struct_config__.array_like == is_array]
            )
        }

    def decode(self, encoded: Raw) -> Any:
        is_array = memoryview(encoded)[0] in _ARRAY_MARKERS
        return self._by_shape.get(is_array, self._by_shape[False]).decode(encoded)


class _Kind(NamedTuple):
    build: Callable[[Any, float], Core[Any]]
    settings: type[Struct]
    event: _UnionDecoder
    action: _UnionDecoder


_KINDS = {
    "agent": _Kind(AgentCore, AgentSettings, _UnionDecoder(Event), _UnionDecoder(Action)),
    "mission": _Kind(MissionCore, MissionSettings, _UnionDecoder(MissionEvent), _UnionDecoder(MissionAction)),
}


@dataclass
class LogCheck:
    """The check of one log. It stops at the first difference: all that follows one is in doubt."""

    path: Path
    release: str
    steps: int = 0
    decisions: Counter[str] = field(default_factory=Counter)  # that came out the same, by kind
    difference: Difference | None = None
    not_compared: list[str] = field(default_factory=list)
    _cores: dict[int, tuple[CoreStart, _Kind, Core[Any]] | None] = field(default_factory=dict)
    _next_step: int = 0

    def run(self) -> "LogCheck":
        reader, edited = LogReader(self.path), None
        for message in reader.read((Topic.CORES, Topic.STEPS)):
            if isinstance(message, CoreStart):
                self._start(message)
            elif not self._follow(message):
                return self
            elif edited is None and zlib.crc32(b"".join(message.steps)) != message.crc:
                edited = (
                    f"steps {message.first} to {self._next_step - 1} were changed after they were recorded"
                )
        if edited:
            self._cannot(edited)
        if reader.damage.places:
            self._cannot("a part of the log is damaged, and may have held steps")
        return self

    def _cannot(self, cause: str) -> None:
        self.not_compared.append(f"{self.path}: {cause}")

    def _start(self, start: CoreStart) -> None:
        self._cores[start.core] = None
        kind = _KINDS.get(start.kind)
        if kind is None:
            self._cannot(f"{_name(start)} is of a kind that this release does not have")
            return
        try:
            self._cores[start.core] = (
                start,
                kind,
                kind.build(msgpack.decode(start.settings, type=kind.settings), start.time_s),
            )
        except Exception as error:
            self._cannot(f"{_name(start)} has settings that this release does not take ({error})")

    def _follow(self, batch: Steps) -> bool:
        """False when nothing after this batch can be compared."""
        if batch.first != self._next_step:
            self._cannot(f"the log has a gap at step {self._next_step}, and no core can go on across a gap")
            return False
        for encoded in batch.steps:
            try:
                step = _STEP.decode(encoded)
            except _UNREADABLE as error:
                self._cannot(
                    f"step {self._next_step} is malformed, and no core can go on without it ({error})"
                )
                return False
            self._step(step)
            self._next_step += 1
            if self.difference:
                return False
        return True

    def _step(self, step: Step[Raw, Raw]) -> None:
        if step.core not in self._cores:
            self._cores[step.core] = None
            self._cannot(f"the start of core {step.core}, with its settings, is missing")
        if (running := self._cores[step.core]) is None:
            return
        start, kind, core = running
        try:
            event = kind.event.decode(step.event)
        except _UNREADABLE as error:
            self._cores[step.core] = None
            self._cannot(
                f"{_name(start)}, from step {self._next_step} at {step.time_s:.3f} s: "
                f"this release does not take that input ({error})"
            )
            return
        self.steps += 1
        if unlike := self._decide(kind, core, event, step):
            where = str(self.path), self.release, self._next_step, step.time_s, start.kind, start.node
            self.difference = Difference(*where, shown(event), *unlike)

    def _decide(
        self, kind: _Kind, core: Core[Any], event: Struct, step: Step[Raw, Raw]
    ) -> tuple[str, str] | None:
        """The recorded decision and today's, if they differ."""
        try:
            actions = core.handle(event, step.time_s)
        # A core that fails on an input which it once took is a finding, and the report shows it.
        except Exception as error:
            return shown(_recorded(kind, step.actions)), f"fails with {error!r}"
        identical = Raw(msgpack.encode(actions)) == step.actions
        if not identical and (unlike := first_unlike(_recorded(kind, step.actions), actions)):
            return unlike
        for action in actions:
            self.decisions[type(action).__name__] += 1
        return None


def _name(start: CoreStart) -> str:
    return f"the {start.kind} core of {start.node}"


def _recorded(kind: _Kind, encoded: Raw) -> list[Any]:
    """In today's types where they fit, so that a field added since then takes its default."""
    try:
        return list(map(kind.action.decode, msgpack.decode(encoded, type=list[Raw])))
    except _UNREADABLE:
        try:
            return [msgpack.decode(encoded)]
        except (*_UNREADABLE, TypeError):
            return [bytes(encoded)]


def check(mission: Mission) -> dict[str, Any]:
    logs = [log for log in mission.logs if isinstance(log, RecordedLog)]
    checks = [LogCheck(log.path, log.release).run() for log in logs]
    differences = [
        (each.difference.time_s + mission.alignments[log].offset_s, to_builtins(each.difference))
        for log, each in zip(logs, checks, strict=True)
        if each.difference
    ]
    not_compared = [
        *(str(error) for path, error in mission.unread.items() if path.suffix.lower() == ".mcap"),
        *(cause for each in checks for cause in each.not_compared),
    ]
    decisions = sum((each.decisions for each in checks), Counter[str]())
    return {
        "passed": bool(decisions) and not differences and not not_compared,
        "steps": sum(each.steps for each in checks),
        "decisions": decisions.total(),
        "decisions_by_kind": dict(sorted(decisions.items())),
        "difference": min(differences, key=itemgetter(0))[1] if differences else None,
        "not_compared": not_compared,
    }


def failure_of(verdict: dict[str, Any]) -> str | None:
    if difference := verdict["difference"]:
        return "{log}: a decision differs: step {step}, at {time_s:.3f} s, by {node}".format(**difference)
    if verdict["not_compared"]:
        return f"the check is incomplete: {verdict['not_compared'][0]}"
    if not verdict["decisions"]:
        return "the check exercised nothing: it needs a Hovermesh .mcap log in which a core decided something"
    return None
