"""Feeds a log's inputs to today's cores, and compares what they decide with what was recorded."""

import math
import zlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from gateway.mission.core import MissionCore
from msgspec import DecodeError, Raw, Struct, msgpack, to_builtins

from agent import events as agent_events
from agent.core import AgentCore
from gateway.mission import events as mission_events
from protocol.core import Core
from protocol.log.reader import LogReader
from protocol.log.records import CoreStart, Step, Steps, Topic
from sitl.replay.formats.recorded import RecordedLog
from sitl.replay.mission import Mission

_RELATIVE_TOLERANCE = 1e-9  # maths libraries differ in their last bits
_SHOWN_CHARACTERS = 400
_STEP = msgpack.Decoder(Step[Raw, Raw])
_UNREADABLE = (DecodeError, ValueError, RecursionError)


class _Kind(NamedTuple):
    build: Callable[[Any, float], Core[Any]]
    settings: msgpack.Decoder[Any]
    event: msgpack.Decoder[Any]
    actions: msgpack.Decoder[Any]


def _kind(build: Callable[[Any, float], Core[Any]], settings: Any, event: Any, action: Any) -> _Kind:
    return _Kind(build, msgpack.Decoder(settings), msgpack.Decoder(event), msgpack.Decoder(list[action]))


_KINDS = {
    "agent": _kind(AgentCore, agent_events.AgentSettings, agent_events.Event, agent_events.Action),
    "mission": _kind(
        MissionCore, mission_events.MissionSettings, mission_events.MissionEvent, mission_events.MissionAction
    ),
}


class Difference(Struct, frozen=True):
    log: str
    step: int
    time_s: float  # on the log's own clock
    core: str
    node: str
    input: str
    recorded: str
    today: str


@dataclass
class LogCheck:
    """The check of one log. It stops at the first difference: all that follows one is in doubt."""

    path: Path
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
                kind.build(kind.settings.decode(start.settings), start.time_s),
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
        try:
            actions = core.handle(event, step.time_s)
        # A core that fails on an input which it once took is a finding, and the report shows it.
        except Exception as error:
            unlike: tuple[str, str] | None = _shown(_recorded(kind, step.actions)), f"fails with {error!r}"
        else:
            unlike = (
                None if Raw(msgpack.encode(actions)) == step.actions else _unlike(kind, step.actions, actions)
            )
        if unlike:
            where = str(self.path), self._next_step, step.time_s, start.kind, start.node
            self.difference = Difference(*where, _shown(event), *unlike)
            return
        for action in actions:
            self.decisions[type(action).__name__] += 1


def _name(start: CoreStart) -> str:
    return f"the {start.kind} core of {start.node}"


def _recorded(kind: _Kind, encoded: Raw) -> list[Any]:
    """In today's types where they fit, so that a field added since then takes its default."""
    try:
        return list(kind.actions.decode(encoded))
    except _UNREADABLE:
        try:
            return [msgpack.decode(encoded)]
        except (*_UNREADABLE, TypeError):
            return [bytes(encoded)]


def _unlike(kind: _Kind, encoded: Raw, actions: Any) -> tuple[str, str] | None:
    """The first recorded decision that differs from today's, and today's."""
    recorded = _recorded(kind, encoded)
    for number in range(max(len(recorded), len(actions))):
        then, now = recorded[number : number + 1], list(actions[number : number + 1])
        if not _alike(msgpack.decode(msgpack.encode(then)), msgpack.decode(msgpack.encode(now))):
            return _contrasted(repr(then[0]) if then else "nothing", repr(now[0]) if now else "nothing")
    return None


def _alike(a: Any, b: Any) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=_RELATIVE_TOLERANCE) or (math.isnan(a) and math.isnan(b))
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_alike, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_alike(a[key], b[key]) for key in a)
    return bool(a == b)


def _shown(value: object) -> str:
    return _excerpt(repr(value), 0)


def _contrasted(then: str, now: str) -> tuple[str, str]:
    parting = next((at for at, (a, b) in enumerate(zip(then, now, strict=False)) if a != b), 0)
    return _excerpt(then, parting), _excerpt(now, parting)


def _excerpt(text: str, around: int) -> str:
    half = _SHOWN_CHARACTERS // 2
    if around > _SHOWN_CHARACTERS - 40:
        text = f"{text[:half]}...{text[around - 40 :]}"
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}..."


def check(mission: Mission) -> dict[str, Any]:
    logs = [log for log in mission.logs if isinstance(log, RecordedLog)]
    checks = [LogCheck(log.path).run() for log in logs]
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
