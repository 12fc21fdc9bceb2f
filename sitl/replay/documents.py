"""The plans and the people that a mission log holds. One that cannot be read is as good as absent."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from msgspec import DecodeError, json
from shapely.errors import ShapelyError
from shapely.geometry import shape

from gateway.model import NoFly, People, Station
from protocol.geodesy import Position
from protocol.log import unpack_people


@dataclass(frozen=True)
class RecordedPlan:
    geojson: dict[str, Any] = field(default_factory=lambda: {"features": []})
    stations: tuple[Station, ...] = ()
    bases: tuple[Position, ...] = ()
    no_fly: NoFly = field(default_factory=NoFly)


def people_in(document: bytes | None) -> People | None:
    try:
        lat_deg, lon_deg, weight = np.array(unpack_people(document or b""), dtype=np.float64)
    except (DecodeError, ValueError):
        return None
    return People(lat_deg, lon_deg, weight)


def plan_in(document: bytes | None) -> RecordedPlan:
    try:
        geojson = json.decode(document or b"")
        zones = _with_role(geojson, "no-fly")
        return RecordedPlan(
            geojson,
            tuple(map(_station, _with_role(geojson, "uav"))),
            tuple(map(_position, _with_role(geojson, "base"))),
            NoFly(
                tuple(shape(zone["geometry"]) for zone in zones if not zone["properties"].get("inclusion")),
                tuple(shape(zone["geometry"]) for zone in zones if zone["properties"].get("inclusion")),
            ),
        )
    except (DecodeError, LookupError, TypeError, ValueError, AttributeError, ShapelyError):
        return RecordedPlan()


def _with_role(geojson: dict[str, Any], role: str) -> list[dict[str, Any]]:
    return [feature for feature in geojson["features"] if feature["properties"].get("role") == role]


def _position(feature: dict[str, Any]) -> Position:
    lon_deg, lat_deg = feature["geometry"]["coordinates"][:2]
    return Position(float(lat_deg), float(lon_deg))


def _station(feature: dict[str, Any]) -> Station:
    stated = feature["properties"]
    return Station(
        str(stated["id"]),
        _position(feature),
        float(stated["altitude_m"]),
        float(stated["coverage_radius_m"]),
        float(stated["link_range_m"]),
        float(stated["capacity"]) if "capacity" in stated else None,
    )
