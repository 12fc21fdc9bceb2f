import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.events import MAX_PAYLOAD_BYTES, Deliver, Outcome, Send
from agent.forwarding.outgoing import Outgoing
from agent.forwarding.relay import MAX_QUEUED_BYTES
from agent.forwarding.seen import Seen
from sitl.virtual import Impairments
from tests.agent.virtual import chain, status, table

LINE = chain("a", "b", "c", "d", "e")
MEBIBYTE = random.Random(0).randbytes(2**20)


def outcomes(posted):
    return [(outcome.status, outcome.cause) for outcome in posted.outcomes]


@pytest.mark.parametrize("payload", [b"", b"x" * 1400, b"xy" * 700 + b"z"])
def test_a_message_sent_before_any_beacon_arrives_with_a_receipt(payload):
    network, post = table(LINE, warm_up_s=0)
    posted = post.send("a", "e", payload, receipt=True)
    network.run_for(3)
    assert [(arrival.node, arrival.hops, arrival.payload) for arrival in posted.arrivals] == [
        ("e", 4, payload)
    ]
    assert outcomes(posted) == [("delivered", "")]


def test_a_mebibyte_arrives_whole_and_once_through_loss_and_a_killed_relay():
    air = Impairments(loss=0.2, duplication=0.1, jitter_s=0.01)
    network, post = table(LINE + chain("b", "x", "d", mbps=4), air, measured_links=True, warm_up_s=8)
    posted = post.send("a", "e", MEBIBYTE, receipt=True)
    network.run_for(1.5)
    assert not posted.arrivals
    network.stop("c")
    network.run_for(40)
    assert [arrival.payload for arrival in posted.arrivals] == [MEBIBYTE]
    assert outcomes(posted) == [("delivered", "")]
    assert all(status(network, node).queued_bytes == 0 for node in network.cores)


def test_packets_with_short_deadlines_find_a_dead_relay_between_them():
    network, post = table(chain("a", "b", "gateway") + chain("a", "x", "gateway", mbps=4))
    in_time = []
    for number in range(8):
        if number == 4:
            network.stop("b")
        posted = post.send("a", "gateway", deadline_s=0.1)
        network.run_for(0.2)
        in_time.append(bool(posted.in_time))
    assert in_time == [True] * 4 + [False] * 2 + [True] * 2


def test_a_burst_that_is_lost_at_once_does_not_take_the_link_down():
    network, post = table(chain("a", "gateway"))
    network.set_link("a", "gateway", 0)
    for _ in range(20):
        post.send("a", "gateway", deadline_s=0.08)
    network.run_for(0.2)
    assert status(network, "a").drops["deadline"] == 20
    assert [neighbour.state for neighbour in status(network, "a").neighbours] == ["up"]


def test_the_largest_payload_arrives():
    network, post = table(chain("a", "gateway", mbps=100), packet_bytes=60_000)
    posted = post.send("a", "gateway", bytes(MAX_PAYLOAD_BYTES))
    network.run_for(3)
    assert [len(arrival.payload) for arrival in posted.arrivals] == [MAX_PAYLOAD_BYTES]


@pytest.mark.parametrize("seed", range(3))
def test_every_confirmed_message_arrives_once_through_a_bad_air(seed):
    network, post = table(LINE, Impairments(0.3, 0.3, 0.002, 0.1), seed, measured_links=True)
    for _ in range(40):
        post.send("a", "e", b"x", receipt=True)
        network.run_for(0.2)
    network.run_for(50)
    assert all(len(posted.arrivals) == 1 for posted in post.messages)
    assert all(outcomes(posted) == [("delivered", "")] for posted in post.messages)


def test_a_restarted_sender_is_not_taken_for_a_repeat():
    network, post = table(chain("a", "b", "gateway"))
    for _ in range(3):
        post.send("a", "gateway")
        network.run_for(2)
        network.restart("a")
    assert all(len(posted.arrivals) == 1 for posted in post.messages)


def test_a_receiver_that_restarts_half_way_still_gets_all_of_it():
    network, post = table(chain("a", "b", "gateway", mbps=1))
    posted = post.send("a", "gateway", MEBIBYTE[:200_000])
    network.run_for(1)
    network.restart("gateway")
    network.run_for(10)
    assert [arrival.payload for arrival in posted.arrivals] == [MEBIBYTE[:200_000]]


def test_the_sender_paces_at_the_rate_of_the_narrowest_link():
    network, post = table([("a", "b", 100.0), ("b", "gateway", 1.0)])
    posted, most_bytes = post.send("a", "gateway", bytes(250_000)), 0
    for _ in range(30):
        network.run_for(0.1)
        most_bytes = max(most_bytes, status(network, "b").queued_bytes)
    assert 2.0 < posted.arrivals[0].delay_s < 2.4
    assert most_bytes < 50_000


def test_short_messages_pass_a_long_one():
    network, post = table(chain("a", "b", "gateway", mbps=1) + chain("b", "c"))
    post.send("a", "gateway", MEBIBYTE)
    network.run_for(2)
    short = [post.send("a", to, b"x") for to in ("gateway", "c")]
    network.run_for(1)
    assert all(posted.arrivals for posted in short)


def test_a_message_is_held_across_a_partition_until_its_deadline():
    network, post = table(LINE)
    post.send("a", "e")
    network.run_for(1)
    network.set_link("c", "d", 0)
    stranded, hasty = post.send("a", "e"), post.send("a", "e", deadline_s=3, receipt=True)
    network.run_for(20)
    waiting = post.send("a", "e")
    network.run_for(5)
    network.set_link("c", "d", 10)
    network.run_for(6)
    assert [len(posted.arrivals) for posted in (stranded, waiting, hasty)] == [1, 1, 0]
    assert outcomes(hasty) == [("unconfirmed", "no_receipt")]
    assert status(network, "c").drops["no_route"] >= 1


@pytest.mark.parametrize(
    ("send", "cause"),
    [
        (Send("m", "nobody", b"", deadline_s=2), "no_route"),
        (Send("m", "gateway", b"", deadline_s=0.001), "too_slow"),
        (Send("m", "gateway", MEBIBYTE, deadline_s=0.1), "deadline"),
        (Send("m", "gateway", bytes(MAX_PAYLOAD_BYTES + 1)), "too_large"),
        (Send("m", "gateway", b"", deadline_s=math.nan), "bad_deadline"),
        (Send("m", "gateway", b"", deadline_s=-1), "bad_deadline"),
        (Send("m", "gateway", b"", packet_bytes=0), "bad_packet_size"),
        (Send("m", "", b""), "bad_destination"),
        (Send("m", "x" * 200, b""), "bad_destination"),
        (Send("m", "gateway", b"", port="\ud800"), "bad_name"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_sender_is_told_why_a_message_failed(send, cause):
    network, _ = table(chain("a", "b", "gateway"))
    told = []
    network.on_action = lambda _, action: (
        told.append(action) if isinstance(action, Outcome | Deliver) else None
    )
    network.feed("a", send)
    network.run_for(4)
    assert told == [Outcome("m", "failed", cause)]
    assert status(network, "a").drops[cause] >= 1
    assert all(status(network, node).queued_bytes == 0 for node in network.cores)


@pytest.mark.parametrize(("deadline_s", "cause"), [(2.0, "no_route"), (0.002, "too_slow")])
def test_a_queue_with_no_way_is_not_walked_for_each_new_message(monkeypatch, deadline_s, cause):
    network, post = table(chain("a", "b", "gateway"))
    looks, targets_owed = [], Outgoing.targets_owed
    monkeypatch.setattr(Outgoing, "targets_owed", lambda message: looks.append(1) or targets_owed(message))
    for _ in range(300):
        post.send("a", "nobody" if cause == "no_route" else "gateway", deadline_s=deadline_s)
    assert len(looks) < 10
    patient = post.send("a", "gateway")
    network.run_for(0.1)
    assert patient.arrivals
    network.run_for(3)
    assert all(outcomes(posted) == [("failed", cause)] for posted in post.messages[:300])


def test_a_message_to_oneself_is_delivered():
    _, post = table(LINE)
    posted = post.send("a", "a", b"x", receipt=True)
    assert [arrival.hops for arrival in posted.arrivals] == [0]
    assert outcomes(posted) == [("delivered", "")]


def test_a_flood_fills_no_queue_beyond_its_bound_and_every_loss_is_counted():
    network, post = table(chain("a", "b", "gateway", mbps=10_000), packet_bytes=60_000)
    network.set_link("b", "gateway", 0)
    for _ in range(400):
        post.send("a", "gateway", bytes(60_000), deadline_s=3)
        network.run_for(0.0001)
        assert status(network, "b").queued_bytes <= MAX_QUEUED_BYTES
    network.run_for(5)
    drops = [status(network, node).drops for node in "ab"]
    assert sum(count for tally in drops for cause, count in tally.items() if cause != "duplicate") == 400
    assert drops[1]["queue_full"] > 0


def test_the_reported_delay_is_close_to_the_true_one():
    network, _ = table(chain("a", "b", "c", "gateway"), Impairments(latency_s=0.02))
    delays_s = []
    network.on_action = lambda _, action: delays_s.append(action.delay_s) if type(action) is Deliver else None
    for _ in range(2):
        network.feed("a", Send("m", "gateway", b""))
        network.run_for(1)
    assert delays_s[-1] == pytest.approx(0.06, rel=0.05)


@given(st.lists(st.integers(0, 60) | st.integers(0, 2**64)))
def test_no_number_is_ever_new_twice(numbers):
    seen, taken = Seen(window=16), []
    for number in numbers:
        answer = seen.has(("a", 1), number)
        assert answer == (None if taken and number <= max(taken) - 16 else number in taken)
        if answer is False:
            seen.add(("a", 1), number)
            taken.append(number)
