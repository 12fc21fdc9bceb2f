"""The graph G of Sabzehali et al.: candidate locations, the links between them and whom each covers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

Cells = Sequence[int] | NDArray[np.intp]


@dataclass(frozen=True)
class CoverGraph:
    """The cells are connected, and together they cover every user. A base is one more user."""

    xy_m: NDArray[np.float64]
    links: csr_array  # [cell, cell]
    covers: csr_array  # [cell, user]

    def __len__(self) -> int:
        return len(self.xy_m)

    @property
    def user_count(self) -> int:
        return int(self.covers.shape[1])

    def neighbours(self, cell: int) -> NDArray[np.int32]:
        return row(self.links, cell)

    def users(self, cell: int) -> NDArray[np.int32]:
        return row(self.covers, cell)

    def covers_everyone(self, cells: Cells) -> bool:
        return len(np.unique(self.covers[cells].indices)) == self.user_count

    def networks(self, cells: Cells) -> list[NDArray[np.intp]]:
        """The connected groups that UAVs on these cells form."""
        count, network_of = connected_components(self.links[cells][:, cells], directed=False)
        return [np.asarray(cells)[network_of == network] for network in range(count)]

    def restricted_to(self, cells: Cells) -> "CoverGraph":
        return CoverGraph(self.xy_m[cells], self.links[cells][:, cells], self.covers[cells])


def row(matrix: csr_array, index: int) -> NDArray[np.int32]:
    """The columns set in one row, without the cost of scipy's indexing."""
    columns: NDArray[np.int32] = matrix.indices[matrix.indptr[index] : matrix.indptr[index + 1]]
    return columns
