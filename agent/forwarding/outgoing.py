"""One message at its source: which fragments are owed to whom, and what became of it."""

import math
from collections import deque

from agent.events import MAX_PAYLOAD_BYTES, Outcome, Send
from agent.forwarding.groups import Group
from agent.routing.objective import Demand
from protocol.messages import (
    MAX_FRAGMENT_BYTES,
    MAX_FRAGMENTS,
    MAX_NAME_CHARACTERS,
    MAX_PACKET_BYTES,
    MAX_SECONDS,
    Fragment,
)

_SMALLEST_FRAGMENT_BYTES = MAX_PAYLOAD_BYTES // MAX_FRAGMENTS


def is_name(text: str) -> bool:
    """Whether it fits on the wire. A lone surrogate has no UTF-8 form."""
    return len(text) <= MAX_NAME_CHARACTERS and (
        text.isascii() or not any("\ud800" <= character <= "\udfff" for character in text)
    )


def refusal(send: Send, demand: Demand) -> str | None:
    """Why a message cannot be sent at all."""
    if len(send.payload) > MAX_PAYLOAD_BYTES:
        return "too_large"
    if not 0 < demand.deadline_s <= MAX_SECONDS:
        return "bad_deadline"
    if not 1 <= demand.packet_bytes <= MAX_PACKET_BYTES:
        return "bad_packet_size"
    if isinstance(send.to, str) and not (send.to and is_name(send.to)):
        return "bad_destination"
    return None if is_name(send.port) and is_name(send.message_id) else "bad_name"


class Outgoing:
    """It is sent in rounds. The last fragment of a round asks each target what it still lacks."""

    def __init__(self, send: Send, number: int, demand: Demand, group: Group | None, now_s: float) -> None:
        self.send, self.number, self.demand, self.group = send, number, demand, group
        self.born_s, self.expires_s = now_s, now_s + demand.deadline_s
        self._fragment_bytes = min(max(demand.packet_bytes, _SMALLEST_FRAGMENT_BYTES), MAX_FRAGMENT_BYTES)
        self.count = max(math.ceil(len(send.payload) / self._fragment_bytes), 1)
        self.confirm = send.receipt or self.count > 1 or group is not None
        self.owed: dict[str, set[int]] = {}  # to each target that has not confirmed
        self.settled: dict[str, bool] = {}  # whether it took the message
        self.round: deque[int] = deque()
        self.tree: tuple[float, tuple[tuple[str, ...], ...]] | None = None
        self.queued = self.left_whole = False
        self.polls = 0
        self.poll_s = self.wake_s = math.inf
        self.obstacle = "no_route" if group is None else "nobody_in_area"

    def add_target(self, node: str) -> bool:
        if node in self.owed or node in self.settled:
            return False
        self.owed[node] = set(range(self.count))
        return True

    def settle(self, node: str, took_it: bool) -> None:
        del self.owed[node]
        self.settled[node] = took_it

    def targets_owed(self) -> list[str]:
        return [node for node, indexes in self.owed.items() if indexes]

    def start_round(self, targets: list[str]) -> None:
        self.round = deque(sorted(set().union(*(self.owed[node] for node in targets))))
        for node in targets:
            self.owed[node] = set()

    def poll_again(self) -> None:
        self.polls += 1
        self.poll_s = math.inf
        for indexes in self.owed.values():
            if not indexes:
                indexes.add(self.count - 1)

    def next_fragment(self, session: int) -> Fragment:
        send, index = self.send, self.round.popleft()
        data = send.payload[index * self._fragment_bytes : (index + 1) * self._fragment_bytes]
        poll = self.confirm and not self.round
        area = self.group.call.area if self.group else None
        self.left_whole |= not self.round
        self.obstacle = "deadline"
        return Fragment(
            session,
            self.number,
            send.port,
            send.message_id,
            index,
            self.count,
            data,
            self.confirm,
            poll,
            area,
        )

    def outcome(self) -> Outcome:
        reached = sum(self.settled.values())
        if reached and not self.owed:
            return Outcome(self.send.message_id, "delivered", "", reached)
        if self.owed and (self.left_whole or reached):
            return Outcome(self.send.message_id, "unconfirmed", "no_receipt", reached)
        return Outcome(self.send.message_id, "failed", self.obstacle if self.owed else "nobody_in_area")
