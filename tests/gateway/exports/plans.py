"""Small plans laid out by hand, so that these tests do not depend on a solver."""

from dataclasses import replace

import numpy as np
import shapely

from gateway.model import NoFly, People, PlanRequest, Uav
from gateway.placement.reach import station_at
from gateway.placement.verify import plan_from_stations
from protocol.geodesy import Position, offset

BASE = Position(43.1386, 13.068)
FLEET = (
    Uav("north", 10, sysid=3, connection="udpin:127.0.0.1:14550"),
    Uav("east", 50, 250.0),
    Uav("spare", 5),
)


def zone_around(centre, half_side_m):
    low, high = offset(centre, -half_side_m, -half_side_m), offset(centre, half_side_m, half_side_m)
    return shapely.box(low.lon_deg % 360, low.lat_deg, high.lon_deg % 360, high.lat_deg)


def small_plan(base=BASE, fleet=FLEET, **settings):
    """Two UAVs, 150 m north and 400 m east of the base. Of 40.5 people, 4 are out of reach and 6 too many."""
    places = [offset(base, east_m, north_m) for east_m, north_m in ((0, 200), (450, 0), (400, 30), (0, 3000))]
    lat_deg, lon_deg = np.array([(place.lat_deg, place.lon_deg) for place in places]).T
    people = People(lat_deg, lon_deg, np.array([16, 20, 0.5, 4]))
    request = PlanRequest(people, fleet, (base,), 60.0, coverage_radius_m=300.0, link_range_m=600.0)
    request = replace(request, **settings)
    uavs = fleet[:2] if fleet else ("uav-1", "uav-2")
    marks = zip(uavs, (offset(base, 0, 150), offset(base, 400, 0)), strict=True)
    stations = [station_at(request, uav, position) for uav, position in marks]
    return plan_from_stations(stations, request, 36.5 if fleet else 1), request


def fenced_plan(base=BASE, **settings):
    """A no-fly zone lies between the base and the UAV in the east."""
    no_fly = NoFly((zone_around(offset(base, 200, 0), 50),), (zone_around(base, 2000),))
    return small_plan(base, no_fly=no_fly, **settings)
