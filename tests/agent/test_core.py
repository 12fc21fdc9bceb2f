"""The core against what the air may bring, and as a thing that a log can replay."""

import json
import math
import random
import re
from pathlib import Path

import msgpack
import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from agent.core import AgentCore
from agent.events import Action, AgentSettings, Event, Heard, Transmit
from protocol.area import Circle
from protocol.core import Journal
from protocol.errors import InputError
from protocol.messages import MAX_MESSAGE_BYTES, MalformedMessageError, decode, encode
from protocol.radio import VEHICLE_80211P, Radio
from sitl.virtual import DEFAULT_SETTINGS, Impairments
from sitl.virtual.delivery import Post
from sitl.virtual.moving import MovingNetwork
from tests.agent.virtual import ORIGIN, Straight, chain, status, table

ODD_VALUES = [
    0,
    1,
    -1,
    2**63,
    2**64 - 1,
    1e-320,
    1e308,
    math.nan,
    math.inf,
    None,
    True,
    "",
    "a",
    "b",
    b"",
    [],
    {},
]


class Steps(Journal):
    def __init__(self):
        self.started, self.steps = {}, []

    def core_started(self, kind, node, settings, now_s):
        self.started[node] = settings, now_s

    def core_stepped(self, kind, node, event, actions, now_s):
        self.steps.append((node, event, list(actions), now_s))


def busy_network(journal=None, **settings):
    """A few seconds with every kind of message."""
    nodes = Straight({"gateway": (0, 0), "a": (200, 0, 1, 1), "b": (400, 0), "c": (300, 150)})
    settings = replace(DEFAULT_SETTINGS, measured_links=True, **settings)
    network = MovingNetwork(nodes, lambda _: VEHICLE_80211P, settings, Impairments(0.05), 1, journal=journal)
    post = Post(network)
    post.send("b", "gateway", bytes(3000), receipt=True)
    post.send("gateway", "b", b"x")
    post.send("a", Circle(ORIGIN, 500), b"y")
    network.run_for(3)
    return network


@pytest.fixture(scope="module")
def recorded():
    busy_network(journal := Steps())
    return journal


def through_msgpack(value, kind):
    return msgspec.msgpack.decode(msgspec.msgpack.encode(value), type=kind)


def test_recorded_events_give_the_same_actions_again(recorded):
    cores = {
        node: AgentCore(through_msgpack(settings, AgentSettings), now_s)
        for node, (settings, now_s) in recorded.started.items()
    }
    kinds = set()
    for node, event, actions, now_s in recorded.steps:
        cores[node].status(now_s)
        again = cores[node].handle(through_msgpack(event, Event), now_s)
        assert list(again) == through_msgpack(actions, list[Action])
        kinds.update(map(type, again))
    assert kinds == set(Action.__args__)


def test_every_message_round_trips_also_through_another_msgpack(recorded):
    payloads = [event.payload for _, event, _, _ in recorded.steps if type(event) is Heard]
    assert len({type(decode(payload)) for payload in payloads}) == 3
    for payload in payloads:
        assert encode(decode(payload)) == payload
        assert decode(msgpack.packb(msgpack.unpackb(payload))) == decode(payload)


def test_the_documented_messages_are_the_ones_on_the_wire():
    page = (Path(__file__).parents[2] / "docs/wire-messages.md").read_text(encoding="utf-8")
    beacon, data, ack = map(json.loads, re.search(r"```json\n(.*?)```", page, re.S)[1].splitlines())
    data[5][0][7] = b"hi"
    for fields in (beacon, data, ack):
        assert encode(decode(msgpack.packb(fields))) == msgpack.packb(fields)
        assert decode(msgpack.packb([*fields, "a later field"])) == decode(msgpack.packb(fields))
    assert msgpack.packb(ack).hex(" ") in page
    relay = AgentCore(replace(DEFAULT_SETTINGS, id="uav-1"), 0.0)
    assert relay.handle(Heard("truck", msgpack.packb(data)), 0.0) == [Transmit("truck", msgpack.packb(ack))]


def test_empty_cut_and_oversized_messages_are_counted_and_the_next_good_one_is_handled(recorded):
    good = max((event.payload for _, event, _, _ in recorded.steps if type(event) is Heard), key=len)
    bad = [good[:length] for length in range(len(good))]
    bad += [
        bytes(MAX_MESSAGE_BYTES + 1),
        b"\xdc\x56\x13" + bytes(573),
        b"\xdd\xff\xff\xff\xff",
        b"\x91" * 100_000,
    ]
    network, post = table(chain("a", "gateway"))
    for payload in bad:
        network.feed("gateway", Heard("a", payload))
    posted = post.send("a", "gateway")
    network.run_for(1)
    assert status(network, "gateway").drops == {"malformed": len(bad)}
    assert posted.arrivals


@given(st.sampled_from([b"", b"\x9d\x01", b"\x96\x02", b"\x94\x03"]), st.binary(max_size=60))
def test_junk_is_refused_or_is_a_message(start, rest):
    try:
        message = decode(start + rest)
    except MalformedMessageError:
        return
    assert type(decode(encode(message))) is type(message)


def mutate(value, chance):
    """The same tree with one part changed, dropped or repeated."""
    if isinstance(value, dict) and value and chance.random() < 0.9:
        key = chance.choice(list(value))
        return value | {key: mutate(value[key], chance)}
    if isinstance(value, list) and value and chance.random() < 0.95:
        place = chance.randrange(len(value))
        copies = chance.choice([0, 2, *[1] * 20])
        part = [mutate(value[place], chance)] if copies == 1 else [value[place]] * copies
        return value[:place] + part + value[place + 1 :]
    alike = [odd for odd in ODD_VALUES if type(odd) is type(value)]
    return chance.choice(alike if alike and chance.random() < 0.7 else ODD_VALUES)


@pytest.mark.parametrize("seed", range(4))
def test_mutated_messages_never_stop_a_core(recorded, seed):
    chance = random.Random(seed)
    heard = [(node, event) for node, event, _, _ in recorded.steps if type(event) is Heard]
    network = busy_network(objective=("throughput", "log-sum")[seed % 2])
    network.on_action = lambda node, action: None
    for number in range(1500):
        node, event = chance.choice(heard)
        fields = msgpack.unpackb(event.payload)
        fields[3 if fields[0] == 1 else 2] = 1000 + number  # so that it is not dropped as a repeat
        network.feed(node, Heard(event.sender, msgpack.packb(mutate(fields, chance))))
        network.run_for(0.005)
    drops = [status(network, node).drops.get("malformed", 0) for node in network.cores]
    assert 300 < sum(drops) < 1300


@pytest.mark.parametrize(
    "change",
    [
        {"id": ""},
        {"radio": Radio(math.nan)},
        {"session": -1},
        {"beacon_period_s": 0},
        {"deadline_s": math.inf},
        {"packet_bytes": 0},
        {"epsilon": 0},
    ],
)
def test_impossible_settings_are_refused(change):
    with pytest.raises(InputError, match="must"):
        AgentCore(replace(DEFAULT_SETTINGS, **change), 0.0)
