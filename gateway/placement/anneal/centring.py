"""Moves each station away from the edges of what it must reach: a drone hovers a little off its mark."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from gateway.placement.problem import Indices, Problem, distances_m
from protocol.projection import Floats

_SWEEPS = 3
_MANY = 120  # stations, for which one sweep must do
_AMPLE = 0.1  # of the shorter range: past this much slack, a shorter flight counts for more
_ANGLES = np.arange(16) * np.pi / 8
_STEPS = np.vstack([[0, 0], np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])])
_STEP_SIZES = (2, 1, 1, 0.5, 0.25, 0.1, 0.04, 0.015, 0.005)  # of the ample slack
_MOST_EDGE_PLACES = 64


def centred(problem: Problem, xy_m: Floats, duties: list[Indices], movable: Indices) -> Floats:
    """`duties` holds the places that each UAV must go on covering. Links and bases are kept too."""
    fleet, places, xy_m = problem.fleet, problem.places, xy_m.copy()
    ranges_m, homes_m = np.minimum.outer(fleet.link_m, fleet.link_m), problem.homes_m(xy_m)
    links, base_links = _needed_links(problem, xy_m, ranges_m), _needed_base_links(problem, xy_m)
    for _ in range(_SWEEPS if len(movable) <= _MANY else 1):
        for k in movable:
            own = duties[k]
            anchors_m = np.vstack([places.xy_m[own], xy_m[links[k]], problem.bases_xy_m[base_links[k]]])
            radii_m = np.minimum(places.limit_m[fleet.radio[k], own], fleet.radius_m[k])
            to_bases_m = np.full(base_links[k].sum(), fleet.base_reach_m[k])
            limits_m = np.concatenate([radii_m, ranges_m[k, links[k]], to_bases_m])
            ample_m = max(_AMPLE * min(fleet.radius_m[k], fleet.link_m[k]), 1.0)
            others_m = np.delete(xy_m, k, axis=0)
            near_m = problem.spacing_m + (1 + sum(_STEP_SIZES)) * ample_m
            others_m = others_m[distances_m(others_m, xy_m[[k]])[:, 0] <= near_m]
            for size in _STEP_SIZES:
                tries_m = xy_m[k] + size * ample_m * _STEPS
                slack_m = np.hstack(
                    [
                        _slack_m(tries_m, anchors_m, limits_m, size * ample_m),
                        distances_m(tries_m, others_m) - problem.spacing_m,
                    ]
                )
                flight_m = distances_m(tries_m, homes_m[[k]])[:, 0]
                cost = ((slack_m.clip(0) + 0.5) ** -2).sum(1) + 2 * flight_m / ample_m**3
                sound = (slack_m >= slack_m[0].clip(max=0)).all(1) & problem.airspace.allows(tries_m)
                xy_m[k] = tries_m[np.where(sound, cost, np.inf).argmin()]
    return xy_m


def _slack_m(tries_m: Floats, anchors_m: Floats, limits_m: Floats, step_m: float) -> Floats:
    """To the anchors nearest their limit, and to any other that a step could put out of range."""
    now_m = limits_m - distances_m(anchors_m, tries_m[:1])[:, 0]
    edge = np.argsort(now_m, kind="stable")[: max(_MOST_EDGE_PLACES, int((now_m <= step_m).sum()))]
    return limits_m[edge] - distances_m(tries_m, anchors_m[edge])


def _needed_links(problem: Problem, xy_m: Floats, ranges_m: Floats) -> np.ndarray:
    spans_m = distances_m(xy_m, xy_m)
    in_range = (spans_m <= ranges_m) & (spans_m > 0)
    if problem.survive:
        return in_range
    tree = minimum_spanning_tree(in_range * spans_m / ranges_m).toarray() > 0
    return tree | tree.T


def _needed_base_links(problem: Problem, xy_m: Floats) -> np.ndarray:
    """[uav, base]: for each base that is reached, the UAV or two with the most slack."""
    slack_m = problem.fleet.base_reach_m[:, None] - distances_m(xy_m, problem.bases_xy_m)
    rank = np.argsort(np.argsort(-slack_m, axis=0, kind="stable"), axis=0)
    return (slack_m >= 0) & (rank <= problem.survive)
