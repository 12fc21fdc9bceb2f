"""Agent processes with the five keys that are enough, on Mosquitto, used as an application would."""

import json
import random
import signal

import pytest

from agent.events import MAX_PAYLOAD_BYTES
from tests.lab.processes import east, wait_for


@pytest.fixture
def line(bench, port):
    """Starts agents 250 m apart, so that each hears only the next, and gives their applications."""

    def start(*names, **keys):
        agents = [
            bench.agent(name, position=east(250 * index), broker=f"mqtt://127.0.0.1:{port}", **keys)
            for index, name in enumerate(names)
        ]
        return agents, [bench.application(name, port) for name in names]

    return start


def settle(sender, receiver):
    """Sends one more message and waits for it, so that whatever was on its way has arrived."""
    mark = random.randbytes(8)
    sender.status()
    receiver.status()
    sender.send(receiver.node, mark)
    wait_for(lambda: (sender.node, mark) in receiver.received)
    receiver.received.remove((sender.node, mark))


def test_bytes_arrive_once_and_unchanged_over_three_hops(bench, port, line):
    bench.mosquitto(port)
    agents, (truck, relay, _, gateway) = line("camión 1 №%", "b", "c", "gateway")
    settle(truck, gateway)
    payloads = [b"", b"twice", b"twice", bytes(range(256)), random.Random(1).randbytes(1 << 20)]
    payloads += [b"burst %d" % number for number in range(300)]
    for payload in payloads:
        truck.send("gateway", payload)
    truck.send(truck.node, b"to myself")
    wait_for(lambda: len(gateway.received) >= len(payloads))
    settle(gateway, truck)

    assert sorted(gateway.received) == sorted((truck.node, payload) for payload in payloads)
    assert truck.received == [(truck.node, b"to myself")]
    assert relay.received == truck.receipts == []
    (route,) = [route for route in truck.status()["routes"] if route["to"] == "gateway"]
    assert route["path"] == [truck.node, "b", "c", "gateway"]
    assert [agent.stop() for agent in agents] == [0, 0, 0, 0]


def test_receipts_areas_and_failures_reach_the_sender(bench, port, line):
    bench.mosquitto(port)
    agents, (a, b, c) = line("a", "b", "c")
    settle(a, c)
    a.send("c/receipt=sure/deadline_ms=30000", b"hello")
    a.send("nobody/deadline_ms=300", b"lost")
    a.send("b/deadline=3", b"misspelt")
    a.send("b/receipt=huge", bytes(MAX_PAYLOAD_BYTES + 1))
    a.send("95,0,10", b"off the globe", verb="send-area")
    a.send(f"{east(500)},100", b"circle", verb="send-area")
    a.send("43.13,13.07;43.15,13.07;43.15,13.08;43.13,13.08", b"polygon", verb="send-area")
    wait_for(lambda: len(a.receipts) >= 5 and len(c.received) >= 3 and b.received)

    told = {(receipt["to"], receipt["receipt"]): receipt for receipt in a.receipts}
    assert told["c", "sure"]["status"] == "delivered"
    assert told["nobody", None]["status"] == told["95,0,10", None]["status"] == "failed"
    assert "deadline_ms" in told["b", None]["cause"]
    assert str(MAX_PAYLOAD_BYTES) in told["b", "huge"]["cause"]
    assert sorted(c.received) == [("a", b"circle"), ("a", b"hello"), ("a", b"polygon")]
    assert b.received == [("a", b"polygon")]

    for _ in range(500):
        a.send("nobody/", b"still waiting when the agent is stopped")
    a.status()
    agents[0].stop()
    wait_for(
        lambda: [(each["to"], each["cause"]) for each in a.receipts].count(("nobody", "agent_stopped")) == 500
    )


def test_a_burst_longer_than_mosquittos_queue_waits_for_a_busy_agent(bench, port, line):
    bench.mosquitto(port)
    (agent,), (a,) = line("a")
    a.status()
    agent.popen.send_signal(signal.SIGSTOP)
    published = [a.send("a", b"%d" % number, qos=1) for number in range(1500)]
    wait_for(published[-1].is_published)
    agent.popen.send_signal(signal.SIGCONT)
    wait_for(lambda: len(a.received) >= len(published))
    assert [payload for _, payload in a.received] == [b"%d" % number for number in range(1500)]


def test_a_broker_that_starts_late_and_restarts_three_times(bench, port, line):
    agents, (a, b) = line("a", "b")
    wait_for(lambda: all("cannot use the broker" in agent.log for agent in agents))
    broker = bench.mosquitto(port)
    settle(a, b)
    a.send("b", b"retained", retain=True)
    wait_for(lambda: b.received)
    for _ in range(3):
        broker.kill()
        wait_for(lambda: not a.subscribed and not b.subscribed)
        broker.start()
        settle(a, b)
    assert b.received == [("a", b"retained")]


def test_captured_frames_do_nothing_even_after_either_side_restarts(bench, port, line):
    bench.mosquitto(port)
    recorder = bench.application("recorder", port, ["hovermesh/inbox/#", "hovermesh/air/#"])
    wait_for(lambda: recorder.subscribed)
    agents, (a, b) = line("a", "b")
    a.status()
    a.send("b/receipt=1", b"move to plan 7", retain=True)
    wait_for(lambda: a.receipts and b.received)
    settle(a, b)
    captured = list(recorder.others)

    for restarted in (None, *agents):
        if restarted:
            restarted.kill()
            restarted.start()
            settle(a, b)
        before = sum(b.status()["drops"].values())
        for topic, frame in 3 * captured:
            recorder.publish(topic, frame, retain=True)
        wait_for(lambda before=before: sum(b.status()["drops"].values()) > before + len(captured) / 2)
        settle(a, b)
        assert b.received == [("a", b"move to plan 7")]
    assert a.status()["drops"]["retained"] and b.status()["drops"]["retained"]


def test_a_node_with_the_wrong_key_is_no_neighbour_and_no_relay(bench, port, hovermesh):
    bench.mosquitto(port)
    (bench.folder / "other.key").write_bytes(bytes(range(32)))
    url = f"mqtt://127.0.0.1:{port}"
    agent = bench.agent("a", broker=url)
    bench.agent("stranger", position=east(250), broker=url, key_file="other.key")
    bench.agent("c", position=east(500), broker=url)
    a, stranger, c = (bench.application(name, port) for name in ("a", "stranger", "c"))
    wait_for(lambda: all(node.status()["drops"].get("wrong_key") for node in (a, stranger, c)))
    stranger.send("a/deadline_ms=1500", b"let me in")
    a.send("c/deadline_ms=1500", b"by way of the stranger")
    wait_for(lambda: stranger.receipts and a.receipts)

    assert a.receipts[0]["status"] == stranger.receipts[0]["status"] == "failed"
    assert a.received == stranger.received == c.received == []
    status = json.loads(hovermesh("status", "--config", agent.config, "--json").stdout)
    assert status["neighbours"] == status["routes"] == []
    assert "came with another key" in hovermesh("check", "--config", agent.config).stdout


def test_junk_and_a_flood_on_every_topic_are_counted_and_the_next_message_arrives(bench, port, line):
    bench.mosquitto(port, "allow_anonymous true\nmax_queued_messages 100000")
    recorder = bench.application("recorder", port, ["hovermesh/#"])
    agents, (a, b) = line("a", "b")
    settle(a, b)
    topics = {topic for topic, _ in recorder.others if "/app/" not in topic}
    topics |= {f"hovermesh/app/b/{rest}" for rest in ("send", "send/", "send//x", "send-area/nan,1,1")}
    junk = random.Random(2)
    for topic in sorted(topics):
        for payload in (b"", b"\x01", b"\xdc\x56\x13" * 192, b"\x01" + junk.randbytes(99), bytes(2 << 20)):
            a.publish(topic, payload)
    for _ in range(10_000):
        a.publish("hovermesh/inbox/b", b"\x01" + junk.randbytes(200))
    settle(a, b)

    drops = b.status()["drops"]
    assert b.received == []
    assert drops["wrong_key"] > 10_000 and drops["malformed"] and drops["oversized"] and drops["bad_request"]
    assert len(agents[1].log.splitlines()) < 20


def test_a_neighbour_that_freezes_with_its_socket_open_is_dropped_by_our_own_timer(bench, port, line):
    bench.mosquitto(port)
    (_, frozen), (a, b) = line("a", "b", beacon_period_s=0.3)
    wait_for(lambda: a.linked() == {"b"})
    frozen.popen.send_signal(signal.SIGSTOP)
    wait_for(lambda: not a.linked())
    frozen.popen.send_signal(signal.SIGCONT)
    settle(a, b)
