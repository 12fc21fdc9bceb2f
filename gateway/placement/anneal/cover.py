"""The search for the fewest UAVs: take one away, mend what that breaks, and go on."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gateway.placement.anneal.cover_run import Mender
from gateway.placement.anneal.cover_starts import Coverer
from gateway.placement.budget import Budget
from gateway.placement.problem import Problem
from protocol.errors import HovermeshError
from protocol.projection import Floats

_MOVES_A_UAV = 3000
_EASY_MOVES_A_UAV = 40
_FAILURES_TO_RESTART = 4
_WEIGHED_FOR_REMOVAL = 12
_REINFORCEMENTS = 40
_MANY = 60  # UAVs, among which a lattice may well beat a sweep


class CoverSearch:
    def __init__(self, problem: Problem, bound: float, random: np.random.Generator) -> None:
        self._problem, self._bound, self._random = problem, bound, random
        self._coverer = Coverer(problem)
        self._fewest = np.inf  # so far, in any lane

    def run(
        self, budget: Budget, report: Callable[[float], None], present_m: Floats, fragile_m: Floats
    ) -> Floats:
        """Its first layout is built on `present_m`, and only one with fewer UAVs replaces it.

        `fragile_m` covers everyone once. Flown in pairs, it is a good start for surviving a loss.
        """
        first_m = self._first_sound(present_m, budget)
        if 0 < 2 * len(fragile_m) < len(first_m):
            first_m = self._paired(fragile_m, budget.part(0.4), first_m)
        self._fewest = len(first_m)
        report(self._fewest)
        lanes = [partial(self._lane, first_m, report, r) for r in self._random.spawn(budget.lane_count())]
        return min(budget.side_by_side(lanes), key=len)

    def _first_sound(self, present_m: Floats, budget: Budget) -> Floats:
        """However little time there is, this goes on until there is a plan or plainly none."""
        mender = Mender(self._problem, self._random)
        if len(present_m) and mender.mend(present_m, 0, budget)[1]:
            return present_m
        xy_m = self._coverer.lay_out(present_m, self._random)
        if len(xy_m) > _MANY and not len(present_m):
            xy_m = min(
                xy_m, self._coverer.lay_out(self._coverer.honeycomb(self._random), self._random), key=len
            )
        for _ in range(_REINFORCEMENTS):
            xy_m, sound = mender.mend(xy_m, 30_000, Budget(0, np.inf, budget))
            if sound:
                return xy_m
            xy_m = np.vstack([xy_m, mender.worst_spot()])
        raise HovermeshError(_why_none(self._problem))

    def _paired(self, fragile_m: Floats, budget: Budget, to_beat_m: Floats) -> Floats:
        mender, xy_m = Mender(self._problem, self._random), self._coverer.in_pairs(fragile_m)
        while len(xy_m) < len(to_beat_m) and budget.left:
            xy_m, sound = mender.mend(xy_m, _MOVES_A_UAV / 4 * len(xy_m), budget)
            if sound:
                return xy_m
            xy_m = np.vstack([xy_m, mender.worst_spot()])
        return to_beat_m

    def _lane(
        self, best_m: Floats, report: Callable[[float], None], random: np.random.Generator, budget: Budget
    ) -> Floats:
        mender, xy_m, failures, stride = Mender(self._problem, random), best_m, 0, 1
        # With fixed work no lane may stop another, or the plan would depend on their timing.
        while budget.left and (len(best_m) if budget.repeatable else self._fewest) > self._bound:
            fewer_m, spent = xy_m, budget.moves
            for _ in range(stride):
                fewer_m = _without_one(fewer_m, mender, random, failures)
            fewer_m, sound = mender.mend(fewer_m, _MOVES_A_UAV * len(xy_m) / stride**2, budget)
            xy_m, failures = (fewer_m, 0) if sound else (xy_m, failures + (stride == 1))
            # While UAVs go easily, several go at a time.
            is_easy = sound and budget.moves - spent < _EASY_MOVES_A_UAV * len(xy_m)
            stride = min(2 * stride, 1 + len(xy_m) // 40) if is_easy else 1
            if failures >= (_FAILURES_TO_RESTART if len(xy_m) == len(best_m) else 2) and budget.left:
                xy_m, failures = self._afresh(mender, random, budget, best_m), 0
            if len(xy_m) < len(best_m):
                best_m = xy_m
                self._fewest = min(self._fewest, len(best_m))
                report(self._fewest)
        return best_m

    def _afresh(self, mender: Mender, random: np.random.Generator, budget: Budget, best_m: Floats) -> Floats:
        kept_m = self._coverer.honeycomb(random) if random.random() < 0.5 else np.empty((0, 2))
        xy_m, sound = mender.mend(self._coverer.lay_out(kept_m, random), 30_000, budget)
        return xy_m if sound else best_m


def _without_one(xy_m: Floats, mender: Mender, random: np.random.Generator, failures: int) -> Floats:
    """Of a few UAVs, the one least missed goes. After a failure the choice is narrower, for variety."""
    tried = random.permutation(len(xy_m))[: max(_WEIGHED_FOR_REMOVAL >> failures, 2)]
    return min((np.delete(xy_m, k, axis=0) for k in tried), key=mender.loss_m)


def _why_none(problem: Problem) -> str:
    goal = "covers everyone twice over" if problem.survive else "covers everyone"
    if problem.airspace.restricted:
        return (
            f"found no connected layout that {goal} from outside the no-fly zones: "
            "they leave too little room, or part the places by more than the link range"
        )
    return f"found no layout that {goal} with its UAVs 50 m apart: the ranges are too short for that spacing"
