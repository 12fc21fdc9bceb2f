"""A quadtree over the globe, written as topic levels, so that one filter covers a cell of any size."""

import math
from functools import lru_cache

from protocol.geodesy import Position

DEPTH = 18  # cells of about 150 m
_SHORTEST_DEGREE_M = 110_500.0
_MOST_CELLS = 25

Block = tuple[int, int, int, int, int]  # depth, first and last row, first and last column


def cell_of(position: Position) -> str:
    size_deg = 360 / (1 << DEPTH)
    return _path(DEPTH, int((position.lat_deg + 90) // size_deg), int((position.lon_deg + 180) // size_deg))


def block_around(position: Position, radius_m: float) -> Block:
    """A small block of cells that holds every point within `radius_m`."""
    half_height_deg = min(radius_m / _SHORTEST_DEGREE_M, 90.0)
    south, north = position.lat_deg - half_height_deg, position.lat_deg + half_height_deg
    narrowest = math.cos(math.radians(min(max(-south, north), 90.0)))
    half_width_deg = 180.0 if narrowest < 1e-9 else min(half_height_deg / narrowest, 180.0)
    depth, size_deg = DEPTH, 360 / (1 << DEPTH)
    while (
        depth and (2 * half_height_deg // size_deg + 2) * (2 * half_width_deg // size_deg + 2) > _MOST_CELLS
    ):
        depth, size_deg = depth - 1, size_deg * 2
    return (
        depth,
        int((max(south, -90.0) + 90) // size_deg),
        int((min(north, 90.0) + 90) // size_deg),
        int((position.lon_deg - half_width_deg + 180) // size_deg),
        int((position.lon_deg + half_width_deg + 180) // size_deg),
    )


def filters_of(block: Block) -> list[str]:
    depth, first_row, last_row, first_column, last_column = block
    if depth == 0:
        return ["#"]
    rows, columns = range(first_row, last_row + 1), range(first_column, last_column + 1)
    return sorted({f"{_path(depth, row, column)}/#" for row in rows for column in columns})


@lru_cache(maxsize=1024)
def _path(depth: int, row: int, column: int) -> str:
    # Taking `depth` bits of the column wraps it across the antimeridian.
    return "/".join(str(2 * (row >> bit & 1) + (column >> bit & 1)) for bit in reversed(range(depth)))
