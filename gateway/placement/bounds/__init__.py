"""Limits that no placement can pass. They allow the full ranges, any spacing, and any airspace."""

import math

from gateway.model import PlanRequest
from gateway.placement.bounds.fewest_uavs import lower_bounds
from gateway.placement.bounds.most_served import upper_bounds
from gateway.placement.budget import Budget
from gateway.placement.problem import Problem, flatten

_TIME_ON_ITS_OWN_S = 1.5


class Bound:
    """`value` is proven from the start. It is the most served, or with no fleet the fewest UAVs."""

    def __init__(self, problem: Problem, request: PlanRequest) -> None:
        self._fewest = request.fleet is None
        self._proofs = (
            lower_bounds(problem, request.work is not None) if self._fewest else upper_bounds(problem)
        )
        self.value = next(self._proofs)

    def is_met_by(self, result: float) -> bool:
        return result <= self.value if self._fewest else result >= self.value * (1 - 1e-9)

    def tighten(self, budget: Budget, achieved: float = math.nan) -> None:
        """Until it meets what a plan has achieved, the proofs run out, or the time does."""
        while not self.is_met_by(achieved) and not budget.stopped and (budget.repeatable or budget.left):
            if (proven := next(self._proofs, None)) is None:
                return
            self.value = max(self.value, proven) if self._fewest else min(self.value, proven)


def proven_bound(request: PlanRequest, achieved: float) -> float:
    if not request.people.total:
        return 0.0
    bound = Bound(flatten(request), request)
    bound.tighten(Budget(min(_TIME_ON_ITS_OWN_S, request.time_limit_s), request.work), achieved)
    return bound.value
