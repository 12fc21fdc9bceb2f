"""From a file's own coordinates to WGS 84 degrees."""

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from gateway.readers.places import Places
from gateway.readers.report import ReadReport
from protocol.errors import InputError
from protocol.projection import Floats
from protocol.text import quoted

_WGS84 = "OGC:CRS84"
# A grid is often used somewhat beyond its zone: all of Germany in UTM 32, all of Norway in UTM 33.
_ZONE_MARGIN_DEG = (1.0, 6.0)
_FAR_FROM_ZONE_DEG = (10.0, 20.0)


def parse_crs(text: str | None, where: str) -> CRS | None:
    """None stands for WGS 84 degrees."""
    if text is None:
        return None
    try:
        crs = CRS.from_user_input(f"EPSG:{text}" if text.strip().isdecimal() else text.strip())
    except (ProjError, ValueError) as error:
        raise InputError(
            f"{where}: {quoted(text)} is not a known coordinate system, such as EPSG:32633"
        ) from error
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{where}: {quoted(text)} does not give positions on a map")
    return None if crs.equals(_WGS84, ignore_axis_order=True) else crs


def to_degrees(crs: CRS | None, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Longitudes and latitudes; infinite where a point is outside what the system can express."""
    if crs is None:
        return x, y
    try:
        return Transformer.from_crs(crs, _WGS84, always_xy=True).transform(x, y)
    except ProjError as error:
        raise InputError(f"{quoted(crs.name)} cannot be converted to latitude and longitude") from error


def in_range(lon_deg: Floats, lat_deg: Floats) -> NDArray[np.bool_]:
    # Some sources count longitude from 0 to 360.
    return (abs(lat_deg) <= 90) & (lon_deg >= -180) & (lon_deg <= 360)


def locate(places: Places, crs: CRS | None, report: ReadReport) -> tuple[Floats, Floats]:
    """Longitudes and latitudes, with the axes the only way round that makes sense."""
    x, y = places.x, places.y
    given = (x != 0) | (y != 0)
    if not given.any():
        return x, y
    if crs is not None and crs.is_projected:
        return _from_grid(places, crs, given, report)
    as_given, swapped = in_range(x, y)[given].mean(), (in_range(y, x) & (abs(y) <= 180))[given].mean()
    if as_given <= 0.1 and swapped >= 0.9:
        report.doubts.append(
            "latitude and longitude were swapped: read the other way round, as latitude ends at 90"
        )
        x, y = y, x
    elif as_given < 0.5:
        index = int(np.flatnonzero(~in_range(x, y))[0])
        raise places.table.source.error(
            f"{report.unit} {places.table.lines[index]}: latitude {y[index]:.10g} and longitude "
            f"{x[index]:.10g} are out of range for degrees; if they are projected metres, name their "
            "coordinate system with --crs EPSG:N"
        )
    if crs is not None:
        report.uses.append(f"converted from {quoted(crs.name)}")
    return to_degrees(crs, x, y)


def _from_grid(
    places: Places, crs: CRS, given: NDArray[np.bool_], report: ReadReport
) -> tuple[Floats, Floats]:
    x, y, error, name = places.x, places.y, places.table.source.error, quoted(crs.name)
    if abs(x).max() <= 180 and abs(y).max() <= 180:
        raise error(f"the coordinates look like degrees, but {name} is a grid; give --crs EPSG:4326")
    as_given, swapped = to_degrees(crs, x, y), to_degrees(crs, y, x)
    fits, fits_swapped = (
        _in_zone(crs, *each, _ZONE_MARGIN_DEG)[given].mean() > 0.5 for each in (as_given, swapped)
    )
    x_points_north = any(axis.abbrev.upper() == "X" and axis.direction == "north" for axis in crs.axis_info)
    if places.xy_named and x_points_north and fits and fits_swapped:
        raise error(
            f"surveyors point X north in {name} and GIS programs point it east, and both fit; "
            "name the northing with --lat-column and the easting with --lon-column"
        )
    if fits_swapped and not fits:
        report.doubts.append(f"easting and northing were swapped: only the other way round lies in {name}")
        as_given = swapped
    elif not fits:
        if _in_zone(crs, *as_given, _FAR_FROM_ZONE_DEG)[given].mean() <= 0.5:
            raise error(f"the places lie far outside the area of {name}; check --crs")
        report.doubts.append(f"the places lie outside the area of {name}; check --crs")
    report.uses.append(f"converted from {name}")
    return as_given


def _in_zone(
    crs: CRS, lon_deg: Floats, lat_deg: Floats, margin_deg: tuple[float, float]
) -> NDArray[np.bool_]:
    finite = np.isfinite(lon_deg) & np.isfinite(lat_deg)
    if (zone := crs.area_of_use) is None:
        return finite
    lat_margin, lon_margin = margin_deg
    width_deg = (zone.east - zone.west) % 360 or 360
    along = (np.where(finite, lon_deg, 0) - zone.west + lon_margin) % 360 <= width_deg + 2 * lon_margin
    return finite & along & (lat_deg >= zone.south - lat_margin) & (lat_deg <= zone.north + lat_margin)
