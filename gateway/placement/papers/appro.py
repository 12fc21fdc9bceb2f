"""approAlg, approAlgPlus and the equal-UAV baseline of Li et al. Each gives the UAVs' cells."""

from itertools import combinations, islice

import numpy as np
from numpy.typing import NDArray

from gateway.placement.papers.kernel_deployment import FleetProblem, best_deployment, place_greedily
from gateway.placement.papers.kernel_flow import new_flow
from gateway.placement.papers.segments import best_segments, hop_quotas, longest_path

Cells = NDArray[np.int64]

_SUBSETS_AT_A_TIME = 64  # between these, Ctrl-C is heard


def appro_alg(problem: FleetProblem, subset_size: int) -> Cells:
    """Algorithm 2."""
    return _first_deployment(problem, subset_size)[1]


def appro_alg_plus(problem: FleetProblem, subset_size: int) -> Cells:
    """Algorithm 3: bisects for the longest path that the fleet can still connect."""
    most, best = _first_deployment(problem, subset_size)
    fits, too_long = longest_path(len(problem.capacity), subset_size), len(problem.capacity) + 1
    while len(best) and fits + 1 < too_long:
        guess = (fits + too_long) // 2
        served, cells = _deploy(problem, subset_size, guess)
        fits, too_long = (guess, too_long) if len(cells) else (fits, guess)
        if served > most:
            most, best = served, cells
    return best


def equal_uavs(problem: FleetProblem, average: FleetProblem, subset_size: int) -> Cells:
    """Section I-B: finds cells for a fleet of average UAVs, then lets the real ones pick, largest first."""
    cells = appro_alg_plus(average, subset_size)
    place_greedily(problem, new_flow(problem.weight, len(problem.capacity)), cells, 0, 0)
    return cells


def _first_deployment(problem: FleetProblem, subset_size: int) -> tuple[float, Cells]:
    """At L_max. The paper has no base; with one, shorter paths are tried too, which leave it more relays."""
    longest = longest_path(len(problem.capacity), subset_size)
    shortest = longest if problem.reaches_base.all() else subset_size
    deployments = (_deploy(problem, subset_size, length) for length in range(longest, shortest - 1, -1))
    return max(deployments, key=lambda deployment: deployment[0])


def _deploy(problem: FleetProblem, subset_size: int, path_length: int) -> tuple[float, Cells]:
    quotas = np.array(hop_quotas(best_segments(path_length, subset_size)), np.int64)
    flow = new_flow(problem.weight, len(problem.capacity))
    # Crowded cells come first: a good answer early lets more of the rest be dropped.
    subsets = combinations(np.argsort(-problem.reach_people[0], kind="stable").tolist(), subset_size)
    most, best = -1.0, np.empty(0, np.int64)
    while batch := list(islice(subsets, _SUBSETS_AT_A_TIME)):
        most, cells = best_deployment(problem, flow, np.array(batch, np.int64), quotas, most)
        best = cells if len(cells) else best
    return most, best
