import asyncio
import os
import socket
from contextlib import asynccontextmanager

import pytest

from protocol.errors import HovermeshError, InputError
from protocol.mavlink import open_link, parse_connection, source_system
from protocol.mavlink.signing import Signer
from tests.protocol.mavlink.samples import KEY, eventually, free_port, heartbeat, position


@asynccontextmanager
async def started(connection, key=None, **options):
    link, heard = open_link(connection, key, **options), []
    await link.start(lambda peer, data: heard.append((peer, data)))
    try:
        yield link, heard
    finally:
        await link.close()


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("udp:localhost:14550", "udpin:127.0.0.1:14550"),
        (" udpin://0.0.0.0:14540 ", "udpin:0.0.0.0:14540"),
        ("udp://:14540", "udpin:127.0.0.1:14540"),
        ("udpin:14550", "udpin:127.0.0.1:14550"),
        ("UDPOUT:Drone-3.local:14555", "udpout:drone-3.local:14555"),
        ("tcp:[::1]:5760", "tcp:[::1]:5760"),
        ("/dev/ttyUSB0", "serial:/dev/ttyUSB0:57600"),
        ("/dev/ttyUSB0,115200", "serial:/dev/ttyUSB0:115200"),
        ("serial:///dev/ttyACM0:921600", "serial:/dev/ttyACM0:921600"),
        ("/dev/serial/by-path/pci-0:1.0-port0", "serial:/dev/serial/by-path/pci-0:1.0-port0:57600"),
    ],
)
def test_connection_strings(written, meant):
    assert str(parse_connection(written)) == meant


@pytest.mark.parametrize(
    "bad", ["", "14550", "udp:", "tcp:host", "ftp:a:1", "udp:a:0", "tcp:a:70000", "/dev/tty,0"]
)
def test_bad_connection_strings_are_quoted(bad):
    with pytest.raises(InputError, match=f"connection '{bad}'"):
        open_link(bad)


async def test_many_vehicles_share_one_udp_port():
    port = free_port()
    async with (
        started(f"udpin:127.0.0.1:{port}") as (ground, heard),
        started(f"udpout:127.0.0.1:{port}") as (first, first_heard),
        started(f"udpout:127.0.0.1:{port}") as (second, second_heard),
    ):
        # A serial bridge may cut a frame in two, with another vehicle's datagram between the halves.
        first.send(heartbeat(1)[:9])
        second.send(b"junk" + heartbeat(2))
        first.send(heartbeat(1)[9:])
        await eventually(lambda: len(heard) == 2)
        peer_of = {source_system(data): peer for peer, data in heard}
        assert peer_of[1] != peer_of[2]

        ground.send(position(), peer_of[2])
        ground.send(position(), "127.0.0.1:9")
        ground.send(heartbeat(255))
        await eventually(lambda: first_heard and len(second_heard) == 2)
        assert [data for _, data in first_heard] == [heartbeat(255)]
        assert [data for _, data in second_heard] == [position(), heartbeat(255)]


async def test_a_restarted_sender_comes_from_the_same_port():
    port = free_port()
    async with started(f"udpin:127.0.0.1:{port}") as (_, heard):
        for _ in range(2):
            async with started(f"udpout:127.0.0.1:{port}") as (link, _):
                link.send(heartbeat())
        await eventually(lambda: len(heard) == 2)
    assert heard[0][0] == heard[1][0]


async def test_udp_outlasts_a_peer_that_is_not_there_yet():
    port = free_port()
    async with started(f"udpout:127.0.0.1:{port}") as (link, _):
        link.send(heartbeat())
        await eventually(lambda: link.problem)
        assert "refused" in link.problem
        async with started(f"udpin:127.0.0.1:{port}") as (_, heard):
            link.send(heartbeat())
            await eventually(lambda: heard)


async def test_a_signed_link_drops_the_unsigned_and_says_so():
    port = free_port()
    async with (
        started(f"udpin:127.0.0.1:{port}", KEY) as (ground, heard),
        started(f"udpout:127.0.0.1:{port}") as (plain, plain_heard),
        started(f"udpout:127.0.0.1:{port}", KEY) as (signed, signed_heard),
    ):
        plain.send(heartbeat(1))
        signed.send(heartbeat(2))
        await eventually(lambda: heard and ground.problem)
        assert [source_system(data) for _, data in heard] == [2]
        assert "signature" in ground.problem
        ground.send(heartbeat(255))
        await eventually(lambda: signed_heard)
        assert Signer(KEY).accepts(signed_heard[0][1])
        assert not plain_heard


async def test_what_cannot_be_opened_gets_one_message(tmp_path):
    port = free_port()
    async with started(f"udpin:127.0.0.1:{port}"):
        for connection, cause in (
            (f"udpin:127.0.0.1:{port}", "cannot listen: Address already in use"),
            (f"tcp:127.0.0.1:{free_port(socket.SOCK_STREAM)}", "cannot connect: Connection refused"),
            (f"{tmp_path}/ttyUSB0", "cannot connect: No such file or directory"),
        ):
            with pytest.raises(HovermeshError, match=cause):
                await open_link(connection).start(print)


async def test_tcp_waits_for_its_vehicle_and_comes_back_after_each_break():
    port, commands = free_port(socket.SOCK_STREAM), []

    async def vehicle(reader, writer):
        writer.write(b"Init ArduCopter\n" + heartbeat() + position()[:12])
        commands.append(await reader.readexactly(len(heartbeat())))
        writer.close()

    async with started(f"tcp:127.0.0.1:{port}", patient=True) as (link, heard):
        link.send(position())
        async with await asyncio.start_server(vehicle, "127.0.0.1", port):
            for count in (1, 2, 3):
                await eventually(lambda count=count: len(heard) == count)
                link.send(heartbeat(255))
            await eventually(lambda: len(commands) == 3)
    assert [data for _, data in heard] == [heartbeat()] * 3
    assert commands == [heartbeat(255)] * 3


@asynccontextmanager
async def serial_radio(path):
    """The far end of a serial line that appears at `path`."""
    far, near = os.openpty()
    os.set_blocking(far, False)
    path.symlink_to(os.ttyname(near))
    try:
        yield far
    finally:
        path.unlink()
        os.close(far)
        os.close(near)


async def test_serial_comes_back_when_the_radio_is_plugged_in_again(tmp_path):
    async with started(f"{tmp_path}/radio,57600", patient=True) as (link, heard):
        for count in (1, 2):
            async with serial_radio(tmp_path / "radio") as far:
                await eventually(lambda: link.problem is None)
                os.write(far, position())
                await eventually(lambda count=count: len(heard) == count)
                link.send(heartbeat(255))
                assert await asyncio.to_thread(read_blocking, far) == heartbeat(255)
            await eventually(lambda: link.problem)
    assert [data for _, data in heard] == [position()] * 2


async def test_a_serial_line_has_one_user(tmp_path):
    async with serial_radio(tmp_path / "radio"), started(f"{tmp_path}/radio"):
        with pytest.raises(HovermeshError, match="another program is using it"):
            await open_link(f"{tmp_path}/radio").start(print)


def read_blocking(descriptor):
    os.set_blocking(descriptor, True)
    return os.read(descriptor, 65_536)


async def test_a_stalled_line_drops_whole_frames_and_queues_nothing(tmp_path):
    async with serial_radio(tmp_path / "radio") as far, started(f"{tmp_path}/radio") as (link, _):
        for _ in range(20_000):
            link.send(position())
        received = b""
        while not received.endswith(heartbeat()):
            link.send(heartbeat())
            received += await asyncio.to_thread(read_blocking, far)
    assert received.replace(position(), b"").replace(heartbeat(), b"") == b""
    assert received.count(position()) < 5000
