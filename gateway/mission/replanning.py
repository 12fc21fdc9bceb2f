"""New stations for the UAVs that are left, or for people who have moved. Runs in the solver's process."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np
from scipy.optimize import linear_sum_assignment

from gateway.mission.airspace.geometry import CRUISE_MPS
from gateway.mission.events import Solve, Solved
from gateway.mission.outlines import round_about, zones_of
from gateway.mission.setup import post_of, stations_of
from gateway.mission.status import Post
from gateway.model import NoFly, PlanRequest, Station, Uav
from gateway.placement import plan
from gateway.placement.assignment import assign
from gateway.placement.reach import station_at
from gateway.placement.verify import plan_from_stations
from protocol.errors import HovermeshError
from protocol.geodesy import Position, east_north_m, ground_distance_m, offset

_TIME_LIMIT_S = 4.0  # new waypoints are due within 15 s of a loss
# After a loss, a swarm that still serves this share moves only if the gain soon makes up for the move.
_GOOD_ENOUGH, _PAYBACK_S, _MOMENTS = 0.96, 300.0, 5
_KEEP_OFF_M = 20.0
_INSIDE_FENCE_M = 5.0


def replan(request: PlanRequest, uavs: Mapping[str, Uav], asked: Solve) -> tuple[Solved, float | None]:
    """The answer, and the bound on what these UAVs can serve."""
    present = stations_of(asked.posts, request, uavs)
    for_fleet = replace(
        request,
        fleet=tuple(uavs[candidate.uav_id] for candidate in asked.candidates),
        no_fly=_zones_now(request.no_fly, asked),
        # After a loss, serving people comes before surviving the next one.
        survive=request.survive if asked.reason == "people" else 0,
        # A saved plan may have been lowered by hand, and only those heights were checked.
        altitude_m=min([request.altitude_m, *(post.altitude_m for post in asked.posts)]),
        method=PlanRequest.method,
        time_limit_s=min(request.time_limit_s, _TIME_LIMIT_S),
        start=present,
    )
    try:
        new = plan(for_fleet)
    except HovermeshError as error:
        return Solved(asked.number, remark=str(error)), None
    whereabouts = {candidate.uav_id: candidate.position for candidate in asked.candidates}
    posts = least_flying(new.stations, whereabouts, request, uavs, in_haste=asked.reason == "fleet")
    before = served_through_base(present, request)
    if asked.reason == "fleet" and _GOOD_ENOUGH * new.served <= before < new.served:
        missed = _people_seconds_missed(stations_of(posts, request, uavs), whereabouts, before, request)
        if missed > (new.served - before) * _PAYBACK_S:
            return Solved(asked.number, (), float(new.served), before), new.bound
    return Solved(asked.number, posts, float(new.served), before), new.bound


def _zones_now(given: NoFly, asked: Solve) -> NoFly:
    """Every drone's fence binds every station, since any of them may be sent there."""
    stored = zones_of(asked.stored_fences)
    strays = (round_about(line, _KEEP_OFF_M, 12) for line in asked.avoid)
    circles = (round_about([at], radius_m - _INSIDE_FENCE_M, 64) for at, radius_m in asked.fences)
    return replace(
        given,
        keep_out=(*given.keep_out, *stored.keep_out, *strays),
        keep_in=(*given.keep_in, *stored.keep_in, *circles),
    )


def _people_seconds_missed(
    stations: Sequence[Station], whereabouts: Mapping[str, Position], before: float, request: PlanRequest
) -> float:
    """While all fly straight to their new stations, and links break on the way."""
    legs = [(s, east_north_m(s.position, whereabouts[s.uav_id])) for s in stations]
    step_m = max(math.hypot(*leg) for _, leg in legs) / _MOMENTS
    missed = 0.0
    for moment in range(_MOMENTS):
        flying = []
        for station, (east_m, north_m) in legs:
            left = max(1 - (moment + 0.5) * step_m / max(math.hypot(east_m, north_m), 1e-9), 0.0)
            flying.append(replace(station, position=offset(station.position, left * east_m, left * north_m)))
        missed += (before - served_through_base(flying, request)) * step_m / CRUISE_MPS
    return missed


def served_through_base(stations: Sequence[Station], request: PlanRequest) -> float:
    """What the best connected group of stations serves. Where there are bases, it must reach one."""
    if not stations:
        return 0.0
    network = nx.Graph(list(plan_from_stations(stations, request, bound=math.inf).links))
    network.add_nodes_from(station.uav_id for station in stations)
    groups = ([s for s in stations if s.uav_id in group] for group in nx.connected_components(network))
    linked = (group for group in groups if not request.bases or _reaches_a_base(group, request.bases))
    return max((assign(request.people, group, request.channel).served for group in linked), default=0.0)


def least_flying(
    stations: Sequence[Station],
    whereabouts: Mapping[str, Position],
    request: PlanRequest,
    uavs: Mapping[str, Uav],
    *,
    in_haste: bool = False,
) -> tuple[Post, ...]:
    """Any UAV that can do a station's work may take it; the total distance flown is the least.

    In haste it is the sum of squares: several short flights at once close a gap sooner than a long one.
    """
    uav_ids = list(whereabouts)
    distances_m = np.array(
        [
            [
                ground_distance_m(whereabouts[uav_id], station.position)
                if uav_id == station.uav_id
                or _can_hold(station_at(request, uavs[uav_id], station.position), station)
                else math.inf
                for uav_id in uav_ids
            ]
            for station in stations
        ]
    )
    rows, columns = linear_sum_assignment(distances_m**2 if in_haste else distances_m)
    return tuple(
        post_of(replace(stations[row], uav_id=uav_ids[column]))
        for row, column in zip(rows, columns, strict=True)
    )


def _can_hold(offered: Station, needed: Station) -> bool:
    return (
        offered.coverage_radius_m >= needed.coverage_radius_m
        and offered.link_range_m >= needed.link_range_m
        and offered.tx_power_dbm == needed.tx_power_dbm
        and (offered.capacity is None or offered.capacity >= needed.served)
    )


def _reaches_a_base(stations: Sequence[Station], bases: Sequence[Position]) -> bool:
    return any(ground_distance_m(s.position, base) <= s.coverage_radius_m for s in stations for base in bases)
