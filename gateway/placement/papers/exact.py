"""The integer program of Sabzehali et al. (Section IV) on HiGHS, with connectivity as lazy cuts.

The paper writes out a constraint for every subset of cells. Here there is one variable a cell, and a
set of cells that cuts the grid in two gets its constraint only once an answer has needed it. Each round
asks for one UAV fewer than the best plan so far, so the round that finds nothing is the proof.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from gateway.placement.papers.baselines import backhaul_greedy, with_relays
from gateway.placement.papers.board import board
from gateway.placement.papers.cover_graph import Cells, CoverGraph, row


@dataclass(frozen=True)
class GridOptimum:
    cells: list[int]
    fewest_possible: int  # proven, for this grid only; `len(cells)` unless time ran out


def exact(graph: CoverGraph, time_limit_s: float) -> GridOptimum:
    deadline_s = time.monotonic() + time_limit_s
    best = min(board(graph), backhaul_greedy(graph), key=len)
    program, fewest = _Program(graph), 1
    for ring in _rings(graph, best):
        program.require_one_of(ring)
    while fewest < len(best) and (left_s := deadline_s - time.monotonic()) > 0:
        cells, bound = program.solve(fewest, len(best) - 1, left_s)
        fewest = max(fewest, bound)
        if len(cells):
            best = min(best, _repaired(graph, cells), key=len)
            _cut_off(graph, program, graph.networks(cells))
    return GridOptimum(best, fewest)


class _Program:
    """Equations 6 to 9: the fewest cells that cover every user."""

    def __init__(self, graph: CoverGraph) -> None:
        count, self._highs = len(graph), highspy.Highs()
        self._highs.silent()
        # Python sees Ctrl-C only while its own code runs, so give it some to run.
        self._highs.cbMipInterrupt.subscribe(lambda _: None)
        self._required: set[bytes] = set()
        cells, ones = np.arange(count, dtype=np.int32), np.ones(count)
        self._highs.addVars(count, np.zeros(count), ones)
        self._highs.changeColsCost(count, cells, ones)
        self._highs.changeColsIntegrality(count, cells, np.full(count, highspy.HighsVarType.kInteger))
        self._highs.addRow(0, count, count, cells, ones)
        cells_over = graph.covers.T.tocsr()
        for user in range(graph.user_count):
            self.require_one_of(row(cells_over, user))

    def require_one_of(self, cells: Cells | NDArray[np.int32]) -> None:
        columns = np.sort(cells).astype(np.int32)
        if columns.tobytes() not in self._required:
            self._required.add(columns.tobytes())
            self._highs.addRow(1, math.inf, len(columns), columns, np.ones(len(columns)))

    def require_one_with(self, cell: int, cells: Cells) -> None:
        columns = np.append(cells, cell).astype(np.int32)
        self._highs.addRow(0, math.inf, len(columns), columns, np.append(np.ones(len(cells)), -1))

    def solve(self, least: int, most: int, time_limit_s: float) -> tuple[NDArray[np.intp], int]:
        """The best cells found, if any, and a proven least count."""
        self._highs.changeRowBounds(0, least, most)
        self._highs.setOptionValue("time_limit", time_limit_s)
        self._highs.run()
        status, info, nothing = self._highs.getModelStatus(), self._highs.getInfo(), np.empty(0, np.intp)
        if status == highspy.HighsModelStatus.kInfeasible:
            return nothing, most + 1
        bound = math.ceil(min(max(info.mip_dual_bound, least), most + 1) - 1e-6)
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return nothing, bound
        return np.flatnonzero(np.array(self._highs.getSolution().col_value) > 0.5), bound


def _rings(graph: CoverGraph, plan: list[int]) -> Iterator[NDArray[np.intp]]:
    """Around a user's cells, each ring of equal hops holds a UAV until the farthest user is in reach."""
    cells_over = graph.covers.T.tocsr()
    # One user below each UAV of a good plan spreads the rings over the area at little cost.
    for user in sorted({int(user) for cell in plan for user in graph.users(cell)[:1]}):
        hops = dijkstra(graph.links, indices=row(cells_over, user), unweighted=True, min_only=True)
        farthest = np.minimum.reduceat(hops[cells_over.indices], cells_over.indptr[:-1]).max()
        for ring in range(1, int(farthest)):
            yield np.flatnonzero(hops == ring)


def _cut_off(graph: CoverGraph, program: _Program, networks: list[NDArray[np.intp]]) -> None:
    """A plan with no UAV on the border of a network lies wholly on one side, which must cover everyone."""
    for network in networks:
        if graph.covers_everyone(network):
            continue
        border = np.setdiff1d(graph.links[network].indices, network)
        sides = graph.networks(np.setdiff1d(np.arange(len(graph)), border))
        if any(map(graph.covers_everyone, sides)):
            for cell in network:
                program.require_one_with(cell, border)
        else:
            program.require_one_of(border)


def _repaired(graph: CoverGraph, cells: Cells) -> list[int]:
    joined = with_relays(graph, cells)
    return [joined[kept] for kept in board(graph.restricted_to(joined))]
