"""Runs a method of Li et al. on a request: serve the most people with a fleet of unequal UAVs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import vstack

from gateway.model import PlanRequest, Uav
from gateway.placement.assignment import surface_points_m
from gateway.placement.papers import PaperResult
from gateway.placement.papers.appro import appro_alg, appro_alg_plus, equal_uavs
from gateway.placement.papers.grid import Area, base_lat_lon, finer_advice, has_zones, in_reach, links_between
from gateway.placement.papers.kernel_deployment import FleetProblem, hop_table
from gateway.placement.papers.run_size import RunSize, choose_cell_m
from gateway.placement.reach import coverage_radius_m, link_range_m, rate_radii_m, station_at, usable_m
from protocol.errors import HovermeshError, InputError
from protocol.projection import Floats


@dataclass(frozen=True)
class Ground:
    """What every fleet on one grid shares."""

    cells_m: Floats
    hops: NDArray[np.uint8]
    places_m: Floats
    weight: Floats
    bases_m: Floats


def serve_most(method: str, request: PlanRequest, fleet: Sequence[Uav]) -> PaperResult:
    subset_size, fleet = request.subset_size, sorted(fleet, key=lambda uav: -uav.capacity)
    if not 1 <= subset_size <= len(fleet):
        raise InputError(f"--subset-size is {subset_size}; it must be from 1 to {len(fleet)}, the fleet")
    link_m = usable_m(min(link_range_m(request, uav) for uav in fleet))
    radii_m = np.array([coverage_radius_m(request, uav) for uav in fleet])
    places, area = _reachable_area(request, (len(fleet) - 1) * link_m + 2 * radii_m.max(), radii_m.max())
    reach_m = np.array([_place_radii_m(request, uav)[places] for uav in fleet])
    size = RunSize(area, method, subset_size, link_m, reach_m, bool(request.bases))
    cell_m = choose_cell_m(size, request.cell_m)
    cells_m = area.cells_m(cell_m, request.no_fly)
    if len(cells_m) < subset_size:
        raise InputError(f"--subset-size is {subset_size}, but the grid has {len(cells_m)} points")

    links = links_between(cells_m, link_m)
    hops = hop_table(links.indptr, links.indices, len(fleet) - 1)
    places_m, bases_m = np.split(area.points_m, [len(places)])
    ground = Ground(cells_m, hops, places_m, request.people.weight[places].astype(float), bases_m)
    capacity = np.array([uav.capacity for uav in fleet], float)
    problem = fleet_problem(ground, capacity, reach_m, radii_m)
    if method == "equal-uavs":
        cells = equal_uavs(problem, _average_problem(ground, capacity, reach_m, radii_m), subset_size)
    else:
        cells = {"appro-alg": appro_alg, "appro-alg-plus": appro_alg_plus}[method](problem, subset_size)
    if not problem.reach_people[problem.radio[: len(cells)], cells].any():
        raise HovermeshError(
            f"{method} with s = {subset_size} finds no connected UAVs on the {cell_m:,.0f} m grid that "
            f"reach {'a base and ' if request.bases else ''}anyone; {finer_advice(cell_m)}"
        )

    flown = zip(fleet, area.positions(cells_m[cells]), strict=False)
    note = f"Chosen among {len(cells_m):,} grid points, {cell_m:,.0f} m apart, with s = {subset_size}."
    return PaperResult(tuple(station_at(request, uav, position) for uav, position in flown), (note,))


def _place_radii_m(request: PlanRequest, uav: Uav) -> Floats:
    by_rate_m = rate_radii_m(request.people, request.channel, request.altitude_m, uav.tx_power_dbm)
    return np.minimum(by_rate_m, coverage_radius_m(request, uav))


def _reachable_area(request: PlanRequest, chain_m: float, radius_m: float) -> tuple[NDArray[np.intp], Area]:
    """The places that a chain of UAVs from a base could serve; their area, with those bases after them."""
    people, (base_lat_deg, base_lon_deg) = request.people, base_lat_lon(request)
    places = np.flatnonzero(people.weight > 0)
    if request.bases:
        bases_m = surface_points_m(base_lat_deg, base_lon_deg)
        joined = in_reach(bases_m, surface_points_m(people.lat_deg[places], people.lon_deg[places]), chain_m)
        if not joined.nnz:
            raise HovermeshError(
                f"no one is within {chain_m:,.0f} m of a base, which is as far as the fleet reaches"
            )
        places, useful = places[np.unique(joined.indices)], np.diff(joined.indptr) > 0
        base_lat_deg, base_lon_deg = base_lat_deg[useful], base_lon_deg[useful]
    lat_deg = np.append(people.lat_deg[places], base_lat_deg)
    lon_deg = np.append(people.lon_deg[places], base_lon_deg)
    # A crowd on one spot still needs a cell for each of several UAVs.
    return places, Area.around(lat_deg, lon_deg, 2 * radius_m, radius_m if has_zones(request) else 0)


def fleet_problem(ground: Ground, capacity: Floats, reach_m: Floats, radii_m: Floats) -> FleetProblem:
    """`reach_m` is by UAV and place; `radii_m` is each UAV's own, which is what reaches a base."""
    radios: dict[tuple[float, bytes], int] = {}
    radio = [radios.setdefault((radii_m[k], reach_m[k].tobytes()), len(radios)) for k in range(len(capacity))]
    examples = [radio.index(number) for number in radios.values()]
    by_radio = [in_reach(ground.cells_m, ground.places_m, reach_m[k]) for k in examples]
    reach, cover = vstack(by_radio, format="csr"), vstack([one.T.tocsr() for one in by_radio], format="csr")
    reaches_base = np.ones((len(radios), len(ground.cells_m)), bool)
    if len(ground.bases_m):
        for number, k in enumerate(examples):
            reaches_base[number] = np.diff(
                in_reach(ground.cells_m, ground.bases_m, usable_m(radii_m[k])).indptr
            )
    return FleetProblem(
        capacity=capacity.clip(max=ground.weight.sum()),
        radio=np.array(radio, np.int64),
        weight=ground.weight,
        reach_starts=reach.indptr.astype(np.int64),
        reach_places=reach.indices.astype(np.int32, copy=False),
        cover_starts=cover.indptr.astype(np.int64),
        cover_cells=cover.indices.astype(np.int32, copy=False),
        reach_people=(reach @ ground.weight).reshape(reaches_base.shape),
        reaches_base=reaches_base,
        hops=ground.hops,
    )


def _average_problem(ground: Ground, capacity: Floats, reach_m: Floats, radii_m: Floats) -> FleetProblem:
    """Equal UAVs. Any real one may end up on the cell by the base, so the narrowest radius must reach it."""
    average = (capacity.mean(), reach_m.mean(0), radii_m.min())
    return fleet_problem(ground, *(np.repeat([value], len(capacity), axis=0) for value in average))
