"""Which crowds to join, and by what tree: a quick search on a sketch of the map.

Annealing moves a few UAVs at a time, so it seldom trades one far crowd for another, or two chains for a fork.
"""

import math
from collections import Counter
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gateway.placement.anneal.steiner import steiner_tree
from gateway.placement.problem import Problem
from protocol.projection import Floats

_STEPS = 150
_DOUBT = 0.12  # how wrong the sketch may be about a crowd or a link
_STALENESS = 0.015  # of its worth, lost by a choice of crowds each time that it is made

Choice = tuple[int, ...]


class Crowd(NamedTuple):
    at_m: complex
    slack_m: float  # how far short of its middle a chain may end
    gains: list[float]  # the people that each further UAV would serve there


class Tree(NamedTuple):
    points_m: Floats  # the crowds first
    edges: list[tuple[int, int]]


class Skeletons:
    def __init__(self, problem: Problem, crowds: list[Crowd], link_m: float) -> None:
        self._crowds, self._link_m = crowds, link_m
        self._bases_m = [complex(*at_m) for at_m in problem.bases_xy_m]
        self._base_reach_m = 0.99 * float(problem.fleet.base_reach_m.min()) / (1 + problem.survive)
        self._capacities = [0.0, *accumulate(sorted(problem.fleet.capacity.tolist(), reverse=True))]
        self._uavs: dict[Choice, float] = {}

    def choose(self, random: np.random.Generator, made: Counter[Choice]) -> Tree:
        """Another good tree on each call. `made` remembers the choices so far."""
        count, tastes = len(self._crowds), random.lognormal(0, _DOUBT, len(self._crowds)).tolist()
        gains = [[g * taste for g in crowd.gains] for crowd, taste in zip(self._crowds, tastes, strict=True)]
        thrift = random.lognormal(0, _DOUBT / 3)

        def worth(choice: Choice) -> float:
            people = self._people([gains[c] for c in choice], self._uavs_to_join(choice) * thrift)
            return people - abs(people) * _STALENESS * made[choice]

        choice: Choice = (int(random.random() ** 2 * count),)
        value = worth(choice)
        best = (value, choice)
        for step, (kind, which, other, luck) in enumerate(random.random((_STEPS, 4)).tolist()):
            changed = {int(which * count)} | ({choice[int(other * len(choice))]} if kind < 0.3 else set())
            if tried := tuple(sorted(changed.symmetric_difference(choice))):
                allowance = -0.08 * (1 - step / _STEPS) * abs(value) * math.log1p(-luck)
                if (tried_value := worth(tried)) >= value - allowance:
                    choice, value, best = tried, tried_value, max(best, (tried_value, tried))
        made[best[1]] += 1
        points_m, edges = self._tree(best[1])
        return Tree(np.array([(at_m.real, at_m.imag) for at_m in points_m]), edges)

    def _people(self, gains: list[list[float]], uavs_to_join: float) -> float:
        """Each crowd has one UAV of the tree, and the UAVs left over go where they gain most."""
        firsts, spare = sum(own[0] for own in gains), len(self._capacities) - 1 - uavs_to_join
        if spare < 0:
            return firsts * (1 + spare / 2)
        more = sorted((gain for own in gains for gain in own[1:]), reverse=True)[: int(spare) + 1]
        people = firsts + sum(gain * min(spare - k, 1) for k, gain in enumerate(more))
        return min(people, self._capacities[min(len(gains) + len(more), len(self._capacities) - 1)])

    def _uavs_to_join(self, choice: Choice) -> float:
        if choice not in self._uavs:
            points_m, edges = self._tree(choice)
            length_m = sum(abs(points_m[a] - points_m[b]) for a, b in edges)
            self._uavs[choice] = max(1 + length_m / self._link_m, len(choice))
        return self._uavs[choice]

    def _tree(self, choice: Choice) -> tuple[list[complex], list[tuple[int, int]]]:
        ends_m = [self._crowds[c].at_m for c in choice]
        base_m = min(self._bases_m, key=lambda at_m: min(abs(at_m - end) for end in ends_m), default=None)
        slacks_m = [self._crowds[c].slack_m for c in choice]
        if base_m is not None and min(abs(base_m - end) for end in ends_m) > self._base_reach_m:
            ends_m, slacks_m = [*ends_m, base_m], [*slacks_m, self._base_reach_m]
        points_m, edges = steiner_tree(ends_m)
        pulls = [0j] * len(points_m)
        for a, b in edges:
            heading = (points_m[b] - points_m[a]) / max(abs(points_m[b] - points_m[a]), self._link_m)
            pulls[a], pulls[b] = pulls[a] + heading, pulls[b] - heading
        for end, slack_m in enumerate(slacks_m):
            points_m[end] += slack_m * pulls[end] / max(abs(pulls[end]), 1)
        return points_m, edges
