"""Who is served by whom: an exact maximum flow from places to stations."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gateway.model import People, Share, Station
from gateway.placement.reach import rate_radii_m
from protocol.geodesy import surface_xyz_m
from protocol.projection import Floats
from protocol.propagation import Channel

Indices = NDArray[np.intp]

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694379990141317e-3
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Assignment:
    """One row of `place`, `station` and `people` for each share of a place that a station serves."""

    uav_ids: tuple[str, ...]
    place: Indices
    station: Indices
    people: Floats
    served_by_place: Floats

    @property
    def served(self) -> float:
        return float(self.served_by_place.sum())

    @cached_property
    def served_by_uav(self) -> dict[str, float]:
        loads = np.bincount(self.station, self.people, len(self.uav_ids))
        return dict(zip(self.uav_ids, map(float, loads), strict=True))

    @cached_property
    def shares(self) -> Sequence[Share]:
        order = np.lexsort((self.station, self.place))
        rows = (column[order].tolist() for column in (self.place, self.station, self.people))
        return [Share(place, self.uav_ids[k], people) for place, k, people in zip(*rows, strict=True)]


def assign(people: People, stations: Sequence[Station], channel: Channel | None = None) -> Assignment:
    """Serves as many as these stations can. `channel` matters only to places with a minimum rate."""
    covered, nearest, nearest_m = _coverage(people, stations, channel or Channel())
    if all(station.capacity is None for station in stations):
        place = np.flatnonzero(nearest >= 0)
        station, amount = nearest[place], people.weight[place].astype(float)
    else:
        capacities = [math.inf if station.capacity is None else station.capacity for station in stations]
        place, station, amount = _share_out(people.weight, covered, capacities, nearest_m)
    served = np.bincount(place, amount, len(people)).astype(float)
    served = np.where(served >= people.weight * (1 - 1e-9), people.weight, served)
    return Assignment(tuple(station.uav_id for station in stations), place, station, amount, served)


def surface_points_m(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Earth-centred coordinates, a row a point. The distance between two rows never exceeds the geodesic."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    normal_m = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    from_axis_m = normal_m * np.cos(lat)
    height_m = normal_m * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack([from_axis_m * np.cos(lon), from_axis_m * np.sin(lon), height_m])


def _coverage(
    people: People, stations: Sequence[Station], channel: Channel
) -> tuple[list[Indices], Indices, Floats]:
    """The places that each station covers; and for each place the nearest that does, and how far it is."""
    points_m = surface_points_m(people.lat_deg, people.lon_deg)
    axis = int(np.argmax(np.ptp(points_m, axis=0))) if len(people) else 0
    order = np.argsort(points_m[:, axis])
    order = order[people.weight[order] > 0]
    points_m = points_m[order]
    along_m = np.ascontiguousarray(points_m[:, axis])
    radios = {(station.altitude_m, station.tx_power_dbm) for station in stations}
    limits_m = {radio: rate_radii_m(people, channel, *radio) for radio in radios if _has_rates(people)}
    covered, nearest, nearest_m = [], np.full(len(people), -1), np.full(len(people), np.inf)
    for k, station in enumerate(stations):
        at_m, radius_m = np.array(surface_xyz_m(station.position)), station.coverage_radius_m
        strip = slice(*np.searchsorted(along_m, [at_m[axis] - radius_m, at_m[axis] + radius_m]))
        offsets_m, places = points_m[strip] - at_m, order[strip]
        chord_m = np.sqrt(np.einsum("ij,ij->i", offsets_m, offsets_m))
        ground_m = chord_m * (1 + (chord_m / _EQUATOR_RADIUS_M) ** 2 / 24)
        inside = ground_m <= radius_m
        if limits_m:
            inside &= ground_m <= limits_m[station.altitude_m, station.tx_power_dbm][places]
        places, ground_m = places[inside], ground_m[inside]
        closer = ground_m < nearest_m[places]
        nearest[places[closer]], nearest_m[places[closer]] = k, ground_m[closer]
        covered.append(places)
    return covered, nearest, nearest_m


def _has_rates(people: People) -> bool:
    return people.min_rate_kbps is not None and bool(people.min_rate_kbps.any())


def _share_out(
    weight: Floats, covered: list[Indices], capacities: list[float], nearest_m: Floats
) -> tuple[Indices, Indices, Floats]:
    """Places that the same stations cover are one node of the flow. Its nearest places are served first."""
    group = np.zeros(len(weight), np.intp)
    next_group = 1
    for places in covered:
        split, new = np.unique(group[places], return_inverse=True)
        group[places] = next_group + new
        next_group += len(split)
    _, group = np.unique(group, return_inverse=True)
    groups_of = [np.unique(group[places]) for places in covered]
    sharers = np.bincount(np.concatenate(groups_of))
    least_shared_first = [own[np.argsort(sharers[own], kind="stable")].tolist() for own in groups_of]
    flows = _max_flow(np.bincount(group, weight).tolist(), least_shared_first, capacities)

    order = np.lexsort((nearest_m, group))
    starts = np.searchsorted(group[order], np.arange(len(flows) + 1))
    place, station, amount = [np.empty(0, np.intp)], [np.empty(0, np.intp)], [np.empty(0)]
    for g, flow in enumerate(flows):
        if not flow:
            continue
        places = order[starts[g] : starts[g + 1]]
        weights, taken = weight[places], 0.0
        before = np.cumsum(weights) - weights
        for k, people in flow.items():
            share = np.minimum(weights, taken + people - before) - np.maximum(taken - before, 0)
            some = share > people * _ROUNDING
            place.append(places[some])
            station.append(np.full(len(place[-1]), k))
            amount.append(share[some])
            taken += people
    return np.concatenate(place), np.concatenate(station), np.concatenate(amount)


def _max_flow(
    waiting: list[float], groups_of: list[list[int]], capacities: list[float]
) -> list[dict[int, float]]:
    """For each group, how many each station takes. Uses up `waiting`."""
    flows: list[dict[int, float]] = [{} for _ in waiting]
    spare = list(capacities)

    def give(g: int, k: int, people: float) -> None:
        flows[g][k] = flows[g].get(k, 0.0) + people
        if flows[g][k] <= 0:
            del flows[g][k]

    for k, groups in enumerate(groups_of):
        for g in groups:
            if (people := min(spare[k], waiting[g])) > 0:
                give(g, k, people)
                spare[k] -= people
                waiting[g] -= people
    exhausted: set[int] = set()
    for k in range(len(spare)):
        while spare[k] > 0 and (path := _path_to_waiting(k, groups_of, flows, waiting, exhausted)):
            handovers = [(g, taker, giver) for (giver, _), (taker, g) in pairwise(path)]
            last, source = path[0]
            people = min(spare[k], waiting[source], *(flows[g][giver] for g, _, giver in handovers))
            give(source, last, people)
            for g, taker, giver in handovers:
                give(g, giver, -people)
                give(g, taker, people)
            spare[k] -= people
            waiting[source] -= people
    return flows


def _path_to_waiting(
    root: int,
    groups_of: list[list[int]],
    flows: list[dict[int, float]],
    waiting: list[float],
    exhausted: set[int],
) -> list[tuple[int, int]]:
    """A shortest chain of (station, group that it takes from), from people who wait back to `root`."""
    came_from: dict[int, tuple[int, int] | None] = {root: None}
    queue = deque([root])
    while queue:
        k = queue.popleft()
        for g in groups_of[k]:
            if waiting[g] > 0:
                path = [(k, g)]
                while step := came_from[path[-1][0]]:
                    path.append(step)
                return path
            for other in flows[g]:
                if other not in came_from and other not in exhausted:
                    came_from[other] = (k, g)
                    queue.append(other)
    exhausted.update(came_from)
    return []
