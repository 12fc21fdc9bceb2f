"""Mending a layout that fails to cover everyone, by the compiled loop in short bursts."""

import numpy as np

from gateway.placement.anneal import kernel_cover
from gateway.placement.anneal.kernel_formation import Formation, new_formation, repeated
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


class _Watch:
    """Some of the places, and a layout that the compiled loop holds against them."""

    def __init__(self, problem: Problem, xy_m: Floats, radius_m: Floats, run: np.ndarray) -> None:
        self._grid, self.order = sort_into_grid(xy_m, run["radius_m"][0] / 2)
        self.places, self.run = np.zeros(len(xy_m), kernel_cover.PLACE), run.copy()
        (self.places["x"], self.places["y"]), self.places["radius_m"] = (
            xy_m[self.order].T,
            radius_m[self.order],
        )
        self._need = 1 + problem.survive

    def start(self, formation: Formation, xy_m: Floats) -> None:
        self.formation = formation
        formation.uavs["to_x"], formation.uavs["to_y"] = xy_m.T
        self.places["lacks"], self.places["urgency"], self.places["cost_m"] = self._need, 1, 0
        self.run["short_count"], self.run["strain_price"] = 0, 1

    def burst(self, moves: int) -> None:
        kernel_cover.anneal(self.formation, self.places, self._grid, self.run, moves)

    def layout(self) -> Floats:
        return np.column_stack([self.formation.uavs["x"], self.formation.uavs["y"]])


class Mender:
    """Anneals against a sample of the places, and adds each that a seemingly sound layout leaves out."""

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self._problem, self._random = problem, random
        self._xy_m, self._radius_m = problem.targets()
        self._span_m = float(min(self._radius_m.max(), problem.fleet.link_m[0]))
        run = np.zeros(1, kernel_cover.RUN)
        run["radius_m"], run["floor_m"] = self._radius_m.max(), _LEAST_COST * self._span_m
        self._all = _Watch(problem, self._xy_m, self._radius_m, run)
        self._sampled = np.zeros(len(self._xy_m), bool)
        self._sample = self._with_more(np.arange(len(self._xy_m)), _WATCHED_CELLS_A_RADIUS)
        self._lone = new_formation(problem, np.empty((0, 2)), 0)

    def mend(self, xy_m: Floats, moves: float, budget: Budget) -> tuple[Floats, bool]:
        """Where the UAVs end up, and whether that is sound."""
        self._start(self._sample, xy_m)
        temperature_m = self._span_m * np.exp(self._random.uniform(*np.log(_HEAT)))
        while True:
            sample, run = self._sample, self._sample.run[0]
            run["temperature_m"] = temperature_m
            sample.burst(int(min(_BURST, moves)))
            budget.spend(run["steps"] + 10)
            moves -= _BURST
            is_spent = moves <= 0 or not budget.left
            if run["short_count"] == 0 and run["strain_m"] == 0:
                xy_m = sample.layout()
                if not len(missed := self._missed(xy_m)):
                    return xy_m, True
                self._sample = self._with_more(missed, 8)
                self._start(self._sample, xy_m)
                self._sample.burst(0)
            else:
                urgency, price = sample.places["urgency"], run["strain_price"]
                urgency += _URGENCY_GROWTH * (sample.places["lacks"] > 0) - _URGENCY_DECAY * (urgency - 1)
                run["strain_price"] += _URGENCY_GROWTH * (run["strain_m"] > 0) - _URGENCY_DECAY * (price - 1)
            if is_spent:
                return self._sample.layout(), False

    def worst_spot(self) -> Floats:
        """After a failure to mend, where one more UAV would help."""
        sample, status = self._sample, self._sample.formation.status[0]
        if sample.run["short_count"][0]:
            place = sample.places[sample.places["cost_m"].argmax()]
            at_m = np.array([place["x"], place["y"]])
        else:
            at_m = (sample.layout()[status["loose_uav"]] + [status["loose_x"], status["loose_y"]]) / 2
        return self._problem.airspace.nearest(at_m[None] + self._random.normal(size=2))

    def loss_m(self, xy_m: Floats) -> float:
        """How far from sound a layout is."""
        self._start(self._sample, xy_m)
        self._sample.burst(0)
        return float(self._sample.run["cost_m"][0] + self._sample.run["strain_m"][0])

    def _with_more(self, places: np.ndarray, cells_a_radius: float) -> _Watch:
        """The sample, with the first of these places in each cell."""
        cells = cells_of(self._xy_m[places], self._radius_m.max() / cells_a_radius)
        self._sampled[places[np.unique(cells, return_index=True)[1]]] = True
        return _Watch(self._problem, self._xy_m[self._sampled], self._radius_m[self._sampled], self._all.run)

    def _start(self, watch: _Watch, xy_m: Floats) -> None:
        watch.start(repeated(self._lone, len(xy_m), int(self._random.integers(2**62))), xy_m)

    def _missed(self, xy_m: Floats) -> np.ndarray:
        """The worst first."""
        self._start(self._all, xy_m)
        self._all.burst(0)
        short = self._all.places["short"][: self._all.run["short_count"][0]]
        return self._all.order[short[np.argsort(-self._all.places["cost_m"][short], kind="stable")]]
