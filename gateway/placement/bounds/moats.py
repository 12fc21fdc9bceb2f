"""How many links it takes to reach every place, by Wong's dual ascent for Steiner trees on a raster.

Point every link away from a UAV that covers one chosen place, the root. A moat is a set of cells that holds
all those from which some place can be covered, and none from which the root can, so a link must enter it.
Moats are grown so that no possible link enters two. Each link ends at a UAV of its own: there is one a moat.
"""

import heapq
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from protocol.projection import Floats

Cells = NDArray[np.bool_]
Bits = NDArray[np.uint32]

_CELLS_TIMES_REACH = 1.2e6  # about what one spreading over the whole raster costs
_CELLS_A_LINK = (4, 24)
_MOST_MOATS = 250
_FREE = np.uint32(1)  # as the first bit: a link into this cell is not counted
_WORD = 32


class Moats:
    """UAVs anywhere in two cells are taken to link, or to cover, if any points of the cells could."""

    def __init__(self, xy_m: Floats, radius_m: float, link_m: float) -> None:
        # A UAV outside the box of the places does no worse on its edge.
        xy_m = xy_m - xy_m.min(0)
        width, height = xy_m.max(0) / link_m + 0.1
        cells_a_link = min((_CELLS_TIMES_REACH / (width * height)) ** (1 / 3), _CELLS_A_LINK[1])
        self.is_fine_enough = cells_a_link >= _CELLS_A_LINK[0] and radius_m < 4 * link_m
        cell_m = link_m / cells_a_link
        self._at, self._radius, self._link = xy_m / cell_m, radius_m / cell_m, link_m / cell_m
        self._shape = tuple(self._at.max(0).astype(int) + 1)

    def count(self, places: list[int], only_relays: bool) -> Iterator[int]:
        """Growing numbers of UAVs that are needed, given some places; the first is the root.

        With `only_relays`, the numbers are of UAVs that cover no place at all.
        """
        root, growing = self._covering(places[0]), {place: self._covering(place) for place in places[1:]}
        moats = np.zeros((1, *self._shape), np.uint32)  # for each cell, a bit for each moat that holds it
        free = self._covering_any() * _FREE * only_relays
        smallest_first, count = [(0, place) for place in growing], 0
        heapq.heapify(smallest_first)
        while smallest_first and count < _MOST_MOATS:
            place = heapq.heappop(smallest_first)[1]
            moat = growing.pop(place)
            yield count + (not only_relays)
            if not self._close(moat, moats, free, root):
                continue
            size = int(moat.sum())
            if not smallest_first or size <= 1.2 * smallest_first[0][0]:
                count += 1
                if count % _WORD == 0:
                    moats = np.concatenate([moats, np.zeros_like(moats[:1])])
                moats[-1] |= moat * np.uint32(1 << count % _WORD)
            growing[place] = moat
            heapq.heappush(smallest_first, (size, place))
        yield count + (not only_relays)

    def _close(self, moat: Cells, moats: Bits, free: Bits, root: Cells) -> bool:
        """Adds each cell whose link into the moat is already counted, or free. False on meeting the root."""
        fresh, margin = moat, int(self._link) + 1
        while fresh.any():
            if (fresh & root).any():
                return False
            rows, columns = (np.flatnonzero(fresh.any(axis)) for axis in (1, 0))
            box = tuple(slice(max(ends[0] - margin, 0), ends[-1] + margin + 1) for ends in (rows, columns))
            known = moats[:, *box]
            ahead = known * fresh[box]
            ahead[0] |= free[box] * fresh[box]
            joining = (_spread(ahead, self._link) & ~known).any(0) & ~moat[box]
            fresh = np.zeros_like(moat)
            fresh[box] = joining
            moat |= fresh
        return True

    def _covering(self, place: int) -> Cells:
        east, north = (
            (abs(np.arange(size) + 0.5 - at) - 0.5).clip(0)
            for size, at in zip(self._shape, self._at[place], strict=True)
        )
        return np.add.outer(east**2, north**2) <= self._radius**2

    def _covering_any(self) -> Cells:
        inhabited = np.zeros((1, *self._shape), np.uint32)
        inhabited[0, *self._at.astype(int).T] = 1
        return _spread(inhabited, self._radius)[0] > 0


def _spread(bits: Bits, reach: float) -> Bits:
    """Gives each cell the bits of all cells that have a point within reach of one of its own."""
    spread, band, half_width = np.zeros_like(bits), bits.copy(), 0
    for rows in range(min(int(reach) + 1, bits.shape[1] - 1), -1, -1):
        while half_width <= math.sqrt(reach**2 - max(rows - 1, 0) ** 2):
            half_width += 1
            band[:, :, half_width:] |= bits[:, :, :-half_width]
            band[:, :, :-half_width] |= bits[:, :, half_width:]
        spread[:, rows:] |= band[:, : bits.shape[1] - rows]
        spread[:, : bits.shape[1] - rows] |= band[:, rows:]
    return spread
