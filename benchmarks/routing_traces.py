"""Delivery and repair on recorded road traffic, judged by the true links."""

import os
import random
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import chain, product
from pathlib import Path
from statistics import fmean, median

import networkx as nx
from msgspec.structs import replace

from benchmarks.routing_reference import Reference
from benchmarks.routing_report import OTHER_COLOURS, OUR_COLOUR, Report, markdown, panels
from benchmarks.routing_scenes import links_between, radio_of, roadside
from protocol.area import Circle
from protocol.scene import GATEWAY_ID
from sitl.traffic import read_trace
from sitl.virtual import DEFAULT_SETTINGS, Impairments, MovingNetwork, Post, Posted, Town
from sitl.virtual.moving import STEP_S

_TRACES = {
    "Brunswick": "brunswick_geo.fcd.xml.gz",
    "Berlin": "berlin_adlershof_xy_persons.fcd.xml.gz",
    "Bad Hersfeld": "bad_hersfeld_xy.fcd.xml.gz",
}
_WARM_UP_S, _DURATION_S = 8, 20
# UAVs, the share of frames that is lost, and the deadline.
_CONDITIONS = ((20, 0.0, 0.1), (20, 0.1, 1.0), (0, 0.0, 1.0))
_KINDS = ("To the gateway", "To a vehicle", "To an area")
_SENDERS_A_STEP = 20
_TALK_S = 10.0  # then another vehicle is written to, and another area
_AREA_RADIUS_M = 200.0
_LOOK_S, _KILL_PERIOD_S = 0.1, 5.0

Case = tuple[str, int, float, float]


def _network(trace_name: str, uavs: int, loss: float = 0.0, deadline_s: float = 1.0) -> MovingNetwork:
    trace = read_trace(Path(os.environ["HOVERMESH_SHARED"]) / "data/traces" / _TRACES[trace_name])
    town = Town(trace, roadside(trace), uavs, seed=1)
    settings = replace(DEFAULT_SETTINGS, deadline_s=deadline_s)
    network = MovingNetwork(town, radio_of, settings, Impairments(loss), seed=1)
    network.run_for(_WARM_UP_S)
    return network


def measure_delivery() -> dict[Case, dict[str, list[bool]]]:
    cases = [(name, *condition) for condition, name in product(_CONDITIONS, _TRACES)]
    return {case: deliveries_in(_network(*case), case[-1], _DURATION_S) for case in cases}


def deliveries_in(network: MovingNetwork, deadline_s: float, duration_s: float) -> dict[str, list[bool]]:
    """For each message and receiver with a path within the deadline when it was sent: did it come in time?"""
    post, chance, payload = Post(network), random.Random(1), bytes(DEFAULT_SETTINGS.packet_bytes)
    owed: list[tuple[str, Posted, str]] = []
    talkers: list[str] = []
    for step in range(round(duration_s / STEP_S)):
        network.run_for(wait_s := chance.uniform(0, STEP_S))
        exact = Reference(links_between(network.fixes), deadline_s, len(payload))
        vehicles = [node for node in network.cores if node != GATEWAY_ID and not node.startswith("walker")]
        if step * STEP_S % _TALK_S == 0 or not set(talkers) <= set(vehicles):
            talkers = chance.sample(vehicles, 3)
            area = Circle(network.fixes[chance.choice(vehicles)].position, _AREA_RADIUS_M)
        inside = [node for node, fix in network.fixes.items() if area.contains(fix.position)]
        reached = set(exact.reachable(GATEWAY_ID))
        for sender in chance.sample(vehicles, _SENDERS_A_STEP):
            posted = post.send(sender, GATEWAY_ID, payload)
            owed += [(_KINDS[0], posted, GATEWAY_ID)] * (sender in reached)
        for kind, sender, to, receivers in (
            (_KINDS[1], talkers[0], talkers[1], talkers[1:2]),
            (_KINDS[2], talkers[2], area, inside),
        ):
            posted, reached = post.send(sender, to, payload), set(exact.reachable(sender))
            owed += [(kind, posted, node) for node in receivers if node in reached]
        network.run_for(STEP_S - wait_s)
    network.run_for(deadline_s)
    results: dict[str, list[bool]] = {kind: [] for kind in _KINDS}
    for kind, posted, receiver in owed:
        results[kind].append([arrival.node for arrival in posted.in_time].count(receiver) == 1)
    return results


def report_delivery(results: dict[Case, dict[str, list[bool]]]) -> Report:
    rows, targets = [], {}
    for condition in _CONDITIONS:
        uavs, loss, deadline_s = condition
        pooled = [[ok for name in _TRACES for ok in results[name, *condition][kind]] for kind in _KINDS]
        worst = min(fmean(chain(*results[name, *condition].values())) for name in _TRACES)
        shares = [f"{fmean(oks):.1%} of {len(oks):,}" for oks in pooled]
        rows.append([uavs, f"{loss:.0%}", f"{deadline_s:g} s", *shares, f"{worst:.1%}"])
        scene = f"{uavs} UAVs, {loss:.0%} loss, {deadline_s:g} s"
        targets[f"98% arrive in time on every trace ({scene}): {worst:.2%}"] = worst >= 0.98
    return Report(
        markdown(["UAVs", "Loss", "Deadline", *_KINDS, "All, on the worst trace"], rows, 0), targets
    )


@dataclass
class Outage:
    """A node has no working route, although a path exists."""

    since_s: float
    length_s: float = 0.0
    one_break_s: float = 0.0  # the same, but counted anew where its next route met a later break


def measure_mending() -> dict[str, list[Outage]]:
    outages: defaultdict[str, list[Outage]] = defaultdict(list)
    for uavs, name in product((20, 0), _TRACES):
        outages[f"{uavs or 'No'} UAVs"] += outages_in(_network(name, uavs), _DURATION_S)
    return outages


def outages_in(network: MovingNetwork, duration_s: float) -> list[Outage]:
    """Of routes to the gateway. Nothing is sent, and the busiest relay is removed every few seconds."""
    outages: list[Outage] = []
    broken: dict[str, Outage] = {}
    sound: dict[str, tuple[str, ...]] = {}
    graphs: list[tuple[float, nx.Graph]] = []  # the true links, and until when
    looks, fixes = round(duration_s / _LOOK_S), None
    network.run_for(_LOOK_S / 100)
    for look in range(3 * looks):
        now_s = network.now_s
        if look >= looks and not broken:
            break
        if look < looks and look % round(_KILL_PERIOD_S / _LOOK_S) == 0:
            relays = Counter(node for path in sound.values() for node in path[1:-1])
            network.movement.removed.update(node for node, _ in relays.most_common(1))
        if network.fixes is not fixes:
            fixes = network.fixes
            graph = nx.Graph({node: list(network.links_from(node)) for node in fixes})
            graphs.append((now_s + STEP_S, graph))
            connected = nx.node_connected_component(graph, GATEWAY_ID)
        paths = {
            node: route.label.nodes
            for node in fixes
            if node in connected and (route := network.cores[node].route_to(GATEWAY_ID))
        }
        was_sound, sound = sound, {node: path for node, path in paths.items() if nx.is_path(graph, path)}
        for node, outage in list(broken.items()):
            outage.length_s = now_s - outage.since_s
            if node in sound or node not in connected:
                del broken[node]
                continue
            held_s = [until_s for until_s, old in graphs if node in paths and nx.is_path(old, paths[node])]
            outage.one_break_s = max(outage.one_break_s, now_s + _LOOK_S - max([outage.since_s, *held_s]))
        for node in was_sound if look < looks else ():
            if node in connected and node not in sound:
                broken[node] = Outage(now_s)
                outages.append(broken[node])
        network.run_for(_LOOK_S)
    return outages


def report_mending(scenes: dict[str, list[Outage]]) -> Report:
    figure, (axes,) = panels(1, 1, 3)
    rows, targets, limit_s = [], {}, 3 + _LOOK_S / 2
    for (scene, outages), colour in zip(scenes.items(), (OUR_COLOUR, OTHER_COLOURS[0]), strict=True):
        lengths_s = [outage.length_s for outage in outages]
        axes.ecdf(lengths_s, color=colour, label=scene)
        share = fmean(length_s <= limit_s for length_s in lengths_s)
        longest_s = max(outage.one_break_s for outage in outages)
        periods = (f"{value_s:.1f}" for value_s in (median(lengths_s), max(lengths_s), longest_s))
        rows.append([scene, f"{len(outages):,}", f"{share:.1%}", *periods])
        targets[f"a break is mended within three beacon periods ({scene}): {longest_s:.1f}"] = (
            longest_s <= limit_s
        )
    axes.axvline(3, color="black", linestyle=":", linewidth=1, label="Target")
    axes.set(
        xlabel="Beacon periods since the route broke", ylabel="Share mended", xlim=(0, None), ylim=(0, 1.03)
    )
    axes.legend(frameon=False, loc="upper left")
    header = [
        "Scene",
        "Broken routes",
        "Mended in three periods",
        "Median",
        "Longest",
        "Longest for one break",
    ]
    return Report(markdown(header, rows), targets, figure)
