"""BoaRD, Algorithm 2 of Sabzehali et al.: start with a UAV on every cell, and take away all that can go."""

from collections import deque

import numpy as np

from gateway.placement.papers.cover_graph import CoverGraph, row

_DECIDED = 2**62  # a rank that no later change brings back among the undecided


def board(graph: CoverGraph) -> list[int]:
    neighbours = [set(graph.neighbours(cell).tolist()) for cell in range(len(graph))]
    cells_over = graph.covers.T.tocsr()
    times_covered = np.diff(cells_over.indptr)
    has_fixed_uav = np.zeros(graph.user_count, bool)
    # Lines 5 and 6 as one number: fewest users without a fixed UAV first, then fewest links left.
    per_user = len(graph)
    rank = np.diff(graph.covers.indptr).astype(np.int64) * per_user + np.diff(graph.links.indptr)
    fixed = []
    for _ in range(len(graph)):
        cell = int(rank.argmin())
        rank[cell] = _DECIDED
        users = graph.users(cell)
        if (times_covered[users] == 1).any() or _is_only_way(neighbours, cell):
            fixed.append(cell)
            for user in users[~has_fixed_uav[users]]:
                rank[row(cells_over, user)] -= per_user
            has_fixed_uav[users] = True
        else:
            times_covered[users] -= 1
            rank[graph.neighbours(cell)] -= 1
            for neighbour in neighbours[cell]:
                neighbours[neighbour].remove(cell)
    return fixed


def _is_only_way(neighbours: list[set[int]], cell: int) -> bool:
    """Whether the network splits without `cell`. It holds if the cell's neighbours still find each other."""
    sought = set(neighbours[cell])
    queue = deque([sought.pop()] if sought else [])
    seen = {cell, *queue}
    while queue and sought:
        fresh = neighbours[queue.popleft()] - seen
        seen |= fresh
        queue.extendleft(fresh & sought)
        queue.extend(fresh - sought)
        sought -= fresh
    return bool(sought)
