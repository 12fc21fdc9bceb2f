"""A plan saved as GeoJSON, perhaps edited since in a GIS. Links and people served are not taken on trust."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from pyproj import CRS

from gateway.model import NoFly, People, PlanRequest, Station, Uav
from gateway.placement.reach import coverage_radius_m, station_at
from gateway.readers.fleet import uav_fault
from gateway.readers.geojson import Feature, GeoJson, GeometryError, feature_places
from gateway.readers.no_fly import feature_zones, no_fly_of
from gateway.readers.plan_format import FORMAT, Metres, Settings, unpack_places
from gateway.readers.reference_systems import in_range, parse_crs, to_degrees
from gateway.readers.source import Source, Warn, open_source, print_warning
from protocol.errors import InputError
from protocol.geodesy import Position
from protocol.text import quoted

_FEATURES_TO_SNIFF = 50
_MAX_STATIONS = 5000
_ROLES = ("uav", "link", "base", "no-fly", "people")
_NOBODY = People(np.empty(0), np.empty(0), np.empty(0))


class Mark(NamedTuple):
    """Where the file puts a UAV."""

    uav_id: str
    position: Position
    altitude_m: float | None


@dataclass(frozen=True)
class SavedPlan:
    path: Path
    marks: tuple[Mark, ...]
    people: People | None  # None where the file does not hold them
    settings: PlanRequest  # with no people in it
    stated_served: float  # what the file claims, which editing makes stale

    def request(self, people: People | None = None) -> PlanRequest:
        """The request that the plan answered, over these people or else the stored ones."""
        people = self.people if people is None else people
        if people is None:
            raise InputError(
                f"{self.path}: does not hold its people; give the file of people, and this one with --plan"
            )
        return replace(self.settings, people=people)

    def stations(self, request: PlanRequest) -> tuple[Station, ...]:
        """The saved positions, with the ranges and capacities that `request` gives their UAVs."""
        fleet = {uav.id: uav for uav in request.fleet or ()}
        stations = []
        for uav_id, position, altitude_m in self.marks:
            if request.fleet is not None and uav_id not in fleet:
                raise InputError(f"{self.path}: {quoted(uav_id)} is not in the fleet")
            at_height = replace(request, altitude_m=altitude_m or request.altitude_m)
            stations.append(station_at(at_height, fleet.get(uav_id, uav_id), position))
        return tuple(stations)


def is_saved_plan(path: Path) -> bool:
    # A pipe can be read only once.
    if not path.is_file():
        return False
    try:
        with open_source(path) as source:
            features = (
                islice(GeoJson(source).features(), _FEATURES_TO_SNIFF) if source.kind() == "json" else ()
            )
            return any(_role(feature) == "uav" for _, feature in features)
    except InputError:
        return False


def read_plan(path: Path | str, *, warn: Warn = print_warning) -> SavedPlan:
    path = Path(path)
    with open_source(path) as source:
        if source.kind() != "json":
            raise source.error(
                "is not a saved plan; that is the GeoJSON file that `hovermesh plan -o` writes"
            )
        document = GeoJson(source)
        by_role = _by_role(source, document, warn)
    summary = document.members.get("summary")
    _check_format(source, summary if isinstance(summary, dict) else {})
    crs = parse_crs(document.crs, f"{path}: crs")
    uavs = [_Entry(source, number, feature, crs) for number, feature in by_role["uav"]]
    stores = [_Entry(source, number, feature, crs) for number, feature in by_role["people"][:1]]
    bases = tuple(_Entry(source, number, feature, crs).position() for number, feature in by_role["base"])
    no_fly = no_fly_of(feature_zones(source, by_role["no-fly"], crs, warn))
    settings = _settings(source, uavs)
    request = _request(settings, bases, no_fly)
    ids = _ids(uavs)
    if settings is not None:
        _point_out_losses(path, settings, request, warn)
    if any(uav.get("capacity", float) is not None for uav in uavs):
        spares = next((store.get("spares", list[Uav]) for store in stores), None) or []
        request = replace(request, fleet=_fleet(uavs, ids, spares, request))
    elif settings is not None and not settings.covers_everyone:
        raise source.error("was made for a fleet, but its UAVs have lost their capacity")
    marks = (Mark(i, uav.position(), uav.get("altitude_m", Metres)) for i, uav in zip(ids, uavs, strict=True))
    stated_served = sum(uav.get("served", float) or 0.0 for uav in uavs)
    return SavedPlan(path, tuple(marks), next(map(_people, stores), None), request, stated_served)


class _Entry:
    """One feature. A GIS turns numbers into text, text into objects, and what is missing into null."""

    def __init__(self, source: Source, number: int, feature: Feature, crs: CRS | None) -> None:
        self._source, self._number, self._feature, self._crs = source, number, feature, crs

    def error(self, cause: str) -> InputError:
        return self._source.error(f"feature {self._number}: {cause}")

    def raw(self, name: str) -> Any:
        value = self._feature["properties"].get(name)
        return None if value == "" else value

    def get(self, name: str, kind: Any) -> Any:
        value = self.raw(name)
        try:
            if isinstance(value, str) and kind is not str and value.startswith(("{", "[")):
                value = json.loads(value)
            return None if value is None else msgspec.convert(value, kind, strict=False)
        except (ValueError, RecursionError, msgspec.ValidationError, InputError) as error:
            raise self.error(
                f"{name} {quoted(str(value))} is not valid: {quoted(str(error), 120)}"
            ) from error

    def position(self) -> Position:
        try:
            points = feature_places(self._feature["geometry"])
        except GeometryError as error:
            raise self.error(str(error)) from error
        if len(points) > 1 or not self._feature["geometry"]["type"].endswith("Point"):
            raise self.error("is not a single point")
        lon_deg, lat_deg = to_degrees(self._crs, *np.array(points).T)
        if not in_range(lon_deg, lat_deg).all():
            raise self.error("is not at a longitude and latitude; save the layer in EPSG:4326")
        return Position(float(lat_deg[0]), float(lon_deg[0] - 360 * (lon_deg[0] > 180)))


def _role(feature: Feature) -> str:
    return str(feature["properties"].get("role") or "").strip().casefold()


def _by_role(source: Source, document: GeoJson, warn: Warn) -> dict[str, list[tuple[int, Feature]]]:
    by_role: dict[str, list[tuple[int, Feature]]] = {role: [] for role in _ROLES}
    unknown = []
    for number, feature in document.features():
        role = _role(feature)
        if role not in by_role:
            unknown.append(number)
        elif role != "link":
            by_role[role].append((number, feature))
            if len(by_role[role]) > _MAX_STATIONS:
                raise source.error(f"has more than the limit of {_MAX_STATIONS:,} features with role {role}")
    if not by_role["uav"]:
        raise source.error('is not a saved plan: no feature has the role "uav"')
    if unknown:
        listed = ", ".join(map(str, unknown[:5])) + ", ..." * (len(unknown) > 5)
        warn(f"{source.path}: left out feature {listed}: the role is not uav, base or no-fly")
    return by_role


def _check_format(source: Source, stated: dict[str, Any]) -> None:
    if (version := stated.get("format", FORMAT)) != FORMAT:
        raise source.error(f"is in format {quoted(str(version))}; this version reads format {FORMAT}")


def _settings(source: Source, uavs: Sequence[_Entry]) -> Settings | None:
    for uav in uavs:
        _check_format(source, uav.get("settings", dict) or {})
    found = {settings for uav in uavs if (settings := uav.get("settings", Settings))}
    if len(found) > 1:
        raise source.error("its UAVs have different settings, as if they came from different plans")
    return found.pop() if found else None


def _request(settings: Settings | None, bases: tuple[Position, ...], no_fly: NoFly) -> PlanRequest:
    request = PlanRequest(_NOBODY, bases=bases, no_fly=no_fly)
    if settings is None:
        return request
    names = ("altitude_m", "coverage_radius_m", "link_range_m", "channel", "survive", "method")
    return replace(request, **{name: getattr(settings, name) for name in names})


def _point_out_losses(path: Path, settings: Settings, request: PlanRequest, warn: Warn) -> None:
    zones = len(request.no_fly.keep_out) + len(request.no_fly.keep_in)
    for made, left, what, option in (
        (settings.bases, len(request.bases), "bases", "--base"),
        (settings.zones, zones, "no-fly zones", "--no-fly"),
    ):
        if left < made:
            warn(
                f"{path}: holds {left} of the {made} {what} that it was made with; {option} gives them again"
            )


def _ids(uavs: Sequence[_Entry]) -> list[str]:
    given = [None if uav.raw("id") is None else str(uav.raw("id")).strip() for uav in uavs]
    free = (f"uav-{number}" for number in count(1) if f"uav-{number}" not in given)
    ids: list[str] = []
    for uav, name in zip(uavs, given, strict=True):
        if name in ids:
            raise uav.error(f"the id {quoted(name)} is a duplicate; give each UAV its own")
        ids.append(name or next(free))
        if fault := uav_fault(Uav(ids[-1], 0)):
            raise uav.error(fault)
    return ids


def _fleet(
    entries: Sequence[_Entry], ids: Sequence[str], spares: Sequence[Uav], request: PlanRequest
) -> tuple[Uav, ...]:
    waiting = {spare.id: spare for spare in spares}
    fleet = []
    for entry, uav_id in zip(entries, ids, strict=True):
        stated = {
            field.name: entry.get(field.name, field.type) for field in fields(Uav) if field.name != "id"
        }
        spare = waiting.pop(uav_id, None)
        if stated["capacity"] is None and spare is None:
            raise entry.error(f"{quoted(uav_id)} needs a capacity, or the id of a spare UAV")
        uav = replace(spare or Uav(uav_id, 0), **{k: v for k, v in stated.items() if v is not None})
        if fault := uav_fault(uav):
            raise entry.error(fault)
        # A radius that only repeats the plan's is not the UAV's own, and so follows a change of altitude.
        inheriting = replace(uav, coverage_radius_m=None)
        inherits = abs((uav.coverage_radius_m or 0) - coverage_radius_m(request, inheriting)) < 1e-6
        fleet.append(inheriting if inherits else uav)
    for spare in waiting.values():
        if fault := uav_fault(spare):
            raise entries[0].error(f"a spare UAV's {fault}")
    return (*fleet, *waiting.values())


def _people(store: _Entry) -> People | None:
    packed = store.get("packed_places", str)
    if packed is None:
        return None
    if (people := unpack_places(packed)) is None:
        raise store.error("packed_places is damaged; delete this feature, and give the file of people")
    return people
