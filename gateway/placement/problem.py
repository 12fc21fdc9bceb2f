"""A request as arrays in a flat frame, with every margin already taken off.

The frame never shortens a distance, so what is in range here is in range on the ellipsoid.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gateway.model import MIN_STATION_SPACING_M, PlanRequest, Uav
from gateway.placement import reach
from gateway.placement.airspace import Airspace
from protocol.geodesy import Position
from protocol.projection import Floats, LocalFrame

Indices = NDArray[np.intp]

ROUNDING_M = 0.03  # stations are given to seven decimals of a degree
_EARTH_RADIUS_M = 6_330_000.0  # under the least radius of curvature


@dataclass(frozen=True, eq=False)
class Places:
    xy_m: Floats
    weight: Floats
    limit_m: Floats  # [radio, place]: how far off a UAV can be and give the place its minimum rate

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, chosen: NDArray) -> "Places":
        return Places(self.xy_m[chosen], self.weight[chosen], self.limit_m[:, chosen])

    def merged(self, cell_m: float) -> "Places":
        """One place, at their centre of mass, for those in a cell that need about the same rate."""
        cell = cells_of(self.xy_m, cell_m)
        if np.isfinite(self.limit_m).any():
            need = np.floor(self.limit_m.max(0).clip(-1, 200 * cell_m) / cell_m).astype(np.intp)
            cell = np.unique(cell * 256 + need, return_inverse=True)[1]
        weight = np.bincount(cell, self.weight).astype(float)
        xy_m = np.column_stack([np.bincount(cell, self.weight * axis) / weight for axis in self.xy_m.T])
        example = np.empty(len(weight), np.intp)
        example[cell] = np.arange(len(cell))
        return Places(xy_m, weight, self.limit_m[:, example])


@dataclass(frozen=True, eq=False)
class Fleet:
    """One element a UAV. To cover everyone there is one, of which any number may fly."""

    capacity: Floats
    radius_m: Floats
    base_reach_m: Floats
    link_m: Floats
    radio: Indices  # the row of `Places.limit_m`
    present_xy_m: Floats  # NaN where a UAV has no station yet

    def __len__(self) -> int:
        return len(self.capacity)

    def __getitem__(self, chosen: NDArray) -> "Fleet":
        return Fleet(*(column[chosen] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Problem:
    frame: LocalFrame
    places: Places
    fleet: Fleet
    bases_xy_m: Floats
    airspace: Airspace
    survive: bool
    stretch: float  # no distance in the frame exceeds the true one by more than this factor

    @property
    def spacing_m(self) -> float:
        return MIN_STATION_SPACING_M * self.stretch + ROUNDING_M

    def at_most_m(self, radius_m: Floats) -> Floats:
        """The longest that a whole coverage radius can be in the frame: for bounds, which keep no margin."""
        return (radius_m + 2 * ROUNDING_M) * self.stretch

    def at_most_link_m(self, link_m: Floats) -> Floats:
        return self.at_most_m(link_m + reach.LINK_MARGIN_M)

    def targets(self) -> tuple[Floats, Floats]:
        """To cover everyone: the places and then the bases, and how near a UAV must be to each."""
        radius_m = np.minimum(self.places.limit_m[0], self.fleet.radius_m[0])
        to_bases_m = np.full(len(self.bases_xy_m), self.fleet.base_reach_m[0])
        return np.vstack([self.places.xy_m, self.bases_xy_m]), np.concatenate([radius_m, to_bases_m])

    def homes_m(self, xy_m: Floats) -> Floats:
        """Where each UAV flies from: its present station, else the nearest base, else the middle of all."""
        starts_m = self.bases_xy_m if len(self.bases_xy_m) else xy_m.mean(0, keepdims=True)
        present_m = self.fleet.present_xy_m
        return np.where(np.isnan(present_m), starts_m[distances_m(xy_m, starts_m).argmin(1)], present_m)

    def with_uavs(self, chosen: NDArray) -> "Problem":
        return replace(self, fleet=self.fleet[chosen])

    def tightened(self, cover_m: float, link_m: float) -> "Problem":
        """With so much more in hand around the people served, and on the links."""
        fleet = self.fleet
        tighter = replace(
            fleet,
            radius_m=fleet.radius_m - cover_m,
            base_reach_m=fleet.base_reach_m - link_m,
            link_m=fleet.link_m - link_m,
        )
        return replace(
            self, fleet=tighter, places=replace(self.places, limit_m=self.places.limit_m - cover_m)
        )


def flatten(request: PlanRequest) -> Problem:
    people, uavs = request.people, request.fleet or (Uav("", np.inf),)
    inhabited = people.weight > 0
    lat_deg, lon_deg = people.lat_deg[inhabited], people.lon_deg[inhabited]
    frame = LocalFrame.around(lat_deg, lon_deg)
    xy_m, bases_xy_m = frame.to_xy_m(lat_deg, lon_deg), positions_xy_m(frame, request.bases)

    powers = [uav.tx_power_dbm if people.min_rate_kbps is not None else None for uav in uavs]
    radios = list(dict.fromkeys(powers))
    limit_m = [reach.rate_radii_m(people, request.channel, request.altitude_m, p)[inhabited] for p in radios]
    radius_m = np.array([reach.coverage_radius_m(request, uav) for uav in uavs])
    link_m = np.array([reach.usable_m(reach.link_range_m(request, uav)) for uav in uavs])
    present = {station.uav_id: station.position for station in request.start}
    fleet = Fleet(
        capacity=np.array([uav.capacity for uav in uavs], float),
        radius_m=radius_m - ROUNDING_M,
        base_reach_m=np.array([reach.usable_m(m) for m in radius_m]) - ROUNDING_M,
        link_m=link_m - ROUNDING_M,
        radio=np.array([radios.index(power) for power in powers]),
        present_xy_m=positions_xy_m(frame, [present.get(uav.id, Position(np.nan, np.nan)) for uav in uavs]),
    )
    # Room for the outermost stations, and for relays to go round a zone.
    extent_m = np.hypot(*np.vstack([xy_m, bases_xy_m]).T).max() + radius_m.max()
    angle = extent_m / _EARTH_RADIUS_M
    return Problem(
        frame=frame,
        places=Places(xy_m, people.weight[inhabited].astype(float), np.array(limit_m) - ROUNDING_M),
        fleet=fleet,
        bases_xy_m=bases_xy_m,
        airspace=Airspace(request.no_fly, frame, extent_m + min(40 * link_m.max() + 2000, 300_000)),
        survive=bool(request.survive),
        stretch=float(angle / np.sin(angle)) + 1e-4,
    )


def positions_xy_m(frame: LocalFrame, positions: "list[Position] | tuple[Position, ...]") -> Floats:
    xy_m = frame.to_xy_m([at.lat_deg for at in positions], [at.lon_deg for at in positions])
    return np.where(np.isfinite(xy_m), xy_m, np.nan)


def position_at(frame: LocalFrame, xy_m: Floats) -> Position:
    lat_deg, lon_deg = frame.to_lat_lon(xy_m)
    return Position(round(float(lat_deg[0]), 7), round(float(lon_deg[0]), 7))


def cells_of(xy_m: Floats, cell_m: float) -> Indices:
    """Numbers the square cells that hold a point, and gives each point its cell's number."""
    column, row = np.floor((xy_m - xy_m.min(0)) / cell_m).astype(np.int64).T
    return np.unique(row * (column.max() + 1) + column, return_inverse=True)[1]


def distances_m(a_xy_m: Floats, b_xy_m: Floats) -> Floats:
    """From each row of the first to each row of the second."""
    east_m, north_m = (np.subtract.outer(a_xy_m[:, axis], b_xy_m[:, axis]) for axis in (0, 1))
    return np.sqrt(east_m * east_m + north_m * north_m)
