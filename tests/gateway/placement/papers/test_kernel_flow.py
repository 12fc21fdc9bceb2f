import networkx as nx
import numpy as np
import pytest

from gateway.placement.papers.kernel_flow import add_uav, clear, gain, new_flow


def most_served(weight, uavs):
    """By networkx, for UAVs given as (places, capacity)."""
    graph = nx.DiGraph()
    graph.add_node("sink")
    graph.add_edges_from(("source", place, {"capacity": people}) for place, people in enumerate(weight))
    for uav, (places, capacity) in enumerate(uavs):
        graph.add_edges_from((place, f"uav {uav}") for place in places)
        graph.add_edge(f"uav {uav}", "sink", capacity=capacity)
    return nx.maximum_flow_value(graph, "source", "sink")


def test_figure_3_three_of_four_users_are_served():
    flow = new_flow(np.ones(4), 2)
    assert add_uav(flow, np.array([0, 1, 2], np.int32), 1.0) == 1
    assert add_uav(flow, np.array([2, 3], np.int32), 2.0) == 2


@pytest.mark.parametrize("seed", range(40))
def test_every_gain_is_that_of_a_maximum_flow(seed):
    random = np.random.default_rng(seed)
    weight = random.integers(0, 40, 14) / 4
    flow = new_flow(weight, 7)
    for _ in range(2):
        clear(flow)
        uavs, served = [], 0.0
        for _ in range(7):
            uavs.append(
                (np.flatnonzero(random.random(14) < 0.3).astype(np.int32), random.integers(0, 80) / 4)
            )
            expected = most_served(weight, uavs) - served
            assert gain(flow, *uavs[-1]) == pytest.approx(expected)
            assert add_uav(flow, *uavs[-1]) == pytest.approx(expected)
            served += expected
