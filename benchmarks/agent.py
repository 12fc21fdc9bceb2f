"""What one agent process costs: start time, memory, CPU with 20 neighbours, and the delay of a hop.

python -m benchmarks.agent
"""

import itertools
import math
import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil

from protocol.geodesy import offset
from tests.lab.processes import ORIGIN, Bench, east, free_port, loopback_mesh, port_of, wait_for

NEIGHBOURS = 20
WINDOW_S = 10
STARTS = 5
PINGS = 100
BURST_BYTES = 16 << 20  # more than a sender queues
TARGETS = {
    "start, s": 1.5,
    "peak memory, MiB": 64,
    "CPU, % of a core": 5,
    "application to application, one hop, ms": 5,
    "each further hop, ms": 5,
    "peak memory in a burst of 1 MiB messages, MiB": 64,
    "peak memory in a burst of 4 MiB messages, MiB": 64,
}


def on_mosquitto(bench, names, links):
    port = free_port()
    bench.mosquitto(port)
    return {name: {"broker": f"mqtt://127.0.0.1:{port}"} for name in names}


def in_a_mesh(bench, names, links):
    return loopback_mesh(names, links)


def start_s(bench, arrange):
    """From exec until the agent has its brokers and has said that it runs."""
    keys = arrange(bench, ["a", "b"], [("a", "b")])["a"]
    times_s = []
    for _ in range(STARTS):
        began_s = time.monotonic()
        agent = bench.agent("a", **keys)
        wait_for(lambda agent=agent: " runs " in agent.log and "connected to the broker" in agent.log)
        times_s.append(time.monotonic() - began_s)
        agent.stop()
    return {"start, s": statistics.median(times_s)}


def cpu_percent(processes, each_second):
    def used_s():
        return [sum(process.cpu_times()[:2]) for process in processes]

    before_s, began_s = used_s(), time.monotonic()
    for _ in range(WINDOW_S):
        each_second()
    elapsed_s = time.monotonic() - began_s
    return [100 * (after - before) / elapsed_s for before, after in zip(before_s, used_s(), strict=True)]


def peak_mib(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def footprint(bench, arrange):
    """The gateway's agent, recording, with 20 neighbours round it that all hear each other."""
    names = ["gateway", *(f"n{number}" for number in range(NEIGHBOURS))]
    keys = arrange(bench, names, list(itertools.combinations(names, 2)))
    gateway = bench.agent("gateway", "--record", bench.folder / "record", **keys["gateway"])
    for number, name in enumerate(names[1:]):
        bearing = math.tau * number / NEIGHBOURS
        place = offset(ORIGIN, 100 * math.sin(bearing), 100 * math.cos(bearing))
        bench.agent(name, position=f"{place.lat_deg},{place.lon_deg}", **keys[name])
    applications = [bench.application(name, port_of(keys[name])) for name in names]
    wait_for(lambda: all(len(application.linked()) == NEIGHBOURS for application in applications))
    agent = psutil.Process(gateway.popen.pid)
    processes = [agent, *agent.children()]

    def chatter():
        for application in applications[1:]:
            application.send("gateway", bytes(200))
            time.sleep(1 / NEIGHBOURS)

    quiet, busy = cpu_percent(processes, lambda: time.sleep(1)), cpu_percent(processes, chatter)
    wait_for(lambda: len(applications[0].received) == NEIGHBOURS * WINDOW_S)
    figures = {
        "peak memory, MiB": peak_mib(agent),
        "CPU, % of a core": quiet[0],
        "CPU when each neighbour sends 1 message/s, %": busy[0],
    }
    if processes[1:]:
        figures["its two brokers: peak memory, MiB"] = sum(map(peak_mib, processes[1:]))
        figures["its two brokers: CPU with those messages, %"] = sum(busy[1:])
    return figures


def hop_delay(bench, arrange):
    names = ["a", "b", "c", "d", "e"]
    keys = arrange(bench, names, list(itertools.pairwise(names)))
    for index, name in enumerate(names):
        bench.agent(name, position=east(250 * index), **keys[name])
    sender, near, far = (bench.application(name, port_of(keys[name])) for name in "abe")
    assert sender.status() and near.status() and far.status()

    def ping_ms(receiver):
        time.sleep(0.02)
        receiver.arrived.clear()
        began_s = time.monotonic()
        sender.send(receiver.node, bytes(200))
        assert receiver.arrived.wait(30)
        return 1000 * (time.monotonic() - began_s)

    one_ms, four_ms = (statistics.median(ping_ms(end) for _ in range(PINGS)) for end in (near, far))
    return {
        "application to application, one hop, ms": one_ms,
        "application to application, four hops, ms": four_ms,
        "each further hop, ms": (four_ms - one_ms) / 3,
    }


def burst_memory(bench, arrange):
    keys = arrange(bench, ["a", "b"], [("a", "b")])
    agents = [psutil.Process(bench.agent(name, **keys[name]).popen.pid) for name in "ab"]
    sender, receiver = (bench.application(name, port_of(keys[name])) for name in "ab")
    assert sender.status() and receiver.status()
    figures = {}
    for size_mib in (1, 4):
        count = BURST_BYTES // (size_mib << 20)
        sender.receipts.clear()
        for _ in range(count):
            sender.send("b/receipt=burst", bytes(size_mib << 20))
        wait_for(lambda count=count: len(sender.receipts) == count)
        figures[f"peak memory in a burst of {size_mib} MiB messages, MiB"] = max(map(peak_mib, agents))
    return figures


def main():
    missed = False
    for title, arrange in (("shared Mosquitto", on_mosquitto), ("mesh, embedded brokers", in_a_mesh)):
        print(title)
        for measure in (start_s, hop_delay, burst_memory, footprint):
            with tempfile.TemporaryDirectory() as folder, Bench(folder) as bench:
                for name, value in measure(bench, arrange).items():
                    limit = TARGETS.get(name)
                    verdict = (
                        "" if limit is None else f"  {'under' if value < limit else 'NOT under'} {limit}"
                    )
                    missed |= limit is not None and value >= limit
                    print(f"  {name:48} {value:6.2f}{verdict}", flush=True)
    sys.exit(missed)


if __name__ == "__main__":
    main()
