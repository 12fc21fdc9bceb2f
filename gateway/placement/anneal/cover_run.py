"""Mending a layout that fails to cover everyone, by the compiled loop in short bursts."""

import numpy as np
from scipy.spatial import KDTree

from gateway.placement.anneal import kernel_cover
from gateway.placement.anneal.kernel_formation import new_formation, repeated
from gateway.placement.anneal.kernel_grid import sort_into_grid
from gateway.placement.budget import Budget
from gateway.placement.problem import Problem, cells_of
from protocol.projection import Floats

_BURST = 1000
_HEAT = (0.004, 0.03)  # of the shorter range; each run draws its own
_LEAST_COST = 0.03  # of the shorter range, for a place that is only just left out
_URGENCY_GROWTH = 0.3
_URGENCY_DECAY = 0.01
_WATCHED_CELLS_A_RADIUS = 2.5


class Mender:
    """Watches a sample of the places, and adds to it each that a seemingly sound layout leaves out."""

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self._problem, self._random = problem, random
        self._xy_m, self._radius_m = problem.targets()
        self._span_m = float(min(self._radius_m.max(), problem.fleet.link_m[0]))
        self._run = np.zeros(1, kernel_cover.RUN)
        self._run["radius_m"], self._run["floor_m"] = self._radius_m.max(), _LEAST_COST * self._span_m
        self._watched = np.zeros(len(self._xy_m), bool)
        self._watch(np.arange(len(self._xy_m)), self._radius_m.max() / _WATCHED_CELLS_A_RADIUS)
        self._lone = new_formation(problem, np.empty((0, 2)), int(random.integers(2**62)))

    def mend(self, xy_m: Floats, moves: float, budget: Budget) -> tuple[Floats, bool]:
        """Where the UAVs end up, and whether that is sound."""
        self._start(xy_m)
        self._run["temperature_m"] = self._span_m * np.exp(self._random.uniform(*np.log(_HEAT)))
        run = self._run[0]
        while True:
            self._burst(int(min(_BURST, moves)))
            budget.spend(run["steps"] + 10)
            moves -= _BURST
            if run["short_count"] == 0 and run["strain_m"] == 0:
                xy_m = self._layout()
                if not len(missed := self._missed(xy_m)):
                    return xy_m, True
                self._watch(missed, self._radius_m.max() / 8)
                self._start(xy_m)
            if moves <= 0 or not budget.left:
                return self._layout(), False
            urgency = self._places["urgency"]
            urgency += _URGENCY_GROWTH * (self._places["lacks"] > 0) - _URGENCY_DECAY * (urgency - 1)
            run["strain_price"] += _URGENCY_GROWTH * (run["strain_m"] > 0) - _URGENCY_DECAY * (
                run["strain_price"] - 1
            )

    def worst_spot(self) -> Floats:
        """After a failure to mend, where one more UAV would help."""
        status = self._formation.status[0]
        if self._run["short_count"][0]:
            place = self._places[self._places["cost_m"].argmax()]
            at_m = np.array([place["x"], place["y"]])
        else:
            at_m = (self._layout()[status["loose_uav"]] + [status["loose_x"], status["loose_y"]]) / 2
        return self._problem.airspace.nearest(at_m[None] + self._random.normal(size=2))

    def loss_m(self, xy_m: Floats) -> float:
        """How far from sound a layout is."""
        self._start(xy_m)
        self._burst(0)
        return float(self._run["cost_m"][0] + self._run["strain_m"][0])

    def _watch(self, places: np.ndarray, cell_m: float) -> None:
        """One of these places for each cell."""
        _, firsts = np.unique(cells_of(self._xy_m[places], cell_m), return_index=True)
        self._watched[places[firsts]] = True
        xy_m, radius_m = self._xy_m[self._watched], self._radius_m[self._watched]
        self._grid, order = sort_into_grid(xy_m, self._radius_m.max() / 2)
        self._places = np.zeros(len(order), kernel_cover.PLACE)
        (self._places["x"], self._places["y"]), self._places["radius_m"] = xy_m[order].T, radius_m[order]

    def _start(self, xy_m: Floats) -> None:
        self._formation = repeated(self._lone, len(xy_m), int(self._random.integers(2**62)))
        self._formation.uavs["to_x"], self._formation.uavs["to_y"] = xy_m.T
        self._places["lacks"], self._places["urgency"], self._places["cost_m"] = (
            1 + self._problem.survive,
            1,
            0,
        )
        self._run["short_count"], self._run["strain_price"] = 0, 1

    def _burst(self, moves: int) -> None:
        kernel_cover.anneal(self._formation, self._places, self._grid, self._run, moves)

    def _layout(self) -> Floats:
        return np.column_stack([self._formation.uavs["x"], self._formation.uavs["y"]])

    def _missed(self, xy_m: Floats) -> np.ndarray:
        """The worst first."""
        unwatched = np.flatnonzero(~self._watched)
        span_m = KDTree(xy_m).query(self._xy_m[unwatched], [1 + self._problem.survive])[0][:, 0]
        short_m = span_m - self._radius_m[unwatched]
        return unwatched[short_m > 0][np.argsort(-short_m[short_m > 0], kind="stable")]
