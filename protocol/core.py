"""The shape of a state machine with no I/O and no clock, and the adapter that runs one on asyncio."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, Generic, Literal, Protocol, TypeVar

from msgspec import Struct

from protocol.clock import Clock, Timer
from protocol.scene import Frame, Notice

CoreKind = Literal["agent", "mission"]
Action = TypeVar("Action", bound=Struct, covariant=True)


class Tick(Struct, frozen=True, tag=True):
    """The event that a driver feeds when a core's timer is due."""


class Core(Protocol[Action]):
    """Built as `Core(settings, now_s)`. The same settings and events give the same actions."""

    @property
    def settings(self) -> Struct: ...

    def handle(self, event: Any, now_s: float) -> Sequence[Action]: ...

    def next_timer_s(self) -> float | None: ...


class Journal:
    """Where a run is written down. This one keeps nothing; `protocol.log` has the one that does."""

    def core_started(self, kind: CoreKind, node: str, settings: Struct, now_s: float) -> None: ...

    def core_stepped(
        self, kind: CoreKind, node: str, event: Struct, actions: Sequence[Struct], now_s: float
    ) -> None: ...

    def frame(self, frame: Frame) -> None: ...

    def notice(self, notice: Notice) -> None: ...

    def document(self, name: str, content: bytes, now_s: float) -> None: ...


class CoreDriver(Generic[Action]):
    """Feeds a core, journals each step, hands its actions to `perform` and keeps its one timer armed."""

    def __init__(
        self,
        kind: CoreKind,
        node: str,
        core: Core[Action],
        started_s: float,
        clock: Clock,
        perform: Callable[[Action], None],
        journal: Journal,
    ) -> None:
        self._kind, self._node, self._core = kind, node, core
        self._clock, self._perform, self._journal = clock, perform, journal
        self._waiting: deque[Struct] = deque()
        self._timer: Timer | None = None
        self._due_s: float | None = None
        self._now_s = started_s
        self._busy = self._stopped = False
        journal.core_started(kind, node, core.settings, started_s)
        self._arm()

    def feed(self, event: Struct) -> None:
        if self._stopped:
            return
        self._waiting.append(event)
        # An action may feed the next event; it waits, so that steps never nest.
        if self._busy:
            return
        self._busy = True
        try:
            while self._waiting:
                self._step(self._waiting.popleft())
        finally:
            self._busy = False
            self._arm()

    def stop(self) -> None:
        self._stopped = True
        self._waiting.clear()
        self._arm()

    def _step(self, event: Struct) -> None:
        self._now_s = max(self._now_s, self._clock.now_s())
        actions = self._core.handle(event, self._now_s)
        self._journal.core_stepped(self._kind, self._node, event, actions, self._now_s)
        for action in actions:
            self._perform(action)

    def _arm(self) -> None:
        due_s = None if self._stopped else self._core.next_timer_s()
        if due_s == self._due_s:
            return
        if self._timer is not None:
            self._timer.cancel()
        self._due_s = due_s
        self._timer = None if due_s is None else self._clock.call_at(due_s, self._fire)

    def _fire(self) -> None:
        # An event loop may wake a hair early.
        self._now_s = max(self._now_s, self._due_s or 0.0)
        self._timer = self._due_s = None
        self.feed(Tick())
