"""Where a simulation takes place, and who takes part."""

import math
from collections.abc import Callable, Sequence

from gateway.model import Plan, Station
from gateway.operation.operation import Briefing
from protocol.errors import InputError
from protocol.geodesy import Fix, Position, ground_distance_m
from protocol.projection import LocalFrame
from protocol.radio import UAV_80211P, VEHICLE_80211P, Radio
from protocol.scene import GATEWAY_ID
from protocol.text import quoted
from sitl.copter import DEFAULT_ENDURANCE_MIN
from sitl.swarm.settings import SwarmSettings
from sitl.traffic import RandomWalk

NodesAt = Callable[[float], dict[str, tuple[Radio, Fix]]]

_GROUND_AMSL_M = 560.0  # far from zero, so that mixing up two kinds of height shows
_SLOWEST_CRUISE_MPS = 5.0  # PX4's default
_UP_AND_DOWN_S = 600.0
_BATTERY_MARGIN = 1.6  # for detours and the reserve


def middle_of(stations: Sequence[Station]) -> Position:
    places = [station.position for station in stations]
    return LocalFrame.around([at.lat_deg for at in places], [at.lon_deg for at in places]).centre


def launch_site(plan: Plan) -> Position:
    """The first base that the plan reaches; with none, the ground under the most central station."""
    reached = (
        base
        for base in plan.bases
        if any(ground_distance_m(base, s.position) <= s.coverage_radius_m for s in plan.stations)
    )
    middle = middle_of(plan.stations)
    central = min((s.position for s in plan.stations), key=lambda at: ground_distance_m(at, middle))
    site = next(reached, central)
    return Position(site.lat_deg, site.lon_deg, _GROUND_AMSL_M)


def ample_endurance_min(briefing: Briefing, site: Position) -> float:
    """For batteries that nobody has specified: enough that they do not decide the mission."""
    farthest_m = max(ground_distance_m(site, station.position) for station in briefing.plan.stations)
    flight_s = 2 * farthest_m / _SLOWEST_CRUISE_MPS + _UP_AND_DOWN_S + (briefing.options.duration_s or 0.0)
    return max(DEFAULT_ENDURANCE_MIN, 10 * math.ceil(_BATTERY_MARGIN * flight_s / 600))


def check_names(briefing: Briefing, settings: SwarmSettings) -> None:
    uav_ids = briefing.uav_ids
    if GATEWAY_ID in uav_ids:
        raise InputError(f"a UAV is named {quoted(GATEWAY_ID)}, which is the gateway's own id; rename it")
    settings.check_failures(uav_ids)


def traffic_over(briefing: Briefing, settings: SwarmSettings) -> NodesAt:
    """The vehicles and walkers by seconds on station. One that shares a UAV's name gets a suffix."""
    vehicles, taken = settings.vehicles, {GATEWAY_ID, *briefing.uav_ids}
    middle = vehicles.centre if vehicles else middle_of(briefing.plan.stations)
    aloft = Position(middle.lat_deg, middle.lon_deg, _GROUND_AMSL_M + briefing.request.altitude_m)
    walkers = RandomWalk(settings.walkers, aloft, seed=briefing.request.seed)

    def nodes_at(time_s: float) -> dict[str, tuple[Radio, Fix]]:
        nodes: dict[str, tuple[Radio, Fix]] = {}
        for radio, movement in ((UAV_80211P, walkers), (VEHICLE_80211P, vehicles)):
            for name, fix in movement.fixes_at(time_s).items() if movement else ():
                while name in taken or name in nodes:
                    name += "'"
                nodes[name] = radio, fix
        return nodes

    return nodes_at
