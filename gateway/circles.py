"""Round zones and fences as polygons in longitude and latitude."""

import math

import numpy as np
import shapely
from pyproj import Geod
from shapely.geometry.base import BaseGeometry

_CIRCLE_CORNERS = 90


def circle(lon_deg: float, lat_deg: float, radius_m: float, *, inside: bool) -> BaseGeometry:
    """A polygon on the safe side of the circle: within an inclusion fence, around any other."""
    corner_m = radius_m if inside else radius_m / math.cos(math.pi / _CIRCLE_CORNERS)
    bearings_deg = np.linspace(0, 360, _CIRCLE_CORNERS, endpoint=False)
    ones = np.ones(_CIRCLE_CORNERS)
    lons, lats, _ = Geod(ellps="WGS84").fwd(lon_deg * ones, lat_deg * ones, bearings_deg, corner_m * ones)
    return shapely.Polygon(np.column_stack([lons % 360 if np.ptp(lons) > 180 else lons, lats]))
