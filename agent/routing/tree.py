"""One tree and one rate for a group of targets."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import pairwise

from agent.routing.objective import Route


def merge_into_tree(routes: Sequence[Route]) -> tuple[float, dict[str, tuple[str, ...]]]:
    """The rate that all of these routes from one source allow, and a path to each of their targets.

    The paths are the quickest at that rate over the routes' own links. So none is slower than the
    route that it replaces, and two that part never meet again.
    """
    rate_bps = min(route.rate_bps for route in routes)
    delays: defaultdict[str, dict[str, float]] = defaultdict(dict)
    for label, _ in routes:
        for (near, far), capacity_bps in zip(pairwise(label.nodes), label.capacities_bps, strict=True):
            delays[near][far] = 1 / (capacity_bps - rate_bps)
    paths: dict[str, tuple[str, ...]] = {}
    frontier: list[tuple[float, tuple[str, ...]]] = [(0.0, routes[0].label.nodes[:1])]
    while frontier:
        delay, path = heappop(frontier)
        if paths.setdefault(path[-1], path) is path:
            for far, link_delay in delays[path[-1]].items():
                heappush(frontier, (delay + link_delay, (*path, far)))
    return rate_bps, {label.nodes[-1]: paths[label.nodes[-1]] for label, _ in routes}
