"""Where places lie: their extent, those far from the rest, and those inside an area."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from gateway.readers.no_fly import read_zones
from gateway.readers.report import Extent, ReadReport
from protocol.coordinates import parse_position
from protocol.errors import InputError
from protocol.geodesy import Position
from protocol.projection import Floats
from protocol.text import counted, quoted

Mask = NDArray[np.bool_]

_KM_PER_DEG = 111.2
_MAIN_SHARE = 0.75  # of the places, taken to be where the main group is
_FAR_FACTOR = 4.0
_NEVER_FAR_KM = 10.0
_WIDE_KM = 500.0
_CIRCLE = re.compile(r"(.+?)[,; ]\s*(\d+\.?\d*)\s*(km|m)", re.IGNORECASE)


def extent_of(lat_deg: Floats, lon_deg: Floats) -> Extent:
    around = np.unique(lon_deg)
    widest_gap = int(np.argmax(np.diff(around, append=around[0] + 360)))
    west, east = float(around[(widest_gap + 1) % len(around)]), float(around[widest_gap])
    south, north = float(lat_deg.min()), float(lat_deg.max())
    width_km = (east - west) % 360 * _KM_PER_DEG * math.cos(math.radians((south + north) / 2))
    return Extent(south, north, west, east, width_km, (north - south) * _KM_PER_DEG)


def _distances_km(lat_deg: ArrayLike, lon_deg: ArrayLike, centre: Position) -> Floats:
    lat, centre_lat = np.radians(lat_deg), math.radians(centre.lat_deg)
    along = np.sin((np.radians(lon_deg) - math.radians(centre.lon_deg)) / 2) ** 2
    haversine = np.sin((lat - centre_lat) / 2) ** 2 + np.cos(lat) * math.cos(centre_lat) * along
    return 2 * _KM_PER_DEG * np.degrees(np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))


def _main_group(lat_deg: Floats, lon_deg: Floats) -> tuple[Position, float]:
    """A circle around most of the places, with room to spare: its centre, and its radius in km."""
    west_deg = extent_of(lat_deg, lon_deg).west_deg
    middle_lon_deg = (float(np.median((lon_deg - west_deg) % 360)) + west_deg + 180) % 360 - 180
    centre = Position(float(np.median(lat_deg)), middle_lon_deg)
    most_km = np.quantile(_distances_km(lat_deg, lon_deg, centre), _MAIN_SHARE, method="lower")
    return centre, max(_FAR_FACTOR * float(most_km), _NEVER_FAR_KM)


def point_out_strays(lat_deg: Floats, lon_deg: Floats, lines: Sequence[int], report: ReadReport) -> None:
    centre, radius_km = _main_group(lat_deg, lon_deg)
    away_km = _distances_km(lat_deg, lon_deg, centre)
    far = np.flatnonzero(away_km > radius_km)
    if not len(far):
        if away_km.max() > _WIDE_KM:
            report.doubts.append(
                f"the places lie up to {away_km.max():,.0f} km from their middle; look for swapped axes or "
                "lost minus signs, give --crs if they are not degrees, or keep to an area with --within"
            )
        return
    far = far[np.argsort(-away_km[far], kind="stable")]
    report.doubts.append(
        f"{counted(len(far), 'far outlier')}, up to {away_km.max():,.0f} km from the middle of the others "
        f"({report.where(np.take(lines, far).tolist())}); they are kept, and --within main leaves them out"
    )
    for slip, mendings in _slips(lat_deg[far], lon_deg[far]).items():
        mended = np.any([_distances_km(*each, centre) <= radius_km for each in mendings], axis=0)
        if mended.any():
            where = report.where(np.take(lines, far[mended]).tolist())
            report.doubts.append(f"{mended.sum():,} of the outliers may have {slip} ({where})")


def point_out_whole_degrees(lat_deg: Floats, lon_deg: Floats, report: ReadReport) -> None:
    if not (lat_deg % 1).any() and not (lon_deg % 1).any():
        report.doubts.append(
            "every position is in whole degrees, which are up to 111 km apart; look for lost decimals, "
            "or for minutes and seconds in columns that were not read"
        )


def point_out_far_bases(
    lat_deg: Floats, lon_deg: Floats, bases: Sequence[Position], report: ReadReport
) -> None:
    """Only a position known from elsewhere shows a slip that every row shares."""
    for base in bases:
        away_km = _distances_km(lat_deg, lon_deg, base).min()
        if away_km <= _NEVER_FAR_KM:
            continue
        for slip, mendings in _slips(lat_deg, lon_deg).items():
            if away_km > 10 * min(_distances_km(*each, base).min() for each in mendings):
                report.doubts.append(
                    f"the base {base.lat_deg:g},{base.lon_deg:g} is {away_km:,.0f} km from the nearest "
                    f"place: the file or --base seems to have {slip}"
                )
                break


def _slips(lat: Floats, lon: Floats) -> dict[str, list[tuple[Floats, Floats]]]:
    """The usual mistakes, each with the positions that would undo it."""
    return {
        "latitude and longitude swapped": [(lon, lat)],
        "a wrong sign": [(-lat, lon), (lat, -lon), (-lat, -lon)],
    }


def inside(within: str, lat_deg: Floats, lon_deg: Floats) -> Mask:
    """`within` is "main", a circle, a box, or a file of polygons."""
    within = within.strip()
    if within.casefold() == "main":
        centre, radius_km = _main_group(lat_deg, lon_deg)
        return _distances_km(lat_deg, lon_deg, centre) <= radius_km
    if Path(within).suffix[1:].isalpha() and not re.search(r"\d[NSEW]?$|\dk?m$", within):
        zones = read_zones(Path(within))
        area = shapely.union_all([zone.shape for zone in zones])
        return shapely.intersects_xy(area, lon_deg, lat_deg) | shapely.intersects_xy(
            area, lon_deg + 360, lat_deg
        )
    parts = re.split(r"\s*[,;]\s*", within)
    if circle := _CIRCLE.fullmatch(within + "km" * (len(parts) == 3 and within[-1].isdigit())):
        radius_km = float(circle[2]) / (1000 if circle[3].lower() == "m" else 1)
        return (
            _distances_km(lat_deg, lon_deg, parse_position(circle[1].rstrip(",; "), "--within")) <= radius_km
        )
    if len(parts) != 4:
        raise InputError(
            f"--within: cannot read {quoted(within)}; give main, LAT,LON,RADIUS_KM, "
            "SOUTH,WEST,NORTH,EAST or a file of polygons"
        )
    first, second = (parse_position(";".join(corner), "--within") for corner in (parts[:2], parts[2:]))
    south, north = sorted((first.lat_deg, second.lat_deg))
    # The box goes the short way round, so that it may cross the antimeridian.
    west, east = sorted((first.lon_deg, second.lon_deg))
    along = (
        (lon_deg >= west) & (lon_deg <= east) if east - west <= 180 else (lon_deg <= west) | (lon_deg >= east)
    )
    return along & (lat_deg >= south) & (lat_deg <= north)
