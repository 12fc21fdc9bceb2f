"""Places sorted into square cells, so that those near a point are a few runs of one array."""

from typing import Any, NamedTuple

import numpy as np

from gateway.placement.compiling import inner
from gateway.placement.problem import Indices
from protocol.projection import Floats

_MOST_CELLS_A_SIDE = 1024


class Grid(NamedTuple):
    starts: Any  # where each cell's run begins, row by row
    west_m: float
    south_m: float
    cells_per_m: float
    columns: int
    rows: int


def sort_into_grid(xy_m: Floats, cell_m: float) -> tuple[Grid, Indices]:
    """The grid, and the order in which it expects the places. Stray places share the border's cells."""
    low_m, high_m = np.quantile(xy_m, [0.002, 0.998], axis=0, method="nearest")
    cell_m = max(cell_m, (high_m - low_m).max() / _MOST_CELLS_A_SIDE)
    shape = ((high_m - low_m) / cell_m).astype(np.intp) + 1
    column, row = ((xy_m - low_m) * (1 / cell_m)).clip(0, shape - 1).astype(np.intp).T
    cell = row * shape[0] + column
    order = np.argsort(cell, kind="stable")
    starts = np.searchsorted(cell[order], np.arange(shape.prod() + 1)).astype(np.int32)
    return Grid(starts, float(low_m[0]), float(low_m[1]), float(1 / cell_m), *shape.tolist()), order


@inner
def cells_around(grid: Grid, x: float, y: float, radius_m: float) -> tuple[int, int, int]:
    """The first cell of the first and of the last row that a disc touches, and the cells in a row."""
    x, y = (x - grid.west_m) * grid.cells_per_m, (y - grid.south_m) * grid.cells_per_m
    radius = radius_m * grid.cells_per_m
    west, east = _index(x - radius, grid.columns), _index(x + radius, grid.columns)
    south, north = _index(y - radius, grid.rows), _index(y + radius, grid.rows)
    return south * grid.columns + west, north * grid.columns + west, east - west + 1


@inner
def _index(at: float, count: int) -> int:
    return int(min(max(at, 0.0), count - 1.0))
