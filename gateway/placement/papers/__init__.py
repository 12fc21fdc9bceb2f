"""The methods of the two placement papers, by name. Each loads its libraries only when it is called.

Li et al., "Maximizing Network Throughput in Heterogeneous UAV Networks", serve the most with a fleet.
Sabzehali et al., "Optimizing Number, Placement, and Backhaul Connectivity of Multi-UAV Networks", cover
everyone with the fewest UAVs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from gateway.model import PlanRequest, Station
from protocol.errors import InputError

FLEET_METHODS = ("appro-alg", "appro-alg-plus", "equal-uavs")
COVER_METHODS = ("board", "greedy", "backhaul-greedy", "random", "exact")


@dataclass(frozen=True)
class PaperResult:
    stations: tuple[Station, ...]
    notes: tuple[str, ...]


def _run(method: str, request: PlanRequest) -> PaperResult:
    if request.survive:
        raise InputError(f"{method} cannot plan for the loss of a UAV; leave out --survive or --method")
    if method in FLEET_METHODS:
        if request.fleet is None:
            raise InputError(f"{method} needs --fleet; without one, use {', '.join(COVER_METHODS)}")
        from gateway.placement.papers.most_served import serve_most

        return serve_most(method, request, request.fleet)
    if request.fleet is not None:
        raise InputError(f"{method} takes no --fleet; with one, use {', '.join(FLEET_METHODS)}")
    from gateway.placement.papers.fewest_uavs import cover_everyone

    return cover_everyone(method, request)


METHODS: dict[str, Callable[[PlanRequest], PaperResult]] = {
    method: partial(_run, method) for method in (*FLEET_METHODS, *COVER_METHODS)
}
