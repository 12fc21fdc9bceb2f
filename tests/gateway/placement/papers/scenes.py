"""Small requests, laid out in metres east and north of an origin."""

import numpy as np
import shapely

from gateway.model import People, Uav
from gateway.placement.papers import METHODS
from gateway.placement.verify import plan_from_stations, verify_plan
from protocol.geodesy import Position, offset

ORIGIN = Position(47.0, 8.0)


def people_at(*places, origin=ORIGIN, rates_kbps=None):
    """Each place is (east, north, people)."""
    positions = [offset(origin, east_m, north_m) for east_m, north_m, _ in places]
    return People(
        np.array([position.lat_deg for position in positions]),
        np.array([position.lon_deg for position in positions]),
        np.array([place[2] for place in places], float),
        None if rates_kbps is None else np.array(rates_kbps, float),
    )


def fleet_of(*capacities):
    return tuple(Uav(f"uav-{number}", capacity) for number, capacity in enumerate(capacities, 1))


def zone(west_m, south_m, east_m, north_m, origin=ORIGIN):
    low, high = offset(origin, west_m, south_m), offset(origin, east_m, north_m)
    east_deg = high.lon_deg + (360 if high.lon_deg < low.lon_deg else 0)
    return shapely.box(low.lon_deg, low.lat_deg, east_deg, high.lat_deg)


def sound_plan(method, request):
    """The method's plan, which the verifier must pass."""
    stations = METHODS[method](request).stations
    plan = plan_from_stations(stations, request, bound=request.people.total if request.fleet else 1)
    assert verify_plan(plan, request) == []
    return plan
