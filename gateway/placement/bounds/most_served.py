"""The most people that a fleet can serve from anywhere.

Put a price from 0 to 1 on each person. Those served number at most the sum over everyone of (1 - price),
plus the dearest load that each UAV could take by itself from its best spot. Any prices prove a bound, and
gradient descent finds good ones.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from gateway.placement.problem import Problem, distances_m
from protocol.projection import Floats

_FLOORS = np.array([0.0, 0.25, 0.5, 0.75], np.float32)
_DESCENT_STEPS = 120
_MOST_RADII = 4


def upper_bounds(problem: Problem) -> Iterator[float]:
    """Proven bounds, the quick ones first."""
    places, fleet = problem.places, problem.fleet
    radius_m = problem.at_most_m(fleet.radius_m)
    # A chain's links are each within the range of the end that is farther from its longest-ranged UAV.
    chain_m = np.sort(problem.at_most_link_m(fleet.link_m))[:-1].sum()
    servable = places.limit_m.max(0) > -0.5
    if len(problem.bases_xy_m):
        servable &= distances_m(places.xy_m, problem.bases_xy_m).min(1) <= chain_m + 2 * radius_m.max()
    xy_m, weight = places.xy_m[servable], places.weight[servable]
    capacity = np.minimum(fleet.capacity, weight.sum())
    whole = bool((weight % 1 == 0).all() and (capacity % 1 == 0).all())

    def rounded(people: float) -> float:
        return float(math.floor(people + 1e-6) if whole else people)

    yield rounded(min(weight.sum(), capacity.sum()))
    if not capacity.any():
        return
    window_m = chain_m / 2 + radius_m.max()
    yield rounded(_Raster(xy_m, window_m, cells_a_radius=150, most_cells=500).heaviest(weight, window_m))
    radius_m, capacity = _rounded_up(radius_m[capacity > 0]), capacity[capacity > 0]
    coarse = _Raster(xy_m, radius_m.max(), cells_a_radius=12, most_cells=220)
    fine = _Raster(xy_m, radius_m.max(), cells_a_radius=50, most_cells=640)
    for radius in np.unique(radius_m):
        capacity[radius_m == radius] = capacity[radius_m == radius].clip(max=fine.heaviest(weight, radius))
    yield rounded(capacity.sum())
    for step, price in enumerate(_descend(coarse, weight, radius_m, capacity), 1):
        proof = step in (_DESCENT_STEPS // 6, _DESCENT_STEPS // 2, _DESCENT_STEPS)
        yield rounded(_priced_bound(fine, weight, price, radius_m, capacity)) if proof else math.inf


class _Raster:
    """Square cells. A UAV anywhere in one cell is taken to cover all of another if it can cover any of it."""

    def __init__(self, xy_m: Floats, radius_m: float, cells_a_radius: int, most_cells: int) -> None:
        xy_m = np.column_stack([_without_wide_gaps(axis, 2.5 * radius_m) for axis in xy_m.T])
        self._cell_m = max(radius_m / cells_a_radius, xy_m.max() / most_cells, 1e-3)
        cells = (xy_m / self._cell_m).astype(np.intp)
        # A UAV outside the box of the places does better on its edge, so only the box needs cells.
        self._box = cells.max(0) + 1
        reach = np.minimum(int(radius_m / self._cell_m) + 2, self._box)
        self._shape = tuple(fft.next_fast_len(int(size), real=True) for size in self._box + reach)
        self.cell = cells[:, 0] * self._box[1] + cells[:, 1]
        self._discs: dict[tuple[float, np.dtype], np.ndarray] = {}

    def gathered(self, amount: Floats) -> Floats:
        return np.bincount(self.cell, amount, self._box.prod()).astype(float).reshape(self._box)

    def disc_sums(self, layers: np.ndarray, radius_m: float) -> np.ndarray:
        key = (radius_m, layers.dtype)
        if key not in self._discs:
            east, north = ((np.minimum(np.arange(n), n - np.arange(n)) - 1).clip(0) for n in self._shape)
            disc = np.hypot(east[:, None], north[None, :]) * self._cell_m <= radius_m
            self._discs[key] = fft.rfft2(disc.astype(layers.dtype))
        sums = fft.irfft2(fft.rfft2(layers, self._shape) * self._discs[key], self._shape)
        return sums[..., : self._box[0], : self._box[1]]

    def heaviest(self, amount: Floats, radius_m: float) -> float:
        return float(self.disc_sums(self.gathered(amount), radius_m).max() + 1e-12 * amount.sum())


def _without_wide_gaps(along_m: Floats, widest_m: float) -> Floats:
    """From 0. Bringing places closer together can only raise the bound, and it saves empty cells."""
    order = np.argsort(along_m)
    closer_m = np.zeros(len(along_m))
    closer_m[order[1:]] = np.cumsum(np.diff(along_m[order]).clip(max=widest_m))
    return closer_m


def _rounded_up(radius_m: Floats) -> Floats:
    """To a few radii, since each costs its own transforms."""
    radii_m = np.unique(radius_m)
    kept_m = np.array([part[-1] for part in np.array_split(radii_m, min(_MOST_RADII, len(radii_m)))])
    return kept_m[np.searchsorted(kept_m, radius_m)]


def _priced_bound(
    raster: _Raster, weight: Floats, price: Floats, radius_m: Floats, capacity: Floats
) -> float:
    """A load costs at most any floor price times the capacity, plus all that is above that floor."""
    people = float(weight @ (1 - price))
    for radius in np.unique(radius_m):
        own = capacity[radius_m == radius]
        loads = [f * own + raster.heaviest(weight * (price - f).clip(0), radius) for f in _FLOORS.tolist()]
        people += np.min([*loads, own * price.max()], axis=0).sum()
    return people


def _descend(raster: _Raster, weight: Floats, radius_m: Floats, capacity: Floats) -> Iterator[Floats]:
    """Ever better prices for the places: Adam's steps on the bound, with its maxima softened."""
    people = (raster.gathered(weight) / capacity.mean()).astype(np.float32)
    capacity = capacity / capacity.mean()
    price = np.full(people.shape, 0.7, np.float32)
    drift, noise = np.zeros_like(price), np.ones_like(price)
    for step in range(_DESCENT_STEPS):
        late = step / _DESCENT_STEPS
        above = price - _FLOORS[:, None, None]
        slope = np.full_like(price, -1)  # of the bound, for each person in a cell
        for radius in np.unique(radius_m):
            values = raster.disc_sums(people * above.clip(0), radius)
            best = values.max((1, 2))
            own = capacity[radius_m == radius, None]
            loads = np.hstack([_FLOORS * own + best, own])
            choice = np.exp((loads.min(1, keepdims=True) - loads) / (0.02 * own))
            uavs = (choice / choice.sum(1, keepdims=True)).sum(0)[:-1].astype(np.float32)
            softness = (0.1 * 0.1**late) * (best[:, None, None] + 1e-6)
            spots = np.exp(((values - best[:, None, None]) / softness).clip(min=-30))
            spots *= (uavs / spots.sum((1, 2)))[:, None, None]
            slope += (raster.disc_sums(spots, radius) * (above > 0)).sum(0)
        drift, noise = 0.7 * drift + 0.3 * slope, 0.9 * noise + 0.1 * slope**2
        price = (price - 0.12 * 0.1**late * drift / np.sqrt(noise + 1e-6)).clip(0, 1)
        yield price.ravel()[raster.cell].astype(float)
