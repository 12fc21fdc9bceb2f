"""The plan as GeoJSON: the one export that can be read back."""

import json
from dataclasses import asdict
from typing import Any

import msgspec
import shapely
from shapely.geometry.base import BaseGeometry

from gateway.exports.geometry import (
    line_parts,
    link_length_m,
    linked_stations,
    outline_of,
    tidy_number,
    within_world,
)
from gateway.model import Plan, PlanRequest, Station, Uav
from gateway.readers.plan_format import FORMAT, MAX_STORED_PLACES, Settings, pack_places
from protocol.geodesy import Position

Json = dict[str, Any]


def plan_geojson(plan: Plan, request: PlanRequest) -> Json:
    fleet = {uav.id: uav for uav in request.fleet or ()}
    settings = _settings(plan, request)
    no_fly = request.no_fly
    return {
        "type": "FeatureCollection",
        "summary": _summary(plan),
        "features": [
            *(_uav(station, fleet.get(station.uav_id), settings) for station in plan.stations),
            *(_link(a, b) for a, b in linked_stations(plan)),
            *(_feature(_point(base), role="base") for base in plan.bases),
            *(_feature(_area(zone), role="no-fly", inclusion=False) for zone in no_fly.keep_out),
            *(_feature(_area(fence), role="no-fly", inclusion=True) for fence in no_fly.keep_in),
            *([_people(plan, request)] if len(request.people) else []),
        ],
    }


def geojson_text(plan: Plan, request: PlanRequest) -> str:
    """A feature a line, as GDAL writes them, so that two plans can be compared with diff."""
    document = plan_geojson(plan, request)
    features = ",\n".join(json.dumps(each, ensure_ascii=False) for each in document.pop("features"))
    return f'{json.dumps(document, ensure_ascii=False)[:-1]}, "features": [\n{features}\n]}}\n'


def _summary(plan: Plan) -> Json:
    return {
        "format": FORMAT,
        "method": plan.method,
        "places": int(plan.places),
        "people": tidy_number(plan.people),
        "served": tidy_number(plan.served),
        "uavs": len(plan.stations),
        "bound": tidy_number(plan.bound),
        "seconds": round(float(plan.seconds), 3),
        "goal": "fewest-uavs" if plan.covers_everyone else "most-served",
        "notes": list(plan.notes),
    }


def _settings(plan: Plan, request: PlanRequest) -> str:
    settings = Settings(
        FORMAT,
        float(request.altitude_m),
        plan.method,
        plan.covers_everyone,
        request.channel,
        request.coverage_radius_m,
        request.link_range_m,
        plan.survive,
        len(plan.bases),
        len(request.no_fly.keep_out) + len(request.no_fly.keep_in),
    )
    return msgspec.json.encode(settings, enc_hook=float).decode()


def _feature(geometry: Json, **properties: Any) -> Json:
    return {"type": "Feature", "properties": _without_nulls(properties), "geometry": geometry}


def _without_nulls(members: Json) -> Json:
    return {name: value for name, value in members.items() if value is not None}


def _point(position: Position) -> Json:
    return {"type": "Point", "coordinates": [float(position.lon_deg), float(position.lat_deg)]}


def _area(shape: BaseGeometry) -> Json:
    return json.loads(shapely.to_geojson(within_world(shape)))


def _uav(station: Station, uav: Uav | None, settings: str) -> Json:
    properties = {
        "role": "uav",
        "id": station.uav_id,
        "altitude_m": float(station.altitude_m),
        "served": tidy_number(station.served),
        **(asdict(uav) if uav else {}),
        "capacity": None if station.capacity is None else tidy_number(station.capacity),
        "coverage_radius_m": float(station.coverage_radius_m),
        "link_range_m": float(station.link_range_m),
    }
    return _feature(_point(station.position), **properties, settings=settings)


def _link(a: Station, b: Station) -> Json:
    parts = [[[float(x), float(y)] for x, y in part] for part in line_parts(a.position, b.position)]
    geometry: Json = {"type": "MultiLineString", "coordinates": parts}
    if len(parts) == 1:
        geometry = {"type": "LineString", "coordinates": parts[0]}
    return _feature(geometry, role="link", a=a.uav_id, b=b.uav_id, length_m=round(link_length_m(a, b), 1))


def _people(plan: Plan, request: PlanRequest) -> Json:
    """One outline, so that the places do not bury the UAVs in a GIS's layer of points."""
    people, flying = request.people, {station.uav_id for station in plan.stations}
    spares = [_without_nulls(asdict(uav)) for uav in request.fleet or () if uav.id not in flying]
    return _feature(
        _area(outline_of(people.lat_deg, people.lon_deg)),
        role="people",
        spares=json.dumps(spares, ensure_ascii=False) if spares else None,
        packed_places=pack_places(people) if len(people) <= MAX_STORED_PLACES else None,
    )
