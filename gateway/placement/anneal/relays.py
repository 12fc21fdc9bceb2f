"""Chains of relays between two stations: straight where the airspace allows, else round the zones."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from gateway.placement.airspace import Airspace
from protocol.projection import Floats

_SITES_A_LINK = 2.3
_MOST_SITES = 250_000
_TILE_LINKS = 6
_MOST_KEPT_MAPS = 16


class _Map(NamedTuple):
    sites: KDTree
    hops: sparse.csr_array


class Relays:
    def __init__(self, airspace: Airspace, link_m: float) -> None:
        self._airspace, self._link_m = airspace, link_m * (1 - 1e-9)
        self._maps: dict[bytes, _Map] = {}

    def between(self, a_m: Floats, b_m: Floats, overstretch: float = 0.0) -> Floats:
        """In order from `a_m`, the ends left out. Where no way round is found, the chain has a gap."""
        hops = max(math.ceil(math.dist(a_m, b_m) / self._link_m - overstretch), 1)
        straight_m = a_m + (b_m - a_m) * (np.arange(1, hops) / hops)[:, None]
        if self._airspace.allows(straight_m).all():
            return straight_m
        tile_m = _TILE_LINKS * self._link_m
        for room in (0.5, 2, 6):
            low, high = np.minimum(a_m, b_m) / tile_m - room, np.maximum(a_m, b_m) / tile_m + room
            box_m = np.array([np.floor(low), np.ceil(high)]) * tile_m
            if np.prod(np.ptp(box_m, axis=0) * _SITES_A_LINK / self._link_m) > _MOST_SITES:
                break
            if (detour_m := self._detour(self._map(box_m), a_m, b_m)) is not None:
                return detour_m
        return self._airspace.nearest(straight_m)

    def _map(self, box_m: Floats) -> _Map:
        key = box_m.tobytes()
        if key not in self._maps:
            if len(self._maps) == _MOST_KEPT_MAPS:
                self._maps.clear()
            step_m = self._link_m / _SITES_A_LINK
            axes_m = [np.arange(low_m, high_m, step_m) for low_m, high_m in box_m.T]
            lattice_m = np.stack(np.meshgrid(*axes_m), -1).reshape(-1, 2)
            sites_m = np.vstack([lattice_m, self._airspace.rim_points(step_m / 2, box_m)])
            sites = KDTree(sites_m[self._airspace.allows(sites_m)])
            a, b = sites.query_pairs(self._link_m, output_type="ndarray").T
            self._maps[key] = _Map(sites, sparse.csr_array((np.ones(len(a)), (a, b)), (sites.n, sites.n)))
        return self._maps[key]

    def _detour(self, area: _Map, a_m: Floats, b_m: Floats) -> Floats | None:
        firsts, lasts = (area.sites.query_ball_point(end, self._link_m) for end in (a_m, b_m))
        if not firsts or not lasts:
            return None
        hops, onward, _ = dijkstra(area.hops, False, lasts, return_predecessors=True, min_only=True)
        path = [min(firsts, key=hops.__getitem__)]
        if hops[path[0]] == np.inf:
            return None
        while onward[path[-1]] >= 0:
            path.append(onward[path[-1]])
        return area.sites.data[path]
