"""What every kind of log gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import ClassVar, NamedTuple

from msgspec import Struct

from protocol.log.reader import Damage
from protocol.log.records import AnyEntry, Document
from protocol.scene import Frame, Notice, Role

_MAX_HEIGHT_M = 100_000.0


class Source(NamedTuple):
    """Where in a log a position stands. Of one vehicle's sources, only the highest in rank is used."""

    name: str
    rank: int


class Point(Struct, frozen=True, gc=False):
    time_s: float
    node: str
    source: Source
    lat_deg: float
    lon_deg: float
    altitude_m: float  # above the launch point
    amsl_m: float | None
    state: str = ""
    battery_percent: float | None = None


class Identity(NamedTuple):
    id: str
    role: Role


Observation = Point | Frame | Notice | Document | AnyEntry


def is_real_fix(lat_deg: float, lon_deg: float, height_m: float) -> bool:
    """Autopilots report 0, 0 until they know where they are. NaN fails every comparison."""
    in_range = abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and abs(height_m) < _MAX_HEIGHT_M
    return in_range and (lat_deg != 0 or lon_deg != 0)


class Log(ABC):
    """Times are on the log's own clock. The attributes are known once `observations` has run to its end."""

    kind: ClassVar[str]

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage = Damage()
        self.clock_steps = 0
        self.start_s = self.end_s = 0.0
        self.epoch_unix_s: float | None = None  # when its clock read zero, by its writer's own date
        self.satellite_epoch_unix_s: float | None = None  # the same, by a vehicle's GPS

    @abstractmethod
    def observations(self) -> Iterator[Observation]:
        """Reads the file afresh. Raises InputError if nothing in it is a log."""

    @abstractmethod
    def identify(self, node: str) -> Identity | None:
        """Who the `node` of an observation is; None for a ground station, a camera and the like."""

    def warning(self) -> str | None:
        faults = []
        if self.damage.places:
            faults.append(f"damaged in {self.damage.places} place{'s' * (self.damage.places > 1)}")
        if self.damage.cut:
            faults.append("cut short")
        parts = [f"the log is {' and '.join(faults)}; all that is whole was read"] if faults else []
        if self.clock_steps:
            parts.append("its clock jumps, and the jumps are not counted as time")
        return f"{self.path}: {'; '.join(parts)}" if parts else None
