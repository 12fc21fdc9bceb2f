"""Planning from end to end: check the request, bound it, solve it, and verify the result."""

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from gateway.model import Plan, PlanRequest, Station
from gateway.placement import limits
from gateway.placement.bounds import Bound
from gateway.placement.budget import Budget
from gateway.placement.notes import plan_notes, survival_cost
from gateway.placement.papers import METHODS
from gateway.placement.problem import Problem, flatten
from gateway.placement.verify import plan_from_stations, verify_plan
from protocol.errors import HovermeshError, InputError
from protocol.text import people_text, quoted

Progress = Callable[[str], None]

OWN_METHOD = "anneal"
_PROOF_SHARE = 0.15
_FRAGILE_SHARE = 0.3  # of the search, to learn what surviving a loss costs


def plan(request: PlanRequest, progress: Progress | None = None) -> Plan:
    """A verified plan. `progress` gets a line now and then, from any thread.

    Raises InputError for a request that makes no sense, and HovermeshError for one with no solution.
    """
    began_s, tell = time.monotonic(), progress or (lambda _line: None)
    request = replace(request, method=method_named(request.method))
    budget = Budget(request.time_limit_s, request.work)
    problem, bound = prepare(request)
    if request.method == OWN_METHOD:
        stations, notes = _anneal(request, problem, bound, budget, tell)
    else:
        tell(f"Running {request.method}")
        result = METHODS[request.method](request)
        stations, notes = list(result.stations), list(result.notes)
        bound.tighten(Budget(request.time_limit_s * _PROOF_SHARE, request.work))
    made = checked_plan(stations, request, problem, bound)
    return replace(
        made, seconds=time.monotonic() - began_s, notes=(*notes, *plan_notes(made, request, problem))
    )


def method_named(name: str) -> str:
    """Whatever its case, hyphens and underscores, so that "approAlgPlus" and "BoaRD" are understood."""
    methods = {method.replace("-", ""): method for method in (OWN_METHOD, *METHODS)}
    if (method := methods.get(re.sub(r"[-_ ]", "", name.casefold()))) is None:
        raise InputError(f"--method {quoted(name)} is not one of {', '.join(methods.values())}")
    return method


def prepare(request: PlanRequest) -> tuple[Problem, Bound]:
    """Refuses what plainly has no plan. The bound is a quick one."""
    limits.check_request(request)
    problem = flatten(request)
    bound = Bound(problem, request)
    if request.fleet is None:
        limits.check_coverable(problem, bound.value)
    elif bound.value == 0:
        raise limits.nobody_in_reach(problem)
    return problem, bound


def checked_plan(stations: Sequence[Station], request: PlanRequest, problem: Problem, bound: Bound) -> Plan:
    made = plan_from_stations(stations, request, bound.value)
    if made.served == 0:
        raise limits.nobody_in_reach(problem)
    if faults := verify_plan(made, request):
        raise HovermeshError(f"{request.method} made a plan that fails verification: {'; '.join(faults[:3])}")
    # Sums of fractions differ in their last digits with the order of adding.
    return made if made.covers_everyone else replace(made, bound=max(made.bound, made.served))


def load_solver(request: PlanRequest, problem: Problem, bound: Bound, budget: Budget, tell: Progress) -> None:
    """Tightens the bound meanwhile. The time that loading takes is not the search's."""
    proving = budget.part(_PROOF_SHARE)

    def load(_: Budget) -> None:
        began_s = time.monotonic()
        from gateway.placement.anneal.solver import load_kernel
        from gateway.placement.compiling import announced

        with announced(tell) as announcer:
            load_kernel(request, problem)
        overlap_s = 0 if announcer.has_compiled else _PROOF_SHARE * request.time_limit_s
        proving.excuse(max(time.monotonic() - began_s - overlap_s, 0))

    jobs: list[Callable[[Budget], None]] = [load, bound.tighten]
    proving.side_by_side(jobs)
    bound.tighten(proving)  # the compiler holds the interpreter's lock, which leaves the proofs little time


def _anneal(
    request: PlanRequest, problem: Problem, bound: Bound, budget: Budget, tell: Progress
) -> tuple[list[Station], list[str]]:
    load_solver(request, problem, bound, budget, tell)
    from gateway.placement.anneal.solver import solve

    def report(best: float) -> None:
        if request.fleet is None:
            tell(f"Searching: {best:,} UAVs so far; no plan has fewer than {bound.value:,}")
        else:
            tell(
                f"Searching: {people_text(best)} served so far; "
                f"no plan serves more than {people_text(bound.value)}"
            )

    if request.fleet is None:
        limits.check_coverable(problem, bound.value)
    tell("Searching")
    if not request.survive or request.start:
        return solve(request, problem, bound.value, budget, report), []
    fragile, comparison = replace(request, survive=0), budget.part(_FRAGILE_SHARE)
    fragile_problem, fragile_bound = prepare(fragile)
    fragile_bound.tighten(comparison.part(_PROOF_SHARE))
    other = solve(fragile, fragile_problem, fragile_bound.value, comparison, lambda _best: None)
    stations = solve(request, problem, bound.value, budget, report, hint=() if request.fleet else other)
    return stations, [survival_cost(request, stations, other)]
