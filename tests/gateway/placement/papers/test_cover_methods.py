"""The methods of Sabzehali et al. on bare graphs, against the pseudocode and brute force."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array

from gateway.placement.papers.baselines import at_random, backhaul_greedy, greedy
from gateway.placement.papers.board import board
from gateway.placement.papers.cover_graph import CoverGraph
from gateway.placement.papers.exact import exact
from gateway.placement.papers.grid import in_reach, links_between


def grid_graph(seed, columns, rows, users):
    random = np.random.default_rng(seed)
    cells_m = 100.0 * np.array(list(itertools.product(range(columns), range(rows))))
    covers = in_reach(cells_m, random.uniform(0, cells_m.max(0), (users, 2)), random.choice([75, 110]))
    return CoverGraph(cells_m, links_between(cells_m, random.choice([101, 150, 210])), covers)


def checker(graph):
    """Says whether cells are a solution, by networkx and sets."""
    network = nx.from_scipy_sparse_array(graph.links)
    users = [set(np.flatnonzero(row)) for row in graph.covers.toarray()]

    def solves(cells):
        covered = set().union(*(users[cell] for cell in cells))
        return len(covered) == graph.user_count and nx.is_connected(network.subgraph(cells))

    return network, users, solves


def algorithm_2(graph):
    network, users, solves = checker(graph)
    kept, waiting = set(network), {cell: set(users[cell]) for cell in network}
    while waiting:
        cell = min(waiting, key=lambda k: (len(waiting[k]), len(kept.intersection(network[k]))))
        own = waiting.pop(cell)
        if solves(kept - {cell}):
            kept.remove(cell)
        else:
            waiting = {other: theirs - own for other, theirs in waiting.items()}
    return kept


def test_the_six_users_of_section_viii_d():
    covers = csr_array(np.array([[1, 1, 1, 0, 0, 0], [0, 1, 1, 1, 1, 0], [0, 0, 0, 1, 1, 1]], bool))
    cells_m = np.array([[0.0, 0], [100, 0], [200, 0]])
    graph = CoverGraph(cells_m, links_between(cells_m, 250), covers)
    assert sorted(board(graph)) == [0, 2]
    assert sorted(greedy(graph)) == [0, 1, 2]


@pytest.mark.parametrize("seed", range(25))
def test_board_keeps_the_cells_of_the_pseudocode(seed):
    graph = grid_graph(seed, 7, 6, 14)
    assert set(board(graph)) == algorithm_2(graph)


@pytest.mark.parametrize("seed", range(25))
def test_the_baselines_cover_everyone_and_two_of_them_connect(seed):
    graph = grid_graph(seed, 8, 8, 12)
    _, users, solves = checker(graph)
    assert set().union(*(users[cell] for cell in greedy(graph))) == set(range(12))
    assert set(greedy(graph)) <= set(backhaul_greedy(graph))
    assert solves(backhaul_greedy(graph))
    drawn = at_random(graph, seed)
    assert solves(drawn)
    assert not any(solves(drawn[:count]) for count in range(1, len(drawn)))


@pytest.mark.parametrize("seed", range(40))
def test_exact_equals_brute_force(seed):
    graph = grid_graph(seed, *[(4, 4), (6, 3), (8, 2)][seed % 3], users=2 + seed % 7)
    solves = checker(graph)[2]
    optimum = exact(graph, time_limit_s=200)
    assert solves(optimum.cells)
    assert optimum.fewest_possible == len(optimum.cells)
    assert not any(map(solves, itertools.combinations(range(len(graph)), len(optimum.cells) - 1)))


def test_exact_out_of_time_gives_a_solution_and_claims_no_proof():
    graph = grid_graph(0, 20, 20, 100)
    optimum = exact(graph, time_limit_s=0)
    assert checker(graph)[2](optimum.cells)
    assert optimum.fewest_possible < len(optimum.cells)
