"""How much searching is allowed, by the clock or by a count of moves, and the threads that do it."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

Result = TypeVar("Result")

_LANES_FOR_FIXED_WORK = 2  # the same on every machine, or plans would differ
_MOST_LANES = 8


class Budget:
    """Seconds or, where `moves` is given, that many moves and no regard for the clock."""

    def __init__(self, seconds: float, moves: float | None = None, whole: "Budget | None" = None) -> None:
        self.repeatable = moves is not None
        self._size = seconds if moves is None else moves
        self._began_s, self.moves, self._whole = time.monotonic(), 0, whole
        self._stopped: threading.Event = whole._stopped if whole else threading.Event()

    @property
    def used(self) -> float:
        """From 0 to 1."""
        spent = self.moves if self.repeatable else time.monotonic() - self._began_s
        return 1.0 if self._stopped.is_set() or spent >= self._size else spent / self._size

    @property
    def left(self) -> bool:
        return self.used < 1

    @property
    def stopped(self) -> bool:
        return self._stopped.is_set()

    def spend(self, moves: int) -> None:
        self.moves += moves
        if self._whole:
            self._whole.spend(moves)

    def part(self, share: float) -> "Budget":
        """That share of what is left. What it spends counts here too."""
        size = self._size * (1 - self.used) * share
        return Budget(size, size if self.repeatable else None, self)

    def excuse(self, seconds: float) -> None:
        """Takes time that was not spent searching off the clock."""
        self._began_s += seconds
        if self._whole:
            self._whole.excuse(seconds)

    def lane_count(self) -> int:
        if self.repeatable:
            return _LANES_FOR_FIXED_WORK
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, _MOST_LANES)

    def side_by_side(self, jobs: Sequence[Callable[["Budget"], Result]]) -> list[Result]:
        """Runs each job in a thread of its own, on what is left. Ctrl-C or a failure stops them all."""
        size = self._size * (1 - self.used)
        budgets = [Budget(size, size / len(jobs) if self.repeatable else None) for _ in jobs]
        results: dict[int, Result] = {}
        failures: list[Exception] = []

        def run(lane: int) -> None:
            budgets[lane]._stopped = self._stopped
            try:
                results[lane] = jobs[lane](budgets[lane])
            except Exception as failure:
                failures.append(failure)
                self._stopped.set()

        threads = [threading.Thread(target=run, args=(lane,), daemon=True) for lane in range(len(jobs))]
        try:
            for thread in threads:
                thread.start()
            for thread in threads:
                while thread.is_alive():
                    thread.join(0.1)
        except BaseException:
            self._stopped.set()
            raise
        if failures:
            raise failures[0]
        self.spend(sum(budget.moves for budget in budgets))
        return [results[lane] for lane in range(len(jobs))]
