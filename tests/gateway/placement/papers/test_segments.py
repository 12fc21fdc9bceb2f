import itertools
import math

import pytest

from gateway.placement.papers.segments import best_segments, hop_quotas, longest_path, uavs_to_connect


def test_figure_5_five_uavs_and_one_chosen_cell():
    assert longest_path(5, 1) == 4
    assert best_segments(4, 1) == (1, 2)
    assert hop_quotas((1, 2)) == (4, 3, 1)


def test_figure_4_quotas():
    assert hop_quotas((1, 2, 2, 2)) == (10, 7, 1)


def test_the_whole_fleet_is_tried():
    assert [longest_path(fleet, 1) for fleet in (1, 2, 3)] == [1, 2, 3]


@pytest.mark.parametrize("subset_size", [1, 2, 3, 4])
def test_the_segments_are_the_cheapest_of_all_splits(subset_size):
    for free in range(9):
        splits = [p for p in itertools.product(range(free + 1), repeat=subset_size + 1) if sum(p) == free]
        best = best_segments(free + subset_size, subset_size)
        assert best in splits
        assert uavs_to_connect(best) == min(map(uavs_to_connect, splits))


@pytest.mark.parametrize("s", [1, 2, 3, 5])
def test_the_path_is_the_longest_that_fits_and_meets_theorem_1(s):
    for fleet in range(s + 1, 60):
        length = longest_path(fleet, s)
        assert (
            uavs_to_connect(best_segments(length, s)) <= fleet < uavs_to_connect(best_segments(length + 1, s))
        )
        assert length >= math.floor(math.sqrt(4 * s * fleet + 4 * s * s - 8.5 * s)) - 2 * s + 2
