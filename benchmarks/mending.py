"""How soon a route is mended after a link breaks silently: Hovermesh beside babeld. Needs root.

    python -m benchmarks.mending [TRIALS]

Six nodes form a ring, with three hops each way round from `a` to the gateway, and a hello or beacon every
second. nftables cuts the middle link of the way in use. With traffic, the time runs until a probe sent
after the cut arrives; when idle, until the route at `a` points the other way.
"""

import itertools
import random
import shutil
import socket
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from tests.lab.namespaces import Airspace, why_unavailable
from tests.lab.processes import Bench, wait_for

NAMES = ("a", "b", "c", "gateway", "e", "d")
RING = list(itertools.pairwise((*NAMES, "a")))
MIDDLE_LINK_AFTER = {"b": ("b", "c"), "d": ("e", "d")}
HELLO_S = 1
PROBE_PERIOD_S = 0.05
SETTLING_S = 20  # longer than babeld's history of 16 hellos


class Hovermesh:
    def __init__(self, bench, air):
        for name, node in air.nodes.items():
            with node.entered():
                bench.agent(name, embedded_broker=True, beacon_period_s=HELLO_S, mesh={"interface": "radio"})
                if name == "a":
                    self._sender = bench.application(name)
                elif name == "gateway":
                    self._receiver = bench.application(name)

    def next_hop(self):
        return next((r["next_hop"] for r in self._sender.status()["routes"] if r["to"] == "gateway"), None)

    def send(self, probe):
        self._sender.send("gateway", probe)

    def arrivals(self):
        return [probe for _, probe in self._receiver.received]


class Babel:
    def __init__(self, kind, bench, air):
        self._air, self._arrivals = air, []
        for name, node in air.nodes.items():
            address = air.addresses[name]
            node.shell(
                f"ip addr del {address}/24 dev radio; ip addr add {address}/32 dev radio\n"
                "cd /proc/sys/net/ipv4/conf\n"
                "echo 0 | tee all/send_redirects radio/send_redirects radio/rp_filter"
            )
            files = (
                "-I",
                bench.folder / f"{name}.pid",
                "-S",
                bench.folder / f"{name}.state",
                "-c",
                "/dev/null",
            )
            interface = f"interface radio type {kind} hello-interval {HELLO_S} split-horizon false"
            with node.entered():
                bench.run("babeld", "babeld", *files, "-C", interface)
        with air.nodes["a"].entered():
            self._sender = bench.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        with air.nodes["gateway"].entered():
            self._receiver = bench.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._receiver.bind((air.addresses["gateway"], 9000))
        self._receiver.setblocking(False)

    def next_hop(self):
        route = self._air.nodes["a"].shell(f"ip route show {self._air.addresses['gateway']}")
        return next((name for name in "bd" if f"via {self._air.addresses[name]} " in route), None)

    def send(self, probe):
        with suppress(OSError):
            self._sender.sendto(probe, self._receiver.getsockname())

    def arrivals(self):
        with suppress(BlockingIOError):
            while True:
                self._arrivals.append(self._receiver.recv(100))
        return self._arrivals


def probe_until_one_arrives(router):
    mark = random.randbytes(8)

    def arrived():
        router.send(mark)
        time.sleep(PROBE_PERIOD_S)
        return mark in router.arrivals()

    wait_for(arrived)


def mending_s(router, air, with_traffic):
    air.connect(RING)
    time.sleep(SETTLING_S + random.uniform(0, HELLO_S))
    for _ in range(10 if with_traffic else 0):
        probe_until_one_arrives(router)
    used = wait_for(router.next_hop)
    air.connect([link for link in RING if link != MIDDLE_LINK_AFTER[used]])
    cut_s = time.monotonic()
    if with_traffic:
        probe_until_one_arrives(router)
    else:
        wait_for(lambda: router.next_hop() not in (used, None))
    return time.monotonic() - cut_s


def run(make_router, with_traffic, trials):
    with tempfile.TemporaryDirectory() as folder, Bench(folder) as bench:
        air = Airspace(bench, NAMES)
        router = make_router(bench, air)
        return [mending_s(router, air, with_traffic) for _ in range(trials)]


def main():
    if cause := why_unavailable() or (not shutil.which("babeld") and "install babeld"):
        sys.exit(cause)
    trials = int(sys.argv[1]) if sys.argv[1:] else 7
    routers = {
        "Hovermesh": Hovermesh,
        "babeld, wired": partial(Babel, "wired"),
        "babeld, wireless": partial(Babel, "wireless"),
    }
    with ThreadPoolExecutor(2 * len(routers)) as pool:
        runs = {
            case: {name: pool.submit(run, make, with_traffic, trials) for name, make in routers.items()}
            for case, with_traffic in (("idle", False), ("with traffic", True))
        }
    slower = False
    for case, futures in runs.items():
        results = {name: future.result() for name, future in futures.items()}
        medians_s = {name: statistics.median(result) for name, result in results.items()}
        print(f"{case}: median (least to most) of {trials} cuts")
        for name, result in results.items():
            print(f"  {name:18} {medians_s[name]:5.2f} s ({min(result):.2f} to {max(result):.2f})")
        ratio = medians_s.pop("Hovermesh") / min(medians_s.values())
        print(f"  Hovermesh takes {ratio:.2f} of the time of the quicker babeld")
        slower |= ratio > 1
    sys.exit(slower)


if __name__ == "__main__":
    main()
