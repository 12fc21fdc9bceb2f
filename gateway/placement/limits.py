"""What the planner refuses, and why, before any time is spent on it."""

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from gateway.model import MIN_STATION_SPACING_M, People, PlanRequest
from gateway.placement import reach
from gateway.placement.assignment import surface_points_m
from gateway.placement.problem import Problem, distances_m, position_at
from protocol.errors import HovermeshError, InputError
from protocol.geodesy import Position
from protocol.projection import Floats
from protocol.text import quoted

MOST_PLACES = 1_000_000
MOST_UAVS = 250
MOST_STATIONS = 1_000  # when covering everyone
MOST_BASES = 100
MOST_PEOPLE = 1e12
FARTHEST_M = 2_000_000.0  # from the middle of the places
_RANGE_M = (1.0, 500_000.0)
_ALTITUDE_M = (1.0, 30_000.0)
_LONGEST_SEARCH_S = 86_400.0


def check_options(request: PlanRequest) -> None:
    _check_between("--altitude", request.altitude_m, *_ALTITUDE_M, "m")
    _check_between("--coverage-radius", request.coverage_radius_m, *_RANGE_M, "m")
    _check_between("--link-range", request.link_range_m, *_RANGE_M, "m")
    _check_between("--time-limit", request.time_limit_s, 0, _LONGEST_SEARCH_S, "s")
    _check_between("--work", request.work, 1, 10**12, "moves")
    _check_between("--seed", request.seed, 0, 2**32, "")
    if request.survive not in (0, 1):
        raise InputError(f"--survive is {request.survive}; a plan can survive the loss of 0 or 1 UAVs")
    _check_count("bases", len(request.bases), MOST_BASES)
    _check_positions("a base", request.bases)
    _check_positions("a present station", (station.position for station in request.start))


def check_request(request: PlanRequest) -> None:
    check_options(request)
    _check_people(request.people)
    _check_extent(request)
    if request.fleet is not None:
        _check_fleet(request)
    radii_m = [reach.coverage_radius_m(request, uav) for uav in request.fleet or (None,)]
    links_m = [reach.link_range_m(request, uav) for uav in request.fleet or (None,)]
    if max(radii_m) < _RANGE_M[0]:
        raise HovermeshError(
            f"by the radio model, no UAV reaches the ground from {request.altitude_m:g} m; "
            "lower --altitude, raise --tx-power-dbm, or state --coverage-radius"
        )
    if max(*radii_m, *links_m) > _RANGE_M[1]:
        raise InputError(
            f"the radio model gives a range of {max(*radii_m, *links_m) / 1000:,.0f} km, past the horizon; "
            "check the power and the frequency, or state --coverage-radius and --link-range"
        )


def check_coverable(problem: Problem, at_least: float) -> None:
    """For covering everyone, given a proven least number of UAVs."""
    xy_m, radius_m = problem.targets()
    if (radius_m <= 0).any():
        raise HovermeshError(
            f"{_some(problem, xy_m[radius_m <= 0])} cannot get the minimum rate even from a UAV right above; "
            "lower --altitude or the rate, or raise --tx-power-dbm"
        )
    walled_in = np.hypot(*(problem.airspace.nearest(xy_m) - xy_m).T) >= radius_m
    if walled_in.any():
        raise HovermeshError(
            f"{_some(problem, xy_m[walled_in])} cannot be covered from outside the no-fly zones and within "
            "the fence; with --fleet, the plan serves those who can be"
        )
    if at_least > 1 and problem.fleet.link_m[0] <= problem.spacing_m:
        raise HovermeshError(
            f"one UAV is not enough, and two cannot link: they keep {MIN_STATION_SPACING_M:g} m apart "
            f"and {reach.LINK_MARGIN_M:g} m in hand, so raise --link-range"
        )
    if at_least > MOST_STATIONS:
        raise too_many_stations(problem)


def too_many_stations(problem: Problem) -> HovermeshError:
    cause = stray_places(problem) or "the ranges are short for so wide an area"
    return HovermeshError(
        f"covering everyone takes more than the limit of {MOST_STATIONS:,} UAVs: {cause}. "
        "Keep to an area with --within, or give a --fleet to serve as many as it can"
    )


def stray_places(problem: Problem) -> str | None:
    """Names the few places or bases that lie far from all the rest, if there are any."""
    xy_m, _ = problem.targets()
    middle_m = np.quantile(xy_m, 0.5, axis=0, method="lower")
    away_m = distances_m(xy_m, middle_m[None])[:, 0]
    usual_m = max(np.quantile(away_m, 0.9, method="lower"), problem.fleet.link_m.max())
    strays = np.flatnonzero(away_m > 20 * usual_m)
    if not len(strays):
        return None
    farthest = int(away_m.argmax())
    kind = "place" if farthest < len(problem.places) else "base"
    others = f", and {len(strays) - 1:,} more are far out" if len(strays) > 1 else ""
    return (
        f"the {kind} at {_at(problem, xy_m[farthest])} is {away_m.max() / 1000:,.0f} km from the rest{others}"
    )


def nobody_in_reach(problem: Problem) -> HovermeshError:
    if (problem.places.limit_m < 0).all():
        return HovermeshError(
            "nobody can be served: no UAV gives any place its minimum rate, even from above it"
        )
    if not problem.fleet.capacity.any():
        return HovermeshError("nobody can be served: the fleet has no capacity")
    zones = " from outside the no-fly zones" if problem.airspace.restricted else ""
    if not len(problem.bases_xy_m):
        return HovermeshError(f"the fleet cannot serve anybody{zones}")
    apart_m = distances_m(problem.places.xy_m, problem.bases_xy_m).min()
    span_m = np.sort(problem.fleet.link_m)[:-1].sum() + 2 * problem.fleet.radius_m.max()
    return HovermeshError(
        f"the fleet cannot reach both a base and anybody{zones}{' and survive a loss' * problem.survive}: "
        f"the nearest place is {apart_m / 1000:,.1f} km from a base, and its UAVs in one line span "
        f"{span_m / 1000:,.1f} km; check --base (latitude first), or add UAVs"
    )


def _some(problem: Problem, xy_m: Floats) -> str:
    return f"the place or base at {_at(problem, xy_m[0])}" + f" and {len(xy_m) - 1:,} more" * (len(xy_m) > 1)


def _at(problem: Problem, at_m: Floats) -> str:
    position = position_at(problem.frame, at_m)
    return f"{position.lat_deg:.5f},{position.lon_deg:.5f}"


def _check_between(name: str, value: float | None, least: float, most: float, unit: str) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{name} is {value}; it must be from {least:,.0f} to {most:,.0f} {unit}".rstrip())


def _check_count(what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"there are {count:,} {what}; the planner's limit is {most:,}")


def _check_positions(what: str, positions: Iterable[Position]) -> None:
    for at in positions:
        if not (abs(at.lat_deg) <= 90 and abs(at.lon_deg) <= 180):
            raise InputError(f"{what} is at {at.lat_deg},{at.lon_deg}, which is not a latitude and longitude")


def _check_people(people: People) -> None:
    _check_count("places", len(people), MOST_PLACES)
    columns = {
        "latitude": (people.lat_deg, -90, 90),
        "longitude": (people.lon_deg, -180, 180),
        "number of people": (people.weight, 0, MOST_PEOPLE),
        "minimum rate": (people.min_rate_kbps, 0, math.inf),
    }
    for name, (values, least, most) in columns.items():
        if values is None:
            continue
        if values.shape != (len(people),):
            raise InputError(f"there are {len(people):,} places, but {values.size:,} values of {name}")
        if len(bad := np.flatnonzero(~((least <= values) & (values <= most)))):
            raise InputError(
                f"place {bad[0] + 1} has a {name} of {values[bad[0]]:g}, not {least:g} to {most:g}"
            )
    if not people.total:
        raise InputError(
            f"there is nobody to serve: {'every place has 0 people' if len(people) else 'no places'}"
        )


def _check_extent(request: PlanRequest) -> None:
    people, inhabited = request.people, request.people.weight > 0
    lat_deg = np.append(people.lat_deg[inhabited], [base.lat_deg for base in request.bases])
    lon_deg = np.append(people.lon_deg[inhabited], [base.lon_deg for base in request.bases])
    points_m, places = surface_points_m(lat_deg, lon_deg), int(inhabited.sum())
    middle = np.linalg.norm(points_m[:places] - np.median(points_m[:places], axis=0), axis=1).argmin()
    away_m = np.linalg.norm(points_m - points_m[middle], axis=1)
    if away_m[farthest := away_m.argmax()] > FARTHEST_M:
        where = f"at {lat_deg[farthest]:.5f},{lon_deg[farthest]:.5f} is over {FARTHEST_M / 1000:,.0f} km from"
        if farthest >= places:
            raise HovermeshError(
                f"the base {where} the people, out of any fleet's reach; latitude comes first"
            )
        raise InputError(
            f"the place {where} most of the others; correct it, or keep to an area with --within"
        )


def _check_fleet(request: PlanRequest) -> None:
    fleet = request.fleet or ()
    if not fleet:
        raise InputError("the fleet has no UAV")
    _check_count("UAVs", len(fleet), MOST_UAVS)
    name, uses = Counter(uav.id for uav in fleet).most_common(1)[0]
    if uses > 1:
        raise InputError(f"the fleet has {uses} UAVs named {quoted(name)}")
    for uav in fleet:
        _check_between(f"the capacity of {quoted(uav.id)}", uav.capacity, 0, math.inf, "people")
        _check_between(f"the coverage radius of {quoted(uav.id)}", uav.coverage_radius_m, *_RANGE_M, "m")
    if request.survive and len(fleet) == 1:
        raise HovermeshError("a fleet of one UAV cannot survive the loss of a UAV")
