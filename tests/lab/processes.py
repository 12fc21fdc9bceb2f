"""Brokers, agents and applications as an operator would start them, all ended with the `Bench`."""

import asyncio
import json
import os
import queue
import random
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import paho.mqtt.client as paho

from protocol.geodesy import Position, offset

KEY = b"a key for tests, never for flight"
ORIGIN = Position(43.1386, 13.068)
PATIENCE_S = 60
# Debian keeps mosquitto, gpsd and nft there, off an ordinary user's PATH.
os.environ["PATH"] = os.pathsep.join([*os.get_exec_path(), "/usr/sbin"])
MOSQUITTO = shutil.which("mosquitto")

# Below the ports that the system hands out, so that one stays free while its owner restarts. Each xdist
# worker has its own share: a port is chosen some time before it is bound.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_PORTS = range(10_000 + _WORKER, 24_000, int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)))
_ports_given = set()


def east(distance_m):
    position = offset(ORIGIN, distance_m, 0)
    return f"{position.lat_deg:.7f},{position.lon_deg:.7f}"


def free_port():
    while True:
        port = random.SystemRandom().choice(_PORTS)
        if port in _ports_given:
            continue
        _ports_given.add(port)
        with suppress(OSError), socket.socket() as stream, socket.socket(type=socket.SOCK_DGRAM) as datagram:
            stream.bind(("127.0.0.1", port))
            datagram.bind(("127.0.0.1", port))
            return port


def wait_for(condition, timeout_s=PATIENCE_S):
    give_up_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < give_up_s, "the condition never came true"
        time.sleep(0.02)
    return value


async def until(condition, timeout_s=PATIENCE_S):
    async with asyncio.timeout(timeout_s):
        while not (value := condition()):
            await asyncio.sleep(0.01)
    return value


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def write_config(path, mesh=None, **keys):
    (path.parent / "swarm.key").write_bytes(KEY)
    usual = {"position": east(0), "range_m": 300, "broker": "mqtt://127.0.0.1:1883", "key_file": "swarm.key"}
    lines = [f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in (usual | keys).items()]
    if mesh is not None:
        lines += ["[mesh]", *(f"{name} = {json.dumps(value)}" for name, value in mesh.items())]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def loopback_mesh(names, links):
    """Config keys for each node of a mesh on this host's loopback: its own brokers, and a fixed list."""
    mesh_ports = {name: free_port() for name in names}

    def keys(name):
        others = [other for link in links if name in link for other in link if other != name]
        neighbours = [f"127.0.0.1:{mesh_ports[other]}" for other in others]
        mesh = {"listen": "127.0.0.1", "port": mesh_ports[name], "neighbours": neighbours}
        return {"broker": f"mqtt://127.0.0.1:{free_port()}", "embedded_broker": True, "mesh": mesh}

    return {name: keys(name) for name in names}


def port_of(keys):
    return int(keys["broker"].rpartition(":")[2])


class Process:
    def __init__(self, command, log_path, **options):
        self._command, self._log_path, self._options = list(map(str, command)), log_path, options
        self.name = log_path.stem
        self.start()

    def start(self):
        with self._log_path.open("ab") as log:
            self.popen = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self._options
            )

    def kill(self):
        self.popen.kill()
        self.popen.wait()

    def stop(self):
        self.popen.terminate()
        return self.popen.wait(PATIENCE_S)

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")


class Application:
    """A plain paho client on a node's broker. It shares no code with the agent."""

    def __init__(self, node, port, filters=None):
        self.node, self._prefix = node, f"hovermesh/app/{node}/"
        self.received, self.receipts, self.others = [], [], []
        self._reports = queue.Queue()
        self.subscribed, self.arrived = False, threading.Event()
        filters = filters or [self._prefix + rest for rest in ("received/+", "receipt/+", "status")]
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.on_connect = lambda *_: self.client.subscribe([(name, 0) for name in filters])
        self.client.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        self.client.on_disconnect = lambda *_: setattr(self, "subscribed", False)
        self.client.on_socket_open = lambda _, __, opened: opened.setsockopt(6, socket.TCP_NODELAY, 1)
        self.client.on_message = self._take
        self.client.reconnect_delay_set(0.1, 0.1)
        self.client.connect_async("127.0.0.1", port)
        self.client.loop_start()

    def _take(self, _client, _userdata, message):
        kind, _, source = message.topic.removeprefix(self._prefix).partition("/")
        if kind == "received":
            self.received.append((source, message.payload))
            self.arrived.set()
        elif kind == "receipt":
            self.receipts.append(json.loads(message.payload))
        elif kind == "status" and not source:
            self._reports.put(message.payload)
        else:
            self.others.append((message.topic, message.payload))

    def publish(self, topic, payload, **options):
        wait_for(lambda: self.subscribed)
        return self.client.publish(topic, payload, **options)

    def send(self, levels, payload, verb="send", **options):
        return self.publish(f"{self._prefix}{verb}/{levels}", payload, **options)

    def status(self):
        def ask():
            while not self._reports.empty():
                self._reports.get()
            self.publish(self._prefix + "status/request", b"")
            with suppress(queue.Empty):
                return json.loads(self._reports.get(timeout=0.5))

        return wait_for(ask)

    def linked(self):
        return {
            neighbour["id"] for neighbour in self.status()["neighbours"] if neighbour["capacity_mbps"] > 0
        }

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class Bench(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = Path(folder)
        self.processes = []

    def __exit__(self, kind, error, trace):
        if isinstance(error, Exception):
            print(self.last_words(), file=sys.stderr)
        return super().__exit__(kind, error, trace)

    def last_words(self):
        return "\n".join(f"--- {process.name}\n{process.log[-2000:]}" for process in self.processes)

    def run(self, name, *command, **options):
        process = Process(command, self.folder / f"{len(self.processes)}-{name}.log", **options)
        self.processes.append(process)
        self.callback(process.kill)
        return process

    def mosquitto(self, port, settings="allow_anonymous true"):
        return self.mosquitto_with(f"listener {port} 127.0.0.1\n{settings}\n", port)

    def mosquitto_with(self, configuration, port):
        path = self.folder / f"mosquitto-{len(self.processes)}.conf"
        # As root it would become a user that cannot read the bench's folder.
        path.write_text(f"user root\n{configuration}")
        process = self.run("mosquitto", MOSQUITTO, "-c", path)
        wait_for(lambda: accepts(port))
        return process

    def agent(self, node, *options, launcher=("-m", "hovermesh"), env=None, **keys):
        config = write_config(self.folder / f"agent-{len(self.processes)}.toml", id=node, **keys)
        process = self.run("agent", sys.executable, *launcher, "agent", "--config", config, *options, env=env)
        process.config = config
        return process

    def application(self, node, port=1883, filters=None):
        application = Application(node, port, filters)
        self.callback(application.close)
        return application
