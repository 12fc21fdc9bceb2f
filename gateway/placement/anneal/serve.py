"""The search for a fleet: many short runs from different starts, then the best are rebuilt and refined."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np

from gateway.placement.anneal.serve_run import Annealer, Layout, Schedule
from gateway.placement.anneal.serve_skeletons import Choice
from gateway.placement.anneal.serve_starts import Grower
from gateway.placement.budget import Budget
from gateway.placement.problem import Problem, distances_m
from protocol.projection import Floats

_MOVES_A_UAV = 600
_POOL = 8
_PROMISING = 0.05  # how far a short run may fall behind the best, and still win when refined
_SKELETON_SHARE = 0.65
_CUT_SHARE = 0.6
# In one UAV's load; a run draws from each range. A price is for a link's length of strain.
_FIRST_HEAT = (0.01, 0.04)
_FRESH_HEAT = (0.03, 0.15)
_CUT_HEAT = (0.015, 0.06)
_REHEAT = (0.03, 0.12)
_REFINING_HEAT = (0.005, 0.04)
_FIRST_PRICE = (0.7, 3.0)
_LAST_PRICE = 30
_LAST_HEAT = 0.004
_ROUGH_CELLS_A_RADIUS = (10, 6, 4)
_ROUGH_PLACES_A_UAV = 100

Job = Callable[[list[Layout], np.random.Generator, Budget], list[Layout]]


class FleetSearch:
    def __init__(self, problem: Problem, bound: float, random: np.random.Generator) -> None:
        self._problem, self._enough, self._random = problem, bound * (1 - 1e-9), random
        self._grower, self._count = Grower(problem), len(problem.fleet)
        self._rough = _roughened(problem)
        self._met = False
        self._other_shape_m = 1.5 * float(np.median(np.maximum(problem.fleet.link_m, problem.fleet.radius_m)))
        self._first_m = self._grower.grow(problem.fleet.present_xy_m, random, leaps=0)
        usual = self._grower.grow(np.full((self._count, 2), np.nan), random, leaps=0)
        served = Annealer(self._rough, random).judge(usual).served
        self._load = max(served, float(problem.places.weight.min())) / self._count

    def run(self, budget: Budget, report: Callable[[float], None], hint_m: Floats | None = None) -> Layout:
        """The best layout found. `hint_m` is one to build on, with NaN for UAVs that it lacks."""
        exact = Annealer(self._problem, self._random)
        starts_m = [self._first_m] if hint_m is None else [self._grower.grow(hint_m, self._random, leaps=0)]
        best = exact.judge(self._problem.airspace.nearest(starts_m[0]))
        pool = [best]
        stages: list[tuple[Job, float]] = [(self._explore, 0.25), (self._rebuild, 0.35), (self._rebuild, 0.6)]
        for job, share in [*stages, (self._refine, 0.6), (self._refine, 1.0)]:
            if self._is_enough(best):
                break
            self._met, stage = False, budget.part(share)
            lanes = [partial(job, pool, random) for random in self._random.spawn(stage.lane_count())]
            pool = self._ranked([layout for found in stage.side_by_side(lanes) for layout in found])
            best = self._ranked([best, *(exact.judge(layout.xy_m) for layout in pool[:2])])[0]
            report(best.served)
        return best

    def _is_enough(self, layout: Layout) -> bool:
        return layout.score > -np.inf and layout.served >= self._enough

    def _goes_on(self, budget: Budget, latest: Layout) -> bool:
        """With fixed work no lane may stop another, or the plan would depend on their timing."""
        if self._is_enough(latest):
            self._met = True
            return False
        return budget.left and (budget.repeatable or not self._met)

    def _schedule(self, random: np.random.Generator, length: float, heat: tuple[float, float]) -> Schedule:
        """No one setting suits every map, so each run draws its own."""
        hot, cheap = (self._load * np.exp(random.uniform(*np.log(ends))) for ends in (heat, _FIRST_PRICE))
        moves = length * _MOVES_A_UAV * self._count
        return Schedule(
            moves, (hot, min(hot / 3, _LAST_HEAT * self._load)), (cheap, _LAST_PRICE * self._load)
        )

    def _explore(self, pool: list[Layout], random: np.random.Generator, budget: Budget) -> list[Layout]:
        annealer, xy_m = Annealer(self._rough, random), pool[0].xy_m
        found: list[Layout] = []
        made: Counter[Choice] = Counter()
        while True:
            heat = _FRESH_HEAT if found else _FIRST_HEAT
            run = budget.part(1.0 if found else 0.5)
            found.append(annealer.anneal(xy_m, self._schedule(random, 1, heat), run, self._enough))
            if not self._goes_on(budget, found[-1]):
                return found
            if random.random() < _SKELETON_SHARE:
                xy_m = self._grower.on_skeleton(random, made)
            else:
                xy_m = self._grower.grow(np.full_like(xy_m, np.nan), random, leaps=int(random.integers(4)))

    def _rebuild(self, pool: list[Layout], random: np.random.Generator, budget: Budget) -> list[Layout]:
        """Cuts off one end of a good layout and grows it again, or only heats it up."""
        annealer, pool = Annealer(self._rough, random), list(pool)
        while budget.left:
            parent = int(random.random() ** 2 * len(pool))
            xy_m = pool[parent].xy_m.copy()
            if random.random() < _CUT_SHARE:
                tip = np.argmax(xy_m @ random.normal(size=2))
                cut = 1 + int(random.random() * min(self._count / 2, 12))
                xy_m[np.argsort(distances_m(xy_m, xy_m[[tip]])[:, 0])[:cut]] = np.nan
                xy_m = self._grower.grow(xy_m, random, leaps=int(random.random() < 0.7))
                schedule = self._schedule(random, 1, _CUT_HEAT)
            else:
                schedule = self._schedule(random, 3, _REHEAT)
            child = annealer.anneal(xy_m, schedule, budget.part(1.0), self._enough)
            if child.score >= pool[parent].score:
                pool[parent] = child
                pool = self._ranked(pool)
            if not self._goes_on(budget, child):
                break
        return pool

    def _refine(self, pool: list[Layout], random: np.random.Generator, budget: Budget) -> list[Layout]:
        annealer = Annealer(self._problem, random)
        pool = self._ranked([annealer.judge(layout.xy_m) for layout in pool[:3]])
        while self._goes_on(budget, pool[0]):
            parent = int(random.random() ** 2 * len(pool))
            schedule = self._schedule(random, 4, _REFINING_HEAT)
            schedule = schedule._replace(temperature=(schedule.temperature[0], 0.001 * self._load))
            pool[parent] = annealer.anneal(pool[parent].xy_m, schedule, budget.part(1.0), self._enough)
            pool = self._ranked(pool)
        return pool

    def _ranked(self, layouts: list[Layout]) -> list[Layout]:
        """The best few, best first. A good layout of another shape goes before a twin of a better one."""
        by_score = {layout.score: layout for layout in reversed(layouts)}
        ranked = sorted(by_score.values(), key=lambda layout: -layout.score)
        shapes: list[Layout] = []
        twins: list[Layout] = []
        for layout in ranked:
            promising = layout.score >= ranked[0].score - _PROMISING * abs(ranked[0].score)
            spans_m = (distances_m(layout.xy_m, other.xy_m) for other in shapes)
            is_new = all(max(m.min(0).max(), m.min(1).max()) > self._other_shape_m for m in spans_m)
            (shapes if promising and is_new else twins).append(layout)
            if len(shapes) == _POOL:
                break
        return [*shapes, *twins][:_POOL]


def _roughened(problem: Problem) -> Problem:
    """With near places merged, where that makes a move much cheaper."""
    radius_m = max(float(np.median(problem.fleet.radius_m)), 1.0)
    for cells in _ROUGH_CELLS_A_RADIUS:
        rough = problem.places.merged(radius_m / cells)
        if len(rough) <= _ROUGH_PLACES_A_UAV * (len(problem.fleet) + 10):
            break
    return replace(problem, places=rough) if len(rough) < 0.4 * len(problem.places) else problem


def sound_part(problem: Problem, xy_m: Floats) -> list[int]:
    """The most UAVs of a layout that keep every rule among themselves. Empty if there are none."""
    fleet, spans_m = problem.fleet, distances_m(xy_m, xy_m)
    spaced: list[int] = []
    for k in np.argsort(-fleet.capacity, kind="stable").tolist():
        if (spans_m[k, spaced] >= problem.spacing_m).all():
            spaced.append(k)
    linked = spans_m <= np.minimum.outer(fleet.link_m, fleet.link_m)
    network = nx.from_numpy_array(linked & ~np.eye(len(xy_m), dtype=bool)).subgraph(spaced)
    parts = (nx.biconnected_components if problem.survive else nx.connected_components)(network)
    at_base = (distances_m(xy_m, problem.bases_xy_m) <= fleet.base_reach_m[:, None]).sum(1) > 0
    needed = (1 + problem.survive) * bool(len(problem.bases_xy_m))
    return max((sorted(part) for part in parts if at_base[list(part)].sum() >= needed), key=len, default=[])
