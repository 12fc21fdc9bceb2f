"""Where a set of nodes is at any moment."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Protocol

from protocol.geodesy import Fix, Position, east_north_m, offset


class Movement(Protocol):
    @property
    def duration_s(self) -> float: ...

    def fixes_at(self, time_s: float) -> dict[str, Fix]:
        """The nodes present at `time_s`, which counts from 0."""


@dataclass(frozen=True)
class Trace:
    """Fixes at steps of time. Between two steps a node keeps its velocity; after the last it parks."""

    times_s: list[float]
    steps: list[dict[str, Fix]]
    centre: Position
    on_earth: bool  # False: it was in metres, and `centre` is a place of our choosing

    @property
    def duration_s(self) -> float:
        return self.times_s[-1]

    @property
    def ids(self) -> list[str]:
        return list(dict.fromkeys(node for step in self.steps for node in step))

    def moved_to(self, centre: Position) -> "Trace":
        def moved(fix: Fix) -> Fix:
            position = offset(centre, *east_north_m(self.centre, fix.position))
            return Fix(position, fix.east_mps, fix.north_mps)

        steps = [{node: moved(fix) for node, fix in step.items()} for step in self.steps]
        return Trace(self.times_s, steps, centre, self.on_earth)

    def fixes_at(self, time_s: float) -> dict[str, Fix]:
        if time_s > self.duration_s:
            return {node: Fix(fix.position) for node, fix in self.steps[-1].items()}
        index = max(bisect_right(self.times_s, time_s) - 1, 0)
        since_s = time_s - self.times_s[index]
        if since_s <= 0:
            return dict(self.steps[index])
        return {node: advanced(fix, since_s) for node, fix in self.steps[index].items()}


def advanced(fix: Fix, duration_s: float) -> Fix:
    position = offset(fix.position, fix.east_mps * duration_s, fix.north_mps * duration_s)
    return Fix(position, fix.east_mps, fix.north_mps)
