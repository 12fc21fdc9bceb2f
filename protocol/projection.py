"""A flat local frame in metres for arrays of points, at any latitude and across the antimeridian."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import Proj

from protocol.geodesy import Position

Floats = NDArray[np.float64]


class LocalFrame:
    """Azimuthal equidistant about `centre`.

    A distance in the frame is never shorter than on the ellipsoid. It is longer by at most 1 part in
    25,000 at 100 km from the centre, and 1 in 1,000 at 500 km.
    """

    def __init__(self, centre: Position) -> None:
        self.centre = centre
        self._proj = Proj(proj="aeqd", lat_0=centre.lat_deg, lon_0=centre.lon_deg, ellps="WGS84")

    @classmethod
    def around(cls, lat_deg: ArrayLike, lon_deg: ArrayLike) -> "LocalFrame":
        """Centred on the mean direction of the points."""
        lat, lon = np.radians(lat_deg), np.radians(lon_deg)
        x, y = np.mean(np.cos(lat) * np.cos(lon)), np.mean(np.cos(lat) * np.sin(lon))
        middle_lat = np.arctan2(np.mean(np.sin(lat)), np.hypot(x, y))
        return cls(Position(float(np.degrees(middle_lat)), float(np.degrees(np.arctan2(y, x)))))

    def to_xy_m(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        """Rows of (east, north)."""
        return np.column_stack(self._proj(np.asarray(lon_deg, float), np.asarray(lat_deg, float)))

    def to_lat_lon(self, xy_m: ArrayLike) -> tuple[Floats, Floats]:
        rows = np.asarray(xy_m, float).reshape(-1, 2)
        lon_deg, lat_deg = self._proj(rows[:, 0], rows[:, 1], inverse=True)
        return np.asarray(lat_deg), np.asarray(lon_deg)
