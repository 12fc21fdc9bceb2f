"""The sweeps of Fan et al.: more vehicles, and more UAVs, on 2 x 2 km of streets.

The agents run in motion and know only what they have heard. The baselines are central: each is given the
true links at the moment of sending, and loses nothing on a path that meets the deadline.
"""

import random
from collections import defaultdict
from statistics import fmean
from typing import NamedTuple

from msgspec.structs import replace

from benchmarks.routing_reference import Path, Reference
from benchmarks.routing_report import OTHER_COLOURS, OUR_COLOUR, Report, markdown, panels
from benchmarks.routing_scenes import links_between, radio_of, street_town
from protocol.geodesy import ground_distance_m
from protocol.scene import GATEWAY_ID
from sitl.virtual import DEFAULT_SETTINGS, MovingNetwork, Post

_SETTINGS = replace(DEFAULT_SETTINGS, deadline_s=0.1)
_VEHICLES, _UAVS = (50, 100, 200, 300, 400), (10, 20, 30, 40)
_USUAL_VEHICLES, _USUAL_UAVS = 300, 20
_SEEDS = (1, 2)
_WARM_UP_S, _ROUNDS, _SENDERS_A_ROUND = 8, 3, 20

_OURS, _NO_UAVS, _OPTIMUM, _FEWEST_HOPS = "Hovermesh", "Hovermesh, no UAVs", "Exact optimum", "Fewest hops"
_BASELINES = (_FEWEST_HOPS, "Least transmission time", "Greedy geographic")

Scene = tuple[int, int]  # vehicles, UAVs


class Trip(NamedTuple):
    """Rate and delay are those of the sender's path, on the true links; the delay is that of one packet."""

    delivered: bool
    rate_mbps: float = 0.0
    hops: int = 0
    delay_ms: float = 0.0


class Means(NamedTuple):
    delivered_percent: float
    rate_mbps: float  # of all senders: one with no path counts as 0
    hops: float  # this and the delay: of the senders with a path
    delay_ms: float


def measure() -> dict[Scene, dict[str, Means]]:
    scenes = {(vehicles, uavs) for vehicles in _VEHICLES for uavs in (0, _USUAL_UAVS)}
    scenes |= {(_USUAL_VEHICLES, uavs) for uavs in _UAVS}
    results = {}
    for scene in sorted(scenes):
        trips: defaultdict[str, list[Trip]] = defaultdict(list)
        for seed in _SEEDS:
            _run(scene, seed, trips)
        results[scene] = {method: _means(made) for method, made in trips.items()}
    return results


def _run(scene: Scene, seed: int, trips: dict[str, list[Trip]]) -> None:
    network = MovingNetwork(street_town(*scene, seed), radio_of, _SETTINGS, seed=seed)
    post, chance = Post(network), random.Random(seed)
    vehicles = [node for node in network.cores if node.startswith("vehicle")]
    network.run_for(_WARM_UP_S + 0.2)

    def distance_m(a: str, b: str) -> float:
        return ground_distance_m(network.fixes[a].position, network.fixes[b].position)

    for _ in range(_ROUNDS):
        exact = Reference(links_between(network.fixes), _SETTINGS.deadline_s, _SETTINGS.packet_bytes)
        reachable, sent = set(exact.reachable(GATEWAY_ID)), []
        for sender in chance.sample(vehicles, _SENDERS_A_ROUND):
            route = network.cores[sender].route_to(GATEWAY_ID)
            posted = post.send(sender, GATEWAY_ID, bytes(_SETTINGS.packet_bytes))
            sent.append((posted, _trip(exact, route and route.label.nodes)))
            paths = (
                exact.fewest_hops(sender, GATEWAY_ID),
                exact.least_transmission_time(sender, GATEWAY_ID),
                exact.greedy_geographic(sender, GATEWAY_ID, distance_m),
            )
            for method, path in zip(_BASELINES, paths, strict=True):
                trips[method].append(_trip(exact, path))
            best_mbps = exact.best_rate_mbps(GATEWAY_ID, [sender]) if sender in reachable else 0.0
            trips[_OPTIMUM].append(Trip(sender in reachable, best_mbps))
        network.run_for(1)
        trips[_OURS] += [trip._replace(delivered=bool(posted.in_time)) for posted, trip in sent]


def _trip(exact: Reference, path: Path | None) -> Trip:
    if not (path and exact.has(path) and (rate_mbps := exact.path_rate_mbps(path))):
        return Trip(False)
    return Trip(True, rate_mbps, len(path) - 1, exact.delay_s(path) * 1e3)


def _means(trips: list[Trip]) -> Means:
    routed = [trip for trip in trips if trip.hops]
    return Means(
        100 * fmean(trip.delivered for trip in trips),
        fmean(trip.rate_mbps for trip in trips),
        fmean([trip.hops for trip in routed] or [float("nan")]),
        fmean([trip.delay_ms for trip in routed] or [float("nan")]),
    )


def report(results: dict[Scene, dict[str, Means]]) -> Report:
    lines = {
        scene: methods | {_NO_UAVS: results[scene[0], 0][_OURS]}
        for scene, methods in results.items()
        if scene[1]
    }
    styles = {
        _OPTIMUM: ("black", ":"),
        _OURS: (OUR_COLOUR, "o-"),
        _NO_UAVS: (OUR_COLOUR, "x--"),
        **{method: (colour, ".-") for method, colour in zip(_BASELINES, OTHER_COLOURS, strict=False)},
    }
    figure, all_axes = panels(2, 4, 5.6)
    sweeps = (
        (f"Vehicles, with {_USUAL_UAVS} UAVs", {count: (count, _USUAL_UAVS) for count in _VEHICLES}),
        (f"UAVs, with {_USUAL_VEHICLES} vehicles", {count: (_USUAL_VEHICLES, count) for count in _UAVS}),
    )
    titles = ("Delivered in time (%)", "Throughput (Mbit/s)", "Hops", "Delay of one packet (ms)")
    for row, (label, scenes) in enumerate(sweeps):
        for column, title in enumerate(titles):
            axes = all_axes[4 * row + column]
            for method, (colour, style) in styles.items():
                values = [lines[scene][method][column] for scene in scenes.values()]
                axes.plot(
                    list(scenes), values, style, color=colour, label=method if row + column == 0 else ""
                )
            axes.set(xlabel=label, ylim=(0, 1.05 * axes.get_ylim()[1]))
            axes.set_title(title, fontsize=10)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    rows = [
        [
            *scene,
            *(f"{line[method].rate_mbps:.1f} ({line[method].delivered_percent:.0f}%)" for method in styles),
        ]
        for scene, line in lines.items()
    ]
    gains = [line[_OURS].rate_mbps / line[_FEWEST_HOPS].rate_mbps for line in lines.values()]
    target = f"twice the throughput of fewest hops: {fmean(gains):.2f} ({min(gains):.2f} to {max(gains):.2f})"
    return Report(markdown(["Vehicles", "UAVs", *styles], rows, 0), {target: fmean(gains) >= 2}, figure)
