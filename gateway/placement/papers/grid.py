"""The square grid of hover locations that both papers choose from."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

from gateway.model import MIN_STATION_SPACING_M, NoFly, PlanRequest
from gateway.placement.airspace import Airspace
from protocol.errors import HovermeshError, InputError
from protocol.geodesy import Position
from protocol.projection import Floats, LocalFrame

# The flat frame stretches distances a little, and the spacing must hold on the ellipsoid.
_LEAST_PITCH_M = MIN_STATION_SPACING_M * 1.001
_CELLS_AT_A_TIME = 256


@dataclass(frozen=True)
class Area:
    """The box that a grid must span, about places and bases."""

    frame: LocalFrame
    points_m: Floats
    centre_m: Floats
    size_m: Floats

    @classmethod
    def around(cls, lat_deg: Floats, lon_deg: Floats, least_side_m: float, border_m: float) -> "Area":
        frame = LocalFrame.around(lat_deg, lon_deg)
        points_m = frame.to_xy_m(lat_deg, lon_deg)
        size_m = np.maximum(np.ptp(points_m, axis=0) + 2 * border_m, least_side_m)
        return cls(frame, points_m, (points_m.min(0) + points_m.max(0)) / 2, size_m)

    def shape(self, cell_m: float) -> tuple[int, int]:
        columns, rows = (math.ceil(side_m / _pitch_m(cell_m)) + 1 for side_m in self.size_m)
        return columns, rows

    def cell_count(self, cell_m: float) -> int:
        return math.prod(self.shape(cell_m))

    def cells_within(self, cell_m: float, distance_m: float) -> float:
        """About how many cells lie within this distance of a point."""
        across = 2 * distance_m / cell_m + 1
        return min(math.pi / 4 * across**2, math.prod(min(side, across) for side in self.shape(cell_m)))

    def describe(self) -> str:
        """Names the outermost point, since one stray row is the usual cause of a vast area."""
        outermost = np.linalg.norm(self.points_m - np.median(self.points_m, axis=0), axis=1).argmax()
        width_km, height_km = self.size_m / 1000
        return (
            f"the area is {width_km:,.1f} x {height_km:,.1f} km, "
            f"and its outermost point is {self.name(self.points_m[outermost])}"
        )

    def name(self, xy_m: Floats) -> str:
        (lat_deg,), (lon_deg,) = self.frame.to_lat_lon(xy_m)
        return f"{lat_deg:.5f},{lon_deg:.5f}"

    def cells_m(self, cell_m: float, no_fly: NoFly) -> Floats:
        """Rows of (east, north): the grid's points where a UAV may hover."""
        east, north = (np.arange(count) - (count - 1) / 2 for count in self.shape(cell_m))
        xy_m = self.centre_m + _pitch_m(cell_m) * np.stack(np.meshgrid(east, north), -1).reshape(-1, 2)
        xy_m = xy_m[Airspace(no_fly, self.frame, np.abs(xy_m).max() + cell_m).allows(xy_m)]
        if not len(xy_m):
            raise HovermeshError(f"no-fly zones and fences leave no point of the {cell_m:,.0f} m grid free")
        return xy_m

    def positions(self, xy_m: Floats) -> list[Position]:
        return [
            Position(float(lat), float(lon)) for lat, lon in zip(*self.frame.to_lat_lon(xy_m), strict=True)
        ]


def check_cell(cell_m: float, link_m: float) -> None:
    if not MIN_STATION_SPACING_M <= cell_m < math.inf:
        raise InputError(
            f"--cell-size is {cell_m:g} m; UAVs must be {MIN_STATION_SPACING_M:g} m apart or more"
        )
    if _pitch_m(cell_m) > link_m:
        raise InputError(
            f"UAVs on a grid of {cell_m:,.0f} m cannot link: a plan may rely on {link_m:,.0f} m of their "
            "range; use a smaller --cell-size or a longer --link-range"
        )


def finer_advice(cell_m: float) -> str:
    finer = "a smaller --cell-size or " if cell_m > MIN_STATION_SPACING_M else ""
    return f"try {finer}the default method, which needs no grid"


def has_zones(request: PlanRequest) -> bool:
    return bool(request.no_fly.keep_out or request.no_fly.keep_in)


def base_lat_lon(request: PlanRequest) -> tuple[Floats, Floats]:
    return np.array([base.lat_deg for base in request.bases]), np.array(
        [base.lon_deg for base in request.bases]
    )


def in_reach(cells_m: Floats, points_m: Floats, radii_m: ArrayLike) -> csr_array:
    """[cell, point]: whether the cell is within the point's radius."""
    radii_m = np.broadcast_to(np.asarray(radii_m, float), len(points_m))
    points, widest_m, blocks = KDTree(points_m), radii_m.max(initial=0), []
    for first in range(0, len(cells_m), _CELLS_AT_A_TIME):
        cells = KDTree(cells_m[first : first + _CELLS_AT_A_TIME])
        pairs = cells.sparse_distance_matrix(points, widest_m, output_type="ndarray")
        pairs = pairs[pairs["v"] <= radii_m[pairs["j"]]]
        at = (pairs["i"].astype(np.int32), pairs["j"].astype(np.int32))
        blocks.append(csr_array((np.ones(len(pairs), bool), at), shape=(cells.n, len(points_m))))
    return vstack(blocks, format="csr")


def links_between(cells_m: Floats, link_m: float) -> csr_array:
    links = in_reach(cells_m, cells_m, link_m)
    links.setdiag(False)
    links.eliminate_zeros()
    return links


def _pitch_m(cell_m: float) -> float:
    return max(cell_m, _LEAST_PITCH_M)
