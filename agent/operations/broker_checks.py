"""Tries out a broker that the operator runs: login, message size, and who else could get in."""

import asyncio
import dataclasses
import os
from contextlib import suppress

from agent.config import AgentConfig
from agent.links.mesh import MeshSettings
from agent.operations.finding import Finding
from agent.operations.host import link_local_address, listens_beyond_loopback
from protocol import topics
from protocol.broker_address import BrokerAddress
from protocol.errors import HovermeshError
from protocol.mqtt import MqttLink, require_broker
from protocol.swarm_key import neighbour_login

OPEN_BROKER = "it listens beyond loopback with no credentials: the application topics are open to others"

_PASSAGE_WAIT_S = 10.0
_BLOCKED_WAIT_S = 2.0  # for a message that should not arrive, so a sound set-up waits all of it
_LARGE_BYTES = 1 << 20


def _is_beyond_loopback(broker: BrokerAddress) -> bool:
    return not broker.is_loopback or listens_beyond_loopback(broker.port)


def is_open_to_other_hosts(config: AgentConfig) -> bool:
    """As far as the config shows."""
    broker = config.broker
    if config.embedded_broker or broker.username or config.has_client_certificate:
        return False
    return _is_beyond_loopback(broker)


async def _passes(
    entrance: BrokerAddress,
    exit_: BrokerAddress,
    topic: str,
    size_bytes: int = 16,
    wait_s: float = _PASSAGE_WAIT_S,
) -> bool:
    """Whether a message published at `entrance` reaches a subscriber at `exit_`."""
    probe, arrived = os.urandom(size_bytes), asyncio.Event()
    sender = MqttLink(entrance)
    receiver = MqttLink(exit_, lambda _topic, payload, _retained: arrived.set() if payload == probe else None)
    receiver.subscribe({topic: 0})
    try:
        for link in (receiver, sender):
            link.start()
            await link.require_connection()
        sender.publish(topic, probe)
        with suppress(TimeoutError):
            await asyncio.wait_for(arrived.wait(), wait_s)
    finally:
        await asyncio.gather(sender.close(), receiver.close())
    return arrived.is_set()


async def _lets_strangers_in(config: AgentConfig, topic: str) -> bool:
    """Having a login proves nothing: the broker may take clients without one too."""
    broker = config.broker
    if config.has_client_certificate or not _is_beyond_loopback(broker):
        return False
    with suppress(HovermeshError):
        anonymous = dataclasses.replace(broker, username=None, password=None)
        return await _passes(anonymous, broker, topic, wait_s=_BLOCKED_WAIT_S)
    return False


async def check_outside_broker(config: AgentConfig) -> list[Finding]:
    broker, topic = config.broker, topics.application(config.settings.id, "check")
    try:
        if not await _passes(broker, broker, topic):
            return [
                Finding("fault", "broker", f"{broker} passes nothing on {topic}; look at its access list")
            ]
        findings = [Finding("ok", "broker", f"{broker} lets this node in and passes its messages")]
        if not await _passes(broker, broker, topic, _LARGE_BYTES):
            findings.append(Finding("warning", "broker", "it did not pass a message of 1 MiB in time"))
    except HovermeshError as error:
        return [Finding("fault", "broker", str(error))]
    if await _lets_strangers_in(config, topic):
        findings.append(Finding("fault", "broker", OPEN_BROKER))
    elif not broker.is_loopback and broker.tls is None:
        findings.append(
            Finding("warning", "broker", "its password crosses the network in the clear; use mqtts://")
        )
    return findings


async def check_mesh_listener(config: AgentConfig, mesh: MeshSettings) -> Finding:
    """Comes in as a neighbour would, at this computer's own address."""
    host = mesh.listen
    if host in ("::", "0.0.0.0"):
        host = (mesh.interface and link_local_address(mesh.interface)) or "127.0.0.1"
    door, node = BrokerAddress(host, mesh.port, *neighbour_login(config.key)), config.settings.id
    try:
        if not await _passes(door, config.broker, topics.inbox("hovermesh check")):
            return Finding(
                "fault", "mesh", f"what neighbours publish at {door} does not reach {config.broker}"
            )
        if await _passes(door, config.broker, topics.application(node, "check"), wait_s=_BLOCKED_WAIT_S):
            return Finding("fault", "mesh", f"{door} lets neighbours publish on the application topics")
    except HovermeshError as error:
        hint = "; `hovermesh key --login FILE` prints the neighbours' login" if "login" in str(error) else ""
        return Finding("fault", "mesh", f"{error}{hint}")
    with suppress(HovermeshError):
        await require_broker(BrokerAddress(host, mesh.port))
        return Finding("fault", "mesh", f"{door} asks for no credentials")
    return Finding("ok", "mesh", f"{door} lets neighbours in, and keeps them from the application topics")
