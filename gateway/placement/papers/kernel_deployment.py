"""Lines 4 to 24 of Algorithm 2 of Li et al., compiled: one connected deployment for each subset of cells.

Two short cuts leave the answer as it is: a cell is tried only if a ceiling on its gain could win, and a
subset is dropped once even full UAVs could not make it the best.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.placement.compiling import allocating_entry, allocating_inner
from gateway.placement.papers.kernel_flow import DUST, Flow, add_uav, clear, gain, open_groups

FAR = 255  # hops between cells that no fleet can join


class FleetProblem(NamedTuple):
    """UAVs are in order of falling capacity. Those with the same reach share a radio."""

    capacity: NDArray[np.float64]  # by UAV
    radio: NDArray[np.int64]  # by UAV
    weight: NDArray[np.float64]  # by place
    reach_starts: NDArray[np.int64]  # by radio * cells + cell: where its places start in `reach_places`
    reach_places: NDArray[np.int32]
    cover_starts: NDArray[np.int64]  # the same turned about: by radio * places + place
    cover_cells: NDArray[np.int32]
    reach_people: NDArray[np.float64]  # [radio, cell]
    reaches_base: NDArray[np.bool_]  # [radio, cell]; all true when there is no base
    hops: NDArray[np.uint8]  # [cell, cell]


class _Ceilings(NamedTuple):
    """Two limits on what a UAV can gain at a cell. Gains only fall as UAVs are added."""

    last_gain: NDArray[np.float64]  # [radio, cell]
    open_people: NDArray[np.float64]  # [radio, cell]
    is_counted: NDArray[np.bool_]  # [radio, place]: in `open_people`


@allocating_entry
def hop_table(starts: NDArray[np.int32], neighbours: NDArray[np.int32], most_hops: int) -> NDArray[np.uint8]:
    """Breadth-first search from 64 cells at a time, one bit each."""
    cells = len(starts) - 1
    hops = np.full((cells, cells), FAR, np.uint8)
    for first in range(0, cells, 64):
        seen, front = np.zeros(cells, np.int64), np.zeros(cells, np.int64)
        for bit in range(min(64, cells - first)):
            front[first + bit] = 1 << bit
        for hop in range(min(most_hops + 1, FAR)):
            next_front = np.zeros(cells, np.int64)
            for cell in range(cells):
                fresh = front[cell] & ~seen[cell]
                if fresh:
                    seen[cell] |= fresh
                    for bit in range(64):
                        if fresh >> bit & 1:
                            hops[cell, first + bit] = hop
                    for entry in range(starts[cell], starts[cell + 1]):
                        next_front[neighbours[entry]] |= fresh
            front = next_front
    return hops


@allocating_entry
def best_deployment(
    problem: FleetProblem, flow: Flow, subsets: NDArray[np.int64], quotas: NDArray[np.int64], to_beat: float
) -> tuple[float, NDArray[np.int64]]:
    """The people served and each UAV's cell; no cells when no subset serves more than `to_beat`."""
    best, cells = np.empty(0, np.int64), np.empty(len(problem.capacity), np.int64)
    for subset in subsets:
        clear(flow)
        placed, served = _place_within_quotas(problem, flow, subset, quotas, cells, to_beat)
        ends = _add_gate(problem, cells, placed) if placed else 0
        count = _add_relays(problem, cells, ends) if ends else 0
        if not count:
            continue
        served += place_greedily(problem, flow, cells[:count], placed, ends)
        if served > to_beat + DUST:
            to_beat, best = served, cells[:count].copy()
    return to_beat, best


@allocating_entry
def place_greedily(
    problem: FleetProblem, flow: Flow, cells: NDArray[np.int64], first: int, fixed: int
) -> float:
    """Adds UAVs from `first` on. Those before `fixed` keep their cells; each other takes the best left."""
    served = 0.0
    for uav in range(first, len(cells)):
        best, most = uav, -1.0
        for turn in range(uav, len(cells) if uav >= fixed else uav):
            gained = gain(flow, _places(problem, uav, cells[turn]), problem.capacity[uav])
            if gained > most + DUST:
                best, most = turn, gained
        cells[uav], cells[best] = cells[best], cells[uav]
        served += add_uav(flow, _places(problem, uav, cells[uav]), problem.capacity[uav])
    return served


@allocating_inner
def _places(problem: FleetProblem, uav: int, cell: int) -> NDArray[np.int32]:
    row = problem.radio[uav] * len(problem.hops) + cell
    return problem.reach_places[problem.reach_starts[row] : problem.reach_starts[row + 1]]


@allocating_inner
def _place_within_quotas(
    problem: FleetProblem,
    flow: Flow,
    subset: NDArray[np.int64],
    quotas: NDArray[np.int64],
    cells: NDArray[np.int64],
    to_beat: float,
) -> tuple[int, float]:
    """Lines 8 to 12. Gives the UAVs placed, 0 for a subset that cannot win, and the people they serve."""
    candidates, ring_ends = _rings(problem.hops, subset, len(quotas))
    is_counted = np.ones((len(problem.reach_people), len(problem.weight)), np.bool_)
    ceilings = _Ceilings(problem.reach_people.copy(), problem.reach_people.copy(), is_counted)
    room, served, capacity_left = quotas.copy(), 0.0, 0.0
    for capacity in problem.capacity:
        capacity_left += capacity
    for uav in range(quotas[0]):
        if served + capacity_left <= to_beat + DUST:
            return 0, 0.0
        open_rings = 1
        while open_rings < len(room) and room[open_rings] > 0:
            open_rings += 1
        turn = _best_turn(problem, flow, ceilings, uav, candidates[: ring_ends[open_rings - 1]])
        if turn < 0:
            return uav, served
        cells[uav], candidates[turn] = candidates[turn], -1
        room[0] -= 1
        for ring in range(1, len(room)):
            room[ring] -= turn >= ring_ends[ring - 1]
        served += add_uav(flow, _places(problem, uav, cells[uav]), problem.capacity[uav])
        capacity_left -= problem.capacity[uav]
    return quotas[0], served


@allocating_inner
def _rings(
    hops: NDArray[np.uint8], subset: NDArray[np.int64], count: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The cells that are 0, 1 ... count - 1 hops from the subset, in that order, and where each ring ends."""
    ring_of, ends = hops[subset[0]].copy(), np.zeros(count + 1, np.int64)
    for chosen in subset[1:]:
        for cell in range(len(hops)):
            ring_of[cell] = min(ring_of[cell], hops[chosen, cell])
    count = min(count, FAR)
    for ring in ring_of:
        if ring < count:
            ends[ring + 1] += 1
    for ring in range(1, len(ends)):
        ends[ring] += ends[ring - 1]
    cells = np.empty(ends[-1], np.int64)
    for cell, ring in enumerate(ring_of):
        if ring < count:
            cells[ends[ring]] = cell
            ends[ring] += 1
    return cells, ends


@allocating_inner
def _best_turn(
    problem: FleetProblem, flow: Flow, ceilings: _Ceilings, uav: int, candidates: NDArray[np.int64]
) -> int:
    """Line 10. The first of equals wins, which is one of the nearest to the subset."""
    radio, capacity = problem.radio[uav], problem.capacity[uav]
    _drop_closed_places(problem, flow, ceilings, radio)
    last_gain, open_people = ceilings.last_gain[radio], ceilings.open_people[radio]
    starts, places = problem.reach_starts[radio * len(last_gain) :], problem.reach_places
    best, most = -1, -1.0
    for turn, cell in enumerate(candidates):
        if cell < 0 or min(last_gain[cell], open_people[cell]) <= most + DUST:
            continue
        gained = gain(flow, places[starts[cell] : starts[cell + 1]], capacity)
        if gained >= capacity - DUST:
            return turn
        last_gain[cell] = gained
        if gained > most + DUST:
            best, most = turn, gained
    return best


@allocating_inner
def _drop_closed_places(problem: FleetProblem, flow: Flow, ceilings: _Ceilings, radio: int) -> None:
    is_open, is_counted, open_people = (
        open_groups(flow),
        ceilings.is_counted[radio],
        ceilings.open_people[radio],
    )
    starts, cells, group_of = (
        problem.cover_starts[radio * len(is_counted) :],
        problem.cover_cells,
        flow.group_of,
    )
    for place, people in enumerate(problem.weight):
        if is_counted[place] and not is_open[group_of[place]]:
            is_counted[place] = False
            for cell in cells[starts[place] : starts[place + 1]]:
                open_people[cell] -= people


@allocating_inner
def _add_gate(problem: FleetProblem, cells: NDArray[np.int64], placed: int) -> int:
    """Not in the paper: unless a base is reached, the next UAV takes the nearest cell that reaches one.

    Gives the number of cells now taken, or 0 when that cannot be done.
    """
    for uav in range(placed):
        if problem.reaches_base[problem.radio[uav], cells[uav]]:
            return placed
    if placed == len(cells):
        return 0
    least = FAR
    for cell, reaches in enumerate(problem.reaches_base[problem.radio[placed]]):
        if reaches:
            hops = FAR
            for taken in cells[:placed]:
                hops = min(hops, problem.hops[taken, cell])
            if 0 < hops < least:
                least, cells[placed] = hops, cell
    return placed + 1 if least < FAR else 0


@allocating_inner
def _add_relays(problem: FleetProblem, cells: NDArray[np.int64], ends: int) -> int:
    """Lines 13 to 16: shortest paths along Prim's tree. Gives the cells taken, or 0 if over the fleet."""
    hops, count = problem.hops, ends
    joined, nearest = np.zeros(ends, np.bool_), np.zeros(ends, np.int64)
    newest = 0
    for _ in range(ends - 1):
        joined[newest], following, least = True, -1, FAR
        for end in range(ends):
            if joined[end]:
                continue
            if hops[cells[end], cells[newest]] < hops[cells[end], cells[nearest[end]]]:
                nearest[end] = newest
            if hops[cells[end], cells[nearest[end]]] < least:
                following, least = end, hops[cells[end], cells[nearest[end]]]
        if following < 0:
            return 0
        newest = following
        count = _add_path(problem, cells, count, cells[nearest[newest]], cells[newest])
        if not count:
            return 0
    return count


@allocating_inner
def _add_path(problem: FleetProblem, cells: NDArray[np.int64], count: int, at: int, goal: int) -> int:
    """The paper takes any shortest path. This one prefers cells already taken, then those over people."""
    hops, people = problem.hops, problem.reach_people[0]
    for hops_left in range(np.int64(hops[goal, at]) - 1, 0, -1):
        step = -1
        for cell in cells[:count]:
            if hops[at, cell] == 1 and hops[goal, cell] == hops_left:
                step = cell
        if step < 0:
            if count == len(cells):
                return 0
            for cell in range(len(hops)):
                on_path = hops[at, cell] == 1 and hops[goal, cell] == hops_left
                if on_path and (step < 0 or people[cell] > people[step]):
                    step = cell
            cells[count] = step
            count += 1
        at = step
    return count
