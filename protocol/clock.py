"""Monotonic time for the asyncio drivers. A simulation passes in a faster clock."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol


class Timer(Protocol):
    def cancel(self) -> None: ...


class Clock(ABC):
    @abstractmethod
    def now_s(self) -> float: ...

    @abstractmethod
    def call_at(self, when_s: float, callback: Callable[[], None]) -> Timer: ...

    async def sleep(self, duration_s: float) -> None:
        woken = asyncio.Event()
        timer = self.call_at(self.now_s() + duration_s, woken.set)
        try:
            await woken.wait()
        finally:
            timer.cancel()


class SteadyClock(Clock):
    """Seconds since it was made, at a fixed multiple of real time."""

    def __init__(self, speedup: float = 1.0) -> None:
        self._speedup = speedup
        self._started_s = time.monotonic()

    def now_s(self) -> float:
        return (time.monotonic() - self._started_s) * self._speedup

    def call_at(self, when_s: float, callback: Callable[[], None]) -> Timer:
        return asyncio.get_running_loop().call_later((when_s - self.now_s()) / self._speedup, callback)
