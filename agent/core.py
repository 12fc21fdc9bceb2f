"""All that an agent decides. A driver hands it each event with the time, and does what it returns."""

import math
from collections.abc import Sequence
from typing import TypeVar

from msgspec import msgpack
from msgspec.structs import replace

from agent.events import Action, AgentSettings, AgentStatus, Event, Heard, Moved, RadioMeasured, Send
from agent.forwarding.groups import Groups, Membership
from agent.forwarding.inbox import Inbox
from agent.forwarding.outbox import Outbox
from agent.forwarding.outgoing import is_name
from agent.forwarding.relay import Relay
from agent.neighbours import Link, Neighbours
from agent.routing.beaconing import Beaconing
from agent.routing.objective import Demand, Route
from agent.step import Step
from protocol.core import Tick
from protocol.errors import InputError
from protocol.messages import (
    MAX_NAME_CHARACTERS,
    MAX_PACKET_BYTES,
    MAX_SECONDS,
    Beacon,
    Data,
    Fragment,
    MalformedMessageError,
    Packet,
    Receipt,
    decode,
)

SMALLEST_EPSILON = 0.0001

Logged = TypeVar("Logged")


def _check(settings: AgentSettings) -> None:
    ranges_m = (settings.radio.range_m, settings.radio.coverage_radius_m)
    rules = {
        f"the id must have 1 to {MAX_NAME_CHARACTERS} characters": bool(settings.id) and is_name(settings.id),
        "radio ranges must be positive": all(far is None or 0 < far < math.inf for far in ranges_m),
        "the session must fit in 64 bits": 0 <= settings.session < 2**64,
        "the beacon period must be 1 ms or more": 1e-3 <= settings.beacon_period_s <= MAX_SECONDS / 10,
        f"the deadline must be above 0 and at most {MAX_SECONDS:g} s": 0 < settings.deadline_s <= MAX_SECONDS,
        "the packet size must be 1 byte to 1 TiB": 1 <= settings.packet_bytes <= MAX_PACKET_BYTES,
        f"epsilon must be from {SMALLEST_EPSILON} to 1": SMALLEST_EPSILON <= settings.epsilon <= 1,
    }
    for rule, holds in rules.items():
        if not holds:
            raise InputError(f"agent {settings.id!r}: {rule}")


def _as_logged(value: Logged) -> Logged:
    """With whole numbers turned into floats where floats are due, so that a replay sends the same bytes."""
    return msgpack.decode(msgpack.encode(value), type=type(value))


class AgentCore:
    def __init__(self, settings: AgentSettings, now_s: float) -> None:
        _check(settings)
        self.settings = settings = _as_logged(settings)
        step = self._step = Step(settings, now_s)
        neighbours = self._neighbours = Neighbours(step, self._link_changed)
        self._beaconing = Beaconing(step, neighbours, lambda: groups.calls())
        router = self._router = self._beaconing.router
        groups = Groups(step, router)
        relay = self._relay = Relay(step, neighbours, router, self._arrived)
        self._hops = relay.hops
        self._inbox = Inbox(step, neighbours, relay)
        self._outbox = Outbox(step, neighbours, router, relay, groups)
        self._membership = Membership(step, neighbours, router, relay)
        self._lost: list[str] = []

    def handle(self, event: Event, now_s: float) -> Sequence[Action]:
        step = self._step
        step.now_s = now_s
        if type(event) is Heard:
            self._hear(event)
        elif type(event) is Tick:
            self._tick()
        elif type(event) is Moved:
            self._neighbours.move(event.fix and _as_logged(event.fix))
            self._membership.renew()
        elif type(event) is Send:
            self._outbox.accept(event if type(event.to) is str else replace(event, to=_as_logged(event.to)))
        elif type(event) is RadioMeasured:
            self._neighbours.measure(event)
            if self.settings.eager and event.neighbour not in self._neighbours.links:
                self._beaconing.hurry(True)
        while self._lost:
            self._hops.abandon(self._lost.pop())
        if step.stirred:
            step.stirred = False
            self._relay.run()
            self._outbox.run()
        if not step.actions:
            return ()
        actions, step.actions = step.actions, []
        return actions

    def next_timer_s(self) -> float:
        # Asked after every event, so spelled out: `min` takes three times as long.
        due_s = self._beaconing.due_s
        if self._neighbours.due_s < due_s:
            due_s = self._neighbours.due_s
        if self._hops.due_s < due_s:
            due_s = self._hops.due_s
        if self._relay.due_s < due_s:
            due_s = self._relay.due_s
        return self._outbox.due_s if self._outbox.due_s < due_s else due_s

    def status(self, now_s: float) -> AgentStatus:
        return AgentStatus(
            self.settings.id,
            self._neighbours.fix,
            self._neighbours.status(now_s),
            self._router.status(),
            dict(self._step.drops),
            dict(self._step.counters),
            self._outbox.queued_bytes + self._relay.queued_bytes + self._inbox.queued_bytes,
        )

    def route_to(self, root: str, demand: Demand | None = None) -> Route | None:
        """The route that the labels give, for the node's own demand or any other. No side effects."""
        table = self._router.tables.get(root)
        return table.peek(demand or self._router.default_demand) if table else None

    def _hear(self, heard: Heard) -> None:
        try:
            message = decode(heard.payload)
        except MalformedMessageError:
            self._step.drops["malformed"] += 1
            return
        sender = heard.sender
        if sender == self._step.id or (type(message) is Beacon and message.sender != sender):
            self._step.drops["misaddressed"] += 1
        elif isinstance(message, Beacon):
            known = self._neighbours.links.get(sender)
            before, was_up = (known.beacon, known.capacity_bps) if known else (None, 0)
            if link := self._neighbours.hear(message):
                self._router.hear(link, before)
                if before is None or before.session != message.session or (link.capacity_bps and not was_up):
                    self._beaconing.meet(link)
        elif isinstance(message, Data):
            self._relay.receive(sender, message)
        else:
            self._hops.acknowledged(sender, message)

    def _tick(self) -> None:
        now_s = self._step.now_s
        if now_s >= self._hops.due_s:
            self._hops.run()
        if now_s >= self._neighbours.due_s:
            self._neighbours.survey()
        if now_s >= self._beaconing.due_s:
            self._beaconing.run()
            self._membership.renew()
            self._inbox.expire()
        self._step.stirred |= now_s >= self._relay.due_s or now_s >= self._outbox.due_s

    def _link_changed(self, link: Link, was_bps: int) -> None:
        self._router.link_changed(link, was_bps)
        if not link.capacity_bps:
            self._lost.append(link.id)

    def _arrived(self, packet: Packet) -> None:
        if not packet.reply:
            self._router.learn(packet.trail)
            self._router.stay_root()
        body = packet.body
        if isinstance(body, Fragment):
            self._inbox.receive(packet, body)
        elif isinstance(body, Receipt):
            self._outbox.receipt(packet.trail.nodes[0], body)
        else:
            self._outbox.join(body, packet.trail)
