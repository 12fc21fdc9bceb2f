"""A maximum flow from places to UAVs that is kept up to date as UAVs move.

Places that the same UAVs cover form a group, and the flow runs between groups and UAVs, so a move costs
microseconds however many places there are. Amounts are multiples of one power of two: sums are exact.
"""

from typing import Any, NamedTuple

import numpy as np

from gateway.placement.anneal.kernel_formation import NOBODY, NOWHERE_M, squared
from gateway.placement.anneal.kernel_grid import Grid, cells_around, sort_into_grid
from gateway.placement.compiling import inner
from gateway.placement.problem import Problem

_PLACE = np.dtype([("x", "f8"), ("y", "f8"), ("weight", "f8"), ("group", "i8")])
_GROUP = np.dtype(
    [("key", "i8"), ("weight", "f8"), ("waiting", "f8"), ("leaving", "f8")]
    + [(name, "i4") for name in ("size", "idle_members", "twin", "next", "touched")],
    align=True,
)
_SERVER = np.dtype(
    [(name, "f8") for name in ("x", "y", "radius_m", "capacity", "spare")]
    + [(name, "i8") for name in ("key", "radio", "size", "seen", "taker", "through", "queued")]
)
_TOTALS = np.dtype([("served", "f8"), ("groups", "i8"), ("unused", "i8"), ("search", "i8")])
_IDLE = np.iinfo(np.int64).max  # as `seen`: the UAV could take more, itself or by passing people on


class Flow(NamedTuple):
    places: Any
    limits: Any  # [radio, place]: the square of the farthest that a UAV may be
    groups: Any  # group 0 is those whom nobody covers; `key` is the exclusive or of the members' keys
    by_key: Any  # hash chains through `next`, ended by 0
    members: Any  # [group, i]
    taken: Any  # [group, uav]
    servers: Any
    groups_of: Any  # [uav, i]
    totals: Any


def new_flow(problem: Problem) -> tuple[Flow, Grid]:
    fleet, count = problem.fleet, len(problem.fleet)
    grid, order = sort_into_grid(problem.places.xy_m, max(float(np.median(fleet.radius_m)), 1.0) / 3)
    source = problem.places[order]
    grain = 2.0 ** (np.ceil(np.log2(source.weight.sum())) - 44)
    places = np.zeros(len(source), _PLACE)
    places["x"], places["y"] = source.xy_m.T
    places["weight"] = np.ceil(source.weight / grain) * grain
    servers = np.zeros(count, _SERVER)
    servers["x"], servers["radius_m"], servers["radio"] = NOWHERE_M, fleet.radius_m.clip(0), fleet.radio
    total = places["weight"].sum()
    servers["capacity"] = servers["spare"] = np.ceil(np.minimum(fleet.capacity, total) / grain) * grain
    servers["key"] = np.random.default_rng(0).integers(1, 2**63, count)
    # Circles cut the plane into few parts; a move at most doubles them for a moment.
    parts = len(places) if np.isfinite(source.limit_m).any() else min(len(places), (count + 1) ** 2 + 2)
    groups = np.zeros(2 * parts + 2, _GROUP)
    groups["twin"], groups["weight"][0], groups["waiting"][0] = NOBODY, total, total
    flow = Flow(
        places=places,
        limits=np.ascontiguousarray(source.limit_m * np.abs(source.limit_m)),
        groups=groups,
        by_key=np.zeros(1 << (2 * parts).bit_length(), np.int32),
        members=np.zeros((len(groups), count), np.int16),
        taken=np.zeros((len(groups), count)),
        servers=servers,
        groups_of=np.zeros((count, len(groups)), np.int32),
        totals=np.array([(0.0, 1, 0, 0)], _TOTALS),
    )
    return flow, grid


@inner
def withdraw(flow: Flow, k: int, step: int) -> float:
    """With step -1, takes UAV `k` out of the minimum cut and gives what it counted for; +1 puts it back."""
    server, counted = flow.servers[k], 0.0
    if server.seen != _IDLE:
        return server.capacity
    for i in range(server.size):
        group = flow.groups[flow.groups_of[k, i]]
        group.idle_members += step
        if group.idle_members == 0:
            counted += group.weight
    return counted


@inner
def most_at(flow: Flow, grid: Grid, k: int, x: float, y: float) -> float:
    """The most that a withdrawn UAV can add to the cut from a point: a cheap limit on what a move gains."""
    server, people = flow.servers[k], 0.0
    first, last, width = cells_around(grid, x, y, server.radius_m)
    reach = server.radius_m * server.radius_m
    while first <= last and people < server.capacity:
        for p in range(np.uint32(grid.starts[first]), np.uint32(grid.starts[first + width])):
            place = flow.places[p]
            covered = squared(place.x - x, place.y - y) <= min(reach, flow.limits[server.radio, p])
            people += place.weight * (covered & (flow.groups[np.uint64(place.group)].idle_members == 0))
        first += grid.columns
    return min(people, server.capacity)


@inner
def relocate(flow: Flow, grid: Grid, k: int, x: float, y: float) -> None:
    """Leaves a flow that is valid, but that `refill` must make maximal again."""
    server, groups = flow.servers[k], flow.groups
    if x == server.x and y == server.y:
        return
    reach, touched = server.radius_m * server.radius_m, 0
    for _leaving_then_arriving in range(2):
        at_x, at_y = server.x, server.y
        first, last, width = cells_around(grid, at_x, at_y, server.radius_m)
        while first <= last:
            for p in range(np.uint32(grid.starts[first]), np.uint32(grid.starts[first + width])):
                place, limit = flow.places[p], min(reach, flow.limits[server.radio, p])
                here, there = squared(place.x - at_x, place.y - at_y), squared(place.x - x, place.y - y)
                if (here <= limit) & (there > limit):
                    group = groups[place.group]
                    if group.twin == NOBODY:
                        group.twin = _twin(flow, place.group, k)
                        groups[touched].touched = place.group
                        touched += 1
                    group.leaving += place.weight
                    place.group = group.twin
            first += grid.columns
        server.x, server.y, x, y = x, y, at_x, at_y
    server.x, server.y = x, y
    for i in range(touched):
        _hand_over(flow, groups[i].touched, k)
    for i in range(touched):
        if groups[i].touched and groups[groups[i].touched].weight == 0:
            _dissolve(flow, groups[i].touched)


@inner
def _twin(flow: Flow, g: int, k: int) -> int:
    """The group with the members of `g`, but for UAV `k` added or taken away. Made if there is none."""
    groups, totals = flow.groups, flow.totals[0]
    key = groups[g].key ^ flow.servers[k].key
    chain = key & (len(flow.by_key) - 1)
    twin: Any = np.int64(flow.by_key[chain] if key else 0)
    while twin and groups[twin].key != key:
        twin = groups[twin].next
    if twin or not key:
        return twin
    if totals.unused:
        twin, totals.unused = totals.unused, groups[totals.unused].next
    else:
        twin, totals.groups = totals.groups, totals.groups + 1
    group, size = groups[twin], 0
    group.key, group.next, flow.by_key[chain] = key, flow.by_key[chain], twin
    for i in range(groups[g].size + 1):
        member = flow.members[g, i] if i < groups[g].size else k
        if member != k or size == groups[g].size:
            server = flow.servers[member]
            flow.members[twin, size], flow.groups_of[member, server.size] = member, twin
            size, server.size = size + 1, server.size + 1
    group.size = size
    return twin


@inner
def _hand_over(flow: Flow, g: int, k: int) -> None:
    """Gives the twin the people who left `g`. They keep their UAV, unless it was `k`."""
    group = flow.groups[g]
    t, left = group.twin, group.leaving
    twin = flow.groups[t]
    group.twin, group.leaving = NOBODY, 0.0
    group.weight, twin.weight = group.weight - left, twin.weight + left
    people = min(left, group.waiting)
    group.waiting, twin.waiting, left = group.waiting - people, twin.waiting + people, left - people
    for i in range(group.size):
        member = flow.members[g, i]
        people = min(left, flow.taken[g, member]) * (member != k)
        flow.taken[g, member] -= people
        flow.taken[t, member] += people
        left -= people
    flow.taken[g, k] -= left
    flow.servers[k].spare += left
    flow.totals[0].served -= left
    twin.waiting += left


@inner
def _dissolve(flow: Flow, g: int) -> None:
    groups, totals = flow.groups, flow.totals[0]
    for i in range(groups[g].size):
        member, at = flow.members[g, i], 0
        while flow.groups_of[member, at] != g:
            at += 1
        flow.servers[member].size -= 1
        flow.groups_of[member, at] = flow.groups_of[member, flow.servers[member].size]
    chain = groups[g].key & (len(flow.by_key) - 1)
    before = flow.by_key[chain]
    if before == g:
        flow.by_key[chain] = groups[g].next
    else:
        while groups[before].next != g:
            before = groups[before].next
        groups[before].next = groups[g].next
    groups[g].next, totals.unused = totals.unused, g


@inner
def refill(flow: Flow) -> None:
    """Makes the flow maximal, and marks the idle side of its minimum cut."""
    servers = flow.servers
    for k in range(len(servers)):
        servers[k].seen = 0
    for g in range(flow.totals[0].groups):
        flow.groups[g].idle_members = 0
    for k in range(len(servers)):
        while servers[k].spare > 0 and servers[k].seen != _IDLE:
            _augment(flow, k)


@inner
def _augment(flow: Flow, root: int) -> None:
    """Serves more through `root` along a shortest chain of hand-overs; failing that, all it met are idle."""
    servers, totals = flow.servers, flow.totals[0]
    totals.search += 1
    servers[0].queued, servers[root].seen = root, totals.search
    head, tail = 0, 1
    while head < tail:
        k = servers[head].queued
        head += 1
        for i in range(servers[k].size):
            g = flow.groups_of[k, i]
            if flow.groups[g].waiting > 0:
                _pass_along(flow, root, k, g)
                return
            if flow.groups[g].idle_members:
                continue
            for j in range(flow.groups[g].size):
                other = flow.members[g, j]
                giver = servers[other]
                if giver.seen < totals.search and flow.taken[g, other] > 0:
                    giver.seen, giver.taker, giver.through = totals.search, k, g
                    servers[tail].queued = other
                    tail += 1
    for head in range(tail):
        k = servers[head].queued
        servers[k].seen = _IDLE
        for i in range(servers[k].size):
            flow.groups[flow.groups_of[k, i]].idle_members += 1


@inner
def _pass_along(flow: Flow, root: int, last: int, g: int) -> None:
    servers = flow.servers
    people, k = min(servers[root].spare, flow.groups[g].waiting), last
    while k != root:
        people, k = min(people, flow.taken[servers[k].through, k]), servers[k].taker
    flow.groups[g].waiting -= people
    flow.taken[g, last] += people
    servers[root].spare -= people
    flow.totals[0].served += people
    while last != root:
        giver = servers[last]
        flow.taken[giver.through, last] -= people
        flow.taken[giver.through, giver.taker] += people
        last = giver.taker
