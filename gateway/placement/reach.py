"""How far each UAV of a request reaches, and what a plan keeps in hand."""

from functools import lru_cache

import numpy as np

from gateway.model import People, PlanRequest, Station, Uav
from protocol.geodesy import Position
from protocol.projection import Floats
from protocol.propagation import Channel

LINK_MARGIN_M = 5.0
NO_FLY_MARGIN_M = 5.0
_RATE_TABLE_M = np.concatenate([[0.0], np.geomspace(0.1, 1e6, 6000)])


def usable_m(range_m: float) -> float:
    """The longest link, to a UAV or to a base, that a plan may depend on. Drones hover off their mark."""
    return range_m - min(LINK_MARGIN_M, range_m / 10)


def coverage_radius_m(request: PlanRequest, uav: Uav | None = None) -> float:
    """The UAV's own radius, else the request's, else the radio model's at the UAV's power."""
    if uav is not None and uav.coverage_radius_m is not None:
        return uav.coverage_radius_m
    if request.coverage_radius_m is not None:
        return request.coverage_radius_m
    return request.channel.coverage_radius_m(request.altitude_m, uav.tx_power_dbm if uav else None)


def link_range_m(request: PlanRequest, uav: Uav | None = None) -> float:
    if request.link_range_m is not None:
        return request.link_range_m
    return request.channel.link_range_m(uav.tx_power_dbm if uav else None)


def rate_radii_m(people: People, channel: Channel, altitude_m: float, tx_power_dbm: float | None) -> Floats:
    """For each place, how far off a UAV can be and still give its minimum rate.

    Infinite where it needs no rate; negative where a UAV right above it would be too slow.
    """
    radii_m = np.full(len(people), np.inf)
    if people.min_rate_kbps is not None:
        needy = people.min_rate_kbps > 0
        rates_kbps = _rates_kbps(channel, altitude_m, tx_power_dbm)
        radii_m[needy] = np.interp(-people.min_rate_kbps[needy], -rates_kbps, _RATE_TABLE_M, left=-1.0)
    return radii_m


@lru_cache(maxsize=512)
def _rates_kbps(channel: Channel, altitude_m: float, tx_power_dbm: float | None) -> Floats:
    return np.array([channel.rate_kbps(m, altitude_m, tx_power_dbm) for m in _RATE_TABLE_M.tolist()])


def station_at(request: PlanRequest, uav: Uav | str, position: Position) -> Station:
    """A station for a UAV of the fleet or, given only a name, for one with no limit on capacity."""
    own = uav if isinstance(uav, Uav) else None
    return Station(
        uav_id=uav.id if isinstance(uav, Uav) else uav,
        position=position,
        altitude_m=request.altitude_m,
        coverage_radius_m=coverage_radius_m(request, own),
        link_range_m=link_range_m(request, own),
        capacity=own.capacity if own else None,
        tx_power_dbm=own.tx_power_dbm if own else None,
    )
