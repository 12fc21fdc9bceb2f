"""What routing costs: bytes in the air, time and memory."""

import resource
import time
from statistics import fmean

from msgspec.structs import replace

from benchmarks.routing_report import Report, markdown
from benchmarks.routing_scenes import radio_of, street_town
from sitl.virtual import DEFAULT_SETTINGS, MovingNetwork, simulate

_WARM_UP_S, _COUNTED_S, _TIMED_S = 8, 6, 20
# Vehicles, UAVs, link rates, and what differs from the usual settings.
_CONTROL_CASES = {
    "50 vehicles, 20 UAVs": (50, 20, "802.11p", {}),
    "400 vehicles, 40 UAVs": (400, 40, "802.11p", {}),
    "The same, Shannon rates": (400, 40, "shannon", {}),
    "400 vehicles, 40 UAVs, links measured": (400, 40, "802.11p", {"measured_links": True}),
    "100 vehicles, 20 UAVs, `log-sum`": (100, 20, "802.11p", {"objective": "log-sum"}),
}


def measure_control() -> dict[str, list[float]]:
    """The bytes of beacons that each node sends in a second, with the gateway as the one root."""
    return {name: _control_bytes_per_s(*case) for name, case in _CONTROL_CASES.items()}


def _control_bytes_per_s(vehicles: int, uavs: int, rates: str, changes: dict) -> list[float]:
    network = MovingNetwork(
        street_town(vehicles, uavs, seed=1),
        lambda node: replace(radio_of(node), rates=rates),
        replace(DEFAULT_SETTINGS, **changes),
    )
    totals = []
    for duration_s in (_WARM_UP_S, _COUNTED_S):
        network.run_for(duration_s)
        totals.append(
            [core.status(network.now_s).counters["control_bytes"] for core in network.cores.values()]
        )
    return [(after - before) / _COUNTED_S for before, after in zip(*totals, strict=True)]


def report_control(results: dict[str, list[float]]) -> Report:
    rows = [[name, f"{fmean(nodes):,.0f}", f"{max(nodes):,.0f}"] for name, nodes in results.items()]
    most = max(map(max, results.values()))
    return Report(
        markdown(["Scene", "Mean (B/s)", "Busiest node (B/s)"], rows),
        {f"control traffic stays under 2 kB/s a node: {most:,.0f} B/s": most < 2000},
    )


def measure_speed() -> tuple[float, float, float]:
    """Wall time for each simulated second from a cold start, peak memory in MiB, and the share in time."""
    started_s, settings = time.perf_counter(), replace(DEFAULT_SETTINGS, deadline_s=1.0)
    deliveries = simulate(street_town(400, 40, seed=1), radio_of, _TIMED_S, settings)
    return (
        (time.perf_counter() - started_s) / (_TIMED_S + settings.deadline_s),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        deliveries.delivered_in_deadline / deliveries.sent,
    )


def report_speed(result: tuple[float, float, float]) -> Report:
    pace, peak_mib, in_time = result
    header = ["Scene", "Seconds for each simulated one", "Peak memory", "Delivered in time"]
    return Report(
        markdown(header, [["400 vehicles, 40 UAVs", f"{pace:.2f}", f"{peak_mib:.0f} MiB", f"{in_time:.1%}"]]),
        {
            f"virtual time is no slower than real time: {pace:.2f} s a second": pace <= 1,
            f"under 2 GiB: {peak_mib:.0f} MiB": peak_mib < 2048,
        },
    )
