"""Where a station may be, in a flat frame, with a margin from every no-fly zone."""

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from gateway.model import NoFly
from gateway.placement.reach import NO_FLY_MARGIN_M
from protocol.errors import HovermeshError
from protocol.projection import Floats, LocalFrame

_EDGE_STEP_DEG = 0.02  # an edge straight in degrees bends in the frame by under 0.3 m over this length
_SIMPLIFY_M = 0.5
_LEAST_METRES_PER_DEG = 110_000.0


class Airspace:
    """Free space within `extent_m` of the frame's centre, east, west, north and south."""

    def __init__(self, no_fly: NoFly, frame: LocalFrame, extent_m: float) -> None:
        free = shapely.box(-extent_m, -extent_m, extent_m, extent_m)
        for fence in no_fly.keep_in:
            free &= _flat(fence, frame, extent_m).buffer(-NO_FLY_MARGIN_M)
        zones = [
            _flat(zone, frame, extent_m).buffer(NO_FLY_MARGIN_M, quad_segs=3) for zone in no_fly.keep_out
        ]
        self._free = (free - shapely.union_all(zones) if zones else free).simplify(_SIMPLIFY_M)
        self._inner = self._free.buffer(-0.05, join_style="mitre")
        if self._inner.is_empty:
            raise HovermeshError("the no-fly zones and fences leave nowhere to hover near the people")
        shapely.prepare(self._free)
        self.restricted = bool(no_fly.keep_in or no_fly.keep_out)
        self._rim = _edges(self._inner)
        self._rim_index = shapely.STRtree(shapely.linestrings(self._rim.reshape(-1, 2, 2)))

    def allows(self, xy_m: Floats) -> NDArray[np.bool_]:
        return shapely.contains_xy(self._free, xy_m[..., 0], xy_m[..., 1])

    def nearest(self, xy_m: Floats) -> Floats:
        """Each row itself where it is allowed, else the closest point that is."""
        xy_m = np.array(xy_m, float)
        barred = ~self.allows(xy_m)
        if barred.any():
            edges = self._rim[self._rim_index.nearest(shapely.points(xy_m[barred]))]
            start, along = edges[:, :2], edges[:, 2:] - edges[:, :2]
            part = ((xy_m[barred] - start) * along).sum(1) / np.maximum((along**2).sum(1), 1e-12)
            xy_m[barred] = start + along * part.clip(0, 1)[:, None]
        return xy_m

    def edges(self) -> Floats:
        """Rows of (x0, y0, x1, y1). A ray from an allowed point crosses an odd number of them."""
        return _edges(self._free)

    def rim_points(self, step_m: float, box: Floats) -> Floats:
        """Allowed points along the edge of the free space, inside the box's two corners."""
        rim = shapely.clip_by_rect(self._inner.boundary, *box.ravel())
        return shapely.get_coordinates(rim.simplify(step_m / 4).segmentize(step_m))


def _edges(area: BaseGeometry) -> Floats:
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(area)), return_index=True)
    return np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]]


def _flat(shape: BaseGeometry, frame: LocalFrame, extent_m: float) -> BaseGeometry:
    """The part of a shape that lies near the frame's centre, in metres. Far parts project badly."""
    lat_deg, lon_deg = frame.centre.lat_deg, frame.centre.lon_deg
    half_deg = 1.5 * extent_m / _LEAST_METRES_PER_DEG
    south, north = max(lat_deg - half_deg, -90), min(lat_deg + half_deg, 90)
    wide_deg = min(half_deg / np.cos(np.radians(max(-south, north))), 180)
    whole = shapely.make_valid(shape)
    middles = (lon_deg - 360, lon_deg, lon_deg + 360)
    pieces = [whole & shapely.box(middle - wide_deg, south, middle + wide_deg, north) for middle in middles]
    flat = shapely.transform(
        shapely.segmentize(pieces, _EDGE_STEP_DEG), lambda points: frame.to_xy_m(points[:, 1], points[:, 0])
    )
    return shapely.union_all(shapely.make_valid(flat))
