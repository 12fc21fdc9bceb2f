import asyncio
import subprocess
import sys

import pytest

from protocol.broker_address import BrokerAddress
from protocol.errors import HovermeshError
from protocol.mqtt import require_broker

# In a process of its own, since every listener of the process counts.
ONE_LISTENER_IS_LATE = """
import socket, sys, threading
from protocol.broker_process import _tune_listeners
hosts = ["127.0.0.1", "127.0.0.2"]
opened = {}
def listen(host):
    opened[host] = socket.create_server((host, 0))
late = sys.argv[1]
listen(next(host for host in hosts if host != late))
timer = threading.Timer(0.3, listen, [late])
timer.start()
port = _tune_listeners({"listeners": [(host, 0) for host in hosts], "interface": None})
timer.join()
print(port == opened["127.0.0.1"].getsockname()[1])
print(*(bool(each.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)) for each in opened.values()))
"""


@pytest.mark.parametrize("late", ["127.0.0.1", "127.0.0.2"])
def test_a_listener_that_opens_late_is_waited_for(late):
    said = subprocess.check_output([sys.executable, "-c", ONE_LISTENER_IS_LATE, late], text=True)
    assert said.split() == ["True"] * 3


async def test_an_address_that_the_client_refuses_is_an_error_and_no_hang():
    with pytest.raises(HovermeshError, match="cannot use the broker"):
        await asyncio.wait_for(require_broker(BrokerAddress("127.0.0.1", 0)), 10)
