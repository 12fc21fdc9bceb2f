"""From a request to stations: the search for its goal, then the finishing touches."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from gateway.model import PlanRequest, Station, Uav
from gateway.placement.anneal.centring import centred
from gateway.placement.anneal.cover import CoverSearch
from gateway.placement.anneal.cover_run import Mender
from gateway.placement.anneal.serve import FleetSearch
from gateway.placement.anneal.serve_replan import with_least_flying
from gateway.placement.anneal.serve_run import Annealer
from gateway.placement.anneal.serve_tidy import as_many_as_fit, drawn_in, with_fewer, without_idle
from gateway.placement.assignment import assign
from gateway.placement.budget import Budget
from gateway.placement.problem import Indices, Problem, distances_m, position_at, positions_xy_m
from gateway.placement.reach import station_at
from protocol.errors import HovermeshError
from protocol.projection import Floats

_SEARCH_SHARE = 0.97  # the rest is for finishing
_REPLAN_SEARCH_SHARE = 0.55  # the rest is for shortening the flights


def load_kernel(request: PlanRequest, problem: Problem) -> None:
    """Compiles the loop that this request needs, or reads it from the cache."""
    tiny = replace(problem.with_uavs(np.arange(1)), places=problem.places[np.arange(1)])
    if request.fleet is None:
        Mender(tiny, np.random.default_rng(0)).loss_m(np.zeros((1, 2)))
    else:
        Annealer(tiny, np.random.default_rng(0)).judge(np.zeros((1, 2)))


def solve(
    request: PlanRequest,
    problem: Problem,
    bound: float,
    budget: Budget,
    report: Callable[[float], None],
    hint: Sequence[Station] = (),
) -> list[Station]:
    """`report` hears the best result so far. The search builds on `hint`, but is free to leave it."""
    random = np.random.default_rng(request.seed)
    if request.fleet is None:
        present_m = positions_xy_m(problem.frame, [station.position for station in request.start])
        search = CoverSearch(problem, bound, random)
        fragile_m = positions_xy_m(problem.frame, [station.position for station in hint])
        xy_m = search.run(budget.part(_SEARCH_SHARE), report, problem.airspace.nearest(present_m), fragile_m)
        return _covering_stations(request, problem, xy_m, present_m)

    flying = _able_to_link(problem)
    hinted = {station.uav_id: positions_xy_m(problem.frame, [station.position])[0] for station in hint}
    hint_m = np.array([hinted.get(request.fleet[k].id, (np.nan, np.nan)) for k in flying]) if hint else None
    fleet_search = FleetSearch(problem.with_uavs(flying), bound, random)
    layout = fleet_search.run(
        budget.part(_REPLAN_SEARCH_SHARE if request.start else _SEARCH_SHARE), report, hint_m
    )
    if layout.score == -np.inf:
        kept, part = as_many_as_fit(problem.with_uavs(flying), layout.xy_m, random)
        if part is None:
            raise HovermeshError(_why_none(problem))
        flying, layout = flying[kept], part
    if request.start and layout.served > 0:
        layout = with_least_flying(problem.with_uavs(flying), layout, random, budget.part(_SEARCH_SHARE))
    elif layout.served > 0 and budget.used < _SEARCH_SHARE - 0.01:
        fewer, layout = with_fewer(problem.with_uavs(flying), layout, random, budget.part(0.1))
        flying = flying[fewer]
        layout = layout._replace(xy_m=drawn_in(problem.with_uavs(flying), layout, random, budget.part(0.1)))
    useful = without_idle(problem.with_uavs(flying), layout, random)
    uavs = [request.fleet[k] for k in flying[useful]]
    return _fleet_stations(request, problem.with_uavs(flying[useful]), uavs, layout.xy_m[useful])


def _able_to_link(problem: Problem) -> Indices:
    """A UAV whose links are shorter than the least spacing can only fly alone."""
    fleet = problem.fleet
    able = np.flatnonzero(fleet.link_m > problem.spacing_m)
    if len(able) < 2 and problem.survive:
        raise HovermeshError("to survive a loss takes two UAVs that can link to each other from 50 m apart")
    return able if len(able) > 1 else np.lexsort((fleet.radius_m, fleet.capacity))[-1:]


def _why_none(problem: Problem) -> str:
    room = "outside the no-fly zones" if problem.airspace.restricted else "50 m apart"
    if not len(problem.bases_xy_m):
        return f"found no two stations {room} and in range of each other"
    uavs = "two linked UAVs" if problem.survive else "a UAV"
    return f"found no way to put {uavs} in reach of a base and {room}"


def _fleet_stations(request: PlanRequest, problem: Problem, uavs: list[Uav], xy_m: Floats) -> list[Station]:
    rough = _stations(request, problem, uavs, xy_m)
    assignment = assign(request.people, rough, request.channel)
    among_inhabited = np.cumsum(request.people.weight > 0) - 1
    duties = [among_inhabited[assignment.place[assignment.station == k]] for k in range(len(uavs))]
    moved = np.flatnonzero((xy_m != problem.fleet.present_xy_m).any(1))
    settled = _stations(request, problem, uavs, centred(problem, xy_m, duties, moved))
    as_many = assign(request.people, settled, request.channel).served >= assignment.served * (1 - 1e-12)
    return settled if as_many else rough


def _covering_stations(
    request: PlanRequest, problem: Problem, xy_m: Floats, present_m: Floats
) -> list[Station]:
    """UAVs that are on station go to the new ones by the least flying; the others get new names."""
    if len(problem.bases_xy_m):
        xy_m = xy_m[np.argsort(distances_m(xy_m, problem.bases_xy_m).min(1), kind="stable")]
    old, new = linear_sum_assignment(np.sqrt(distances_m(present_m, xy_m)))
    flown = problem.with_uavs(np.zeros(len(xy_m), np.intp))
    flown.fleet.present_xy_m[new] = present_m[old]
    inherited = {k: request.start[j].uav_id for j, k in zip(old, new, strict=True)}
    taken = {station.uav_id for station in request.start}
    fresh = (name for number in count(1) if (name := f"uav-{number}") not in taken)
    names = [inherited.get(k) or next(fresh) for k in range(len(xy_m))]
    nearest = KDTree(xy_m).query(problem.places.xy_m, range(1, 2 + problem.survive))[1]
    duties = [np.flatnonzero((nearest == k).any(1)) for k in range(len(xy_m))]
    xy_m = centred(flown, xy_m, duties, np.flatnonzero((xy_m != flown.fleet.present_xy_m).any(1)))
    if len(old):
        xy_m = _left_in_place(problem, xy_m, new, present_m[old])
    return _stations(request, problem, names, xy_m)


def _left_in_place(problem: Problem, xy_m: Floats, uavs: Indices, present_m: Floats) -> Floats:
    """Undoes each move that the new layout can do without."""
    mender = Mender(problem, np.random.default_rng(0))
    for k, at_m in zip(uavs, present_m, strict=True):
        if (xy_m[k] != at_m).any() and problem.airspace.allows(at_m):
            tried_m = xy_m.copy()
            tried_m[k] = at_m
            if mender.mend(tried_m, 0, Budget(0))[1]:
                xy_m = tried_m
    return xy_m


def _stations(
    request: PlanRequest, problem: Problem, uavs: Sequence[Uav | str], xy_m: Floats
) -> list[Station]:
    return [
        station_at(request, uav, position_at(problem.frame, at_m))
        for uav, at_m in zip(uavs, xy_m, strict=True)
    ]
