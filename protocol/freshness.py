"""Tells live frames from replayed ones, with no wall clock and nothing kept across restarts.

A sender's session is believed once it has answered a random challenge. That answer fixes where its
counter stood and how its uptime relates to ours; later frames must count higher and must not lag.
"""

import os
from dataclasses import dataclass, field

from protocol.envelope import Envelope

MAX_AGE_S = 5.0
_CHALLENGE_PAUSE_S = 0.2
_MOST_SENDERS = 4096
_MOST_SESSIONS = 64


@dataclass(slots=True)
class _Sender:
    session: bytes | None = None
    started_s: float = 0.0  # on our clock
    # Frames for all and frames for us travel by different ways, so each kind keeps its own order.
    broadcast_counter: int = 0
    direct_counter: int = 0
    nonce: bytes = b""
    nonce_made_s: float = 0.0
    challenged_s: float = float("-inf")
    answered: dict[bytes, int] = field(default_factory=dict)  # the last counter of each session


class Freshness:
    def __init__(self) -> None:
        self._senders: dict[str, _Sender] = {}

    def judge(self, envelope: Envelope, now_s: float) -> str | None:
        """None for a frame that is live and new; otherwise the cause for dropping it."""
        sender = self._senders.get(envelope.sender)
        if sender is None or sender.session != envelope.session:
            return "unproven_session"
        if envelope.counter <= (sender.broadcast_counter if envelope.to is None else sender.direct_counter):
            return "repeated"
        started_s = now_s - envelope.uptime_ms / 1000
        if started_s - sender.started_s > MAX_AGE_S:
            return "stale"
        sender.started_s = min(sender.started_s, started_s)
        if envelope.to is None:
            sender.broadcast_counter = envelope.counter
        else:
            sender.direct_counter = envelope.counter
        return None

    def knows(self, envelope: Envelope) -> bool:
        return self._sender(envelope.sender).session == envelope.session

    def challenge_for(self, node: str, now_s: float) -> bytes:
        """The nonce to send to `node`, or nothing if it was sent a moment ago."""
        sender = self._sender(node)
        if now_s - sender.challenged_s < _CHALLENGE_PAUSE_S:
            return b""
        # The nonce outlives each sending, or a stream of replays would outdate every answer on its way.
        if not sender.nonce or now_s - sender.nonce_made_s > MAX_AGE_S:
            sender.nonce, sender.nonce_made_s = os.urandom(16), now_s
        sender.challenged_s = now_s
        return sender.nonce

    def should_answer(self, envelope: Envelope) -> bool:
        """True once for each challenge frame."""
        answered = self._sender(envelope.sender).answered
        if envelope.counter <= answered.get(envelope.session, -1):
            return False
        answered[envelope.session] = envelope.counter
        if len(answered) > _MOST_SESSIONS:
            del answered[next(iter(answered))]
        return True

    def take_answer(self, envelope: Envelope, now_s: float) -> bool:
        """Believes the sender's session if the frame answers the open challenge."""
        sender = self._sender(envelope.sender)
        if not sender.nonce or envelope.answer != sender.nonce or now_s - sender.nonce_made_s > MAX_AGE_S:
            return False
        if sender.session != envelope.session:
            sender.session, sender.broadcast_counter, sender.direct_counter = envelope.session, 0, 0
        sender.broadcast_counter = max(sender.broadcast_counter, envelope.counter)
        sender.direct_counter = max(sender.direct_counter, envelope.counter)
        sender.started_s = now_s - envelope.uptime_ms / 1000
        sender.nonce = b""
        return True

    def _sender(self, node: str) -> _Sender:
        # Forgetting is safe: a forgotten sender is challenged again.
        self._senders[node] = sender = self._senders.pop(node, None) or _Sender()
        if len(self._senders) > _MOST_SENDERS:
            del self._senders[next(iter(self._senders))]
        return sender
