"""Nodes in network namespaces of their own, on one bridge where nftables decides who hears whom."""

import ctypes
import functools
import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.lab.processes import wait_for

_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)


@functools.cache
def why_unavailable():
    if os.geteuid() != 0:
        return "network namespaces need root"
    missing = [
        tool for tool in ("ip", "nft", "unshare", "mosquitto", "mosquitto_pub") if not shutil.which(tool)
    ]
    if missing:
        return f"install {', '.join(missing)}"
    # Root in a container may lack the right, and a small kernel the modules.
    trial = "ip link add type veth && ip link add type bridge && nft add table bridge air"
    done = subprocess.run(["unshare", "-n", "sh", "-c", trial], capture_output=True, text=True)
    return f"cannot set up a network namespace: {done.stderr.strip()}" if done.returncode else None


def _enter(namespace_file):
    if _libc.setns(namespace_file.fileno(), _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "cannot enter the network namespace")


class Namespace:
    """Lives as long as a `cat` that reads from us, so nothing is left behind however we end."""

    def __init__(self, bench):
        holder = bench.enter_context(subprocess.Popen(["unshare", "-n", "cat"], stdin=subprocess.PIPE))
        self.pid = holder.pid
        self._path = Path(f"/proc/{holder.pid}/ns/net")
        wait_for(lambda: self._path.readlink() != Path("/proc/thread-self/ns/net").readlink())
        self.shell("ip link set lo up; echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad")

    @contextmanager
    def entered(self):
        """Sockets, threads and processes made in the block belong to the namespace."""
        with Path("/proc/thread-self/ns/net").open() as home, self._path.open() as there:
            _enter(there)
            try:
                yield
            finally:
                _enter(home)

    def shell(self, script, stdin=None):
        with self.entered():
            done = subprocess.run(["sh", "-ec", script], input=stdin, text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout


class Airspace:
    """Each node has an interface `radio`, with the address 10.0.0.N in the order given."""

    def __init__(self, bench, names):
        self._air = Namespace(bench)
        self._air.shell("ip link add name air type bridge mcast_snooping 0; ip link set air up")
        self._ports = {name: f"port{index}" for index, name in enumerate(names)}
        self.nodes = {name: Namespace(bench) for name in names}
        self.addresses = {name: f"10.0.0.{index + 1}" for index, name in enumerate(names)}
        self.connect([])
        for name, node in self.nodes.items():
            port = self._ports[name]
            self._air.shell(
                f"ip link add name {port} type veth peer name radio netns {node.pid}\n"
                f"ip link set {port} master air up"
            )
            # One segment a packet, so that loss falls on TCP as it does on a radio.
            node.shell(
                f"ip addr add {self.addresses[name]}/24 dev radio; ip link set radio gso_max_segs 1 up"
            )

    def connect(self, links, one_way=(), loss_percent=0):
        """Replaces who hears whom. Loss falls on every packet, each way, ARP and TCP included."""
        pairs = [*links, *((b, a) for a, b in links), *one_way]
        rules = [f"numgen random mod 100 < {loss_percent} drop"] if loss_percent else []
        rules += [f"iifname {self._ports[a]} oifname {self._ports[b]} accept" for a, b in pairs]
        chain = "\n".join(["type filter hook forward priority 0; policy drop;", *rules])
        self._air.shell("nft -f -", f"flush ruleset\ntable bridge air {{\nchain hears {{\n{chain}\n}}\n}}\n")
