"""Simulated time for real sockets: waiting is sped up, work is not.

A clock at a fixed multiple of real time would turn every busy moment of the host into silent neighbours
and missed deadlines. These clocks watch their event loop, and run ahead only when it has nothing to do.
"""

import asyncio
import heapq
import itertools
import math
import selectors
import time
from abc import abstractmethod
from collections.abc import Callable, Coroutine, MutableSequence
from typing import Any, TypeVar

from protocol.clock import Clock

Result = TypeVar("Result")

_POLL_S = 0.001
_LONGEST_TURN_S = 0.005  # of real time; a longer turn means that the host is overloaded
_CATCH_UP_FACTOR = 5.0
_MOST_OWED_S = 0.5  # of real time
_LONGEST_LEAP_S = 0.2


class _Timer:
    def __init__(self, callback: Callable[[], None]) -> None:
        self.callback: Callable[[], None] | None = callback

    def cancel(self) -> None:
        self.callback = None


class _WatchedSelector(selectors.DefaultSelector):
    def __init__(self, after_turn: Callable[[bool], None]) -> None:
        super().__init__()
        self._after_turn = after_turn

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        ready = super().select(_POLL_S if timeout is None else min(timeout, _POLL_S))
        self._after_turn(timeout != 0 and not ready)
        return ready


class LoopClock(Clock):
    """A clock that moves between two turns of its own event loop."""

    def __init__(self) -> None:
        self._now_s = 0.0
        self._timers: list[tuple[float, int, _Timer]] = []
        self._order = itertools.count()
        self._loop = asyncio.SelectorEventLoop(_WatchedSelector(self._after_turn))

    def run(self, work: Coroutine[Any, Any, Result]) -> Result:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            return runner.run(work)

    def now_s(self) -> float:
        return self._now_s

    def call_at(self, when_s: float, callback: Callable[[], None]) -> _Timer:
        timer = _Timer(callback)
        heapq.heappush(self._timers, (when_s, next(self._order), timer))
        return timer

    @abstractmethod
    def _time_after_turn_s(self, idle: bool) -> float: ...

    def _after_turn(self, idle: bool) -> None:
        self._now_s = max(self._now_s, self._time_after_turn_s(idle))
        while self._timers and self._timers[0][0] <= self._now_s:
            timer = heapq.heappop(self._timers)[2]
            if timer.callback is not None:
                self._loop.call_soon(_fire, timer)


def _fire(timer: _Timer) -> None:
    if timer.callback is not None:
        timer.callback()


class PacedClock(LoopClock):
    """Runs at up to `speedup` times real time."""

    def __init__(self, speedup: float) -> None:
        super().__init__()
        self.speedup = speedup
        self.real_time_while: list[Callable[[], bool]] = []
        self.not_beyond_s: list[Callable[[], float]] = []
        self.shared_s: MutableSequence[float] = [0.0]  # where other processes read the time
        self._turned_s = time.monotonic()
        self._owed_s = 0.0

    def _time_after_turn_s(self, idle: bool) -> float:
        before_s, self._turned_s = self._turned_s, time.monotonic()
        elapsed_s = self._turned_s - before_s
        rate = min(self.speedup, 1.0) if any(held() for held in self.real_time_while) else self.speedup
        self._owed_s = min(self._owed_s + elapsed_s * rate, _MOST_OWED_S * rate)
        pace = rate * _CATCH_UP_FACTOR if idle else 1.0
        room_s = min((limit_s() for limit_s in self.not_beyond_s), default=math.inf) - self._now_s
        step_s = max(min(min(elapsed_s, _LONGEST_TURN_S) * pace, self._owed_s, _LONGEST_LEAP_S, room_s), 0.0)
        self._owed_s -= step_s
        self.shared_s[0] = self._now_s + step_s
        return self._now_s + step_s


class FollowerClock(LoopClock):
    """Shows the time of a `PacedClock` in another process, and notes when it last had caught up."""

    def __init__(self, shared_s: MutableSequence[float], slot: int) -> None:
        super().__init__()
        self._shared_s, self._slot = shared_s, slot
        self._now_s = shared_s[0]

    def _time_after_turn_s(self, idle: bool) -> float:
        if idle:
            self._shared_s[self._slot] = self._now_s
        return self._shared_s[0]
