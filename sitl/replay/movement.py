"""Recorded tracks as a movement that agents can be put on."""

from collections.abc import Collection, Iterator

from protocol.geodesy import Fix, Position, east_north_m
from protocol.scene import GATEWAY_ID, Frame
from sitl.replay.formats.recorded import is_heard
from sitl.replay.frames import frames_of
from sitl.replay.mission import Mission
from sitl.traffic.movement import advanced

_Places = dict[str, Position]


class RecordedMovement:
    """Streams the logs, so it must be asked for rising times. All launch points count as equally high.

    The gateway stands at `base` where the logs do not show it, or throughout if `base_is_fixed`.
    """

    def __init__(
        self, mission: Mission, without: Collection[str], base: Position, base_is_fixed: bool
    ) -> None:
        self.duration_s = mission.duration_s
        self._without = {*without, GATEWAY_ID} if base_is_fixed else set(without)
        self._base = Position(base.lat_deg, base.lon_deg, 0.0)
        self._moments = self._read(mission)
        self._since_s, self._fixes = 0.0, {GATEWAY_ID: Fix(self._base)}
        self._next = next(self._moments, None)

    def fixes_at(self, time_s: float) -> dict[str, Fix]:
        while self._next is not None and self._next[0] <= time_s:
            (self._since_s, places), self._next = self._next, next(self._moments, None)
            next_s, next_places = self._next or (self._since_s, {})
            self._fixes = {
                node: _heading_for(place, next_places.get(node), next_s - self._since_s)
                for node, place in places.items()
            }
        return {
            node: advanced(fix, time_s - self._since_s) if fix.east_mps or fix.north_mps else fix
            for node, fix in self._fixes.items()
        }

    def _read(self, mission: Mission) -> Iterator[tuple[float, _Places]]:
        for frame in frames_of(mission):
            if isinstance(frame, Frame):
                places = {
                    node.id: Position(node.lat_deg, node.lon_deg, node.altitude_m)
                    for node in frame.nodes
                    if is_heard(node) and node.id not in self._without
                }
                yield frame.time_s - mission.start_s, {GATEWAY_ID: self._base} | places


def _heading_for(place: Position, goal: Position | None, span_s: float) -> Fix:
    if goal is None or goal == place or span_s <= 0:
        return Fix(place)
    east_m, north_m = east_north_m(place, goal)
    return Fix(place, east_m / span_s, north_m / span_s)
