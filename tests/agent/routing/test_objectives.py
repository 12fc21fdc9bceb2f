import math
import random
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from agent.routing.log_sum import LogSum, Weighed, link_rates_bps, trim_by_weight
from agent.routing.objective import Demand, best_rate_bps, delay_s_per_bit
from agent.routing.throughput import Throughput
from benchmarks.routing_optimum import log_sum_factors
from benchmarks.routing_reference import Reference
from benchmarks.routing_scenes import GRAPHS, random_links
from protocol.messages import Label
from sitl.virtual.routes import SettledTable

capacities = st.lists(
    st.integers(1_000, 10**9) | st.sampled_from([3 * 10**6, 6 * 10**6]), min_size=1, max_size=6
)


def label_of(capacities_bps, name="n"):
    return Label(tuple(f"{name}{n}" for n in range(len(capacities_bps) + 1)), tuple(capacities_bps))


@given(capacities, st.floats(1e-5, 100))
def test_the_best_rate_meets_the_deadline_and_a_little_more_does_not(path, deadline_s):
    demand = Demand(deadline_s, 1500)
    rate_bps = best_rate_bps(path, demand)
    if rate_bps:
        assert delay_s_per_bit(path, rate_bps) <= demand.budget_s_per_bit
    more_bps = rate_bps * 1.00001 + 1e-3
    assert more_bps >= min(path) or delay_s_per_bit(path, more_bps) > demand.budget_s_per_bit


@settings(max_examples=60)
@given(st.lists(capacities, min_size=1, max_size=12))
def test_trimming_keeps_the_quickest_path_of_every_rung(paths):
    offers = [(path[0], label_of(path[1:]), index) for index, path in enumerate(paths)]
    kept = Throughput(0.1).trim(offers, lambda offer: offer[2] != 1, Demand(1, 1))
    allowed = [path for index, path in enumerate(paths) if index != 1]
    assert 1 not in [offer[2] for offer, _ in kept]

    def least(choices, rate_bps):
        return min(
            (delay_s_per_bit(path, rate_bps) for path in choices if min(path) > rate_bps), default=math.inf
        )

    lowest_bps = max(map(min, allowed)) / 900
    for rate_bps in [0, *(1.1**rung for rung in range(220) if 1.1**rung > lowest_bps)]:
        serving = [paths[offer[2]] for offer, from_bps in kept if from_bps <= rate_bps * (1 + 1e-9)]
        assert least(serving, rate_bps) == pytest.approx(least(allowed, rate_bps), rel=1e-6, abs=0)


def test_near_ties_go_to_the_present_route_and_then_to_fewer_hops():
    short, long = label_of([10_000_000], "short"), label_of([10_005_000] * 3, "long")
    objective, demand = Throughput(0.03), Demand(60, 1500)
    assert objective.choose([long, short], demand, None).label == short
    assert objective.choose([long, short], demand, long).label == long


@pytest.mark.parametrize("graph", GRAPHS)
def test_throughput_is_within_one_percent_of_the_exact_optimum(graph):
    chance = random.Random(graph)
    links = GRAPHS[graph](48, chance)
    reference = Reference(links, math.inf, 1500)
    source = max(reference.graph, key=reference.graph.degree)
    settled = SettledTable(links, source, Demand(1, 1500), "throughput", 0.03)
    least_s, nodes, shares = reference.least_delays_s(source), reference.reachable(source), []
    for slack in (1.01, 1.2, 2, 10, 1000):
        for group in (1, 4):
            targets = chance.sample(nodes, group)
            reference.deadline_s = slack * max(least_s[target] for target in targets)
            routes = settled.routes(targets, Demand(reference.deadline_s, 1500))
            shares.append(routes.rate_mbps / reference.best_rate_mbps(source, targets))
            links_used = {link for route in routes.found for link in pairwise(route.path)}
            assert len(links_used) == len({far for _, far in links_used}), "not a tree"
            for route in routes.found:
                assert reference.delay_s(route.path, routes.rate_mbps) <= reference.deadline_s
    assert min(shares) >= 0.95
    assert sum(shares) / len(shares) >= 0.99


@pytest.mark.parametrize("unit_mbps", [1e-9, 1e-6, 1e-3, 1e6])
def test_throughput_is_as_good_at_any_scale_of_capacities(unit_mbps):
    links = [(a, b, mbps * unit_mbps) for a, b, mbps in random_links(20, 5, random.Random(1))]
    reference = Reference(links, math.inf, 1500)
    least_s = reference.least_delays_s("n0")
    settled = SettledTable(links, "n0", Demand(1, 1500), "throughput", 0.03)
    for target in reference.reachable("n0"):
        reference.deadline_s = 1.3 * least_s[target]
        rate_mbps = settled.routes([target], Demand(reference.deadline_s, 1500)).rate_mbps
        assert rate_mbps == pytest.approx(reference.best_rate_mbps("n0", [target]), rel=0.01, abs=0)


@pytest.mark.parametrize("slack", [1.5, 3, 6, 50])
@pytest.mark.parametrize(("nodes", "degree"), [(6, 3), (7, 10), (9, 4)])
def test_log_sum_is_within_a_tenth_of_brute_force(nodes, degree, slack):
    factors = log_sum_factors(nodes, degree, slack, seed=5)
    assert 1 - 1e-9 <= factors.command <= 1.1
    assert 1 - 1e-9 <= factors.field <= 1.1


@pytest.mark.parametrize("graph", ["ladder", "kbit/s to Gbit/s"])
def test_log_sum_finds_a_path_in_a_larger_graph_when_only_the_quickest_will_do(graph):
    links = GRAPHS[graph](50, random.Random(graph))
    reference = Reference(links, math.inf, 1500)
    source = links[0][0]
    least_s = reference.least_delays_s(source)
    target = max(reference.reachable(source), key=least_s.get)
    reference.deadline_s = 1.001 * least_s[target]
    demand = Demand(reference.deadline_s, 1500)
    (route,) = SettledTable(links, source, demand, "log-sum", 0.03).routes([target], demand).found
    assert route.delay_ms <= reference.deadline_s * 1e3
    assert route.log_sum == pytest.approx(reference.path_log_sum(route.path), rel=1e-3)


@given(st.lists(capacities, min_size=1, max_size=8), st.floats(1e-4, 10))
def test_log_sum_skips_no_label_that_is_better(paths, deadline_s):
    demand, objective = Demand(deadline_s, 1500), LogSum(0.03, beacons_repeat=False)
    sums = [sum(map(math.log, rates)) for path in paths if (rates := link_rates_bps(path, demand))]
    route = objective.choose([label_of(path) for path in paths], demand, None)
    chosen = route and sum(map(math.log, link_rates_bps(route.label.capacities_bps, demand)))
    assert chosen == (pytest.approx(max(sums)) if sums else None)


def test_link_rates_agree_with_a_general_optimiser():
    mbps, demand = [3.0, 12.0, 27.0], Demand(0.02, 1500)
    best = minimize(
        lambda rates: -sum(map(math.log, rates)),
        [1.0, 1.0, 1.0],
        bounds=[(0.01, capacity - 0.01) for capacity in mbps],
        constraints={"type": "ineq", "fun": lambda rates: 20 - sum(12 / (mbps - rates))},
        tol=1e-10,
    )
    rates_bps = link_rates_bps([capacity * 1e6 for capacity in mbps], demand)
    assert rates_bps == pytest.approx(best.x * 1e6, rel=1e-3)
    assert link_rates_bps([1e5], demand) is None


def test_trim_keeps_the_least_delay_of_each_bucket_of_weights():
    slow, quick, apart = Weighed(50.0, 2.0, 0), Weighed(50.001, 1.0, 1), Weighed(60.0, 3.0, 2)
    assert trim_by_weight([slow, quick, apart], epsilon=0.1, hops=3) == [quick, apart]
