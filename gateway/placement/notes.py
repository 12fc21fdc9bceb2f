"""What an operator should know about a plan, beyond its figures."""

from collections.abc import Iterator, Sequence

from gateway.model import Plan, PlanRequest, Station
from gateway.placement.assignment import assign
from gateway.placement.limits import stray_places
from gateway.placement.problem import Problem
from gateway.placement.reach import usable_m
from protocol.text import people_text

_USUAL_CEILING_M = 120.0


def plan_notes(plan: Plan, request: PlanRequest, problem: Problem) -> Iterator[str]:
    link_m = min(station.link_range_m for station in plan.stations)
    yield f"Links, to a base too, keep {link_m - usable_m(link_m):g} m in hand."
    if modelled := list(_modelled_ranges(plan, request)):
        channel = request.channel
        yield (
            f"From the radio model: {' and '.join(modelled)} ({channel.frequency_mhz:g} MHz, "
            f"{channel.environment}, with a fade margin of {channel.fade_margin_db:g} dB)."
        )
    if request.altitude_m > _USUAL_CEILING_M:
        yield f"Stations are at {request.altitude_m:,.0f} m, above the usual legal ceiling of 120 m."
    flying = {station.uav_id for station in plan.stations}
    if spares := [uav.id for uav in request.fleet or () if uav.id not in flying]:
        yield f"Left on the ground as spares, since they would serve nobody more: {', '.join(spares)}."
    if too_fast := int((problem.places.limit_m.max(0) < 0).sum()):
        yield f"No UAV can give {too_fast:,} of the places their minimum rate, even from right above."
    if stray := stray_places(problem):
        yield f"Check the input: {stray}."


def survival_cost(request: PlanRequest, stations: Sequence[Station], fragile: Sequence[Station]) -> str:
    if request.fleet is None:
        least = min(len(fragile), len(stations) - 1)
        return f"Surviving a loss costs {len(stations) - least} more UAVs: {len(stations)} against {least}."
    served, most = (assign(request.people, plan, request.channel).served for plan in (stations, fragile))
    if most <= served:
        return "Surviving a loss costs nothing in people served."
    lost = people_text(most - served)
    return f"Surviving a loss costs {lost} people: {people_text(served)} against {people_text(most)}."


def _modelled_ranges(plan: Plan, request: PlanRequest) -> Iterator[str]:
    stated = {uav.id for uav in request.fleet or () if uav.coverage_radius_m is not None}
    radii_m = [station.coverage_radius_m for station in plan.stations if station.uav_id not in stated]
    if request.coverage_radius_m is None and radii_m:
        yield f"coverage radius {_span(radii_m)}"
    if request.link_range_m is None:
        yield f"link range {_span([station.link_range_m for station in plan.stations])}"


def _span(lengths_m: list[float]) -> str:
    return (
        " to ".join(dict.fromkeys(f"{length_m:,.0f}" for length_m in (min(lengths_m), max(lengths_m)))) + " m"
    )
