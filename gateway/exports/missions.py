"""The mission that takes one UAV to its station without the gateway: climb, fly out, hover, come home."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from gateway.mission.airspace.chart import Chart
from gateway.mission.airspace.paths import path_at
from gateway.model import NoFly, Plan, PlanRequest, Station, Uav
from gateway.readers.source import Warn
from protocol.errors import HovermeshError
from protocol.geodesy import Position, ground_distance_m

Autopilot = Literal["ardupilot", "px4"]

# MAV_CMD and MAV_FRAME.
WAYPOINT, LOITER_UNLIMITED, LOITER_TIME, RETURN_TO_LAUNCH, TAKEOFF, DELAY = 16, 17, 19, 20, 22, 93
ABOVE_SEA, NO_POSITION, ABOVE_HOME = 0, 2, 3

# The slower of the two autopilots' factory speeds.
SPEED_MPS, _CLIMB_MPS, _DESCENT_MPS = 5.0, 2.5, 1.0
_USABLE_SHARE_OF_BATTERY = 0.8
_LONGEST_HOVER_S = 65_535  # ArduPilot stores 16 bits


class Item(NamedTuple):
    command: int
    frame: int
    position: Position = Position(0.0, 0.0)
    altitude_m: float = 0.0
    hold_s: float = 0.0


@dataclass(frozen=True)
class Mission:
    autopilot: Autopilot
    home: Position  # as planned; an autopilot takes the real one when it is armed
    items: tuple[Item, ...]
    no_fly: NoFly


def missions_of(plan: Plan, request: PlanRequest, autopilot: Autopilot, warn: Warn) -> list[Mission]:
    """One for each station. All start from the first base."""
    no_fly, fleet = request.no_fly, {uav.id: uav for uav in request.fleet or ()}
    if not plan.bases and (no_fly.keep_out or no_fly.keep_in):
        raise HovermeshError("missions can go round no-fly zones only from a known launch point; give --base")
    chart = Chart(plan.bases[0], no_fly.keep_out, no_fly.keep_in) if plan.bases else None
    missions = []
    for station in plan.stations:
        uav = fleet.get(station.uav_id)
        route = _route(chart, plan.bases[0], station) if chart else [station.position] * 2
        hover_s = _hover_s(uav, station, route) if plan.bases else None
        make = (uav and uav.autopilot) or autopilot
        missions.append(Mission(make, route[0], _items(make, route, station.altitude_m, hover_s), no_fly))
    if len(missions) > 1:
        warn(
            "missions do not keep UAVs apart: launch one at a time, the farthest station first, "
            "and bring the nearest home first"
        )
    return missions


def _route(chart: Chart, base: Position, station: Station) -> list[Position]:
    ends = [chart.point(position, 0.0) for position in (base, station.position)]
    path = path_at(0.0, ends, chart, ())
    if path is None:
        raise HovermeshError(
            f"the no-fly zones leave no way from the base to the station of {station.uav_id}"
        )
    return [base, *map(chart.position, path[1:-1]), station.position]


def _hover_s(uav: Uav | None, station: Station, route: list[Position]) -> float | None:
    if uav is None or uav.endurance_min is None:
        return None
    travel_s = 2 * sum(ground_distance_m(a, b) for a, b in pairwise(route)) / SPEED_MPS
    travel_s += station.altitude_m / _CLIMB_MPS + station.altitude_m / _DESCENT_MPS
    hover_s = math.floor(uav.endurance_min * 60 * _USABLE_SHARE_OF_BATTERY - travel_s)
    if hover_s < 1:
        raise HovermeshError(
            f"{uav.id} needs {travel_s / 60:.1f} min to reach its station and return at {SPEED_MPS:g} m/s, "
            f"which leaves no reserve of its {uav.endurance_min:g} min"
        )
    return min(hover_s, _LONGEST_HOVER_S)


def _items(
    make: Autopilot, route: list[Position], altitude_m: float, hover_s: float | None
) -> tuple[Item, ...]:
    # Above home, which both makes honour in a mission. PX4 takes sea level only in single commands.
    def at(command: int, position: Position, hold_s: float = 0.0) -> Item:
        return Item(command, ABOVE_HOME, position, altitude_m, hold_s)

    home, *turns, station = route
    hover = at(LOITER_UNLIMITED, station) if hover_s is None else at(LOITER_TIME, station, hover_s)
    return (
        # Both climb where they stand. ArduPilot ignores this position; PX4 then flies to it, so it is the
        # first stop, and the UAVs do not all meet over the base.
        at(TAKEOFF, route[1] if make == "px4" else home),
        *(at(WAYPOINT, stop) for stop in (*turns, station)),
        hover,
        *(at(WAYPOINT, stop) for stop in reversed(turns)),
        # PX4 refuses an item without a position in any other frame.
        Item(RETURN_TO_LAUNCH, NO_POSITION if make == "px4" else ABOVE_HOME),
    )
