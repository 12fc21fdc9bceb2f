"""The three methods that Sabzehali et al. compare BoaRD with (Section VIII-C)."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

from gateway.placement.papers.cover_graph import Cells, CoverGraph, row


def greedy(graph: CoverGraph) -> list[int]:
    """Covers everyone, the cell over most uncovered users first. The UAVs need not be connected."""
    cells_over = graph.covers.T.tocsr()
    uncovered = np.ones(graph.user_count, bool)
    uncovered_below = np.diff(graph.covers.indptr)
    chosen = []
    while uncovered.any():
        chosen.append(int(uncovered_below.argmax()))
        users = graph.users(chosen[-1])
        for user in users[uncovered[users]]:
            uncovered_below[row(cells_over, user)] -= 1
        uncovered[users] = False
    return chosen


def backhaul_greedy(graph: CoverGraph) -> list[int]:
    return with_relays(graph, greedy(graph))


def with_relays(graph: CoverGraph, cells: Cells) -> list[int]:
    """Adds a path of fewest hops for each edge of the cells' Euclidean minimum spanning tree."""
    ends = [int(cell) for cell in cells]
    chosen = set(ends)
    tree = minimum_spanning_tree(squareform(pdist(graph.xy_m[ends])))
    for start, goal in zip(*tree.nonzero(), strict=True):
        if ends[goal] in graph.neighbours(ends[start]):
            continue
        _, previous = dijkstra(graph.links, indices=ends[start], unweighted=True, return_predecessors=True)
        cell = ends[goal]
        while cell != ends[start]:
            chosen.add(cell)
            cell = int(previous[cell])
    return sorted(chosen)


def at_random(graph: CoverGraph, seed: int) -> list[int]:
    """Adds UAVs on random cells until everyone is covered and the UAVs are connected."""
    uncovered = set(range(graph.user_count))
    networks = DisjointSet()
    for cell in np.random.default_rng(seed).permutation(len(graph)).tolist():
        networks.add(cell)
        for neighbour in graph.neighbours(cell).tolist():
            if neighbour in networks:
                networks.merge(cell, neighbour)
        uncovered.difference_update(graph.users(cell).tolist())
        if not uncovered and networks.n_subsets == 1:
            break
    return list(networks)
