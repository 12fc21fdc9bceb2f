"""Simulated annealing of a given fleet's stations, for the most people served."""

import math
from typing import Any

import numpy as np

from gateway.placement.anneal.kernel_flow import Flow, most_at, refill, relocate, withdraw
from gateway.placement.anneal.kernel_formation import (
    NOBODY,
    Formation,
    allowed,
    drawn_within,
    move,
    one_of,
    scattered,
    squared,
    strain_m,
    uniform,
)
from gateway.placement.anneal.kernel_grid import Grid
from gateway.placement.compiling import entry, inner

# What flying costs, in people: `per_m2` of squared distance from the home, and `to_leave` it at all.
HOME = np.dtype([(name, "f8") for name in ("x", "y", "per_m2", "to_leave")] + [("moving", "i8")])
RUN = np.dtype(
    [
        (name, "f8")
        for name in ("temperature", "strain_price", "least_served", "best", "best_served", "strain_m")
    ]
)

_OUT: Any = np.int64(-1)
_IN: Any = np.int64(1)
_LONGEST_DRAG = 8


@entry
def anneal(formation: Formation, flow: Flow, grid: Grid, homes: Any, runs: Any, steps: int) -> None:
    """Starts from each UAV's `to_x`, `to_y` and ends there. Keeps the best layout in `best_x`, `best_y`."""
    uavs, status, totals, run = formation.uavs, formation.status[0], flow.totals[0], runs[0]
    flying = 0.0
    for k in range(len(uavs)):
        move(formation, k)
        homes[k].moving = k
        flying += _flying_cost(homes[k], uavs[k].x, uavs[k].y)
    _follow(formation, flow, grid, homes, len(uavs))
    strain = strain_m(formation, np.inf)
    for step in range(steps + 1):
        if strain == 0 and totals.served >= run.least_served and totals.served - flying > run.best:
            run.best, run.best_served = totals.served - flying, totals.served
            for k in range(len(uavs)):
                uavs[k].best_x, uavs[k].best_y = uavs[k].x, uavs[k].y
        if step == steps:
            break
        count = _propose(formation, flow, homes, strain)
        dearer, most_gained = _forecast(formation, flow, grid, homes, count)
        # The move is taken if what it gains, less the price of the strain that it leaves, reaches this.
        needed = run.temperature * math.log(uniform(status)) + dearer - run.strain_price * strain
        if most_gained < needed:
            continue
        _exchange(formation, homes, count)
        new_strain, served = strain_m(formation, (most_gained - needed) / run.strain_price), totals.served
        needed += run.strain_price * new_strain
        promising = most_gained >= needed
        if promising:
            _follow(formation, flow, grid, homes, count)
            if totals.served - served >= needed:
                strain, flying = new_strain, flying + dearer
                continue
        _exchange(formation, homes, count)
        if promising:
            _follow(formation, flow, grid, homes, count)
    run.strain_m = strain
    for k in range(len(uavs)):
        uavs[k].to_x, uavs[k].to_y = uavs[k].x, uavs[k].y


@inner
def _flying_cost(home: Any, x: float, y: float) -> float:
    away_m2 = squared(x - home.x, y - home.y)
    return home.per_m2 * away_m2 + home.to_leave * (away_m2 > 0)


@inner
def _exchange(formation: Formation, homes: Any, count: int) -> None:
    for i in range(count):
        move(formation, homes[i].moving)


@inner
def _follow(formation: Formation, flow: Flow, grid: Grid, homes: Any, count: int) -> None:
    for i in range(count):
        k = homes[i].moving
        relocate(flow, grid, k, formation.uavs[k].x, formation.uavs[k].y)
    refill(flow)


@inner
def _forecast(formation: Formation, flow: Flow, grid: Grid, homes: Any, count: int) -> tuple[float, float]:
    """What the proposed move adds to the cost of flying, and the most people that it can gain."""
    dearer = gained = 0.0
    for i in range(count):
        gained -= withdraw(flow, homes[i].moving, _OUT)
    for i in range(count):
        k = homes[i].moving
        uav = formation.uavs[k]
        dearer += _flying_cost(homes[k], uav.to_x, uav.to_y) - _flying_cost(homes[k], uav.x, uav.y)
        gained += most_at(flow, grid, k, uav.to_x, uav.to_y)
        if not allowed(formation, uav.to_x, uav.to_y):
            gained = -np.inf
    for i in range(count):
        withdraw(flow, homes[i].moving, _IN)
    return dearer, gained


@inner
def _propose(formation: Formation, flow: Flow, homes: Any, strain: float) -> int:
    """Lists the UAVs of a random move in `moving`, each with its `to_x`, `to_y`, and says how many."""
    uavs, status = formation.uavs, formation.status[0]
    k, j, kind = one_of(status, len(uavs)), one_of(status, len(uavs)), uniform(status)
    uav, other = uavs[k], uavs[j]
    homes[0].moving = k
    if kind < 0.6:
        span_m = max(flow.servers[k].radius_m, 0.3 * uav.link_m)
        uav.to_x, uav.to_y = scattered(status, uav.x, uav.y, 0.01 * span_m, span_m)
        return _keep_links(formation, homes, kind < 0.2) if kind < 0.4 else 1
    if kind < 0.68:
        uav.to_x, uav.to_y = other.x, other.y
    elif kind < 0.72 and homes[k].to_leave > 0:
        uav.to_x, uav.to_y = homes[k].x, homes[k].y
    elif kind < 0.76 and strain > 0 and status.loose_uav != NOBODY:
        loose = uavs[status.loose_uav]
        x, y = (loose.x + status.loose_x) / 2, (loose.y + status.loose_y) / 2
        x, y = scattered(status, x, y, 0.05 * uav.link_m, 0.5 * uav.link_m)
        uav.to_x, uav.to_y = drawn_within(x, y, loose.x, loose.y, min(uav.link_m, loose.link_m))
    else:
        _aim_at_waiting(formation, flow, k)
    if j == k or (kind >= 0.68 and uniform(status) < 0.6):
        return 1
    homes[1].moving, other.to_x, other.to_y = j, uav.x, uav.y
    return 2


@inner
def _aim_at_waiting(formation: Formation, flow: Flow, k: int) -> None:
    """Near people who are not served, and mostly in range of the UAV that is closest to them."""
    uavs, status = formation.uavs, formation.status[0]
    place = flow.places[0]
    for _ in range(6):
        place = flow.places[one_of(status, len(flow.places))]
        if flow.groups[place.group].waiting > 0:
            break
    span_m = flow.servers[k].radius_m + 1
    x, y = scattered(status, place.x, place.y, 0.2 * span_m, span_m)
    least, nearest = np.inf, k
    for j in range(len(uavs)):
        apart = squared(uavs[j].x - x, uavs[j].y - y)
        if apart < least and j != k:
            least, nearest = apart, j
    if nearest != k and uniform(status) < 0.75:
        x, y = drawn_within(x, y, uavs[nearest].x, uavs[nearest].y, min(uavs[k].link_m, uavs[nearest].link_m))
    uavs[k].to_x, uavs[k].to_y = x, y


@inner
def _keep_links(formation: Formation, homes: Any, drag: bool) -> int:
    """Where the move would break a link, holds the UAV back, or drags the other end along like a rope."""
    uavs = formation.uavs
    done, count = 0, 1
    while done < count:
        k = homes[done].moving
        uav = uavs[k]
        done += 1
        for j in range(len(uavs)):
            other = uavs[j]
            if not formation.links[k, j >> 6] >> (j & 63) & 1:
                continue
            range_m = min(uav.link_m, other.link_m)
            if squared(other.x - uav.to_x, other.y - uav.to_y) <= range_m * range_m:
                continue
            if not drag:
                uav.to_x, uav.to_y = drawn_within(uav.to_x, uav.to_y, other.x, other.y, range_m)
                continue
            free = count < _LONGEST_DRAG
            for i in range(count):
                free &= homes[i].moving != j
            if free:
                other.to_x, other.to_y = drawn_within(other.x, other.y, uav.to_x, uav.to_y, range_m)
                homes[count].moving = j
                count += 1
    return count
