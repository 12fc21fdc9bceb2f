"""The gateway's way to an autopilot, with pymavlink as the autopilot's end."""

import socket
import struct

import pytest

from agent.positions import open_positions
from agent.tunnel import PORT, TELEMETRY_IDS, AutopilotTunnel, MeshMavlink
from gateway.flight.telemetry import WANTED_MESSAGES
from protocol.mavlink.codec import Encoder, decode, mav
from tests.lab.processes import ORIGIN, free_port, until

SIGNING_KEY = bytes(range(32))


class SigningAutopilot:
    """Signs all that it says, and pymavlink raises at anything unsigned that it hears."""

    def __init__(self, link, port):
        self._link, self._port, self.commands = link, port, []
        self._mavlink = mav.MAVLink(self, 7, 1)
        self._mavlink.signing.secret_key, self._mavlink.signing.sign_outgoing = SIGNING_KEY, True
        self._mavlink.signing.timestamp = 2**46

    def write(self, frame):
        self._link.sendto(frame, ("127.0.0.1", self._port))

    def step(self):
        self._mavlink.heartbeat_send(2, 3, 0, 0, 3)
        self._mavlink.attitude_send(0, 0, 0, 0, 0, 0, 0)
        lat_e7, lon_e7 = int(ORIGIN.lat_deg * 1e7), int(ORIGIN.lon_deg * 1e7)
        self._mavlink.global_position_int_send(0, lat_e7, lon_e7, 650_000, 0, 0, 0, 0, 0)
        try:
            heard = self._mavlink.parse_buffer(self._link.recv(4096))
        except BlockingIOError:
            return self.commands
        self.commands += [int(m.param1) for m in heard if m.get_srcSystem() == 255]
        return self.commands


def command(number):
    return Encoder(255, 190).encode(mav.MAVLink_command_long_message(7, 1, 400, 0, number, 0, 0, 0, 0, 0, 0))


@pytest.fixture
async def autopilot(swarm):
    port = free_port()
    positions = open_positions(f"mavlink:udpin:127.0.0.1:{port}", swarm.clock, SIGNING_KEY)
    swarm.callback(AutopilotTunnel(await swarm.add("uav", positions=positions), positions).close)
    with socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as link:
        autopilot = SigningAutopilot(link, port)
        # Before it has heard the autopilot's timestamp, the agent's own would be refused as old.
        autopilot.step()
        yield autopilot


async def open_tunnel(swarm, node, telemetry):
    link = MeshMavlink(node, "uav")
    await link.start(lambda _peer, data: telemetry.extend(decode(data)))
    swarm.push_async_callback(link.close)
    return link


def test_the_tunnel_carries_all_that_the_gateway_reads():
    assert WANTED_MESSAGES <= TELEMETRY_IDS


async def test_only_the_gateway_commands_and_the_agent_signs_for_it(swarm, autopilot):
    relay, gateway = await swarm.add("relay", 250), await swarm.add("gateway", 500)
    impostor = await swarm.add("gateway", 100, key=bytes(32))
    telemetry, leaked = [], []
    link = await open_tunnel(swarm, gateway, telemetry)
    others = [await open_tunnel(swarm, node, leaked) for node in (relay, impostor)]
    await until(lambda: not autopilot.step() and telemetry)

    def commanded():
        for other in others:
            other.send(command(666))
        link.send(command(1))
        return len(autopilot.step()) > 10

    await until(commanded)
    assert set(autopilot.commands) == {1} and not leaked
    assert {message.get_type() for message in telemetry} == {"HEARTBEAT", "GLOBAL_POSITION_INT"}


async def test_an_overtaken_command_never_reaches_the_autopilot(swarm, autopilot):
    gateway = await swarm.add("gateway", 100)
    for number in (7, 6, 7, 8):
        outcomes = []
        message = struct.pack(">4sQ", b"test", number) + command(number)
        while not outcomes or outcomes.pop().status != "delivered":
            gateway.send("uav", message, PORT, on_outcome=outcomes.append)
            await until(lambda outcomes=outcomes: autopilot.step() is not None and outcomes)
    await until(lambda: 8 in autopilot.step())
    assert autopilot.commands == [7, 8]
