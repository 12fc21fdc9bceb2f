"""Five nodes in a line of network namespaces, each with its own broker and nothing shared."""

import asyncio
import itertools
import json
import random
import signal
import socket
import subprocess
from contextlib import AsyncExitStack
from pathlib import Path

import psutil
import pytest

from protocol.clock import SteadyClock
from protocol.geodesy import Position, ground_distance_m
from protocol.swarm_key import neighbour_login
from sitl.autopilots import launch
from tests.lab.namespaces import Airspace, why_unavailable
from tests.lab.processes import KEY, ORIGIN, PATIENCE_S, east, wait_for, write_config

pytestmark = pytest.mark.skipif(bool(why_unavailable()), reason=why_unavailable() or "")

DEPLOY = Path(__file__).parents[3] / "deploy"
NAMES = ("a", "b", "c", "d", "gateway")
LINE = list(itertools.pairwise(NAMES))

# The system's clock is shared by all namespaces, so the step is made in the agent's own view of it.
STEPPED_CLOCK = """
import itertools, signal, sys, time
true_ns, steps_s = time.time_ns, itertools.cycle([6 * 3600, -6 * 3600])
offset_ns = -true_ns()  # it boots in 1970
def step(*_):
    global offset_ns
    offset_ns = next(steps_s) * 10**9
    print("clock stepped", file=sys.stderr)
signal.signal(signal.SIGUSR1, step)
time.time_ns = lambda: true_ns() + offset_ns
time.time = lambda: time.time_ns() / 1e9
from hovermesh.main import main
main()
"""


class Mesh:
    def __init__(self, bench, names=NAMES, links=LINE, beacon_period_s=0.5):
        self._usual = {
            "embedded_broker": True,
            "beacon_period_s": beacon_period_s,
            "mesh": {"interface": "radio"},
        }
        self.bench, self.air = bench, Airspace(bench, names)
        self.air.connect(links)
        self.agents, self.apps = {}, {}

    def start(self, name, **keys):
        with self.air.nodes[name].entered():
            self.agents[name] = self.bench.agent(
                name, **self._usual | {"position": east(100 * len(self.agents))} | keys
            )
            self.apps[name] = self.bench.application(name)

    def start_rest(self):
        for name in [name for name in self.air.nodes if name not in self.agents]:
            self.start(name)

    def start_mosquitto(self, name):
        """With the files under deploy/, as they are shipped."""
        passwords = self.bench.folder / "hovermesh.passwd"
        subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, *neighbour_login(KEY)], check=True)
        text = (DEPLOY / "mosquitto.conf").read_text().replace("log_dest syslog", "log_dest stderr")
        text = text.replace("/etc/mosquitto/hovermesh.passwd", str(passwords))
        with self.air.nodes[name].entered():
            return self.bench.mosquitto_with(text.replace("/etc/mosquitto", str(DEPLOY)), 1883)

    def exchange(self, source="a", destination="gateway", count=5, size_bytes=100):
        """Each message must arrive once, and be confirmed."""
        sender, receiver = self.apps[source], self.apps[destination]
        assert sender.status() and receiver.status()
        sender.receipts.clear()
        receiver.received.clear()
        payloads = [random.randbytes(size_bytes) for _ in range(count)]
        for payload in payloads:
            sender.send(f"{destination}/receipt=x/deadline_ms=120000", payload)
        wait_for(lambda: len(sender.receipts) >= count, 150)
        assert [receipt["status"] for receipt in sender.receipts] == count * ["delivered"], sender.receipts
        wait_for(lambda: len(receiver.received) >= count)
        assert sorted(receiver.received) == sorted((source, payload) for payload in payloads)

    def path(self, source="a", destination="gateway"):
        routes = self.apps[source].status()["routes"]
        return next((route["path"] for route in routes if route["to"] == destination), None)


def test_four_hops_carry_a_mebibyte_and_survive_a_fifth_of_all_packets_lost(bench):
    mesh = Mesh(bench)
    mesh.start_rest()
    mesh.exchange(count=1, size_bytes=1 << 20)
    assert wait_for(mesh.path) == list(NAMES)

    mesh.air.connect(LINE, loss_percent=20)
    mesh.exchange(count=20)
    mesh.exchange("gateway", "a", count=20)

    def loss_shows_both_ways():
        neighbours = mesh.apps["c"].status()["neighbours"]
        return any(0 < (n["heard_back_share"] or 0) < 1 and n["heard_share"] < 1 for n in neighbours)

    wait_for(loss_shows_both_ways)


def test_a_killed_relay_is_routed_round(bench):
    mesh = Mesh(bench, (*NAMES, "spare"), [*LINE, ("b", "spare"), ("spare", "d")])
    mesh.start_rest()
    mesh.exchange()
    used = wait_for(mesh.path)[2]
    brokers = psutil.Process(mesh.agents[used].popen.pid).children()
    mesh.agents[used].kill()
    mesh.exchange()

    wait_for(lambda: mesh.path() == ["a", "b", "spare" if used == "c" else "c", "d", "gateway"])
    assert len(brokers) == 2
    wait_for(lambda: all(not left.is_running() or left.status() == "zombie" for left in brokers))


def test_restarted_brokers_of_both_kinds_come_back(bench):
    mesh = Mesh(bench)
    mosquitto = mesh.start_mosquitto("c")
    mesh.start("c", embedded_broker=False)
    mesh.start_rest()
    mesh.exchange()

    mosquitto.kill()
    wait_for(lambda: mesh.apps["b"].linked() == {"a"})
    wait_for(lambda: "its broker at" in str(mesh.apps["b"].status()["problems"]))
    with mesh.air.nodes["c"].entered():
        mosquitto.start()
    mesh.exchange()

    for broker in psutil.Process(mesh.agents["b"].popen.pid).children():
        broker.kill()
    mesh.exchange()
    wait_for(lambda: mesh.agents["b"].log.count("starting the embedded broker again") == 2)


def test_a_node_that_boots_in_1970_and_steps_by_hours_loses_no_neighbour(bench):
    # Beacons are this far apart so that a busy machine does not pass for a lost neighbour.
    mesh = Mesh(bench, beacon_period_s=3)
    mesh.start("c", launcher=("-c", STEPPED_CLOCK))
    mesh.start_rest()
    mesh.exchange()
    stepped = mesh.agents["c"]
    for steps in (1, 2):
        stepped.popen.send_signal(signal.SIGUSR1)
        wait_for(lambda steps=steps: stepped.log.count("clock stepped") == steps)
        mesh.exchange()
        assert mesh.apps["c"].linked() == {"b", "d"}
    assert mesh.path() == list(NAMES)
    assert not any("stale" in application.status()["drops"] for application in mesh.apps.values())


def test_partitions_keep_working_and_merge_by_themselves(bench):
    mesh = Mesh(bench)
    mesh.start_rest()
    mesh.exchange()
    mesh.air.connect([link for link in LINE if link != ("b", "c")])
    wait_for(lambda: mesh.apps["b"].linked() == {"a"} and mesh.apps["c"].linked() == {"d"})
    mesh.exchange("a", "b")
    mesh.exchange("c", "gateway")
    mesh.apps["a"].send("gateway/deadline_ms=500", b"too urgent")
    wait_for(lambda: mesh.apps["a"].receipts[-1]["status"] != "delivered")

    mesh.apps["a"].send("d", b"held until the merge")
    wait_for(lambda: "c" not in {neighbour["id"] for neighbour in mesh.apps["b"].status()["neighbours"]})
    mesh.air.connect(LINE)
    wait_for(lambda: mesh.apps["d"].received == [("a", b"held until the merge")])
    mesh.exchange()


def test_a_radio_that_is_down_at_the_start_and_again_later_is_waited_for(bench):
    mesh = Mesh(bench, ("a", "gateway"), [("a", "gateway")])
    for _ in range(2):
        mesh.air.nodes["a"].shell("ip link set radio down")
        mesh.start_rest()
        wait_for(lambda: "cannot send on the radio" in str(mesh.apps["a"].status()["problems"]))
        wait_for(lambda: not mesh.apps["gateway"].linked())
        mesh.air.nodes["a"].shell("ip link set radio up")
        mesh.exchange()

    mesh.air.nodes["a"].shell("ip link delete radio")
    assert mesh.agents["a"].popen.wait(PATIENCE_S) == 1
    assert "the interface radio was removed" in mesh.agents["a"].log


def test_a_one_way_link_carries_no_route_with_a_fixed_list_too(bench):
    names = ("a", "b", "gateway")
    mesh = Mesh(bench, names, [])
    mesh.air.connect([("a", "b"), ("b", "gateway"), ("a", "gateway")])
    for name in names:
        others = [address for other, address in mesh.air.addresses.items() if other != name]
        mesh.start(name, mesh={"listen": "0.0.0.0" if name == "a" else "::", "neighbours": others})
    mesh.exchange()
    wait_for(lambda: mesh.apps["a"].linked() == {"b", "gateway"})

    mesh.air.connect([("a", "b"), ("b", "gateway")], one_way=[("gateway", "a")])
    wait_for(lambda: mesh.apps["a"].linked() == {"b"})
    mesh.exchange()
    wait_for(lambda: mesh.path() == ["a", "b", "gateway"])


@pytest.mark.parametrize("embedded", [True, False], ids=["embedded", "mosquitto"])
def test_other_hosts_need_credentials_and_never_reach_the_application_topics(bench, hovermesh, embedded):
    mesh = Mesh(bench, ("a", "b"), [("a", "b")])
    if not embedded:
        mesh.start_mosquitto("a")
    mesh.start("a", embedded_broker=embedded)
    mesh.start_rest()
    mesh.exchange("a", "b", count=1)
    user, password = neighbour_login(KEY)

    def publish_from_b(*login):
        command = ["mosquitto_pub", "-h", "10.0.0.1", "-p", "1884", "-q", "1", *login]
        message = ["-t", "hovermesh/app/a/send/a", "-m", "from outside"]
        return subprocess.run([*command, *message], capture_output=True, timeout=30).returncode

    with mesh.air.nodes["b"].entered():
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("10.0.0.1", 1883))
        assert publish_from_b() != 0
        assert publish_from_b("-u", user, "-P", "wrong") != 0
        assert publish_from_b("-u", user, "-P", password) == 0
    mesh.exchange("b", "a", count=1)
    assert [source for source, _ in mesh.apps["a"].received] == ["b"]
    assert mesh.apps["a"].status()["counters"].get("sent") == 1
    with mesh.air.nodes["a"].entered():
        checked = hovermesh("check", "--config", mesh.agents["a"].config)
    assert checked.returncode == 0, checked.stdout


@pytest.mark.timeout(600)
async def test_the_gateway_flies_a_drone_three_hops_away_while_a_relays_brokers_restart(bench, hovermesh):
    names, folder = ("gateway", "b", "c", "uav-1"), bench.folder
    mesh = Mesh(bench, names, list(itertools.pairwise(names)))
    pad = Position(ORIGIN.lat_deg, ORIGIN.lon_deg, 650.0)
    (folder / "people.csv").write_text(f"lat,lon\n{east(60)}\n")
    (folder / "fleet.csv").write_text("id,capacity,connection\nuav-1,10,mesh:\n")
    config = write_config(folder / "gw.toml", id="gateway", embedded_broker=True, mesh={"interface": "radio"})

    def fly():
        plan = ("--fleet", folder / "fleet.csv", "--base", east(0), "--time-limit", 1)
        plan += ("--altitude", 15, "--coverage-radius", 45)
        flight = ("--config", config, "--arm", "--duration", 2, "--state", folder / "state", "--json")
        with mesh.air.nodes["gateway"].entered():
            return hovermesh("gateway", folder / "people.csv", *plan, *flight, timeout=560)

    async with AsyncExitStack() as stack:
        with mesh.air.nodes["uav-1"].entered():
            drones = await stack.enter_async_context(
                launch({"uav-1": "builtin"}, {"uav-1": pad}, SteadyClock(), 1)
            )
        drone, track, killed = drones["uav-1"], [], []
        mesh.start("b")
        mesh.start("c")
        mesh.start("uav-1", position=f"mavlink:{drone.agent_connection}", coverage_radius_m=300)
        flying = asyncio.create_task(asyncio.to_thread(fly))
        while not (await asyncio.wait([flying], timeout=0.2))[0]:
            track.append(drone.true_position())
            if drone.copter.airborne and not killed:
                killed = psutil.Process(mesh.agents["b"].popen.pid).children()
                for broker in killed:
                    broker.kill()

    done = flying.result()
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert (report["on_station"], report["landed"], report["served"]) == (1, 1, 1)
    assert any(at.amsl_m > 663 and ground_distance_m(at, pad) > 12 for at in track)
    assert ground_distance_m(track[-1], pad) < 3
    assert not (drone.copter.armed or drone.copter.airborne or drone.copter.crashed)
    assert mesh.agents["b"].log.count("starting the embedded broker again") == 2
    assert all(mesh.apps[relay].status()["counters"]["relayed"] > 50 for relay in "bc")


def test_check_finds_a_mosquitto_that_is_open_to_other_hosts_though_this_node_logs_in(bench, hovermesh):
    keys = {"broker": "mqtt://crew:secret@127.0.0.1", "mesh": {"interface": "radio"}}
    config = write_config(bench.folder / "a.toml", id="a", **keys)
    with Airspace(bench, ["a"]).nodes["a"].entered():
        bench.mosquitto_with("allow_anonymous true\nlistener 1884\nlistener 1883\n", 1883)
        checked = hovermesh("check", "--config", config)
    assert checked.returncode == 1
    assert "listens beyond loopback with no credentials" in checked.stdout
    assert "lets neighbours publish on the application topics" in checked.stdout
