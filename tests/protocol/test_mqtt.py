"""The embedded broker and the link to it, on real sockets."""

import asyncio
import dataclasses
import signal
import socket
import subprocess
import sys
from contextlib import asynccontextmanager

import psutil
import pytest

from protocol.broker import embedded_broker
from protocol.broker_address import parse_broker_url
from protocol.errors import HovermeshError, InputError
from protocol.mqtt import MqttLink, require_broker
from tests.lab.processes import free_port, until, wait_for


@asynccontextmanager
async def subscribed(address):
    heard = []
    link = MqttLink(address, lambda _topic, payload, _retained: heard.append(payload))
    link.subscribe({"test/#": 1})
    link.start()
    try:
        await link.require_connection()
        yield link, heard
    finally:
        await link.close()


def brokers_of(process):
    return [child for child in process.children() if "broker_process" in " ".join(child.cmdline())]


async def test_it_listens_on_one_loopback_port_prints_nothing_and_leaves_nothing(capfd):
    async with embedded_broker() as broker, subscribed(broker.address) as (link, heard):
        (child,) = brokers_of(psutil.Process())
        listening = [tuple(each.laddr) for each in child.net_connections() if each.status != "ESTABLISHED"]
        assert listening == [("127.0.0.1", broker.address.port)]
        assert link.publish("test/large", bytes(4 << 20), qos=1)
        assert await until(lambda: heard) == [bytes(4 << 20)]
    assert not child.is_running()
    assert capfd.readouterr() == ("", "")


def test_it_ends_when_its_parent_is_killed():
    script = (
        "import asyncio; from protocol.broker import embedded_broker\n"
        "async def main():\n"
        "    async with embedded_broker(): print(flush=True); await asyncio.sleep(300)\n"
        "asyncio.run(main())"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (child,) = brokers_of(psutil.Process(parent.pid))
        parent.kill()
    wait_for(lambda: not child.is_running() or child.status() == "zombie")


async def test_a_crash_inside_rumqttd_is_survived():
    async with embedded_broker() as broker, subscribed(broker.address) as (link, heard):
        # rumqttd 0.20 loses its router thread over a topic that starts with a letter of two bytes.
        link.publish("é", b"x")
        await until(lambda: not link.connected)
        await until(lambda: link.connected)
        link.publish("test/after", b"again")
        assert await until(lambda: heard) == [b"again"]


async def test_a_frozen_broker_makes_the_link_drop_messages_not_hoard_them():
    async with embedded_broker() as broker, subscribed(broker.address) as (link, heard):
        (child,) = brokers_of(psutil.Process())
        child.send_signal(signal.SIGSTOP)
        accepted = 0
        for _ in range(1000):
            accepted += link.publish("elsewhere", bytes(100_000))
            await asyncio.sleep(0)
        child.send_signal(signal.SIGCONT)
        assert 50 < accepted < 300
        await until(lambda: link.publish("test/after", b"again"))
        assert await until(lambda: heard) == [b"again"]


async def test_a_port_in_use_and_an_absent_broker_get_one_clear_message():
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(HovermeshError, match="already in use"),
    ):
        async with embedded_broker(port=taken.getsockname()[1]):
            pass
    with pytest.raises(HovermeshError, match=r"broker at mqtt://127.0.0.1:\d+: connection refused$"):
        await require_broker(f"mqtt://user:secret@127.0.0.1:{free_port()}")


async def test_a_wrong_password_is_told_though_rumqttd_only_hangs_up():
    async with embedded_broker(login=("crew", "right")) as broker:
        await require_broker(broker.address)
        with pytest.raises(HovermeshError, match=r"hangs up without an answer .* login"):
            await require_broker(dataclasses.replace(broker.address, password="wrong"))


async def test_it_never_listens_beyond_loopback_without_credentials():
    with pytest.raises(InputError, match="needs credentials"):
        async with embedded_broker("0.0.0.0"):
            pass


def test_a_url_gives_its_login_and_never_shows_it():
    address = parse_broker_url("mqtts://me:p%40ss@[::1]")
    assert (address.username, address.password, str(address)) == ("me", "p@ss", "mqtts://[::1]:8883")
    assert "p@ss" not in repr(address)


@pytest.mark.parametrize(
    "url",
    ["", "localhost:1883", "http://x", "mqtt://", "mqtt://x:0", "mqtt://u:secret@x:99999", "mqtt://a..b"],
)
def test_a_bad_url_is_refused(url):
    with pytest.raises(InputError, match="not a broker URL") as refusal:
        parse_broker_url(url)
    assert "secret" not in str(refusal.value)
