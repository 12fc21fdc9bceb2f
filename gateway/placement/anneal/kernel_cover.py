"""Simulated annealing of a fixed number of stations, until every place is covered and every rule kept.

A place that is short of cover costs its distance from being covered, times an urgency that grows for as
long as it stays so. That keeps a search from settling with the same few places left out.
"""

import math
from typing import Any

import numpy as np

from gateway.placement.anneal.kernel_formation import (
    NOBODY,
    Formation,
    allowed,
    drawn_within,
    length,
    move,
    one_of,
    scattered,
    squared,
    strain_m,
    uniform,
)
from gateway.placement.anneal.kernel_grid import Grid, cells_around
from gateway.placement.compiling import entry, inner

# `lacks` is how many more UAVs must cover the place; `short` is a list, of the places where that is above 0.
PLACE = np.dtype(
    [(name, "f8") for name in ("x", "y", "radius_m", "urgency", "cost_m")]
    + [("lacks", "i4"), ("short", "i4")]
)
RUN = np.dtype(
    [(name, "f8") for name in ("radius_m", "temperature_m", "strain_price", "floor_m", "cost_m", "strain_m")]
    + [("short_count", "i8"), ("steps", "i8")]
)


@entry
def anneal(formation: Formation, places: Any, grid: Grid, runs: Any, steps: int) -> None:
    """Starts from each UAV's `to_x`, `to_y` and ends there, as soon as the layout is sound."""
    uavs, status, run = formation.uavs, formation.status[0], runs[0]
    for k in range(len(uavs)):
        move(formation, k)
        if uavs[k].x != uavs[k].to_x or uavs[k].y != uavs[k].to_y:
            _recount(formation, places, grid, run, k)
    run.short_count = 0
    for p in range(len(places)):
        places[p].cost_m = 0.0
        if places[p].lacks > 0:
            places[run.short_count].short = p
            places[p].cost_m = _cost_m(formation, places[p], run, NOBODY)
            run.short_count += 1
    strain, run.steps = strain_m(formation, np.inf), 0
    while run.steps < steps and (run.short_count or strain > 0):
        run.steps += 1
        k = _propose(formation, places, run, strain)
        allowance_m = run.strain_price * strain - run.temperature_m * math.log(uniform(status))
        allowance_m -= _added_cost_m(formation, places, grid, run, k, allowance_m)
        if allowance_m < 0 or not allowed(formation, uavs[k].to_x, uavs[k].to_y):
            continue
        move(formation, k)
        new_strain = strain_m(formation, allowance_m / run.strain_price)
        if run.strain_price * new_strain > allowance_m:
            move(formation, k)
            continue
        strain = new_strain
        _recount(formation, places, grid, run, k)
        _reprice(formation, places, run, k)
    run.cost_m, run.strain_m = 0.0, strain
    for i in range(run.short_count):
        run.cost_m += places[places[i].short].cost_m
    for k in range(len(uavs)):
        uavs[k].to_x, uavs[k].to_y = uavs[k].x, uavs[k].y


@inner
def _cost_m(formation: Formation, place: Any, run: Any, moved: int) -> float:
    """With UAV `moved` taken to be at its `to_x`, `to_y`."""
    uavs, reach = formation.uavs, place.radius_m * place.radius_m
    lacks, nearest = 1 + formation.status[0].survive, 4 * run.radius_m * run.radius_m
    for k in range(len(uavs)):
        x, y = (uavs[k].to_x, uavs[k].to_y) if k == moved else (uavs[k].x, uavs[k].y)
        apart = squared(x - place.x, y - place.y)
        lacks -= apart <= reach
        nearest = min(nearest, apart if apart > reach else np.inf)
    return max(lacks, 0) * place.urgency * (math.sqrt(nearest) - place.radius_m + run.floor_m)


@inner
def _is_near(uav: Any, place: Any, run: Any) -> bool:
    nearer = min(squared(uav.x - place.x, uav.y - place.y), squared(uav.to_x - place.x, uav.to_y - place.y))
    return nearer < 4 * run.radius_m * run.radius_m


@inner
def _added_cost_m(formation: Formation, places: Any, grid: Grid, run: Any, k: int, enough_m: float) -> float:
    """Of the move that is proposed for UAV `k`. Stops early past `enough_m`."""
    uav, added_m = formation.uavs[k], 0.0
    for i in range(run.short_count):
        place = places[places[i].short]
        if _is_near(uav, place, run):
            added_m += _cost_m(formation, place, run, k) - place.cost_m
    first, last, width = cells_around(grid, uav.x, uav.y, run.radius_m)
    while first <= last:
        for p in range(np.uint32(grid.starts[first]), np.uint32(grid.starts[first + width])):
            place = places[p]
            reach = place.radius_m * place.radius_m
            before = squared(place.x - uav.x, place.y - uav.y)
            after = squared(place.x - uav.to_x, place.y - uav.to_y)
            if (place.lacks == 0) & (before <= reach) & (after > reach):
                added_m += _cost_m(formation, place, run, k)
                if added_m > enough_m:
                    return added_m
        first += grid.columns
    return added_m


@inner
def _recount(formation: Formation, places: Any, grid: Grid, run: Any, k: int) -> None:
    """After `move`: cover is added where UAV `k` is, and then taken from where it was."""
    uav = formation.uavs[k]
    x, y, change = uav.x, uav.y, -1
    for _arriving_then_leaving in range(2):
        first, last, width = cells_around(grid, x, y, run.radius_m)
        while first <= last:
            for p in range(np.uint32(grid.starts[first]), np.uint32(grid.starts[first + width])):
                place = places[p]
                place.lacks += change * (squared(place.x - x, place.y - y) <= place.radius_m * place.radius_m)
                if place.lacks > 0 and place.cost_m == 0:
                    place.cost_m = np.inf
                    places[run.short_count].short = p
                    run.short_count += 1
            first += grid.columns
        x, y, change = uav.to_x, uav.to_y, 1


@inner
def _reprice(formation: Formation, places: Any, run: Any, k: int) -> None:
    kept = 0
    for i in range(run.short_count):
        place = places[places[i].short]
        if _is_near(formation.uavs[k], place, run):
            place.cost_m = _cost_m(formation, place, run, NOBODY)
        places[kept].short = places[i].short
        kept += place.lacks > 0
    run.short_count = kept


@inner
def _propose(formation: Formation, places: Any, run: Any, strain: float) -> int:
    """Picks a UAV and sets its `to_x`, `to_y`. Most moves are near something that is wrong."""
    uavs, status = formation.uavs, formation.status[0]
    k, kind = one_of(status, len(uavs)), uniform(status)
    span_m = min(run.radius_m, uavs[k].link_m)
    x, y = scattered(status, 0.0, 0.0, 0.003 * span_m, span_m)
    if kind < 0.6:
        uavs[k].to_x, uavs[k].to_y = uavs[k].x + x, uavs[k].y + y
        return k
    if run.short_count and (strain == 0 or status.loose_uav == NOBODY or uniform(status) < 0.7):
        place = places[places[one_of(status, run.short_count)].short]
        goal_x, goal_y, range_m = place.x, place.y, place.radius_m
        near = _nearby_uav(formation, goal_x, goal_y, range_m)
        landing_x, landing_y = scattered(status, goal_x, goal_y, 0.3 * range_m, range_m)
    else:
        near = max(status.loose_uav, 0)
        goal_x, goal_y, range_m = status.loose_x, status.loose_y, uavs[near].link_m
        landing_x, landing_y = (uavs[near].x + goal_x) / 2 + x, (uavs[near].y + goal_y) / 2 + y
    if kind < 0.7:
        uavs[k].to_x, uavs[k].to_y = landing_x, landing_y
        return k
    uav = uavs[near]
    uav.to_x, uav.to_y = drawn_within(uav.x + x, uav.y + y, goal_x, goal_y, range_m)
    return near


@inner
def _nearby_uav(formation: Formation, x: float, y: float, range_m: float) -> int:
    """One of those that are just out of range."""
    uavs, least_m, nearest = formation.uavs, np.inf, 0
    for k in range(len(uavs)):
        short_m = length(uavs[k].x - x, uavs[k].y - y) - range_m
        if 0 < short_m < least_m + range_m:
            short_m += range_m * uniform(formation.status[0])
            if short_m < least_m:
                least_m, nearest = short_m, k
    return nearest
