"""The child process that holds an embedded broker, because rumqttd cannot be stopped from inside.

It reads its settings as one JSON line, prints the port of its loopback listener when it is ready, and
ends when its parent does. Run as a script: it imports nothing of ours, so that it stays small.
"""

import json
import logging
import os
import select
import socket
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from iotcore import IotCoreBroker

_START_TIMEOUT_S = 20.0
_HIGHEST_DESCRIPTOR = 64
# rumqttd never forgets a retained message, a topic or a filter, so a flood of new ones has to end here.
_MEMORY_LIMIT_BYTES = 256 << 20
_MEMORY_PER_CONNECTION_BYTES = 2 << 20

# Each filter has a log of this many segments of this size; a reader that falls further behind loses data.
_ROUTER = """
id = 0
[router]
max_connections = 4096
max_outgoing_packet_count = 200
max_segment_size = 131072
max_segment_count = 8
[router.custom_segment]
'hovermesh/air/#' = { max_segment_size = 32768, max_segment_count = 2 }
'hovermesh/inbox/#' = { max_segment_size = 65536, max_segment_count = 6 }
'hovermesh/app/+/send/#' = { max_segment_size = 1048576, max_segment_count = 10 }
'hovermesh/app/+/received/#' = { max_segment_size = 1048576, max_segment_count = 10 }
"""
_LISTENER = """
[v4.{name}]
name = "{name}"
listen = "{address}"
next_connection_delay_ms = 0
[v4.{name}.connections]
connection_timeout_ms = 10000
max_payload_size = {max_packet_bytes}
max_inflight_count = 100
{auth}
"""


def _configuration(settings: dict[str, Any]) -> str:
    login = settings["login"]
    auth = f"auth = {{ {json.dumps(login[0])} = {json.dumps(login[1])} }}" if login else ""
    return _ROUTER + "".join(
        _LISTENER.format(
            name=f"listener{index}",
            address=f"[{host}]:{port}" if ":" in host else f"{host}:{port}",
            max_packet_bytes=settings["max_packet_bytes"],
            auth=auth,
        )
        for index, (host, port) in enumerate(settings["listeners"])
    )


def _listening_descriptors() -> list[int]:
    found = []
    for descriptor in range(3, _HIGHEST_DESCRIPTOR):
        try:
            candidate = socket.socket(fileno=descriptor)
        except OSError:
            continue
        with suppress(OSError):
            is_ip = candidate.family in (socket.AF_INET, socket.AF_INET6)
            if is_ip and candidate.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN):
                found.append(descriptor)
        candidate.detach()
    return found


def _tune_listeners(settings: dict[str, Any]) -> int:
    """Sets what rumqttd has no setting for, which accepted sockets inherit. Returns the loopback port."""
    give_up_s = time.monotonic() + _START_TIMEOUT_S
    while len(descriptors := _listening_descriptors()) < len(settings["listeners"]):
        if time.monotonic() > give_up_s:
            sys.exit("it did not start listening")
        time.sleep(0.005)
    local_port = 0
    for descriptor in descriptors:
        listener = socket.socket(fileno=os.dup(descriptor))
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        host, port = listener.getsockname()[:2]
        if host == settings["listeners"][0][0]:
            local_port = port
        elif settings["interface"]:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, settings["interface"].encode())
        listener.close()
    return local_port


def _has_outgrown_its_limit() -> bool:
    try:
        resident_bytes = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
        connections = len(list(Path("/proc/self/fd").iterdir()))
    except OSError:
        return False
    return resident_bytes > _MEMORY_LIMIT_BYTES + connections * _MEMORY_PER_CONNECTION_BYTES


def main() -> None:
    parent = os.getppid()
    settings = json.loads(sys.stdin.readline())
    # rumqttd reports every packet at the level ERROR.
    logging.disable()
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        file.write(_configuration(settings))
        file.flush()
        broker = IotCoreBroker(config_path=file.name)
        broker.start()
    print(_tune_listeners(settings), flush=True)
    while os.getppid() == parent and not select.select([sys.stdin], [], [], 1.0)[0]:
        if _has_outgrown_its_limit():
            print("it outgrew its memory limit", file=sys.stderr, flush=True)
            break
    os._exit(0)


if __name__ == "__main__":
    main()
