"""Hovermesh's own logs, read without the cores' steps and so without the cores' types."""

import math
from collections.abc import Iterator
from pathlib import Path

from protocol.log.reader import LogReader
from protocol.log.records import Joined, Located, Mark, Topic
from protocol.scene import GATEWAY_ID, Frame, NodeView, Role
from sitl.replay.formats.log import Identity, Log, Observation, Point, Source, is_real_fix

OBSERVED, OWN_FIX = Source("frames", 1), Source("agent", 0)

_TOPICS = (Topic.DIGEST, Topic.FRAMES, Topic.NOTICES, Topic.DOCUMENTS)
_MAX_TIME_S = 1e11


def is_heard(node: NodeView) -> bool:
    """A frame goes on showing a lost UAV where it was last seen, which is no fix."""
    return node.state != "lost"


class RecordedLog(Log):
    kind = "mcap"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.node = self.release = ""
        self._roles: dict[str, Role] = {}

    def observations(self) -> Iterator[Observation]:
        reader, first_amsl_m = LogReader(self.path), dict[str, float]()
        start_s, end_s = math.inf, -math.inf
        for message in reader.read(_TOPICS):
            if not abs(message.time_s) < _MAX_TIME_S:
                reader.damage.places += 1
                continue
            start_s, end_s = min(start_s, message.time_s), max(end_s, message.time_s)
            if isinstance(message, Located):
                yield from _own_fix(message, first_amsl_m)
                continue
            yield message
            if isinstance(message, Frame):
                yield from self._points_in(message)
            elif isinstance(message, Joined):
                self._roles.setdefault(
                    message.node, "vehicle" if message.coverage_radius_m is None else "uav"
                )
        self.start_s, self.end_s = (start_s, end_s) if start_s <= end_s else (0.0, 0.0)
        self.damage, self.epoch_unix_s = reader.damage, reader.epoch_unix_s
        self.node, self.release = reader.node, reader.release

    def identify(self, node: str) -> Identity:
        return Identity(node, "gateway" if node == GATEWAY_ID else self._roles.get(node, "vehicle"))

    def marks(self) -> Iterator[Mark]:
        return LogReader(self.path).read([Topic.MARKS])

    def _points_in(self, frame: Frame) -> Iterator[Point]:
        for node in frame.nodes:
            self._roles[node.id] = node.role
            if is_heard(node) and is_real_fix(node.lat_deg, node.lon_deg, node.altitude_m):
                place = node.lat_deg, node.lon_deg, node.altitude_m, None
                yield Point(frame.time_s, node.id, OBSERVED, *place, node.state, node.battery_percent)


def _own_fix(fix: Located, first_amsl_m: dict[str, float]) -> Iterator[Point]:
    if is_real_fix(fix.lat_deg, fix.lon_deg, fix.amsl_m or 0.0):
        altitude_m = 0.0 if fix.amsl_m is None else fix.amsl_m - first_amsl_m.setdefault(fix.node, fix.amsl_m)
        yield Point(fix.time_s, fix.node, OWN_FIX, fix.lat_deg, fix.lon_deg, altitude_m, fix.amsl_m)
