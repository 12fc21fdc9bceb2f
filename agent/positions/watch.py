"""Notices when fixes stop coming."""

from collections.abc import Callable
from typing import Literal

from agent.positions.source import FixedPosition, PositionSource
from protocol.clock import Clock, Timer
from protocol.geodesy import Fix
from protocol.scene import Level

FixState = Literal["fixed", "live", "stale", "missing"]

STALE_AFTER_S = 5.0
MISSING_AFTER_S = 30.0
_SHORTEST_GAP_S = 0.15  # an autopilot may send 50 fixes a second


class FixWatch:
    """A stale fix keeps its place and loses its velocity; a missing one is no position at all."""

    def __init__(
        self,
        source: PositionSource,
        clock: Clock,
        on_move: Callable[[Fix | None], None],
        notify: Callable[[Level, str], None],
    ) -> None:
        self.state: FixState = "missing"
        self._source, self._clock, self._on_move = source, clock, on_move
        self._notify = notify
        self._fix: Fix | None = None
        self._heard_s = clock.now_s()
        self._warned = False
        self._timer: Timer | None = None

    @property
    def age_s(self) -> float | None:
        return None if self._fix is None or self.state == "fixed" else self._clock.now_s() - self._heard_s

    @property
    def problem(self) -> str | None:
        return self._source.problem if self.state in ("stale", "missing") else None

    async def start(self) -> None:
        await self._source.start(self._take)
        if isinstance(self._source, FixedPosition):
            self.state = "fixed"
        else:
            self._check()

    async def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        await self._source.close()

    def _take(self, fix: Fix) -> None:
        if self.state == "live" and self._clock.now_s() - self._heard_s < _SHORTEST_GAP_S:
            return
        if self._warned:
            self._notify("info", "position: there is a fix")
        self._fix, self._heard_s, self.state, self._warned = fix, self._clock.now_s(), "live", False
        self._on_move(fix)

    def _check(self) -> None:
        now_s = self._clock.now_s()
        self._timer = self._clock.call_at(now_s + 1.0, self._check)
        quiet_s = now_s - self._heard_s
        if quiet_s > STALE_AFTER_S and not self._warned:
            self._warned = True
            if self._fix is None:
                self._notify("warning", f"position: no fix yet ({self.problem})")
            else:
                self.state = "stale"
                self._notify("warning", f"position: the fix is stale ({self.problem})")
                self._on_move(Fix(self._fix.position))
        elif quiet_s > MISSING_AFTER_S and self.state == "stale":
            self.state = "missing"
            self._notify("warning", f"position: no fix for {MISSING_AFTER_S:g} s; the last one is given up")
            self._on_move(None)
