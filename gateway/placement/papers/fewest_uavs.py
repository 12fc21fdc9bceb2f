"""Runs a method of Sabzehali et al. on a request: cover everyone, and every base, with the fewest UAVs."""

import math

import numpy as np

from gateway.model import MIN_STATION_SPACING_M, PlanRequest
from gateway.placement.papers import PaperResult
from gateway.placement.papers.baselines import at_random, backhaul_greedy, greedy
from gateway.placement.papers.board import board
from gateway.placement.papers.cover_graph import CoverGraph
from gateway.placement.papers.exact import GridOptimum, exact
from gateway.placement.papers.grid import (
    Area,
    base_lat_lon,
    check_cell,
    finer_advice,
    has_zones,
    in_reach,
    links_between,
)
from gateway.placement.reach import coverage_radius_m, link_range_m, rate_radii_m, station_at, usable_m
from protocol.errors import HovermeshError, InputError
from protocol.projection import Floats

_MOST_CELLS = 60_000
_MOST_EXACT_CELLS = 5_000
_MOST_LINKS = 5_000_000
_MOST_COVERED_PAIRS = 30_000_000
_MOST_UAVS = 2_000


def cover_everyone(method: str, request: PlanRequest) -> PaperResult:
    area, cell_m, graph = cover_graph(request, _MOST_EXACT_CELLS if method == "exact" else _MOST_CELLS)
    notes = [f"Chosen among {len(graph):,} grid points, {cell_m:,.0f} m apart."]
    if method == "exact":
        optimum = exact(graph, request.time_limit_s)
        cells = optimum.cells
        notes.append(_proof(optimum))
    elif method == "random":
        cells = at_random(graph, request.seed)
    else:
        cells = {"board": board, "greedy": greedy, "backhaul-greedy": backhaul_greedy}[method](graph)
    if (networks := len(graph.networks(cells))) > 1:
        raise HovermeshError(
            f"{method} covers everyone with {len(cells)} UAVs, but it ignores the backhaul and they form "
            f"{networks} separate networks; backhaul-greedy adds the relays"
        )
    if len(cells) > _MOST_UAVS:
        raise HovermeshError(f"{method} needs {len(cells):,} UAVs, and a plan holds {_MOST_UAVS:,} at most")
    positions = area.positions(graph.xy_m[sorted(cells)])
    stations = (station_at(request, f"uav-{number}", at) for number, at in enumerate(positions, 1))
    return PaperResult(tuple(stations), tuple(notes))


def cover_graph(request: PlanRequest, most_cells: int = _MOST_CELLS) -> tuple[Area, float, CoverGraph]:
    """Algorithm 1. Also gives the area and the cell size."""
    lat_deg, lon_deg, radii_m = _users(request)
    area = Area.around(lat_deg, lon_deg, 0, radii_m.max() if has_zones(request) else 0)
    if radii_m.min() <= 0:
        name = area.name(area.points_m[radii_m.argmin()])
        raise HovermeshError(f"the radio is too weak for the place at {name}, even from right above it")
    link_m, cell_m = usable_m(link_range_m(request)), request.cell_m
    if cell_m is None:
        # The paper's cell has the coverage radius as its diagonal.
        cell_m = max(min(radii_m.min() / math.sqrt(2), link_m * 0.999), MIN_STATION_SPACING_M)
    check_cell(cell_m, link_m)
    _check_size(area, cell_m, link_m, radii_m.max(), most_cells)
    cells_m = area.cells_m(cell_m, request.no_fly)
    whole = CoverGraph(cells_m, links_between(cells_m, link_m), in_reach(cells_m, area.points_m, radii_m))
    return area, cell_m, _covering_network(whole, area, cell_m)


def _users(request: PlanRequest) -> tuple[Floats, Floats, Floats]:
    """The latitude and longitude of each place with people and each base, and how near a UAV must come."""
    people, radius_m = request.people, coverage_radius_m(request)
    radii_m = np.minimum(radius_m, rate_radii_m(people, request.channel, request.altitude_m, None))
    (base_lat_deg, base_lon_deg), needy = base_lat_lon(request), people.weight > 0
    return (
        np.append(people.lat_deg[needy], base_lat_deg),
        np.append(people.lon_deg[needy], base_lon_deg),
        np.append(radii_m[needy], [usable_m(radius_m)] * len(request.bases)),
    )


def _check_size(area: Area, cell_m: float, link_m: float, radius_m: float, most_cells: int) -> None:
    cells = area.cell_count(cell_m)
    for count, most, what in (
        (cells, most_cells, "points"),
        (cells * area.cells_within(cell_m, link_m), _MOST_LINKS, "possible links"),
        (len(area.points_m) * area.cells_within(cell_m, radius_m), _MOST_COVERED_PAIRS, "place-point pairs"),
    ):
        if count > most:
            raise InputError(
                f"a grid of {cell_m:,.0f} m has {count:,.0f} {what}, and this method takes {most:,}: "
                f"{area.describe()}; use a larger --cell-size, a smaller area or the default method"
            )


def _covering_network(graph: CoverGraph, area: Area, cell_m: float) -> CoverGraph:
    """No-fly zones can split the grid. Keeps the largest part that covers everyone."""
    cells_over = np.bincount(graph.covers.indices, minlength=graph.user_count)
    if not cells_over.all():
        raise HovermeshError(
            f"no point of the {cell_m:,.0f} m grid where a UAV may hover reaches "
            f"{area.name(area.points_m[cells_over.argmin()])}; "
            f"{finer_advice(cell_m)}"
        )
    for network in sorted(graph.networks(np.arange(len(graph))), key=len, reverse=True):
        if graph.covers_everyone(network):
            return graph.restricted_to(network)
    raise HovermeshError(
        f"no-fly zones split the {cell_m:,.0f} m grid, and no part of it covers everyone; "
        f"{finer_advice(cell_m)}"
    )


def _proof(optimum: GridOptimum) -> str:
    if optimum.fewest_possible == len(optimum.cells):
        return "Proven optimal on this grid; free positions may need fewer UAVs."
    return f"Not proven optimal within --time-limit; this grid needs {optimum.fewest_possible} UAVs or more."
