"""The search keeps its flow up to date move by move; it must never drift from one made afresh."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.model import Uav
from gateway.placement.anneal.serve_run import Annealer, Schedule
from gateway.placement.assignment import assign
from gateway.placement.budget import Budget
from gateway.placement.problem import flatten, position_at
from gateway.placement.reach import station_at
from tests.gateway.placement.scenes import people_at, request_for


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([1, 5, 70]), st.booleans())
def test_after_many_moves_the_kernel_serves_what_an_exact_assignment_does(seed, count, with_rates):
    random = np.random.default_rng(seed)
    rates = random.choice([0, 1200, 1600], 150) if with_rates else None
    people = people_at(random.normal(0, 500, (150, 2)), random.uniform(0.1, 9, 150), rates)
    fleet = tuple(
        Uav(f"u{k}", random.uniform(0, 1400 / count), random.uniform(100, 500), random.choice([17.0, 23.0]))
        for k in range(count)
    )
    request = request_for(people, fleet)
    problem = flatten(request)
    annealer = Annealer(problem, random)
    annealer.anneal(random.normal(0, 500, (count, 2)), Schedule(2000, (9, 1), (1, 1)), Budget(0, 2000))
    xy_m = random.normal(0, 500, (count, 2))

    served = annealer.judge(xy_m).served

    stations = [
        station_at(request, uav, position_at(problem.frame, at_m))
        for uav, at_m in zip(fleet, xy_m, strict=True)
    ]
    assert served == pytest.approx(assign(people, stations).served)
