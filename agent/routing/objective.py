"""What the two objectives have in common: the delay model, and the shape of their work."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from protocol.messages import Label

# A neighbour's label, seen over the link to it: the link's capacity, the label, and its pulse.
Offer = tuple[int, Label, int]


class Demand(NamedTuple):
    deadline_s: float
    packet_bytes: int

    @property
    def budget_s_per_bit(self) -> float:
        return self.deadline_s / (8 * self.packet_bytes)


class Route(NamedTuple):
    label: Label
    rate_bps: float


class PathSearch(Protocol):
    # Whether an offer that was trimmed need not be weighed again until a kept path gets worse.
    losers_stay_beaten: bool

    def trim(
        self, offers: Sequence[Offer], acceptable: Callable[[Offer], bool], demand: Demand
    ) -> list[tuple[Offer, int]]:
        """The offers worth keeping, each with the lowest rate at which it is."""

    def choose(self, labels: Sequence[Label], demand: Demand, present: Label | None) -> Route | None:
        """The best path that meets the demand, and the rate to send at."""


def delay_s_per_bit(capacities_bps: Sequence[float], rate_bps: float) -> float:
    """Each link adds the inverse of the capacity that the rate leaves free."""
    return sum([1 / (capacity - rate_bps) for capacity in capacities_bps])


def best_rate_bps(capacities_bps: Sequence[float], demand: Demand) -> float:
    """The highest rate at which a path meets the deadline, never above it; 0 if none does."""
    budget = demand.budget_s_per_bit
    if delay_s_per_bit(capacities_bps, 0.0) >= budget:
        return 0.0
    bottleneck_bps = min(capacities_bps)
    # The narrowest link alone gives one bound, and every link being that narrow the other.
    low = max(0.0, bottleneck_bps - len(capacities_bps) / budget) * (1 - 1e-9)
    high = bottleneck_bps - 1 / budget
    while high - low > 1e-6 * high > 1e-12:
        middle = (low + high) / 2
        if delay_s_per_bit(capacities_bps, middle) < budget:
            low = middle
        else:
            high = middle
    return low
