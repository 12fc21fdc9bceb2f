"""First layouts for a fleet: a tree grown from crowd to crowd, with relays across the empty land."""

from collections import Counter

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from gateway.placement.anneal.relays import Relays
from gateway.placement.anneal.serve_skeletons import Choice, Crowd, Skeletons
from gateway.placement.problem import Problem, distances_m
from protocol.projection import Floats

_MOST_SITES = 2500
_MOST_CROWDS = 24
_OVERSTRETCHES = (0.3, 0.6, 0.9)  # of a link, on each chain of a skeleton; annealing takes it up


class Grower:
    """Works on a rough map of the people. Annealing then settles what it lays out."""

    def __init__(self, problem: Problem) -> None:
        self._problem, fleet = problem, problem.fleet
        self._radius_m = max(float(np.median(fleet.radius_m)), 1.0)
        # In a chain of half-length links, every UAV also reaches the next but one.
        self._link_m = float(np.median(fleet.link_m)) / (1 + problem.survive)
        self._relays = Relays(problem.airspace, self._link_m)
        cells = problem.places.merged(self._radius_m / 2)
        cells = cells[np.argsort(-cells.weight, kind="stable")[:_MOST_SITES]]
        self._cells_m, self._weight = cells.xy_m, cells.weight
        self._sites_m = problem.airspace.nearest(cells.xy_m)
        self._covers = self._within(self._radius_m)
        self._around = self._within(self._radius_m + min(self._link_m, 1.5 * self._radius_m))
        self._skeletons = Skeletons(problem, self._crowds(), self._link_m)

    def _within(self, radius_m: float) -> sparse.csr_array:
        sites, cells = KDTree(self._sites_m), KDTree(self._cells_m)
        near = sites.sparse_distance_matrix(cells, radius_m, output_type="ndarray")
        return sparse.csr_array((np.ones(len(near)), (near["i"], near["j"])), (sites.n, cells.n))

    def _crowds(self) -> list[Crowd]:
        """Where large UAVs would go if they needed no links, gathered round the first in each area."""
        fleet, waiting = self._problem.fleet, self._weight.copy()
        capacity = float(np.quantile(fleet.capacity.clip(max=waiting.sum()), 0.8))
        is_open, crowds = np.ones(len(self._sites_m), bool), list[Crowd]()
        if len(bases_m := self._problem.bases_xy_m):
            from_base_m = distances_m(self._sites_m, bases_m).min(1)
            is_open = from_base_m <= max(len(fleet) * self._link_m + 2 * self._radius_m, from_base_m.min())
        width_m = self._radius_m + min(self._link_m, self._radius_m)
        for _ in range(3 * len(fleet) + _MOST_CROWDS):
            people = (self._covers @ waiting) * is_open
            site = int(people.argmax())
            at_m, gain = complex(*self._sites_m[site]), min(float(people[site]), capacity)
            if crowds and gain <= 0.02 * crowds[0].gains[0]:
                break
            covered = self._covers.indices[self._covers.indptr[site] : self._covers.indptr[site + 1]]
            nearest = min(crowds, key=lambda crowd: abs(crowd.at_m - at_m), default=None)
            if nearest and abs(nearest.at_m - at_m) <= width_m:
                nearest.gains.append(gain)
            elif len(crowds) < _MOST_CROWDS:
                off_m = distances_m(self._cells_m[covered], self._sites_m[[site]])[:, 0]
                spread_m = float(off_m @ waiting[covered]) / (people[site] + 1e-300)
                crowds.append(Crowd(at_m, max(0.95 * self._radius_m - 1.5 * spread_m, 0.0), [gain]))
            waiting[covered] *= 1 - gain / (people[site] + 1e-300)
        return crowds

    def on_skeleton(self, random: np.random.Generator, made: Counter[Choice]) -> Floats:
        """A whole layout on a tree that joins some of the crowds. Its chains may be a little too long."""
        tree = self._skeletons.choose(random, made)
        points_m = self._problem.airspace.nearest(tree.points_m)
        for overstretch in _OVERSTRETCHES:
            chains_m = [self._relays.between(points_m[a], points_m[b], overstretch) for a, b in tree.edges]
            if len(points_m) + sum(map(len, chains_m)) <= len(self._problem.fleet):
                break
        nowhere_m = np.full((len(self._problem.fleet), 2), np.nan)
        return self.grow(nowhere_m, random, 0, np.vstack([points_m, *chains_m]))

    def grow(
        self, kept_m: Floats, random: np.random.Generator, leaps: int, first_m: Floats | None = None
    ) -> Floats:
        """Places the UAVs whose rows are NaN. The first few `leaps` go to a crowd picked by chance."""
        fleet, xy_m, waiting = self._problem.fleet, kept_m.copy(), self._weight.copy()
        free = [k for k in np.argsort(fleet.capacity, kind="stable").tolist() if np.isnan(xy_m[k, 0])]
        apart_m, nearest = np.full(len(self._sites_m), np.inf), np.zeros(len(self._sites_m), np.intp)

        def settle(k: int, at_m: Floats) -> None:
            xy_m[k] = at_m
            covered = ((self._cells_m - at_m) ** 2).sum(1) <= fleet.radius_m[k] ** 2
            people = waiting[covered].sum()
            waiting[covered] *= 1 - fleet.capacity[k] / people if people > fleet.capacity[k] else 0
            span_m = distances_m(self._sites_m, at_m[None])[:, 0]
            nearest[span_m < apart_m] = k
            np.minimum(apart_m, span_m, out=apart_m)

        for k in np.flatnonzero(~np.isnan(xy_m[:, 0])).tolist():
            settle(k, xy_m[k])
        taste = random.lognormal(0, 0.15, len(self._sites_m))
        while free:
            if len(free) == len(fleet):
                chain_m = self._root(waiting, random) if first_m is None else first_m
            else:
                hops = np.ceil(apart_m / self._link_m).clip(1)
                site = self._next_site(
                    waiting, hops, fleet.capacity[free], taste, random if leaps > 0 else None
                )
                relays_m = self._relays.between(xy_m[nearest[site]], self._sites_m[site])
                chain_m, leaps = np.vstack([relays_m, self._sites_m[site]]), leaps - 1
            for at_m in chain_m[: len(free)]:
                at_m = self._clear_of(xy_m, at_m, random)
                people = waiting[((self._cells_m - at_m) ** 2).sum(1) <= self._radius_m**2].sum()
                best_fit = min(int(np.searchsorted(fleet.capacity[free], people)), len(free) - 1)
                settle(free.pop(best_fit), at_m)
        return xy_m

    def _root(self, waiting: Floats, random: np.random.Generator) -> Floats:
        """Over a crowd picked by chance, or in reach of the base nearest to it and on its side."""
        problem = self._problem
        site_m = self._sites_m[[_by_chance((self._around @ waiting) ** 2, random)]]
        if not len(problem.bases_xy_m):
            return site_m
        spans_m = distances_m(site_m, problem.bases_xy_m)[0]
        base = int(spans_m.argmin() if random.random() < 0.7 else random.integers(len(spans_m)))
        base_m, reach_m = problem.bases_xy_m[[base]], problem.fleet.base_reach_m.min() * 0.99
        root_m = base_m + (site_m - base_m) * min(1, reach_m / (1 + problem.survive) / (spans_m[base] + 1e-9))
        return root_m if problem.airspace.allows(root_m).all() else problem.airspace.nearest(base_m)

    def _next_site(
        self,
        waiting: Floats,
        hops: Floats,
        capacities: Floats,
        taste: Floats,
        leap: np.random.Generator | None,
    ) -> int:
        """The most people for each UAV spent: by one UAV at the site, or by a few on the crowd around it."""
        alone = np.minimum(self._covers @ waiting, capacities[-1])
        crowd = self._around @ waiting
        together = np.cumsum(capacities[::-1])
        uavs = np.minimum(np.searchsorted(together, crowd).clip(3) + 1, len(capacities) - hops + 1).clip(1)
        crowd = np.minimum(crowd, together[uavs.astype(np.intp) - 1]).clip(max=uavs * alone)
        reachable = hops <= len(capacities)
        if leap is not None and (crowd * reachable).any():
            return _by_chance(crowd**2 * reachable * hops.clip(max=3), leap)
        worth = np.maximum(alone / hops, crowd / (hops + uavs - 1)) * reachable * taste
        return int(worth.argmax() if worth.any() else hops.argmin())

    def _clear_of(self, xy_m: Floats, at_m: Floats, random: np.random.Generator) -> Floats:
        """The point, or one close to it, that keeps its distance from the UAVs so far."""
        spacing_m = self._problem.spacing_m
        if not (distances_m(xy_m, at_m[None]) < spacing_m).any():
            return at_m
        spiral = np.arange(4 * len(xy_m) + 8)
        angle = spiral * 2.4 + random.uniform(0, 2 * np.pi)
        away_m = spacing_m * np.sqrt(1.01 + spiral / 4)
        tries_m = at_m + away_m[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        clear = ~(distances_m(tries_m, xy_m) < spacing_m).any(1) & self._problem.airspace.allows(tries_m)
        return tries_m[clear.argmax()] if clear.any() else at_m


def _by_chance(odds: Floats, random: np.random.Generator) -> int:
    running = np.cumsum(odds)
    return min(int(np.searchsorted(running, random.random() * running[-1])), len(odds) - 1)
