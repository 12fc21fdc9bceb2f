"""Whether an agent and its embedded brokers hold their memory under churn and a flood.

    python -m benchmarks.soak [MINUTES]

The watched node relays between `a` and the gateway in a mesh on loopback. Every 20 s a fourth node is
killed and replaced by one with a new id, and an application reconnects. Junk comes in on the UDP port and
through both brokers, and an application floods a destination that does not exist. Each relayed message
must arrive once, or its sender be told.
"""

import itertools
import random
import socket
import statistics
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress

import paho.mqtt.client as paho
import psutil

from benchmarks.results import RESULTS
from protocol.swarm_key import neighbour_login
from tests.lab.processes import KEY, Application, Bench, accepts, loopback_mesh, port_of, wait_for

STEP_S = 0.1
JUNK_PER_STEP = 10  # on each of three ways in
CHURN_STEPS, LARGE_MESSAGE_STEPS = 200, 300
FLAT_MIB = 2.0


class Soak:
    def __init__(self, bench):
        self._bench, self._random = bench, random.Random(1)
        links = [("a", "watched"), ("watched", "gateway"), ("watched", "visitor")]
        self._keys = loopback_mesh(("a", "watched", "gateway", "visitor"), links)
        agents = {name: bench.agent(name, **keys) for name, keys in self._keys.items()}
        self._visitor = agents["visitor"]
        self._a, self.watched, self._gateway = (
            bench.application(name, port_of(self._keys[name])) for name in ("a", "watched", "gateway")
        )
        assert self._a.status() and self.watched.status() and self._gateway.status()
        agent = psutil.Process(agents["watched"].popen.pid)
        brokers = sorted(agent.children(), key=psutil.Process.create_time)
        self.processes = dict(
            zip(("agent", "applications' broker", "neighbours' broker"), [agent, *brokers], strict=True)
        )
        self._door = ("127.0.0.1", self._keys["watched"]["mesh"]["port"])
        self._datagrams = bench.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._neighbour = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._neighbour.username_pw_set(*neighbour_login(KEY))
        self._neighbour.connect(*self._door)
        self._neighbour.loop_start()
        bench.callback(self._neighbour.loop_stop)
        self.sent, self.arrived, self.receipts = 0, Counter(), Counter()

    def step(self, number):
        for _ in range(JUNK_PER_STEP):
            junk = b"\x01" + self._random.randbytes(self._random.randrange(1200))
            self._datagrams.sendto(junk, self._door)
            self._neighbour.publish("hovermesh/inbox/watched", junk)
            self.watched.publish("hovermesh/inbox/watched", junk)
        for _ in range(5):
            self.watched.send("nobody/deadline_ms=10000", bytes(1000))
        self._a.send(f"gateway/receipt={number % 100}", b"%500d" % number)
        self.sent += 1
        if number % LARGE_MESSAGE_STEPS == 0:
            self._a.send("watched", bytes(1 << 20))
            self.watched.send("a", bytes(1 << 20))
        if number % CHURN_STEPS == 0:
            self._churn(f"visitor-{number}")
        self.collect()

    def collect(self):
        """True once every message is accounted for."""
        while self._gateway.received:
            self.arrived[int(self._gateway.received.pop()[1])] += 1
        while self._a.receipts:
            if (receipt := self._a.receipts.pop())["to"] == "gateway":
                self.receipts[receipt["status"]] += 1
        for unread in (self._a.received, self.watched.received, self.watched.receipts):
            unread.clear()
        return self.receipts.total() >= self.sent and len(self.arrived) >= self.receipts["delivered"]

    def _churn(self, name):
        self._visitor.kill()
        visitor = self._keys["visitor"]
        wait_for(lambda: not accepts(port_of(visitor)) and not accepts(visitor["mesh"]["port"]))
        passing = Application("watched", port_of(self._keys["watched"]))
        passing.send(name, b"welcome")
        passing.close()
        self._visitor = self._bench.agent(name, **visitor)


def plot(minutes, samples_mib):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3), layout="constrained")
    axes = figure.subplots()
    for name, values in samples_mib.items():
        axes.plot(minutes, values, label=name)
    axes.set(xlabel="minutes", ylabel="resident memory, MiB", ylim=0)
    axes.legend(loc="lower right")
    RESULTS.mkdir(exist_ok=True)
    figure.savefig(RESULTS / "soak.png", dpi=100)


def main():
    duration_s = 60 * float(sys.argv[1] if sys.argv[1:] else 30)
    with tempfile.TemporaryDirectory() as folder, Bench(folder) as bench:
        soak, began_s = Soak(bench), time.monotonic()
        minutes, samples_mib = [], {name: [] for name in soak.processes}
        for number in itertools.takewhile(
            lambda _: time.monotonic() - began_s < duration_s, itertools.count()
        ):
            soak.step(number)
            if number % 10 == 0:
                minutes.append((time.monotonic() - began_s) / 60)
                for name, process in soak.processes.items():
                    samples_mib[name].append(process.memory_info().rss / 2**20)
            time.sleep(STEP_S)
        with suppress(AssertionError):
            wait_for(soak.collect, 90)
        twice = soak.arrived.total() - len(soak.arrived)
        print(f"relayed {len(soak.arrived)} of {soak.sent}, {twice} twice; receipts {dict(soak.receipts)}")
        print(f"dropped {soak.watched.status()['drops']}")
    plot(minutes, samples_mib)
    grew, third = False, len(minutes) // 3
    for name, values in samples_mib.items():
        middle, last = statistics.median(values[third : 2 * third]), statistics.median(values[2 * third :])
        print(f"{name:22} middle third {middle:5.1f}, last third {last:5.1f}, peak {max(values):5.1f} MiB")
        grew |= last - middle > FLAT_MIB
    sys.exit(grew or twice > 0 or not soak.collect())


if __name__ == "__main__":
    main()
