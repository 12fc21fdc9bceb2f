"""The inputs and the result of planning."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from protocol.geodesy import Position
from protocol.propagation import Channel
from protocol.radio import Radio

MIN_STATION_SPACING_M = 50.0


@dataclass(frozen=True, eq=False)
class People:
    """Places where people are, one array element a place."""

    lat_deg: NDArray[np.float64]
    lon_deg: NDArray[np.float64]
    weight: NDArray[np.float64]  # people at the place; UAVs may split it
    min_rate_kbps: NDArray[np.float64] | None = None  # 0 where a place has no need of its own

    def __len__(self) -> int:
        return len(self.lat_deg)

    @property
    def total(self) -> float:
        return float(self.weight.sum())


@dataclass(frozen=True)
class Uav:
    id: str
    capacity: float
    coverage_radius_m: float | None = None
    tx_power_dbm: float | None = None
    endurance_min: float | None = None
    connection: str | None = None
    sysid: int | None = None
    autopilot: Literal["ardupilot", "px4"] | None = None


@dataclass(frozen=True)
class NoFly:
    """Shapes are in (lon, lat) degrees; one that crosses the antimeridian runs past 180."""

    keep_out: tuple[BaseGeometry, ...] = ()
    keep_in: tuple[BaseGeometry, ...] = ()  # inclusion fences: a UAV stays inside every one


@dataclass(frozen=True)
class Station:
    uav_id: str
    position: Position
    altitude_m: float  # above the launch point
    coverage_radius_m: float
    link_range_m: float  # a link holds within the shorter range of its two ends
    capacity: float | None = None  # None: no limit
    served: float = 0.0
    tx_power_dbm: float | None = None  # None: the channel's

    @property
    def radio(self) -> Radio:
        return Radio(self.link_range_m, self.coverage_radius_m)


@dataclass(frozen=True)
class PlanRequest:
    people: People
    fleet: tuple[Uav, ...] | None = None  # None: cover everyone with the fewest UAVs
    bases: tuple[Position, ...] = ()
    altitude_m: float = 120.0
    coverage_radius_m: float | None = None  # None: from the channel
    link_range_m: float | None = None
    channel: Channel = field(default_factory=Channel)
    no_fly: NoFly = field(default_factory=NoFly)
    survive: int = 0
    method: str = "anneal"
    time_limit_s: float = 10.0
    work: int | None = None  # moves to try, in place of the time limit, for repeatable plans
    seed: int = 0
    start: tuple[Station, ...] = ()  # present stations, for a re-plan
    cell_m: float | None = None  # the papers' grid
    subset_size: int = 1  # s in Li et al.


@dataclass(frozen=True)
class Share:
    """People of one place served by one UAV."""

    place: int
    uav_id: str
    people: float


@dataclass(frozen=True)
class Plan:
    stations: tuple[Station, ...]
    links: tuple[tuple[str, str], ...]
    bases: tuple[Position, ...]
    method: str
    places: int
    people: float
    served: float
    bound: float  # proven: the most that can be served, or the fewest UAVs that can cover
    seconds: float
    covers_everyone: bool = False  # the goal was the fewest UAVs
    survive: int = 0
    notes: tuple[str, ...] = ()  # for the user: margins, what survival cost, UAVs left as spares
