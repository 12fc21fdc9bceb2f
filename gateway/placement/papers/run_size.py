"""How large a run of Li et al. is, known before it starts. It tries every subset of s cells."""

import math
from dataclasses import dataclass
from functools import cached_property

from gateway.model import MIN_STATION_SPACING_M
from gateway.placement.papers.grid import Area, check_cell
from gateway.placement.papers.segments import longest_path
from protocol.errors import InputError
from protocol.projection import Floats

_COMFORTABLE_S = 90.0
_MOST_S = 900.0
_MOST_CELLS = 20_000  # the table of hops takes a byte for each pair
_MOST_PAIRS = 30_000_000  # links between cells, and places in reach of cells
_SMALLEST_STEP_M = 25.0


@dataclass(frozen=True)
class RunSize:
    area: Area
    method: str
    subset_size: int
    link_m: float
    reach_m: Floats  # [UAV, place]
    has_base: bool

    def excess(self, cell_m: float, most_s: float) -> str | None:
        """What makes the run on this grid too large, if anything does."""
        cells = self.area.cell_count(cell_m)
        if cells > _MOST_CELLS:
            return f"has {cells:,} grid points, and the limit is {_MOST_CELLS:,}"
        if (pairs := max(self._links(cell_m), self._covered_pairs(cell_m))) > _MOST_PAIRS:
            return f"has {pairs:,.0f} pairs in range, and the limit is {_MOST_PAIRS:,}"
        subsets = math.comb(cells, self.subset_size)
        if subsets > most_s / self._subset_s(cell_m):
            return f"tries {_roughly(subsets)} subsets of {cells:,} grid points: over {most_s / 60:g} min"
        return None

    def _subset_s(self, cell_m: float) -> float:
        uavs = len(self.reach_m)
        longest = longest_path(uavs, self.subset_size)
        lengths = list(range(self.subset_size if self.has_base else longest, longest + 1))
        if self.method != "appro-alg":
            lengths += [(longest + uavs) // 2] * (uavs - longest).bit_length()
        return sum(self._deployment_s(cell_m, length) for length in lengths)

    def _deployment_s(self, cell_m: float, path_length: int) -> float:
        """Fitted to runs on one x86-64 core. It is high where many subsets are dropped early."""
        cells, covered = self.area.cell_count(cell_m), self._covered_pairs(cell_m)
        near = min(cells, self.subset_size * self.area.cells_within(cell_m, self.link_m * path_length / 2))
        trials_ns = near * path_length * (2 * path_length + covered / cells / 16)
        upkeep_ns = path_length * (4 * self.reach_m.shape[1] + 40 * path_length**2) + 3 * cells + covered / 2
        return (2000 + trials_ns + upkeep_ns) / 1e9

    def _links(self, cell_m: float) -> float:
        return self.area.cell_count(cell_m) * self.area.cells_within(cell_m, self.link_m)

    def _covered_pairs(self, cell_m: float) -> float:
        within = (self.area.cells_within(cell_m, radius_m) for radius_m in self._radio_radii_m)
        return self.reach_m.shape[1] * sum(within)

    @cached_property
    def _radio_radii_m(self) -> list[float]:
        """One for each different reach in the fleet."""
        return list({reach_m.tobytes(): max(reach_m.max(), 0.0) for reach_m in self.reach_m}.values())


def choose_cell_m(size: RunSize, asked_m: float | None) -> float:
    """The user's cell size if the run can finish; else the paper's 50 m, or the finest that is quick."""
    check_cell(MIN_STATION_SPACING_M if asked_m is None else asked_m, size.link_m)
    choices_m = [MIN_STATION_SPACING_M]
    while (next_m := _SMALLEST_STEP_M * math.ceil(choices_m[-1] * 1.2 / _SMALLEST_STEP_M)) <= size.link_m:
        choices_m.append(next_m)
    quick_m = next((cell_m for cell_m in choices_m if not size.excess(cell_m, _COMFORTABLE_S)), choices_m[-1])
    cell_m = quick_m if asked_m is None else asked_m
    if not (excess := size.excess(cell_m, _MOST_S)):
        return cell_m
    remedies = [
        *([] if size.excess(quick_m, _MOST_S) else [f"--cell-size {quick_m:g}"]),
        *(["a smaller --subset-size"] if size.subset_size > 1 else []),
        "a smaller area",
    ]
    raise InputError(
        f"{size.method} with s = {size.subset_size} and {cell_m:,.0f} m cells {excess} "
        f"({size.area.describe()}); use {', '.join(remedies)} or the default method"
    )


def _roughly(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"over 10^{math.floor(math.log10(count))}"
