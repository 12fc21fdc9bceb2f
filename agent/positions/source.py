"""What every position source offers, and the reading loop of those that speak in lines."""

import asyncio
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from protocol.clock import Clock
from protocol.geodesy import Fix, Position
from protocol.mavlink.channel import cause_of

OnFix = Callable[[Fix], None]

LONGEST_LINE_BYTES = 1 << 16
_RETRY_PERIOD_S = 1.0
_LONGEST_SILENCE_S = 15.0  # real seconds, also in a simulation
_HIGHEST_M = 100_000.0
_FASTEST_MPS = 1_000.0


class PositionSource(ABC):
    @abstractmethod
    async def start(self, on_fix: OnFix) -> None: ...

    @abstractmethod
    async def close(self) -> None: ...

    @property
    def problem(self) -> str | None:
        """Why there may be no fix."""
        return None


class FixedPosition(PositionSource):
    def __init__(self, position: Position) -> None:
        self._position = position

    async def start(self, on_fix: OnFix) -> None:
        on_fix(Fix(self._position))

    async def close(self) -> None:
        pass


class LineSource(PositionSource):
    """Opens its stream again whenever it ends or falls silent.

    Receivers are unplugged, daemons restart, and a host that loses power closes no connection.
    """

    def __init__(self, name: str, clock: Clock) -> None:
        self._name, self._clock = name, clock
        self._state = "nothing heard"
        self._task: asyncio.Task[None] | None = None

    @abstractmethod
    def _lines(self) -> AbstractAsyncContextManager[asyncio.StreamReader]: ...

    @abstractmethod
    def fix_in(self, line: bytes) -> Fix | None: ...

    @property
    def problem(self) -> str:
        return f"{self._name}: {self._state}"

    async def start(self, on_fix: OnFix) -> None:
        self._task = asyncio.create_task(self._keep_reading(on_fix))

    async def close(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _keep_reading(self, on_fix: OnFix) -> None:
        while True:
            try:
                async with self._lines() as reader:
                    self._state = "nothing heard"
                    await self._read(reader, on_fix)
                self._state = "closed by the other end"
            except TimeoutError:
                self._state = "nothing heard"
            except (OSError, ValueError) as error:
                self._state = cause_of(error)
            await self._clock.sleep(_RETRY_PERIOD_S)

    async def _read(self, reader: asyncio.StreamReader, on_fix: OnFix) -> None:
        while not reader.at_eof():
            try:
                async with asyncio.timeout(_LONGEST_SILENCE_S):
                    line = await reader.readline()
            except ValueError:  # too long; the reader has thrown it away
                continue
            self._state = "it talks, but reports no fix"
            if fix := self.fix_in(line):
                on_fix(fix)


def plausible_fix(position: Position, speed_mps: float, course_deg: float) -> Fix | None:
    """The fix, unless a value is out of range or the position is the 0, 0 of a receiver that has none."""
    if not (abs(position.lat_deg) <= 90 and abs(position.lon_deg) <= 180):
        return None
    if position.lat_deg == position.lon_deg == 0 or not abs(position.amsl_m or 0) < _HIGHEST_M:
        return None
    if not (0 <= speed_mps < _FASTEST_MPS and abs(course_deg) <= 360):
        return None
    course = math.radians(course_deg)
    return Fix(position, speed_mps * math.sin(course), speed_mps * math.cos(course))
