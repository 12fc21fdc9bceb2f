"""What the logs that an autopilot keeps of itself have in common: one vehicle, and no checksums."""

import struct
from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from protocol.log.reader import Damage
from protocol.scene import Notice
from sitl.replay.formats.log import Identity, Log, Observation, Point, Source, is_real_fix
from sitl.replay.formats.salvage import Timeline, without_spikes

Fields = dict[str, Any]
FIX_2D = 2
ONLY_NODE = "autopilot"


class Layout:
    """Unpacks the wanted fields of a record. `fields` are names with their `struct` codes, in order."""

    def __init__(self, fields: Iterable[tuple[str, str]], wanted: Collection[str]) -> None:
        self.names, codes = [], "<"
        for name, code in fields:
            if name in wanted:
                self.names.append(name)
            codes += code if name in wanted else f"{struct.calcsize('<' + code)}x"
        self._struct = struct.Struct(codes)
        self.size = self._struct.size

    def unpack(self, record: bytes, at: int) -> Fields:
        return dict(zip(self.names, self._struct.unpack_from(record, at), strict=False))


class OnboardLog(Log):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._sysid = 1
        self._timeline = Timeline()
        self._state = ""
        self._battery_percent: float | None = None
        self._home_amsl_m: float | None = None

    @abstractmethod
    def _stamped_records(self) -> Iterator[tuple[float, tuple[str, Fields]]]: ...

    @abstractmethod
    def _observe(self, name: str, fields: Fields, time_s: float) -> Observation | None: ...

    def identify(self, node: str) -> Identity:
        return Identity(str(self._sysid), "uav")

    def observations(self) -> Iterator[Observation]:
        self.damage, self._timeline = Damage(), Timeline()
        self._state, self._battery_percent, self._home_amsl_m = "", None, None
        first_amsl_m: dict[Source, float] = {}
        for observation in without_spikes(self._unchecked(), self.damage):
            if isinstance(observation, Point):
                observation = _above_launch(observation, first_amsl_m)
            yield observation
        self.end_s, self.clock_steps = self._timeline.elapsed_s, self._timeline.steps

    def _unchecked(self) -> Iterator[Observation]:
        for time_s, (name, fields) in self._timeline.follow(self._stamped_records()):
            try:
                observation = self._observe(name, fields, time_s)
            # The log itself declares each record's fields, so any may be missing or of the wrong type.
            except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
                continue
            if observation is not None:
                yield observation

    def _point(
        self,
        time_s: float,
        source: Source,
        lat_deg: float,
        lon_deg: float,
        amsl_m: float,
        altitude_m: float | None,
    ) -> Point | None:
        if not is_real_fix(lat_deg, lon_deg, abs(amsl_m) + abs(altitude_m or 0.0)):
            return None
        kind = _Unlevelled if altitude_m is None else Point
        place = lat_deg, lon_deg, altitude_m or 0.0, amsl_m
        return kind(time_s, ONLY_NODE, source, *place, self._state, self._battery_percent)

    def _set_armed(self, armed: bool, time_s: float) -> Notice | None:
        before, self._state = self._state, "armed" if armed else "disarmed"
        return Notice(time_s, "info", ONLY_NODE, self._state) if before != self._state else None


class _Unlevelled(Point, frozen=True):
    """A fix whose log does not say how high the launch point is."""


def _above_launch(point: Point, first_amsl_m: dict[Source, float]) -> Point:
    if not isinstance(point, _Unlevelled) or point.amsl_m is None:
        return point
    return replace(point, altitude_m=point.amsl_m - first_amsl_m.setdefault(point.source, point.amsl_m))
