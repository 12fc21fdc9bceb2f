"""The handshake and the replay rules, between links whose every frame the test holds in its hand."""

from collections import Counter

import pytest

from agent.links.secure import SecureLink
from protocol.freshness import MAX_AGE_S
from tests.lab.processes import KEY


class End:
    """A node's link, with itself as both medium and clock."""

    transmitter, batch_bytes = None, 1000

    def __init__(self, name, time_s=0.0):
        self.time_s, self.sent, self.heard, self.drops, self.twins = time_s, [], [], Counter(), []
        hear, hear_twin = lambda _, payload: self.heard.append(payload), lambda: self.twins.append(name)
        self.link = SecureLink(name, KEY, self, self, self.drops, hear, hear_twin)

    def now_s(self):
        return self.time_s

    def reaches(self, envelope):
        return True

    def admits(self, envelope, origin):
        return True

    def send(self, to, frame):
        self.sent.append(frame)

    def send_handshake(self, to, origin, frame):
        self.sent.append(frame)

    def frame(self, payload, to=None):
        self.link.transmit(to, payload)
        self.link.flush()
        return self.sent.pop()


def meet(a, b):
    """Returns the frames of the handshake."""
    pass_time(1, a, b)
    b.link.receive(a.frame(b"first beacon"))
    exchanged = []
    while a.sent or b.sent:
        sender, receiver = (a, b) if a.sent else (b, a)
        exchanged.append(sender.sent.pop(0))
        receiver.link.receive(exchanged[-1])
    return exchanged


def pass_time(duration_s, *ends):
    for end in ends:
        end.time_s += duration_s


@pytest.fixture
def ends():
    return End("a"), End("b", time_s=1.8e9)


async def test_three_frames_prove_both_ways_whatever_the_clocks_read(ends):
    a, b = ends
    assert len(meet(a, b)) == 3
    b.link.receive(a.frame(b"to b", "b"))
    a.link.receive(b.frame(b"to all"))
    assert (a.heard, b.heard) == ([b"to all"], [b"to b"])


async def test_only_the_first_of_many_copies_counts_and_nothing_older(ends):
    a, b = ends
    meet(a, b)
    six, seven = a.frame(b"plan 6", "b"), a.frame(b"plan 7", "b")
    for frame in [seven, *45 * [six, seven]]:
        b.link.receive(frame)
    assert (b.heard, b.drops["repeated"]) == ([b"plan 7"], 90)


async def test_a_beacon_may_overtake_a_direct_frame(ends):
    a, b = ends
    meet(a, b)
    direct, beacon = a.frame(b"direct", "b"), a.frame(b"beacon")
    b.link.receive(beacon)
    b.link.receive(direct)
    assert b.heard == [b"beacon", b"direct"]


async def test_a_frame_held_back_is_stale_even_though_it_was_never_seen(ends):
    a, b = ends
    meet(a, b)
    held = a.frame(b"turn left", "b")
    pass_time(MAX_AGE_S + 0.1, a, b)
    b.link.receive(held)
    assert (b.heard, b.drops["stale"]) == ([], 1)


async def test_clocks_that_have_drifted_apart_cost_one_frame(ends):
    a, b = ends
    meet(a, b)
    pass_time(3600, b)
    meet(a, b)
    b.link.receive(a.frame(b"next"))
    assert b.heard == [b"next"]


async def test_late_words_of_an_earlier_session_do_not_unseat_the_new_one(ends):
    old, b = ends
    recorded = [*meet(old, b), old.frame(b"last will"), old.frame(b"old mission", "b")]
    new = End("a")
    meet(new, b)
    for frame in recorded * 3:
        pass_time(1, new, b)
        b.link.receive(frame)
        b.link.receive(new.frame(b"alive"))
    assert b.heard == [b"alive"] * len(recorded) * 3


async def test_a_whole_recorded_conversation_means_nothing_to_a_restarted_receiver(ends):
    a, b = ends
    recorded = [a.frame(b"beacon"), *meet(a, b), a.frame(b"arm", "b")]
    restarted = End("b")
    for frame in recorded:
        restarted.link.receive(frame)
    meet(a, restarted)
    for frame in recorded:
        restarted.link.receive(frame)
    assert restarted.heard == []


async def test_an_answer_held_back_proves_nothing(ends):
    a, b = ends
    b.link.receive(a.frame(b"beacon"))
    a.link.receive(b.sent.pop())
    answer, command = a.sent.pop(), a.frame(b"arm", "b")
    pass_time(MAX_AGE_S + 0.1, a, b)
    b.link.receive(answer)
    b.link.receive(command)
    assert b.heard == []


async def test_a_frame_for_another_node_is_not_taken(ends):
    a, b = ends
    meet(a, b)
    b.link.receive(a.frame(b"land", "c"))
    assert (b.heard, b.drops["misaddressed"]) == ([], 1)


async def test_a_live_twin_is_noticed_and_ones_own_past_is_not():
    past, now, twin = End("a"), End("a"), End("a")
    now.link.receive(past.frame(b"beacon"))
    assert not now.twins
    meet(twin, now)
    now.link.receive(twin.frame(b"beacon"))
    assert now.twins and not now.heard


async def test_payloads_of_one_moment_share_frames_up_to_the_limit(ends):
    a, b = ends
    meet(a, b)
    payloads = [bytes([number]) * 300 for number in range(7)]
    for payload in payloads:
        a.link.transmit(None, payload)
    a.link.flush()
    for frame in a.sent:
        b.link.receive(frame)
    assert (len(a.sent), b.heard) == (3, payloads)
