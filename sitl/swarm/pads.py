"""Where a simulation puts its drones: on a grid beside the base."""

import math
from collections.abc import Sequence
from itertools import islice, product

from scipy.optimize import linear_sum_assignment

from gateway.mission.airspace.chart import Chart
from gateway.mission.airspace.geometry import ground_m
from gateway.mission.airspace.paths import path_at
from gateway.model import NoFly, Station
from protocol.errors import HovermeshError
from protocol.geodesy import Position

_SPACING_M = 35.0
_OFF_STATION_M = 25.0
_REACH = 40  # grid steps from the base


def pad_positions(
    base: Position, uav_ids: Sequence[str], stations: Sequence[Station], no_fly: NoFly
) -> dict[str, Position]:
    """Outside the no-fly zones and from under the stations, and matched so that few paths cross."""
    chart, ground_amsl_m = Chart(base, no_fly.keep_out, no_fly.keep_in), base.amsl_m or 0.0
    goals = {station.uav_id: chart.point(station.position, ground_amsl_m) for station in stations}
    steps = sorted(product(range(-_REACH, _REACH + 1), repeat=2), key=lambda step: math.hypot(*step))
    grid = ((east * _SPACING_M, north * _SPACING_M, ground_amsl_m) for east, north in steps[1:])
    nearest = min(goals.values(), key=lambda goal: math.hypot(*goal[:2]))
    free = (
        spot
        for spot in grid
        if chart.has_room_at(spot)
        and all(ground_m(spot, goal) >= _OFF_STATION_M for goal in goals.values())
        and path_at(ground_amsl_m, [spot, nearest], chart, []) is not None
    )
    spots = list(islice(free, len(uav_ids)))
    if len(spots) < len(uav_ids):
        reach_m = _REACH * _SPACING_M
        raise HovermeshError(
            f"the no-fly zones leave no room for {len(uav_ids)} pads within {reach_m:g} m of the base"
        )
    costs = [
        [ground_m(spot, goals[uav_id]) if uav_id in goals else 0.0 for spot in spots] for uav_id in uav_ids
    ]
    _, columns = linear_sum_assignment(costs)
    return {uav_id: chart.position(spots[column]) for uav_id, column in zip(uav_ids, columns, strict=True)}
