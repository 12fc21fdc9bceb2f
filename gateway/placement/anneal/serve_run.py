"""One annealing run of a fleet: the compiled loop, taken through a schedule in short bursts."""

from typing import NamedTuple

import numpy as np

from gateway.placement.anneal import kernel_serve
from gateway.placement.anneal.kernel_flow import new_flow
from gateway.placement.anneal.kernel_formation import new_formation
from gateway.placement.budget import Budget
from gateway.placement.problem import Problem
from protocol.projection import Floats

_BURSTS = 30
_MENDING_BURSTS = 6
_LONGEST_BURST = 2000


class Layout(NamedTuple):
    xy_m: Floats
    served: float
    score: float  # `served` less the cost of flying; minus infinity where a rule is broken


class Schedule(NamedTuple):
    """Temperatures in people, and prices in people for a link's length of strain, as (first, last)."""

    moves: float
    temperature: tuple[float, float]
    strain_price: tuple[float, float]


class Annealer:
    def __init__(self, problem: Problem, random: np.random.Generator, least_served: float = 0.0) -> None:
        """A layout that serves fewer than `least_served` counts as breaking a rule."""
        self._formation = new_formation(problem, problem.bases_xy_m, int(random.integers(2**62)))
        self._flow, self._grid = new_flow(problem)
        self._link_m = float(np.median(problem.fleet.link_m))
        self._homes = np.zeros(len(problem.fleet), kernel_serve.HOME)
        self._run = np.zeros(1, kernel_serve.RUN)
        self._run["least_served"] = least_served

    def charge_flying(self, homes_m: Floats, per_link: Floats | float, to_leave: Floats | float) -> None:
        """`per_link` is for a flight of one link's length, and grows with the square of the distance."""
        self._homes["x"], self._homes["y"] = homes_m.T
        self._homes["per_m2"], self._homes["to_leave"] = per_link / self._link_m**2, to_leave

    def judge(self, xy_m: Floats) -> Layout:
        uavs = self._formation.uavs
        uavs["to_x"], uavs["to_y"] = xy_m.T
        self._run["best"] = -np.inf
        self._burst(0)
        return self._best()

    def loads(self, xy_m: Floats) -> Floats:
        self.judge(xy_m)
        return self._flow.servers["capacity"] - self._flow.servers["spare"]

    def is_serving_enough(self) -> bool:
        """Where the last run ended."""
        return bool(self._flow.totals["served"][0] >= self._run["least_served"][0])

    def anneal(self, xy_m: Floats, schedule: Schedule, budget: Budget, enough: float = np.inf) -> Layout:
        """Cools over the schedule's moves or the budget, whichever ends first. Stops at `enough` served."""
        self.judge(xy_m)
        burst = int(min(schedule.moves / _BURSTS + 1, _LONGEST_BURST))
        done, moves = budget.used, 0
        while done < 1 and not (self._run["best"][0] > -np.inf and self._run["best_served"][0] >= enough):
            (hot, cold), (cheap, dear) = schedule.temperature, schedule.strain_price
            self._run["temperature"] = hot * (cold / hot) ** done
            self._run["strain_price"] = cheap * (dear / cheap) ** done**2 / self._link_m
            self._burst(burst)
            budget.spend(burst)
            moves += burst
            done = max(moves / schedule.moves, budget.used)
        # A link that is a little too long can be worth its price to the end, and the run would be lost.
        for _ in range(_MENDING_BURSTS):
            if done < 1 or not moves or self._run["strain_m"][0] == 0:
                break
            self._run["strain_price"] *= 4
            self._burst(burst)
            budget.spend(burst)
        return self._best()

    def _burst(self, moves: int) -> None:
        kernel_serve.anneal(self._formation, self._flow, self._grid, self._homes, self._run, moves)

    def _best(self) -> Layout:
        uavs, run = self._formation.uavs, self._run[0]
        if run["best"] == -np.inf:
            return Layout(np.column_stack([uavs["x"], uavs["y"]]), self._flow.totals["served"][0], -np.inf)
        return Layout(np.column_stack([uavs["best_x"], uavs["best_y"]]), run["best_served"], run["best"])
