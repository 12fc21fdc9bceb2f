"""The rules that UAVs keep among themselves, as a strain in metres that is zero when all are kept.

A search may break a link for a while, at a price: refusing every such move traps a fleet near its start.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from gateway.placement.compiling import inner
from gateway.placement.problem import Problem
from protocol.projection import Floats

NOWHERE_M = 1e9
NOBODY: Any = np.int64(-1)  # a plain -1 would have numba compile each callee again for that literal
_CROWDING_STRAIN = 0.2  # of a link's length, for each pair of UAVs that are too close

_UAV = np.dtype(
    [
        (name, "f8")
        for name in ("x", "y", "to_x", "to_y", "best_x", "best_y", "link_m", "base_reach_m", "gap_m")
    ]
    + [("across", "i8"), ("queued", "i8")]
)
_STATUS = np.dtype(
    [(name, "i8") for name in ("random", "crowded_pairs", "survive", "loose_uav")]
    + [(name, "f8") for name in ("spacing_m", "loose_x", "loose_y", "south_m", "bands_per_m")]
)


class Formation(NamedTuple):
    uavs: Any
    links: Any  # [uav, word]: a bit for each UAV in range
    unseen: Any  # a bit for each UAV that a walk over the links has yet to reach
    bases: Any
    edges: Any  # of the free airspace, band by band from south to north
    bands: Any  # where each band's edges begin
    status: Any  # one record; `loose_uav` lacks a link to the point `loose_x`, `loose_y`


def new_formation(problem: Problem, bases_xy_m: Floats, seed: int) -> Formation:
    """Every UAV of the problem's fleet, far from everything, until `move` brings it in."""
    count = len(problem.fleet)
    uavs = np.zeros(count, _UAV)
    uavs["x"] = NOWHERE_M * np.arange(1, count + 1)
    uavs["link_m"], uavs["base_reach_m"] = problem.fleet.link_m, problem.fleet.base_reach_m
    edges = problem.airspace.edges()
    heights_m = np.sort(edges[:, 1::2])
    band_count = min(len(edges) // 4 + 1, 2048)
    south_m, north_m = np.quantile(heights_m, [0.05, 0.95])
    bands_per_m = band_count / max(north_m - south_m, 1.0)
    first, last = ((heights_m - south_m) * bands_per_m).clip(0, band_count - 1).astype(np.intp).T
    banded = [edges[(first <= band) & (band <= last)] for band in range(band_count)]
    status = np.zeros(1, _STATUS)
    status["random"], status["survive"], status["spacing_m"] = seed, problem.survive, problem.spacing_m
    status["south_m"], status["bands_per_m"] = south_m, bands_per_m
    words = count // 64 + 1
    return Formation(
        uavs=uavs,
        links=np.zeros((count, words), np.int64),
        unseen=np.zeros(words, np.int64),
        bases=np.ascontiguousarray(bases_xy_m),
        edges=np.vstack(banded),
        bands=np.cumsum([0, *map(len, banded)]),
        status=status,
    )


def repeated(lone: Formation, count: int, seed: int) -> Formation:
    """So many copies of an unused formation's one UAV."""
    uavs, status, words = lone.uavs.repeat(count), lone.status.copy(), count // 64 + 1
    uavs["x"], status["random"] = NOWHERE_M * np.arange(1, count + 1), seed
    links, unseen = np.zeros((count, words), np.int64), np.zeros(words, np.int64)
    return lone._replace(uavs=uavs, links=links, unseen=unseen, status=status)


@inner
def uniform(status: Any) -> float:
    """From 0 to 1, both left out. Knuth's 64-bit linear generator, of which the top bits are used."""
    status.random = status.random * 6364136223846793005 + 1442695040888963407
    return ((status.random >> 24) + 2.0**39 + 0.5) / 2.0**40


@inner
def one_of(status: Any, count: int) -> int:
    return int(uniform(status) * count)


@inner
def scattered(status: Any, x: float, y: float, least_m: float, most_m: float) -> tuple[float, float]:
    """A point in any direction, at a distance whose every scale is as likely."""
    span_m = least_m * math.exp(uniform(status) * math.log(most_m / least_m))
    angle = uniform(status) * 2 * math.pi
    return x + span_m * math.cos(angle), y + span_m * math.sin(angle)


@inner
def length(east_m: float, north_m: float) -> float:
    return math.sqrt(east_m * east_m + north_m * north_m)


@inner
def drawn_within(x: float, y: float, anchor_x: float, anchor_y: float, range_m: float) -> tuple[float, float]:
    """The point itself, or the nearest to it that is just within range of the anchor."""
    part = min(1.0, range_m * (1 - 1e-9) / (length(x - anchor_x, y - anchor_y) + 1e-9))
    return anchor_x + (x - anchor_x) * part, anchor_y + (y - anchor_y) * part


@inner
def allowed(formation: Formation, x: float, y: float) -> bool:
    status, edges = formation.status[0], formation.edges
    band = int(min(max((y - status.south_m) * status.bands_per_m, 0.0), len(formation.bands) - 2.0))
    inside = False
    for e in range(formation.bands[band], formation.bands[band + 1]):
        x0, y0, x1, y1 = edges[e, 0], edges[e, 1], edges[e, 2], edges[e, 3]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) / (y1 - y0) * (x1 - x0):
            inside = not inside
    return inside


@inner
def move(formation: Formation, k: int) -> None:
    """Takes UAV `k` to its `to_x`, `to_y`, and leaves there where it was: a second call undoes the first."""
    uavs, links, status = formation.uavs, formation.links, formation.status[0]
    uav, closest, crowded = uavs[k], status.spacing_m * status.spacing_m, 0
    x, y, was_x, was_y = uav.to_x, uav.to_y, uav.x, uav.y
    for j in range(len(uavs)):
        if j == k:
            continue
        other = uavs[j]
        range_m = min(uav.link_m, other.link_m)
        before, after = squared(other.x - was_x, other.y - was_y), squared(other.x - x, other.y - y)
        crowded += (after < closest) - (before < closest)
        if (before <= range_m * range_m) != (after <= range_m * range_m):
            links[k, j >> 6] ^= 1 << (j & 63)
            links[j, k >> 6] ^= 1 << (k & 63)
    status.crowded_pairs += crowded
    uav.x, uav.y, uav.to_x, uav.to_y = x, y, was_x, was_y


@inner
def squared(east_m: float, north_m: float) -> float:
    return east_m * east_m + north_m * north_m


@inner
def strain_m(formation: Formation, enough_m: float) -> float:
    """Summed over the loss of each UAV in turn, where one must be survived. Stops early past `enough_m`."""
    status = formation.status[0]
    if len(formation.uavs) <= status.survive:
        return NOWHERE_M
    total_m = status.crowded_pairs * _CROWDING_STRAIN * formation.uavs[0].link_m
    for lost in range(NOBODY, len(formation.uavs) * status.survive):
        if total_m > enough_m:
            break
        total_m += _base_gap_m(formation, lost) + _link_gaps_m(formation, lost)
    return total_m


@inner
def _base_gap_m(formation: Formation, lost: int) -> float:
    uavs, bases = formation.uavs, formation.bases
    if len(bases) == 0:
        return 0.0
    least_m, nearest, base = NOWHERE_M, 0, 0
    for b in range(len(bases)):
        for k in range(len(uavs)):
            gap_m = length(uavs[k].x - bases[b, 0], uavs[k].y - bases[b, 1]) - uavs[k].base_reach_m
            if gap_m < least_m and k != lost:
                if gap_m <= 0:
                    return 0.0
                least_m, nearest, base = gap_m, k, b
    _note_loose(formation.status[0], nearest, bases[base, 0], bases[base, 1])
    return least_m


@inner
def _link_gaps_m(formation: Formation, lost: int) -> float:
    """By how much the shortest spanning tree's links are too long. Prim's, measuring only across gaps."""
    uavs, links, unseen = formation.uavs, formation.links, formation.unseen
    for word in range(len(unseen)):
        unseen[word] = -1
    if lost >= 0:
        unseen[lost >> 6] ^= 1 << (lost & 63)
    head = tail = measured = 0
    joining, total_m = int(lost == 0), 0.0
    while True:
        unseen[joining >> 6] ^= 1 << (joining & 63)
        uavs[tail].queued = joining
        tail += 1
        while head < tail:
            for word in range(len(unseen)):
                found = links[uavs[head].queued, word] & unseen[word]
                unseen[word] ^= found
                while found:
                    uavs[tail].queued = word * 64 + trailing_zeros(found)
                    tail += 1
                    found &= found - 1
            head += 1
        if tail + (lost >= 0) == len(uavs):
            return total_m
        joining = _nearest_unseen(formation, measured, tail)
        measured = tail
        total_m += uavs[joining].gap_m


@inner
def _nearest_unseen(formation: Formation, measured: int, reached: int) -> int:
    uavs, status = formation.uavs, formation.status[0]
    least_m, nearest = np.inf, 0
    for k in range(len(uavs)):
        if not formation.unseen[k >> 6] >> (k & 63) & 1:
            continue
        uav = uavs[k]
        gap_m = uav.gap_m if measured else np.inf
        for i in range(measured, reached):
            other = uavs[uavs[i].queued]
            range_m, apart = min(uav.link_m, other.link_m), squared(uav.x - other.x, uav.y - other.y)
            if apart < (gap_m + range_m) * (gap_m + range_m):
                gap_m, uav.across = math.sqrt(apart) - range_m + 1e-9, uavs[i].queued
        uav.gap_m = gap_m
        if gap_m < least_m:
            least_m, nearest = gap_m, k
    near, far = (nearest, uavs[nearest].across) if uniform(status) < 0.5 else (uavs[nearest].across, nearest)
    _note_loose(status, near, uavs[far].x, uavs[far].y)
    return nearest


@inner
def _note_loose(status: Any, k: int, x: float, y: float) -> None:
    if status.loose_uav == NOBODY or uniform(status) < 0.5:
        status.loose_uav, status.loose_x, status.loose_y = k, x, y
