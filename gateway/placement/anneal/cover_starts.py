"""First layouts that cover everyone: a sweep or a honeycomb over the places, joined up by relays."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from gateway.placement.anneal.relays import Relays
from gateway.placement.limits import MOST_STATIONS, too_many_stations
from gateway.placement.problem import Problem, distances_m
from protocol.projection import Floats

_TRIES = 24
_MOST_WEIGHED = 400


class Coverer:
    """What it lays out may have UAVs too close together; annealing parts them."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._link_m = problem, float(problem.fleet.link_m[0])
        self._xy_m, radius_m = problem.targets()
        # To survive a loss, each station becomes a pair that straddles it.
        self._straddle_m = 0.505 * problem.spacing_m * problem.survive
        self._radius_m = np.maximum(radius_m - self._straddle_m, radius_m / 2) * (1 - 1e-9)
        self._places = KDTree(self._xy_m)
        self._relays = Relays(problem.airspace, self._link_m)

    def lay_out(self, kept_m: Floats, random: np.random.Generator) -> Floats:
        """Adds to the given stations."""
        xy_m = self._joined(self._swept(kept_m, random))
        return self.in_pairs(xy_m) if self._problem.survive else xy_m

    def in_pairs(self, xy_m: Floats) -> Floats:
        aside_m = np.array([self._straddle_m, 0.0])
        return self._problem.airspace.nearest(np.vstack([xy_m + aside_m, xy_m - aside_m]))

    def honeycomb(self, random: np.random.Generator) -> Floats:
        """The cells that hold a place, of a lattice turned and shifted by chance. It suits an even spread."""
        radius_m = float(np.median(self._radius_m))
        pitch_m = max(min(np.sqrt(3) * radius_m, self._link_m), self._problem.spacing_m)
        # Where links are short, the UAVs of a row link, and rows lie as far apart as leaves no hole.
        rows_m = max(radius_m + np.sqrt(max(radius_m**2 - pitch_m**2 / 4, 0)), self._problem.spacing_m)
        basis = np.array([pitch_m, pitch_m / 2 + 1j * rows_m]) * np.exp(1j * random.uniform(0, np.pi))
        basis_m = (1 - 1e-6) * np.column_stack([basis.real, basis.imag])
        shift = random.random(2)
        steps = self._xy_m @ np.linalg.inv(basis_m) - shift
        corners = np.floor(steps)[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
        nearest = (((corners - steps[:, None]) @ basis_m) ** 2).sum(2).argmin(1)
        cells = np.unique(corners[np.arange(len(steps)), nearest] @ np.array([1, 1j]))[:MOST_STATIONS]
        xy_m = (np.column_stack([cells.real, cells.imag]) + shift) @ basis_m
        return xy_m[self._problem.airspace.allows(xy_m)]

    def _swept(self, kept_m: Floats, random: np.random.Generator) -> Floats:
        """From one side to the other, the first place left over gets the station that covers most with it."""
        airspace, widest_m = self._problem.airspace, self._radius_m.max()
        waiting, stations_m = np.ones(len(self._xy_m), bool), list(kept_m)

        def near(at_m: Floats, range_m: float) -> np.ndarray:
            places = np.array(self._places.query_ball_point(at_m, range_m), np.intp)
            return places[waiting[places]]

        def cover(at_m: Floats) -> None:
            places = near(at_m, widest_m)
            waiting[places] = distances_m(self._xy_m[places], at_m[None])[:, 0] > self._radius_m[places]

        for at_m in kept_m:
            cover(at_m)
        for first in np.argsort(self._xy_m @ random.normal(size=2)).tolist():
            if not waiting[first]:
                continue
            angles = random.uniform(0, 2 * np.pi) + np.arange(_TRIES) * 2.4
            away_m = self._radius_m[first] * 0.999 * np.linspace(0.3, 1.5, _TRIES).clip(max=1)
            tries_m = self._xy_m[first] + away_m[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
            tries_m = np.vstack([airspace.nearest(self._xy_m[[first]]), tries_m[airspace.allows(tries_m)]])
            others = near(self._xy_m[first], 2 * widest_m)
            others = others[:: len(others) // _MOST_WEIGHED + 1]
            covered = (distances_m(tries_m, self._xy_m[others]) <= self._radius_m[others]).sum(1)
            stations_m.append(tries_m[covered.argmax()])
            cover(stations_m[-1])
            if len(stations_m) > 2 * MOST_STATIONS:
                raise too_many_stations(self._problem)
        return np.array(stations_m)

    def _joined(self, xy_m: Floats) -> Floats:
        tree = minimum_spanning_tree(distances_m(xy_m, xy_m) + 1).tocoo()
        if len(xy_m) + ((tree.data - 1) // self._link_m).sum() > 2 * MOST_STATIONS:
            raise too_many_stations(self._problem)
        gaps = [
            (a, b)
            for a, b, span_m in zip(tree.row, tree.col, tree.data - 1, strict=True)
            if span_m > self._link_m
        ]
        return np.vstack([xy_m, *(self._relays.between(xy_m[a], xy_m[b]) for a, b in gaps)])
