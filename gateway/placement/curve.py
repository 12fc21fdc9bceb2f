"""People served against the size of the fleet: how many drones to bring."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gateway.model import Plan, PlanRequest, Station, Uav
from gateway.placement import planner
from gateway.placement.budget import Budget
from gateway.placement.reach import coverage_radius_m
from protocol.errors import HovermeshError, InputError

_MOST_POINTS = 24


class CurvePoint(NamedTuple):
    uavs: int
    served: float
    bound: float  # proven, for the same UAVs
    uav_ids: tuple[str, ...]  # those to bring


def fleet_curve(
    request: PlanRequest, progress: planner.Progress | None = None, whole: Plan | None = None
) -> list[CurvePoint]:
    """For a growing part of the fleet, the largest UAVs first. The sizes share one time limit between them.

    The last point is the request's own plan, made here unless given as `whole`. With no fleet, the UAVs have
    no limit on capacity, and the curve ends where everyone is covered.
    """
    if planner.method_named(request.method) != planner.OWN_METHOD:
        raise InputError(f"the curve is made by {planner.OWN_METHOD}; leave out --method")
    tell, whole = progress or (lambda _line: None), whole or planner.plan(request, progress)
    fleet = request.fleet or tuple(Uav(station.uav_id, request.people.total) for station in whole.stations)
    fleet = tuple(sorted(fleet, key=lambda uav: (-uav.capacity, -coverage_radius_m(request, uav))))
    sizes = np.unique(np.linspace(1, len(fleet), _MOST_POINTS).round()).astype(int).tolist()
    budget, points = Budget(request.time_limit_s, request.work), []
    stations: tuple[Station, ...] = ()
    served = 0.0
    for at, size in enumerate(sizes[:-1]):
        tell(f"Curve: {size} of {len(fleet)} UAVs")
        share = budget.part(size / sum(sizes[at:-1]))
        made, bound = _plan_part(replace(request, fleet=fleet[:size], start=()), stations, share)
        if made and made.served > served:
            stations, served = made.stations, made.served
        points.append(CurvePoint(size, served, bound, tuple(uav.id for uav in fleet[:size])))
    bound = whole.people if whole.covers_everyone else whole.bound
    return [*points, CurvePoint(len(fleet), max(served, whole.served), bound, tuple(uav.id for uav in fleet))]


def _plan_part(request: PlanRequest, hint: tuple[Station, ...], budget: Budget) -> tuple[Plan | None, float]:
    """The plan, unless these few UAVs can serve nobody, and the bound."""
    try:
        problem, bound = planner.prepare(request)
    except HovermeshError:
        return None, 0.0
    planner.load_solver(request, problem, bound, budget, lambda _line: None)
    from gateway.placement.anneal.solver import solve

    try:
        stations = solve(request, problem, bound.value, budget, lambda _best: None, hint)
        made = planner.checked_plan(stations, request, problem, bound)
    except HovermeshError:
        return None, bound.value
    return made, made.bound
