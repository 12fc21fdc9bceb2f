"""A re-plan's last step: of the layouts that serve nearly the most, one that the UAVs reach soon."""

from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from gateway.placement.anneal.serve_run import Annealer, Layout, Schedule
from gateway.placement.budget import Budget
from gateway.placement.problem import Problem, distances_m
from protocol.projection import Floats

_LEAST_SHARE = 0.975  # of the most that can be served
_COST_OF_A_LINK = 0.04  # of those people, for a flight of one link's length; it grows with the square
_COST_TO_LEAVE = 0.02  # of one UAV's load
_MOVES_A_UAV = 1200
_MOST_RUNS = 40


def with_least_flying(problem: Problem, most: Layout, random: np.random.Generator, budget: Budget) -> Layout:
    """People wait while UAVs fly, and the longest flight decides for how long."""
    lanes = [partial(_lane, problem, most, lane_random) for lane_random in random.spawn(budget.lane_count())]
    return max(budget.side_by_side(lanes), key=lambda layout: layout.score)


def _lane(problem: Problem, most: Layout, random: np.random.Generator, budget: Budget) -> Layout:
    present_m, load = problem.fleet.present_xy_m, most.served / len(problem.fleet)
    on_station = ~np.isnan(present_m[:, 0])
    as_it_stands_m = np.where(on_station[:, None], present_m, most.xy_m)
    as_it_stands_m = problem.airspace.nearest(as_it_stands_m)
    annealer = Annealer(problem, random, least_served=_LEAST_SHARE * most.served)

    def charge(dearness: float) -> None:
        per_link = dearness * _COST_OF_A_LINK * most.served
        annealer.charge_flying(as_it_stands_m, per_link * on_station, _COST_TO_LEAVE * load * on_station)

    def best_of(*layouts_m: Floats) -> Layout:
        charge(1)
        return max(map(annealer.judge, layouts_m), key=lambda layout: layout.score)

    matched_m = _matched(problem, most.xy_m, annealer.loads(most.xy_m))
    best, dearness = best_of(as_it_stands_m, matched_m, most.xy_m), 0.3
    for run in range(_MOST_RUNS):
        if not budget.left or best.score >= most.served * (1 - 1e-9):
            break
        start_m = (as_it_stands_m, best.xy_m, matched_m, best.xy_m)[run % 4]
        hot = load * np.exp(random.uniform(np.log(0.02), np.log(0.2)))
        schedule = Schedule(_MOVES_A_UAV * len(start_m), (hot, 0.001 * load), (3 * load, 100 * load))
        charge(dearness)
        found = annealer.anneal(start_m, schedule, budget.part(1.0))
        # Flying is made as dear as still ends with enough people served.
        dearness = min(dearness * 1.5, 1) if annealer.is_serving_enough() else dearness / 1.8
        best = best_of(best.xy_m, found.xy_m)
    return best


def _matched(problem: Problem, xy_m: Floats, loads: Floats) -> Floats:
    """The same stations, each given to a near UAV that can do about its work."""
    fleet = problem.fleet
    flights = np.nan_to_num(distances_m(fleet.present_xy_m, xy_m) / np.median(fleet.link_m)) ** 2
    dropped = (loads - fleet.capacity[:, None]).clip(0) + loads * (fleet.radius_m[:, None] < fleet.radius_m)
    return xy_m[linear_sum_assignment(_COST_OF_A_LINK * loads.sum() * flights + 3 * dropped)[1]]
