"""The maximum assignment of Li et al. (Section II-D), kept up to date as UAVs are added one at a time.

Places that the same UAVs reach are interchangeable, so the flow runs over groups of them, which are few.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gateway.placement.compiling import allocating_entry, allocating_inner

DUST = 1e-9  # people; less is rounding error
_UNSERVED = 0  # the column of `Flow.shares` before those of the UAVs


class Flow(NamedTuple):
    weight: NDArray[np.float64]  # by place
    group_of: NDArray[np.int32]  # by place
    shares: NDArray[np.float64]  # [group, column]: people unserved, then people served by each UAV
    reaches: NDArray[np.bool_]  # [group, column]
    size: NDArray[np.int64]  # groups and columns in use
    # Working space, so that a trial allocates nothing.
    trial_shares: NDArray[np.float64]
    on_offer: NDArray[np.float64]  # by group: people whom the new UAV reaches and has not taken
    twin: NDArray[np.int32]  # by group
    trail: NDArray[np.int32]  # by column: the group and the column that led to it; then the queue


def new_flow(weight: NDArray[np.float64], uavs: int) -> Flow:
    groups, columns = len(weight) + 1, uavs + 1
    flow = Flow(
        np.ascontiguousarray(weight, np.float64),
        np.zeros(len(weight), np.int32),
        np.zeros((groups, columns)),
        np.zeros((groups, columns), np.bool_),
        np.zeros(2, np.int64),
        np.zeros((groups, columns)),
        np.zeros(groups),
        np.zeros(groups, np.int32),
        np.zeros((3, columns), np.int32),
    )
    clear(flow)
    return flow


@allocating_entry
def clear(flow: Flow) -> None:
    total = 0.0
    for place in range(len(flow.weight)):
        flow.group_of[place] = 0
        total += flow.weight[place]
    flow.shares[0, _UNSERVED] = total
    flow.size[0] = flow.size[1] = 1


@allocating_entry
def gain(flow: Flow, places: NDArray[np.int32], capacity: float) -> float:
    """How many more people would be served with one more UAV, which reaches `places`."""
    _offer(flow, places)
    shares, trial_shares = flow.shares, flow.trial_shares
    for group in range(flow.size[0]):
        for column in range(flow.size[1]):
            trial_shares[group, column] = shares[group, column]
        trial_shares[group, flow.size[1]] = 0.0
    return _fill(flow, trial_shares, capacity)


@allocating_entry
def add_uav(flow: Flow, places: NDArray[np.int32], capacity: float) -> float:
    """As `gain`, and keeps the UAV."""
    _offer(flow, places)
    _split_groups(flow, places)
    served = _fill(flow, flow.shares, capacity)
    flow.size[1] += 1
    return served


@allocating_inner
def open_groups(flow: Flow) -> NDArray[np.bool_]:
    """The groups where one more UAV could add to the people served. A group that closes stays closed."""
    shares, reaches, (groups, columns) = flow.shares, flow.reaches, (flow.size[0], flow.size[1])
    is_open, can_give = np.zeros(groups, np.bool_), np.zeros(columns, np.bool_)
    can_give[_UNSERVED] = spreading = True
    while spreading:
        spreading = False
        for group in range(groups):
            for giver in range(columns):
                if not is_open[group] and can_give[giver] and shares[group, giver] > DUST:
                    is_open[group] = spreading = True
                    for taker in range(1, columns):
                        can_give[taker] |= reaches[group, taker]
    return is_open


@allocating_inner
def _offer(flow: Flow, places: NDArray[np.int32]) -> None:
    on_offer, group_of, weight = flow.on_offer, flow.group_of, flow.weight
    for group in range(flow.size[0]):
        on_offer[group] = 0.0
    for place in places:
        on_offer[group_of[place]] += weight[place]


@allocating_inner
def _split_groups(flow: Flow, places: NDArray[np.int32]) -> None:
    """Gives the reached part of each partly reached group a group of its own."""
    shares, reaches, on_offer, new = flow.shares, flow.reaches, flow.on_offer, flow.size[1]
    for group in range(flow.size[0]):
        reached, people = on_offer[group], 0.0
        for column in range(new):
            people += shares[group, column]
        shares[group, new] = 0.0
        reaches[group, new] = reached > 0
        flow.twin[group] = group
        # Only rounding in vast weights can ask for more groups than there are places.
        if reached <= 0 or people - reached <= DUST * (1 + people) or flow.size[0] == len(on_offer):
            continue
        twin = flow.twin[group] = flow.size[0]
        flow.size[0] += 1
        on_offer[twin], on_offer[group] = reached, 0.0
        for column in range(new + 1):
            moved = min(shares[group, column], reached)
            shares[twin, column] = moved
            shares[group, column] -= moved
            reached -= moved
            reaches[twin, column] = reaches[group, column]
        reaches[group, new] = False
    for place in places:
        flow.group_of[place] = flow.twin[flow.group_of[place]]


@allocating_inner
def _fill(flow: Flow, shares: NDArray[np.float64], capacity: float) -> float:
    """Augments into the next column: first the unserved in reach, then by handing people between UAVs."""
    on_offer, trail, new = flow.on_offer, flow.trail, flow.size[1]
    room = capacity
    for group in range(flow.size[0]):
        taken = min(on_offer[group], shares[group, _UNSERVED], room)
        shares[group, _UNSERVED] -= taken
        shares[group, new] += taken
        on_offer[group] -= taken
        room -= taken
    while room > DUST and _find_trail(flow, shares):
        taken, giver = room, _UNSERVED
        while giver != new:
            group, taker = trail[0, giver], trail[1, giver]
            taken = min(taken, shares[group, giver], on_offer[group] if taker == new else room)
            giver = taker
        on_offer[group] -= taken
        room -= taken
        giver = _UNSERVED
        while giver != new:
            group, taker = trail[0, giver], trail[1, giver]
            shares[group, giver] -= taken
            shares[group, taker] += taken
            giver = taker
    return capacity - room


@allocating_inner
def _find_trail(flow: Flow, shares: NDArray[np.float64]) -> bool:
    """Breadth-first from the new UAV, through UAVs that could give people up, to someone unserved."""
    on_offer, reaches, trail, new = flow.on_offer, flow.reaches, flow.trail, flow.size[1]
    for column in range(new):
        trail[0, column] = -1
    trail[2, 0], head, tail = new, 0, 1
    while head < tail:
        taker = trail[2, head]
        head += 1
        for group in range(flow.size[0]):
            if not (on_offer[group] > DUST if taker == new else reaches[group, taker]):
                continue
            for giver in range(new):
                if trail[0, giver] < 0 and shares[group, giver] > DUST:
                    trail[0, giver], trail[1, giver], trail[2, tail] = group, taker, giver
                    tail += 1
                    if giver == _UNSERVED:
                        return True
    return False
