"""The fewest UAVs that can cover everyone from anywhere.

Whatever covers all the places covers any sample of them. For a sample, the spots worth trying are few, so
set cover over free positions is a small integer program; and the links must make a tree that spans it.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from gateway.placement.bounds.moats import Moats
from gateway.placement.problem import Indices, Problem, cells_of, distances_m
from protocol.projection import Floats

_STEINER_RATIO = 0.824  # proven by Chung and Graham
_SPREAD_PLACES = 300
_MOST_SAMPLED = 700
_MOST_ENTRIES = 60_000
_ROUNDS = 24
_ROOTS = 3
_TOUCH = 1 + 1e-7


def lower_bounds(problem: Problem, repeatable: bool) -> Iterator[float]:
    """Proven bounds, the quick ones first. Where they must be repeatable, no step looks at the clock."""
    xy_m, radius_m = problem.targets()
    radius_m[len(problem.places) :] = problem.fleet.radius_m[0]
    radius_m, link_m = (
        problem.at_most_m(radius_m.clip(0)),
        float(problem.at_most_link_m(problem.fleet.link_m)[0]),
    )
    spread, spacing_m = _spread_out(xy_m, _SPREAD_PLACES)
    apart = int((spacing_m > 2 * radius_m.max()).sum())
    need = 1 + problem.survive
    # A plan that survives a loss is still a plan with one UAV less.
    yield max(need * apart, _by_tree(xy_m[spread], radius_m.max(), link_m) + problem.survive)
    relays = need * _relays_over_nobody(xy_m, spread, radius_m.max(), link_m)
    over_people = need * max(apart, _packed(xy_m, 2 * radius_m.max()))
    yield over_people + relays
    for uavs in _by_set_cover(xy_m, radius_m, spread[: max(2 * apart, 20)], need, repeatable):
        over_people = max(over_people, uavs)
        yield over_people + relays
    ends, moats = spread[:apart].tolist(), Moats(xy_m, radius_m.max(), link_m)
    tree_m = minimum_spanning_tree(distances_m(xy_m[ends], xy_m[ends])).sum()
    if moats.is_fine_enough and tree_m / link_m > over_people + relays:
        yield from (over_people + uavs for uavs in moats.count(ends, only_relays=True))
        for root in range(min(apart, _ROOTS)):
            yield from (
                uavs + problem.survive for uavs in moats.count(ends[root:] + ends[:root], only_relays=False)
            )


def _spread_out(xy_m: Floats, count: int) -> tuple[Indices, Floats]:
    """Each next place is the farthest from those before it. Also gives those distances."""
    chosen, spacing_m = [int(np.argmax((xy_m**2).sum(1)))], [math.inf]
    nearest, (east_m, north_m) = np.full(len(xy_m), np.inf), np.ascontiguousarray(xy_m.T)
    for _ in range(min(count, 10_000_000 // len(xy_m) + 3) - 1):
        np.minimum(
            nearest, (east_m - east_m[chosen[-1]]) ** 2 + (north_m - north_m[chosen[-1]]) ** 2, out=nearest
        )
        farthest = int(nearest.argmax())
        if nearest[farthest] == 0:
            break
        chosen.append(farthest)
        spacing_m.append(math.sqrt(nearest[farthest]))
    return np.array(chosen), np.array(spacing_m)


def _packed(xy_m: Floats, apart_m: float) -> int:
    """How many places a sweep finds that are all more than `apart_m` from each other."""
    xy_m = xy_m[np.unique(cells_of(xy_m, apart_m / 12), return_index=True)[1]]
    places, is_clear, count = KDTree(xy_m), np.ones(len(xy_m), bool), 0
    for place in range(len(xy_m)):
        if is_clear[place]:
            is_clear[places.query_ball_point(xy_m[place], apart_m)] = False
            count += 1
    return count


def _by_tree(xy_m: Floats, radius_m: float, link_m: float) -> int:
    """The links, with a last hop to each of some places, are no shorter than those places' Steiner tree."""
    spans_m = distances_m(xy_m, xy_m)
    length_m = spans_m.max() - 2 * radius_m
    count = 3
    while count <= len(xy_m):
        tree_m = minimum_spanning_tree(spans_m[:count, :count]).sum()
        length_m = max(length_m, _STEINER_RATIO * tree_m - count * radius_m)
        count += 1 + count // 4
    return 1 + max(0, math.ceil(length_m / link_m - 1e-9))


def _relays_over_nobody(xy_m: Floats, spread: Indices, radius_m: float, link_m: float) -> int:
    """UAVs that cover no place, but must hover in the empty land between clusters of places."""
    off_m = KDTree(xy_m[spread]).query(xy_m)[0].max()
    tree = minimum_spanning_tree(distances_m(xy_m[spread], xy_m[spread])).tocoo()
    widths_m = tree.data - 2 * (radius_m + off_m)
    widest = math.ceil(widths_m.max(initial=0) / link_m - 1e-9) - 1
    # Rings one link wide grow round every cluster until they touch another's. Each ring holds a relay.
    cluster, grown_m, rings = np.arange(len(spread)), np.zeros(len(spread)), 0
    for edge in np.argsort(widths_m):
        ends, half_m = cluster[[tree.row[edge], tree.col[edge]]], max(widths_m[edge] / 2, 0)
        rings += int(((half_m - grown_m[ends]) / link_m - 1e-9).clip(0).astype(int).sum())
        cluster[cluster == ends[1]], grown_m[ends[0]] = ends[0], half_m
    return max(widest, rings)


def _by_set_cover(
    xy_m: Floats, radius_m: Floats, sample: Indices, need: int, repeatable: bool
) -> Iterator[int]:
    """Grows the sample by places that its own best cover misses: in fractions of UAVs, then in whole ones."""
    whole = False
    for _ in range(_ROUNDS):
        spots_m, covers = _spots(xy_m[sample], radius_m[sample])
        if covers.nnz > _MOST_ENTRIES or len(sample) > _MOST_SAMPLED:
            return
        result = milp(
            np.ones(len(spots_m)),
            constraints=LinearConstraint(covers.T, lb=need),
            integrality=np.full(len(spots_m), whole),
            options={"node_limit": 20, "time_limit": math.inf if repeatable else 0.7},
        )
        proven = result.mip_dual_bound if whole else result.fun if result.success else None
        if proven is not None and math.isfinite(proven):
            yield math.ceil(proven - 1e-4)
        if not result.success:
            return
        cover = np.zeros(len(xy_m))
        for spot in np.flatnonzero(result.x > 1e-6):
            cover += result.x[spot] * (distances_m(xy_m, spots_m[[spot]])[:, 0] <= radius_m * _TOUCH)
        missed = np.flatnonzero(cover < need - 0.02)
        if len(missed):
            missed = missed[cover[missed] <= (cover.min() + need) / 2]
            sample = np.union1d(sample, missed[_spread_out(xy_m[missed], 10 + len(sample) // 4)[0]])
        elif whole:
            return
        else:
            whole = True


def _spots(xy_m: Floats, radius_m: Floats) -> tuple[Floats, sparse.csr_array]:
    """Every set of places that one UAV can cover is covered from one of these spots; and which they cover.

    The spots that cover a set form a convex patch, which is a whole disc or has a corner where two circles
    cross. Going round it, some corner leads from a lower-numbered circle to a higher, so one crossing of
    each pair will do.
    """
    spans_m = distances_m(xy_m, xy_m)
    crossing = (spans_m <= np.add.outer(radius_m, radius_m)) & (
        spans_m > abs(np.subtract.outer(radius_m, radius_m))
    )
    a, b = np.nonzero(np.triu(crossing))
    span_m = spans_m[a, b]
    along_m = (span_m**2 + radius_m[a] ** 2 - radius_m[b] ** 2) / (2 * span_m)
    aside_m = np.sqrt((radius_m[a] ** 2 - along_m**2).clip(0))
    ahead = (xy_m[b] - xy_m[a]) / span_m[:, None]
    corners_m = xy_m[a] + ahead * along_m[:, None] + ahead[:, ::-1] * [-1, 1] * aside_m[:, None]
    spots_m = np.vstack([xy_m, corners_m])
    near = KDTree(spots_m).sparse_distance_matrix(
        KDTree(xy_m), radius_m.max() * _TOUCH, output_type="ndarray"
    )
    near = near[near["v"] <= radius_m[near["j"]] * _TOUCH]
    covers = sparse.csr_array((np.ones(len(near)), (near["i"], near["j"])), (len(spots_m), len(xy_m)))
    kept = _not_outdone(covers)
    return spots_m[kept], covers[kept]


def _not_outdone(covers: sparse.csr_array) -> list[int]:
    """The rows that no other row contains."""
    kept: list[int] = []
    kept_over = [0] * covers.shape[1]  # for each place, a bit for every kept row that covers it
    starts, places = covers.indptr.tolist(), covers.indices.tolist()
    for row in np.argsort(-np.diff(covers.indptr), kind="stable").tolist():
        own, over_all = places[starts[row] : starts[row + 1]], -1
        for place in own:
            over_all &= kept_over[place]
        if not over_all:
            for place in own:
                kept_over[place] |= 1 << len(kept)
            kept.append(row)
    return kept
