"""Made-up requests, and a judge of plans that shares no code with the planner."""

from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import shapely
from pyproj import Geod

from gateway.model import People, PlanRequest, Uav
from protocol.geodesy import Position

WGS84 = Geod(ellps="WGS84")
ITALY, ARCTIC, DATE_LINE = Position(43.1, 13.0), Position(70.2, 25.0), Position(-16.8, 179.999)


def at(east_m, north_m, origin=ITALY):
    azimuth_deg = float(np.degrees(np.arctan2(east_m, north_m)))
    lon, lat, _ = WGS84.fwd(origin.lon_deg, origin.lat_deg, azimuth_deg, float(np.hypot(east_m, north_m)))
    return Position(lat, lon)


def people_at(xy_m, weight=1.0, rates=None, origin=ITALY):
    lat, lon = np.array([(p.lat_deg, p.lon_deg) for p in (at(x, y, origin) for x, y in xy_m)]).T
    return People(
        lat, lon, np.full(len(lat), weight, float), None if rates is None else np.array(rates, float)
    )


def crowds(centres_m, each, spread_m, seed=0):
    random = np.random.default_rng(seed)
    return np.vstack([centre + random.normal(0, spread_m, (each, 2)) for centre in np.array(centres_m)])


def fleet_of(*capacities):
    return tuple(Uav(f"u{k}", capacity) for k, capacity in enumerate(capacities))


def request_for(people, fleet=None, **changes):
    return replace(
        PlanRequest(people, fleet, coverage_radius_m=400, link_range_m=600, work=60_000), **changes
    )


def zone(west_m, south_m, east_m, north_m, origin=ITALY):
    low, high = at(west_m, south_m, origin), at(east_m, north_m, origin)
    return shapely.box(
        low.lon_deg, low.lat_deg, low.lon_deg + (high.lon_deg - low.lon_deg) % 360, high.lat_deg
    )


def apart_m(a, b):
    return WGS84.inv(a.lon_deg, a.lat_deg, b.lon_deg, b.lat_deg)[2]


def max_flow(people, stations, channel=None):
    graph = nx.DiGraph()
    graph.add_nodes_from(["people", "sky"])
    for p, place in enumerate(map(Position, people.lat_deg, people.lon_deg)):
        graph.add_edge("people", p, capacity=people.weight[p])
        for station in stations:
            ground_m = apart_m(place, station.position)
            needed_kbps = 0 if people.min_rate_kbps is None else people.min_rate_kbps[p]
            if ground_m <= station.coverage_radius_m and (
                not needed_kbps
                or channel.rate_kbps(ground_m, station.altitude_m, station.tx_power_dbm) >= needed_kbps
            ):
                graph.add_edge(p, station.uav_id)
    for station in stations:
        graph.add_edge(
            station.uav_id, "sky", capacity=people.total if station.capacity is None else station.capacity
        )
    return nx.maximum_flow_value(graph, "people", "sky", flow_func=nx.flow.edmonds_karp)


def assert_sound(plan, request):
    assert plan.served == pytest.approx(max_flow(request.people, plan.stations, request.channel))
    assert all(apart_m(a.position, b.position) >= 50 for a, b in combinations(plan.stations, 2))
    for station in plan.stations:
        points = [
            shapely.Point(station.position.lon_deg + turn, station.position.lat_deg) for turn in (0, 360)
        ]
        assert not any(shape.intersects(points).any() for shape in request.no_fly.keep_out)
        assert all(shape.intersects(points).any() for shape in request.no_fly.keep_in)
    assert plan.bound <= len(plan.stations) if request.fleet is None else plan.bound >= plan.served
    for lost in [None, *plan.stations[: len(plan.stations) * request.survive]]:
        _assert_connected([station for station in plan.stations if station is not lost], request)


def _assert_connected(stations, request):
    network = nx.empty_graph(stations)
    for a, b in combinations(stations, 2):
        if apart_m(a.position, b.position) <= min(a.link_range_m, b.link_range_m) - 5:
            network.add_edge(a, b)
    assert nx.is_connected(network)
    reached = [
        any(apart_m(s.position, b) <= s.coverage_radius_m - 5 for s in stations) for b in request.bases
    ]
    if request.fleet is None:
        assert all(reached)
        assert max_flow(request.people, stations, request.channel) == pytest.approx(request.people.total)
    else:
        assert any(reached) or not request.bases
