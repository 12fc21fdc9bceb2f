"""Tiny cases, where every placement on a lattice can be tried, with no margin and no spacing."""

from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.placement import plan
from tests.gateway.placement.scenes import assert_sound, fleet_of, people_at, request_for

LATTICE_M = np.array(list(product(np.arange(-700, 701, 100), repeat=2)), float)
SPANS_M = np.linalg.norm(LATTICE_M[:, None] - LATTICE_M, axis=2)


def covered_sets(xy_m, radius_m):
    """For each lattice point, a bit for each place that it covers."""
    return (np.linalg.norm(LATTICE_M[:, None] - xy_m, axis=2) <= radius_m) @ (1 << np.arange(len(xy_m)))


def connected_triples(link_m, spacing_m):
    """Index arrays. One of a connected three links to both others; with no spacing they may coincide."""
    linked = (link_m >= SPANS_M) & (spacing_m <= SPANS_M)
    hub, a, b = np.nonzero(linked[:, :, None] & linked[:, None, :] & (spacing_m <= SPANS_M))
    return hub, a, b


def most_served(xy_m, weight, capacities, radius_m, link_m, spacing_m):
    """By minimum cut: the least, over sets of UAVs, of their capacity plus the others' people."""
    weight_of = np.array([weight[(bits >> np.arange(len(weight))) & 1 == 1].sum() for bits in range(256)])
    sets = [covered_sets(xy_m, radius_m)[spot] for spot in connected_triples(link_m, spacing_m)]
    best = 0
    for hub in range(3):
        own, served = np.roll(capacities, hub), np.inf
        for size in range(4):
            for full in combinations(range(3), size):
                rest = np.bitwise_or.reduce([sets[0] * 0, *(sets[k] for k in range(3) if k not in full)])
                served = np.minimum(served, own[list(full)].sum() + weight_of[rest])
        best = max(best, served.max())
    return best


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_three_uavs_serve_between_the_lattice_and_the_bound(seed):
    random = np.random.default_rng(seed)
    xy_m, weight = random.uniform(-750, 750, (8, 2)), random.uniform(1, 30, 8)
    capacities = random.integers(5, 60, 3).astype(float)
    request = request_for(
        people_at(xy_m, weight), fleet_of(*capacities), coverage_radius_m=250, link_range_m=400
    )

    made = plan(request)

    assert_sound(made, request)
    assert made.served >= most_served(xy_m, weight, capacities, 249, 390, 50) - 1e-6
    assert made.bound >= most_served(xy_m, weight, capacities, 250, 400, 0) - 1e-6


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_the_fewest_uavs_lie_between_the_bound_and_the_lattice(seed):
    xy_m = np.random.default_rng(seed).uniform(-600, 600, (6, 2))
    request = request_for(people_at(xy_m), coverage_radius_m=350, link_range_m=410)

    made = plan(request)

    assert_sound(made, request)
    sets, triples = covered_sets(xy_m, 349.9), np.array(connected_triples(404, 0))
    enough = np.sort(triples[:, np.bitwise_or.reduce(sets[triples]) == 63], axis=0)
    fewest = (1 + (np.diff(enough, axis=0) > 0).sum(0)).min(initial=5)
    assert made.bound <= len(made.stations) <= fewest


@pytest.mark.parametrize(("gap_m", "uavs"), [(799, 1), (1390, 2), (1410, 3), (6700, 11)])
def test_two_places_take_a_chain_that_is_proven_shortest(gap_m, uavs):
    made = plan(request_for(people_at([(0, 0), (gap_m, 0)])))
    assert (len(made.stations), made.bound) == (uavs, uavs)


def test_the_bound_allows_links_with_no_margin():
    made = plan(request_for(people_at([(0, 0), (1399, 0)])))
    assert (len(made.stations), made.bound) == (3, 2)
    served = plan(request_for(people_at([(0, 0), (1399, 0)]), fleet_of(1, 1)))
    assert (served.served, served.bound) == (1, 2)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_bound_holds_for_a_hidden_tree_with_taut_links_and_people_on_its_rims(seed):
    random, tree_m = np.random.default_rng(seed), [np.zeros(2)]

    def heading():
        angle = random.uniform(0, 2 * np.pi)
        return np.array([np.cos(angle), np.sin(angle)])

    for _ in range(random.integers(1, 12)):
        tree_m.append(tree_m[-1 - random.integers(min(len(tree_m), 2))] + 1499.99 * heading())
    over_people = [at_m for at_m in tree_m[1:] if random.random() < 0.5] + tree_m[:1]
    people = people_at([at_m + 399.99 * heading() for at_m in over_people for _ in range(5)])
    hurried = {"link_range_m": 1500, "work": 1000}

    assert plan(request_for(people, **hurried)).bound <= len(tree_m)
    assert plan(request_for(people, fleet_of(*[5] * len(tree_m)), **hurried)).bound == len(people)
