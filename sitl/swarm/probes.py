"""The messages that test the network: a node reports to the gateway, which answers.

Every process of a simulation reads one clock, so a probe's delay is its arrival less the time that it
carries. No agent could do that in the field, and no agent's decision depends on it.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from agent.events import Deliver
from agent.node import AgentNode
from gateway.operation.observer import route_to_gateway
from gateway.operation.tally import Tally
from protocol.clock import Clock
from protocol.scene import GATEWAY_ID

_PORT = "probe"
_SENT_AT_S = struct.Struct("<d")


@dataclass(frozen=True)
class ProbeSettings:
    deadline_s: float = 1.0
    packet_bytes: int = 1000


class Probes:
    def __init__(self, settings: ProbeSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self.tally = Tally()
        self._unanswered_until_s: dict[str, float] = {}

    def under_way(self) -> bool:
        now_s = self._clock.now_s()
        return any(until_s > now_s for until_s in self._unanswered_until_s.values())

    def answer_at(self, gateway: AgentNode) -> None:
        self._listen(gateway, lambda source: self._send(gateway, source))

    def expect_answers_at(self, node: AgentNode) -> None:
        self._listen(node, lambda _: self._unanswered_until_s.pop(node.settings.id, None))

    def report_from(self, node: AgentNode) -> None:
        # One that only waits for a route need not hold the clock to real time.
        if route_to_gateway(node.status()) is not None:
            self._unanswered_until_s[node.settings.id] = self._clock.now_s() + 2 * self._settings.deadline_s
        self._send(node, GATEWAY_ID)

    def _send(self, node: AgentNode, to: str) -> None:
        settings = self._settings
        payload = _SENT_AT_S.pack(self._clock.now_s()).ljust(settings.packet_bytes, b"\0")
        self.tally.sent += 1
        node.send(to, payload, _PORT, deadline_s=settings.deadline_s, packet_bytes=settings.packet_bytes)

    def _listen(self, node: AgentNode, then: Callable[[str], object]) -> None:
        def take(probe: Deliver) -> None:
            (sent_s,) = _SENT_AT_S.unpack_from(probe.payload)
            self.tally.count_delivery(self._clock.now_s() - sent_s, self._settings.deadline_s, probe.hops)
            then(probe.source)

        node.listen(_PORT, take)
