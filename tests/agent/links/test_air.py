"""Nodes in one process on the embedded broker, as a simulation runs them."""

import asyncio

import pytest

from agent.events import AgentSettings
from agent.node import AgentNode
from protocol.errors import HovermeshError
from protocol.geodesy import Fix, offset
from protocol.mqtt import MqttLink
from protocol.radio import Radio
from tests.lab.processes import KEY, ORIGIN, free_port, until


async def test_only_what_is_in_range_is_heard_and_what_is_far_is_not_even_received(swarm):
    here, near, far, farther = [await swarm.add(f"at {at}", at) for at in (0, 299, 5000, 5100)]
    await until(lambda: here.linked() and near.linked() and far.linked() and farther.linked())
    assert here.linked() == {"at 299"}
    assert all(node.status().counters["frames_out_of_range"] == 0 for node in (here, far))

    near.move(Fix(offset(ORIGIN, 301, 0)))
    await until(lambda: not here.linked() and here.status().counters["frames_out_of_range"])
    here.move(Fix(offset(ORIGIN, 4750, 0)))
    await until(lambda: here.linked() == {"at 5000"})


async def test_a_ground_node_hears_a_drone_as_far_as_the_drone_covers(swarm):
    truck = await swarm.add("truck", 0, Radio(100))
    drone = await swarm.add("drone", 2900, Radio(500, coverage_radius_m=3000))
    await until(lambda: truck.linked() == {"drone"} and drone.linked() == {"truck"})


async def test_ids_that_mqtt_would_read_as_wildcards_are_only_names(swarm):
    names = ("a/b", "#", "+", "ü ñ\0")
    nodes = [await swarm.add(name, 250 * index) for index, name in enumerate(names)]
    nodes[0].send(names[-1], b"hello", "test", receipt=True)
    assert await until(lambda: nodes[-1].inbox) == [("a/b", b"hello")]
    assert not any("misaddressed" in node.status().drops for node in nodes)


async def test_a_node_without_a_position_says_so_and_hears_nobody(swarm):
    lost, other = await swarm.add("lost"), await swarm.add("other")
    await until(lambda: lost.linked() and other.linked())
    lost.move(None)
    await until(lambda: not lost.linked() and not other.linked())
    assert lost.report().position.state == "missing"
    assert "no position" in lost.report().problems[0]


async def test_two_nodes_with_one_id_are_reported(swarm):
    twins = [await swarm.add("twin"), await swarm.add("twin", 10)]
    await until(
        lambda: all("another running node has the same id" in twin.report().problems for twin in twins)
    )


@pytest.mark.parametrize("size_bytes", [0, 1 << 16], ids=["many messages", "many bytes"])
async def test_a_flooding_application_shuts_out_neither_other_destinations_nor_commands(swarm, size_bytes):
    sender, receiver = await swarm.add("sender"), await swarm.add("receiver", 100)
    receiver.listen("app", lambda delivery: receiver.inbox.append(delivery.payload))
    application = MqttLink(swarm.broker.address)
    application.start()
    swarm.push_async_callback(application.close)
    await application.require_connection()
    payload = bytes(size_bytes)

    async def flood(destination):
        refused = sender.status().drops.get("queue_full", 0)
        while sender.status().drops.get("queue_full", 0) == refused:
            for _ in range(1 if size_bytes else 20):
                application.publish(f"hovermesh/app/sender/send/{destination}/deadline_ms=600000", payload)
            await asyncio.sleep(0.001)

    await flood("nobody")
    application.publish("hovermesh/app/sender/send/receiver", payload)
    assert await until(lambda: receiver.inbox) == [payload]

    await flood("nobody-else")
    assert sender.status().queued_bytes < 10 << 20
    sender.send("receiver", b"waypoint" + payload, "test", receipt=True)
    await until(lambda: ("sender", b"waypoint" + payload) in receiver.inbox)


async def test_an_unreachable_broker_is_one_error(swarm):
    url = f"mqtt://127.0.0.1:{free_port()}"
    with pytest.raises(HovermeshError, match="connection refused"):
        async with AgentNode(AgentSettings("a", Radio(1)), broker_url=url, key=KEY, clock=swarm.clock):
            pass
