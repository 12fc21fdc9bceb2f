"""Among layouts that serve as many people, prefers fewer UAVs, more slack and shorter flights."""

import numpy as np

from gateway.placement.anneal.serve import sound_part
from gateway.placement.anneal.serve_run import Annealer, Layout, Schedule
from gateway.placement.budget import Budget
from gateway.placement.problem import Indices, Problem
from protocol.projection import Floats

_SLACK = 0.03  # of the shortest range
_FAR_M = 1e8
_TRIES_TO_FIT = 4


def without_idle(problem: Problem, layout: Layout, random: np.random.Generator) -> Indices:
    """The UAVs that are left after taking away each that makes no difference, unless it is on station."""
    annealer, xy_m, kept = Annealer(problem, random), layout.xy_m.copy(), np.arange(len(problem.fleet))
    order = np.argsort(annealer.loads(xy_m), kind="stable")
    suspects = order[np.isnan(problem.fleet.present_xy_m[order, 0])].tolist()
    relays: list[int] = []
    while suspects and len(kept) > 1:
        k = suspects.pop(0)
        xy_m[k], rest = _FAR_M * (k + 1), kept[kept != k]
        if _as_many(annealer.judge(xy_m), layout):
            if len(sound_part(problem.with_uavs(rest), xy_m[rest])) == len(rest):
                kept, suspects, relays = rest, relays + suspects, []
                continue
            relays.append(k)
        xy_m[k] = layout.xy_m[k]
    return kept


def as_many_as_fit(
    problem: Problem, xy_m: Floats, random: np.random.Generator
) -> tuple[Indices, Layout | None]:
    """Where the whole fleet has no sound layout, as inside a small fence: a part of it, built up."""
    if kept := sound_part(problem, xy_m):
        layout = Annealer(problem.with_uavs(np.array(kept)), random).judge(xy_m[kept])
    else:
        kept = np.argsort(-problem.fleet.base_reach_m, kind="stable")[: 1 + problem.survive].tolist()
        layout = _settled(problem, kept, problem.homes_m(xy_m)[kept], problem.places.weight.mean(), random)
    if layout.score == -np.inf:
        return np.empty(0, np.intp), None
    load, failures = max(layout.served, problem.places.weight.min()) / len(kept), 0
    for k in np.argsort(-problem.fleet.capacity, kind="stable").tolist():
        if failures == _TRIES_TO_FIT or layout.served >= problem.places.weight.sum() * (1 - 1e-9):
            break
        if k in kept:
            continue
        beside_m = layout.xy_m[-1:] + random.normal(0, problem.spacing_m, 2)
        more = _settled(problem, [*kept, k], np.vstack([layout.xy_m, beside_m]), load, random)
        if more.score >= layout.score:
            kept, layout = [*kept, k], more
        else:
            failures += 1
    return np.array(kept), layout


def _settled(
    problem: Problem, uavs: list[int], xy_m: Floats, load: float, random: np.random.Generator
) -> Layout:
    schedule = Schedule(10_000, (0.1 * load, 0.01 * load), (3 * load, 100 * load))
    annealer = Annealer(problem.with_uavs(np.array(uavs)), random)
    enough = min(problem.places.weight.sum(), problem.fleet.capacity[uavs].sum()) * (1 - 1e-9)
    return annealer.anneal(problem.airspace.nearest(xy_m), schedule, Budget(0, np.inf), enough)


def with_fewer(
    problem: Problem, layout: Layout, random: np.random.Generator, budget: Budget
) -> tuple[Indices, Layout]:
    """While the others can move to serve as many, the smallest UAV stays on the ground."""
    kept = np.arange(len(problem.fleet))
    while len(kept) > 1 + problem.survive and budget.left:
        fleet = problem.fleet[kept]
        rest = np.delete(np.arange(len(kept)), np.lexsort((fleet.link_m, fleet.radius_m, fleet.capacity))[0])
        if fleet.capacity[rest].sum() < layout.served * (1 - 1e-9):
            break
        load = layout.served / len(kept)
        schedule = Schedule(1500 * len(kept), (0.03 * load, 0.001 * load), (2 * load, 30 * load))
        annealer = Annealer(problem.with_uavs(kept[rest]), random)
        fewer = annealer.anneal(layout.xy_m[rest], schedule, budget.part(1.0), layout.served * (1 - 1e-9))
        if fewer.score == -np.inf or not _as_many(fewer, layout):
            break
        kept, layout = kept[rest], fewer
    return kept, layout


def drawn_in(problem: Problem, layout: Layout, random: np.random.Generator, budget: Budget) -> Floats:
    """As close to the base, or to each other, as serves as many, and with slack if that is free too."""
    fleet, load = problem.fleet, layout.served / len(problem.fleet)
    slack_m = _SLACK * min(fleet.radius_m.min(), fleet.link_m.min())
    annealer = Annealer(problem.tightened(slack_m, slack_m), random)
    schedule = Schedule(1000 * len(fleet), (0.01 * load, 0.001 * load), (5 * load, 100 * load))
    eased = annealer.anneal(layout.xy_m, schedule, budget.part(0.4), layout.served * (1 - 1e-9))
    if eased.score == -np.inf or not _as_many(eased, layout):
        annealer, eased = Annealer(problem, random), layout
    pull = 1e-6 * load  # too weak to be worth anybody
    annealer.charge_flying(problem.homes_m(eased.xy_m), per_link=pull, to_leave=0.0)
    schedule = Schedule(1000 * len(fleet), (0.3 * pull, 0.003 * pull), (100 * load, 100 * load))
    nearer = annealer.anneal(eased.xy_m, schedule, budget.part(1.0))
    return (nearer if _as_many(nearer, layout) else eased).xy_m


def _as_many(layout: Layout, other: Layout) -> bool:
    return layout.served >= other.served * (1 - 1e-9)
