"""The compiled search against the paper's pseudocode and against brute force, on a tiny grid."""

import itertools
import math

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from gateway.placement.papers.appro import appro_alg, appro_alg_plus
from gateway.placement.papers.grid import links_between
from gateway.placement.papers.kernel_deployment import FAR, best_deployment, hop_table
from gateway.placement.papers.kernel_flow import new_flow
from gateway.placement.papers.most_served import Ground, fleet_problem
from gateway.placement.papers.segments import best_segments, hop_quotas, longest_path
from tests.gateway.placement.papers.test_kernel_flow import most_served


def tiny_problem(seed, columns, rows, uavs):
    random = np.random.default_rng(seed)
    cells_m = 100.0 * np.array(list(itertools.product(range(columns), range(rows))))
    links = links_between(cells_m, 101)
    places_m = random.uniform(0, cells_m.max(0), (12, 2))
    hops = hop_table(links.indptr, links.indices, uavs - 1)
    ground = Ground(cells_m, hops, places_m, random.integers(1, 9, 12).astype(float), np.empty((0, 2)))
    radii_m = random.choice([80.0, 130.0], uavs)
    capacity = np.sort(random.integers(2, 20, uavs))[::-1].astype(float)
    return fleet_problem(ground, capacity, np.repeat(radii_m[:, None], 12, axis=1), radii_m)


def served_from(problem, cells):
    rows = [problem.radio[uav] * len(problem.hops) + cell for uav, cell in enumerate(cells)]
    places = [problem.reach_places[problem.reach_starts[row] : problem.reach_starts[row + 1]] for row in rows]
    return most_served(problem.weight, list(zip(places, problem.capacity, strict=False)))


def is_connected(problem, cells):
    return connected_components(problem.hops[np.ix_(cells, cells)] == 1)[0] == 1


def lines_8_to_12(problem, subset, quotas):
    hops, chosen = problem.hops[subset].min(0), []

    def is_independent(cells):
        return all(sum(hops[cells] >= h) <= quota for h, quota in enumerate([*quotas, 0]))

    for _ in range(quotas[0]):
        nearest_first = np.argsort(hops, kind="stable").tolist()
        feasible = [cell for cell in nearest_first if cell not in chosen and is_independent([*chosen, cell])]
        chosen.append(max(feasible, key=lambda cell: served_from(problem, [*chosen, cell])))
    return chosen


@pytest.mark.parametrize("seed", range(24))
def test_one_subset_gets_the_cells_of_the_pseudocode(seed):
    problem, subset = tiny_problem(seed, 5, 3, 7), [[seed % 15], [6, 9]][seed % 2]
    quotas = hop_quotas(best_segments(longest_path(7, len(subset)), len(subset)))
    flow = new_flow(problem.weight, 7)
    served, cells = best_deployment(problem, flow, np.array([subset]), np.array(quotas), -1.0)
    assert cells[: quotas[0]].tolist() == lines_8_to_12(problem, subset, quotas)
    assert set(subset) <= set(cells)
    assert len(set(cells)) == len(cells)
    assert is_connected(problem, cells)
    assert served == pytest.approx(served_from(problem, cells))


@pytest.mark.parametrize("seed", range(10))
def test_dropping_subsets_early_loses_nothing(seed):
    problem, quotas = tiny_problem(seed, 5, 3, 5), np.array([4, 3, 1])
    flow = new_flow(problem.weight, 5)
    each = [best_deployment(problem, flow, np.array([[cell]]), quotas, -1.0)[0] for cell in range(15)]
    assert served_from(problem, appro_alg(problem, 1)) == pytest.approx(max(each))


@pytest.mark.parametrize("subset_size", [1, 2, 3])
@pytest.mark.parametrize("seed", range(4))
def test_both_stay_between_the_guarantee_and_brute_force(seed, subset_size):
    problem = tiny_problem(seed, 4, 2, 4)
    connected = [cells for cells in itertools.combinations(range(8), 4) if is_connected(problem, cells)]
    optimum = max(
        served_from(problem, order) for cells in connected for order in itertools.permutations(cells)
    )
    plain, plus = (
        served_from(problem, method(problem, subset_size)) for method in (appro_alg, appro_alg_plus)
    )
    assert optimum / (3 * math.ceil(6 / longest_path(4, subset_size))) <= plain <= plus <= optimum


def test_hops_are_those_of_scipy():
    links = links_between(np.random.default_rng(1).uniform(0, 1000, (150, 2)), 120)
    expected = shortest_path(csr_array(links), unweighted=True)
    assert (hop_table(links.indptr, links.indices, 6) == np.where(expected <= 6, expected, FAR)).all()
