"""Checks a plan against its request with geodesics on the ellipsoid. Shares no geometry with any solver."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import networkx as nx
import numpy as np
import shapely
from pyproj import Geod

from gateway.model import MIN_STATION_SPACING_M, People, Plan, PlanRequest, Station
from gateway.placement.assignment import Assignment, assign
from gateway.placement.reach import rate_radii_m, station_at, usable_m
from protocol.geodesy import Position
from protocol.projection import Floats

_WGS84 = Geod(ellps="WGS84")
_TOLERANCE_M = 1e-3


def verify_plan(plan: Plan, request: PlanRequest) -> list[str]:
    """What is wrong with the plan, in sentences. Empty when it is sound."""
    stations = plan.stations
    if malformed := list(_station_faults(stations, request)):
        return malformed
    spans_m = _spans_m(stations)
    network = _network(stations, spans_m)
    assignment = assign(request.people, stations, request.channel)
    return [
        *_spacing_faults(stations, spans_m),
        *_no_fly_faults(stations, request),
        *(f"the link {a} - {b} is out of range" for a, b in plan.links if not network.has_edge(a, b)),
        *_network_faults(stations, network, request),
        *_share_faults(stations, assignment, request),
        *_service_faults(plan, assignment, request),
        *(_survival_faults(stations, network, request) if request.survive else ()),
    ]


def plan_from_stations(stations: Sequence[Station], request: PlanRequest, bound: float | None = None) -> Plan:
    """The links, the people served and, unless given, the bound for these stations. It may not be sound."""
    assignment = assign(request.people, stations, request.channel)
    if bound is None:
        from gateway.placement.bounds import proven_bound

        bound = proven_bound(request, len(stations) if request.fleet is None else assignment.served)
    return Plan(
        stations=tuple(replace(s, served=assignment.served_by_uav[s.uav_id]) for s in stations),
        links=tuple(_network(stations, _spans_m(stations)).edges),
        bases=request.bases,
        method=request.method,
        places=len(request.people),
        people=request.people.total,
        served=assignment.served,
        bound=bound,
        seconds=0.0,
        covers_everyone=request.fleet is None,
        survive=request.survive,
    )


def _lat_lon(positions: Sequence[Position]) -> Floats:
    return np.array([(position.lat_deg, position.lon_deg) for position in positions]).reshape(-1, 2)


def _geodesics_m(a: Floats, b: Floats) -> Floats:
    """Between rows of (lat, lon), broadcast against each other."""
    a, b = np.broadcast_arrays(a, b)
    (a_lat, a_lon), (b_lat, b_lon) = (end.reshape(-1, 2).T.tolist() for end in (a, b))
    return np.reshape(_WGS84.inv(a_lon, a_lat, b_lon, b_lat)[2], a.shape[:-1])


def _spans_m(stations: Sequence[Station]) -> Floats:
    at = _lat_lon([station.position for station in stations])
    return _geodesics_m(at[:, None], at[None, :])


def _network(stations: Sequence[Station], spans_m: Floats) -> nx.Graph:
    """The links that hold with the margin in hand."""
    ranges_m = np.array([usable_m(station.link_range_m) for station in stations])
    heights_m = np.array([station.altitude_m for station in stations])
    slant_m = np.hypot(spans_m, np.subtract.outer(heights_m, heights_m))
    linked = np.triu(slant_m <= np.minimum.outer(ranges_m, ranges_m) + _TOLERANCE_M, 1)
    network = nx.Graph()
    network.add_nodes_from(station.uav_id for station in stations)
    network.add_edges_from((stations[a].uav_id, stations[b].uav_id) for a, b in np.argwhere(linked))
    return network


def _station_faults(stations: Sequence[Station], request: PlanRequest) -> Iterator[str]:
    if not stations:
        yield "the plan has no station"
    for name, count in Counter(station.uav_id for station in stations).items():
        if count > 1:
            yield f"{name} has {count} stations"
    fleet = {uav.id: uav for uav in request.fleet or ()}
    for station in stations:
        name, position = station.uav_id, station.position
        if not (abs(position.lat_deg) <= 90 and abs(position.lon_deg) <= 180):
            yield f"{name} is not at a latitude and longitude"
        elif not 0 < station.altitude_m < math.inf:
            yield f"{name} has an altitude of {station.altitude_m:g} m"
        elif request.fleet is not None and name not in fleet:
            yield f"{name} is not in the fleet"
        else:
            able = station_at(
                replace(request, altitude_m=station.altitude_m), fleet.get(name, name), position
            )
            if not station.coverage_radius_m <= able.coverage_radius_m + _TOLERANCE_M:
                yield f"{name} covers {able.coverage_radius_m:,.0f} m, not {station.coverage_radius_m:,.0f} m"
            if not station.link_range_m <= able.link_range_m + _TOLERANCE_M:
                yield f"{name} links over {able.link_range_m:,.0f} m, not {station.link_range_m:,.0f} m"
            if able.capacity is not None and (station.capacity is None or station.capacity > able.capacity):
                yield f"{name} can serve no more than {able.capacity:,g} people"


def _spacing_faults(stations: Sequence[Station], spans_m: Floats) -> Iterator[str]:
    for a, b in np.argwhere(np.triu(spans_m < MIN_STATION_SPACING_M, 1)):
        yield (
            f"{stations[a].uav_id} and {stations[b].uav_id} are {spans_m[a, b]:.1f} m apart; "
            f"the least is {MIN_STATION_SPACING_M:g} m"
        )


def _no_fly_faults(stations: Sequence[Station], request: PlanRequest) -> Iterator[str]:
    for station in stations:
        lon_deg = station.position.lon_deg + np.array([-360.0, 0.0, 360.0])
        point = shapely.multipoints(np.column_stack([lon_deg, np.full(3, station.position.lat_deg)]))
        if any(zone.intersects(point) for zone in request.no_fly.keep_out):
            yield f"{station.uav_id} is inside a no-fly zone"
        if not all(fence.intersects(point) for fence in request.no_fly.keep_in):
            yield f"{station.uav_id} is outside the fence"


def _network_faults(stations: Sequence[Station], network: nx.Graph, request: PlanRequest) -> Iterator[str]:
    parts = sorted(nx.connected_components(network), key=len, reverse=True)
    for part in parts[1:]:
        names = ", ".join(station.uav_id for station in stations if station.uav_id in part)
        yield f"no link with its margin in hand joins {names} to the other UAVs"
    radii_m = np.array([usable_m(station.coverage_radius_m) for station in stations])
    at = _lat_lon([station.position for station in stations])
    reached = (_geodesics_m(_lat_lon(request.bases)[:, None], at[None, :]) <= radii_m + _TOLERANCE_M).any(1)
    if request.fleet is None:
        for base in np.flatnonzero(~reached):
            yield f"no UAV reaches the base at {request.bases[base].lat_deg},{request.bases[base].lon_deg}"
    elif request.bases and not reached.any():
        yield "no UAV reaches a base"


def _share_faults(stations: Sequence[Station], assignment: Assignment, request: PlanRequest) -> Iterator[str]:
    """The assignment is itself checked, share by share."""
    people = request.people
    for k, station in enumerate(stations):
        places = assignment.place[assignment.station == k]
        at = np.column_stack([people.lat_deg[places], people.lon_deg[places]])
        by_rate_m = rate_radii_m(people, request.channel, station.altitude_m, station.tx_power_dbm)[places]
        limits_m = np.minimum(station.coverage_radius_m, by_rate_m) * (1 + 1e-6) + _TOLERANCE_M
        if (_geodesics_m(at, _lat_lon([station.position])) > limits_m).any():
            yield f"{station.uav_id} is given people beyond its reach"
        load = assignment.served_by_uav[station.uav_id]
        if station.capacity is not None and _exceeds(max(load, station.served), station.capacity):
            yield f"{station.uav_id} is given more than its capacity of {station.capacity:,g}"


def _service_faults(plan: Plan, assignment: Assignment, request: PlanRequest) -> Iterator[str]:
    claims = (plan.served, sum(station.served for station in plan.stations))
    if wrong := [claim for claim in claims if not math.isclose(claim, assignment.served, rel_tol=1e-6)]:
        yield f"the plan claims {wrong[0]:,g} people served; its stations serve {assignment.served:,g}"
    if request.fleet is not None:
        if _exceeds(assignment.served, plan.bound):
            yield f"the bound of {plan.bound:,g} is below the {assignment.served:,g} people served"
    elif left_out := _left_out(assignment, request):
        yield left_out
    elif plan.bound > len(plan.stations):
        yield f"the bound of {plan.bound:g} is above the {len(plan.stations)} UAVs that cover everyone"


def _left_out(assignment: Assignment, request: PlanRequest) -> str | None:
    people = request.people
    missed = np.flatnonzero(assignment.served_by_place < people.weight)
    if not len(missed):
        return None
    first = f"{people.lat_deg[missed[0]]:.6f},{people.lon_deg[missed[0]]:.6f}"
    return f"{len(missed):,} of {len(people):,} places are not covered, the first at {first}"


def _survival_faults(stations: Sequence[Station], network: nx.Graph, request: PlanRequest) -> Iterator[str]:
    if len(stations) == 1:
        yield f"losing {stations[0].uav_id} leaves no UAV"
        return
    for lost in stations:
        rest = [station for station in stations if station is not lost]
        faults = list(_network_faults(rest, nx.restricted_view(network, [lost.uav_id], []), request))
        if faults:
            yield f"after losing {lost.uav_id}, {faults[0]}"
    if request.fleet is None:
        yield from _sole_cover_faults(stations, request)


def _sole_cover_faults(stations: Sequence[Station], request: PlanRequest) -> Iterator[str]:
    """A place that only one UAV covers is among those that it serves, so only these are looked at again."""
    people, whole = request.people, assign(request.people, stations, request.channel)
    for k, lost in enumerate(stations):
        own = whole.place[whole.station == k]
        rates = None if people.min_rate_kbps is None else people.min_rate_kbps[own]
        orphans = People(people.lat_deg[own], people.lon_deg[own], people.weight[own], rates)
        rest = assign(orphans, [*stations[:k], *stations[k + 1 :]], request.channel)
        if uncovered := int((rest.served_by_place < orphans.weight).sum()):
            yield f"after losing {lost.uav_id}, {uncovered:,} places are not covered"


def _exceeds(people: float, limit: float) -> bool:
    return people > limit * (1 + 1e-9)
