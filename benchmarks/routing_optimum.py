"""The agents' routes on still graphs, beside central exact solvers."""

import math
import random
from collections.abc import Iterator
from itertools import groupby, product
from statistics import fmean
from typing import NamedTuple

from msgspec.structs import replace

from agent.routing.objective import Demand
from benchmarks.routing_reference import Reference
from benchmarks.routing_report import OTHER_COLOURS, OUR_COLOUR, Report, markdown, panels
from benchmarks.routing_scenes import GRAPHS, random_links
from protocol.scene import GATEWAY_ID
from sitl.virtual import DEFAULT_SETTINGS, LinkTable
from sitl.virtual.routes import SettledTable
from sitl.virtual.table import LinkRow

_PACKET_BYTES = 1500
_EPSILON = 0.03
_SIZES = (20, 20, 20, 100, 100, 440)
# A deadline is this many times the least delay of the farthest target.
_SLACKS = (1000, 10, 3, 1.5, 1.1, 1.01)
_GROUP_SIZES = (1, 1, 1, 4, 15)
_QUIET_S, _MOST_SETTLING_S = 5, 300


class Shares(NamedTuple):
    """Rates as shares of the optimum. The baselines have none for a group."""

    graph: str
    nodes: int
    command: float  # as `hovermesh route` runs the agents
    field: float  # at their usual pace, a beacon a second
    fewest_hops: float | None
    least_time: float | None


def measure_throughput() -> list[Shares]:
    return [
        shares
        for graph, (seed, nodes) in product(GRAPHS, enumerate(_SIZES))
        for shares in _shares_on(graph, nodes, random.Random(f"{graph}/{seed}"))
    ]


def rooted(links: list[LinkRow], chance: random.Random) -> list[LinkRow]:
    """With one node, chosen by chance, in the gateway's place."""
    root = chance.choice(links)[0]
    swap = {root: GATEWAY_ID, GATEWAY_ID: root}
    return [(swap.get(a, a), swap.get(b, b), mbps) for a, b, mbps in links]


def _at_rest(network: LinkTable) -> LinkTable:
    before, changes = -1, 0
    while changes != before and network.now_s < _MOST_SETTLING_S:
        network.run_for(_QUIET_S)
        counters = (core.status(network.now_s).counters for core in network.cores.values())
        before, changes = changes, sum(counter.get("label_changes", 0) for counter in counters)
    return network


def _shares_on(graph: str, nodes: int, chance: random.Random) -> Iterator[Shares]:
    links = rooted(GRAPHS[graph](nodes, chance), chance)
    exact = Reference(links, math.inf, _PACKET_BYTES)
    least_s, reachable = exact.least_delays_s(GATEWAY_ID), exact.reachable(GATEWAY_ID)
    settled = SettledTable(links, GATEWAY_ID, Demand(1, _PACKET_BYTES), "throughput", _EPSILON)
    field = _at_rest(LinkTable(links))
    for slack, size in product(_SLACKS, _GROUP_SIZES):
        targets = chance.sample(reachable, min(size, len(reachable)))
        exact.deadline_s = slack * max(least_s[target] for target in targets)
        demand, best_mbps = Demand(exact.deadline_s, _PACKET_BYTES), exact.best_rate_mbps(GATEWAY_ID, targets)
        routes = settled.routes(targets, demand)
        holds = not routes.unreached and all(
            exact.delay_s(route.path, routes.rate_mbps) <= exact.deadline_s for route in routes.found
        )
        field_routes = [field.cores[target].route_to(GATEWAY_ID, demand) for target in targets]
        field_mbps = min(exact.path_rate_mbps(route.label.nodes) if route else 0 for route in field_routes)
        baselines = [
            exact.path_rate_mbps(find(GATEWAY_ID, targets[0])) / best_mbps if size == 1 else None
            for find in (exact.fewest_hops, exact.least_transmission_time)
        ]
        yield Shares(graph, nodes, holds * routes.rate_mbps / best_mbps, field_mbps / best_mbps, *baselines)


def report_throughput(cases: list[Shares]) -> Report:
    columns = {
        "command": "`hovermesh route`",
        "field": "Agents at their usual pace",
        "least_time": "Least transmission time",
        "fewest_hops": "Fewest hops",
    }

    def shares(column: str, graph: str | None = None) -> list[float]:
        chosen = (getattr(case, column) for case in cases if graph in (None, case.graph))
        return [share for share in chosen if share is not None]

    rows = [
        [
            graph or f"All {len(cases):,} cases",
            *(f"{fmean(shares(name, graph)):.2%} ({min(shares(name, graph)):.1%})" for name in columns),
        ]
        for graph in (*GRAPHS, None)
    ]
    figure, (whole, top) = panels(1, 2, 3.4)
    colours = (OUR_COLOUR, OTHER_COLOURS[3], OTHER_COLOURS[1], OTHER_COLOURS[0])
    for (name, title), colour in zip(columns.items(), colours, strict=True):
        ranked = [100 * share for share in sorted(shares(name))]
        ranks = [100 * rank / len(ranked) for rank in range(len(ranked))]
        style = "--" if name == "field" else "-"
        whole.plot(ranks, ranked, style, color=colour, label=title.strip("`"))
        top.plot(ranks, ranked, style, color=colour)
    whole.set(xlabel="Cases, worst first (%)", ylabel="Rate (% of the optimum)")
    top.set(xlabel="The worst tenth of the cases (%)", xlim=(-0.2, 10), ylim=(94, 100.2))
    top.axhline(95, color="black", linestyle=":", linewidth=1)
    top.annotate("target for the worst case", (10, 95.1), ha="right", fontsize=9)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    ours = shares("command") + shares("field")
    targets = {
        f"throughput averages 99% of the optimum: {fmean(ours):.2%}": fmean(ours) >= 0.99,
        f"and is never below 95%: {min(ours):.2%}": min(ours) >= 0.95,
    }
    return Report(markdown(["Graphs: mean (worst)", *columns.values()], rows), targets, figure)


class Factors(NamedTuple):
    """The best sum of all simple paths, over that of the agents' path."""

    nodes: int
    command: float
    field: float


def measure_log_sum() -> list[Factors]:
    cases = product(range(5, 11), (3, 5), (1.5, 3, 6, 50), range(3))
    return [log_sum_factors(*case) for case in cases]


def log_sum_factors(nodes: int, degree: float, slack: float, seed: int) -> Factors:
    chance = random.Random(f"{nodes}/{degree}/{slack}/{seed}")
    links = rooted(random_links(nodes, degree, chance), chance)
    exact = Reference(links, math.inf, _PACKET_BYTES)
    target = chance.choice(exact.reachable(GATEWAY_ID))
    exact.deadline_s = slack * exact.least_delays_s(GATEWAY_ID)[target]
    demand, best = Demand(exact.deadline_s, _PACKET_BYTES), exact.best_log_sum(GATEWAY_ID, target)
    (route,) = SettledTable(links, GATEWAY_ID, demand, "log-sum", _EPSILON).routes([target], demand).found
    field = LinkTable(links, replace(DEFAULT_SETTINGS, objective="log-sum", **demand._asdict()))
    field.run_for(nodes + 2)
    field_path = field.cores[target].route_to(GATEWAY_ID).label.nodes
    return Factors(nodes, best / exact.path_log_sum(route.path), best / exact.path_log_sum(field_path))


def report_log_sum(cases: list[Factors]) -> Report:
    rows = []
    for nodes, group in groupby(cases, key=lambda case: case.nodes):
        _, *columns = zip(*group, strict=True)
        rows.append([nodes, len(columns[0]), *(f"{fmean(each):.3f} ({max(each):.3f})" for each in columns)])
    worst = {
        "hovermesh route": max(case.command for case in cases),
        "usual pace": max(case.field for case in cases),
    }
    return Report(
        markdown(
            ["Nodes", "Graphs", "`hovermesh route`: mean (worst)", "Agents at their usual pace"], rows, 0
        ),
        {
            f"log-sum is within a factor 1.1 of brute force ({how}): {factor:.4f}": factor <= 1.1
            for how, factor in worst.items()
        },
    )
