"""The geometry behind the fleet's skeletons, and behind the bound on long chains."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.placement.anneal.steiner import steiner_tree
from gateway.placement.bounds.moats import Moats


@pytest.mark.parametrize(
    ("ends", "length"),
    [
        ([5j], 0),
        ([0, 0, 1], 1),
        ([0, 1, 2 + 0.1j], 1 + 1.01**0.5),
        ([0, 1, 0.5 + 0.75**0.5 * 1j], 3**0.5),
        ([0, 1, 0.5 - 0.75**0.5 * 1j], 3**0.5),
        ([0, 1j, 3, 3 + 1j], 3 + 3**0.5),
    ],
)
def test_known_steiner_trees(ends, length):
    points, edges = steiner_tree([complex(end) for end in ends])
    assert len(edges) == len(points) - 1
    assert sum(abs(points[a] - points[b]) for a, b in edges) == pytest.approx(length, rel=0.01)


def test_moats_follow_a_winding_road():
    """The places of a U are 7 links apart along it, and only 3.7 as the crow flies."""
    places_m = 1000.0 * np.array([(0, 2), (0, 1), (0, 0), (1, 0), (2, 0), (3, 0), (3, 1), (3, 2)])
    assert max(Moats(places_m, 10, 1000).count(list(range(8)), only_relays=False)) >= 6
    assert max(Moats(places_m, 10, 300).count(list(range(8)), only_relays=True)) >= 14


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_moats_never_outnumber_a_hidden_tree_with_taut_links(seed):
    random, tree = np.random.default_rng(seed), [0j]
    for _ in range(14):
        tree.append(
            tree[-1 - random.integers(min(len(tree), 2))] + 999.9 * np.exp(1j * random.normal(0, 0.7))
        )
    over_people = np.array(tree)[[0, *np.flatnonzero(random.random(13) < 0.4) + 1, -1]]
    places = over_people + 299.9 * np.exp(2j * np.pi * random.random(len(over_people)))
    moats, order = Moats(np.column_stack([places.real, places.imag]), 300, 1000), list(range(len(places)))
    assert 5 <= max(moats.count(order, only_relays=False)) <= len(tree)
    assert max(moats.count(order, only_relays=True)) <= len(tree) - len(places)
