"""Seals and batches what the core transmits, and lets only authentic, live frames through to it."""

import asyncio
import os
from collections import Counter
from collections.abc import Callable

from agent.links.medium import Medium, Origin
from protocol.clock import Clock
from protocol.envelope import Envelope, Sealer
from protocol.freshness import Freshness

_DIRECT_BATCH_BYTES = 60_000


class SecureLink:
    def __init__(
        self,
        node: str,
        key: bytes,
        medium: Medium,
        clock: Clock,
        drops: Counter[str],
        on_payload: Callable[[str, bytes], None],
        on_twin: Callable[[], None],
    ) -> None:
        self.frames_sent = self.frames_accepted = self.frames_out_of_range = 0
        self._node, self._medium, self._clock, self._drops = node, medium, clock, drops
        self._on_payload, self._on_twin = on_payload, on_twin
        self._sealer, self._freshness = Sealer(key), Freshness()
        self._session, self._started_s, self._counter = os.urandom(8), clock.now_s(), 0
        self._waiting: dict[str | None, list[bytes]] = {}

    def transmit(self, to: str | None, payload: bytes) -> None:
        if not self._waiting:
            asyncio.get_running_loop().call_soon(self.flush)
        self._waiting.setdefault(to, []).append(payload)

    def flush(self) -> None:
        waiting, self._waiting = self._waiting, {}
        for to, payloads in waiting.items():
            for batch in _batches(payloads, self._medium.batch_bytes if to is None else _DIRECT_BATCH_BYTES):
                self._count(self._medium.send(to, self._seal(to, batch)))

    def receive(self, frame: bytes, origin: Origin = None) -> None:
        envelope = self._sealer.unseal(frame)
        if isinstance(envelope, str):
            self._drops[envelope] += 1
        elif envelope.session == self._session:
            return  # a broker hands a client its own messages too
        elif envelope.to is not None and envelope.to != self._node:
            self._drops["misaddressed"] += 1
        elif not self._medium.reaches(envelope):
            self.frames_out_of_range += 1
        elif envelope.challenge or envelope.answer:
            self._shake_hands(envelope, origin)
        else:
            self._accept(envelope, origin)

    def _accept(self, envelope: Envelope, origin: Origin) -> None:
        now_s = self._clock.now_s()
        if cause := self._freshness.judge(envelope, now_s):
            self._drops[cause] += 1
            if cause != "repeated":
                self._send_handshake(envelope, origin, self._freshness.challenge_for(envelope.sender, now_s))
        elif envelope.sender == self._node:
            self._drops["same_id"] += 1
            self._on_twin()
        elif not self._medium.admits(envelope, origin):
            self._drops["no_way_back"] += 1
        else:
            self.frames_accepted += 1
            for payload in envelope.payloads:
                self._on_payload(envelope.sender, payload)

    def _shake_hands(self, envelope: Envelope, origin: Origin) -> None:
        now_s, freshness = self._clock.now_s(), self._freshness
        proven = freshness.take_answer(envelope, now_s)
        if proven and envelope.sender != self._node:
            self._medium.admits(envelope, origin)
        if envelope.challenge and freshness.should_answer(envelope):
            challenge = b"" if freshness.knows(envelope) else freshness.challenge_for(envelope.sender, now_s)
            self._send_handshake(envelope, origin, challenge, envelope.challenge)
        elif not proven:
            self._drops["repeated"] += 1

    def _send_handshake(self, heard: Envelope, origin: Origin, challenge: bytes, answer: bytes = b"") -> None:
        if challenge or answer:
            frame = self._seal(heard.sender, (), challenge, answer)
            self._count(self._medium.send_handshake(heard.sender, origin, frame))

    def _seal(
        self, to: str | None, payloads: tuple[bytes, ...], challenge: bytes = b"", answer: bytes = b""
    ) -> bytes:
        self._counter += 1
        uptime_ms = int((self._clock.now_s() - self._started_s) * 1000)
        header = (self._node, self._session, self._counter, uptime_ms, to, self._medium.transmitter)
        return self._sealer.seal(Envelope(*header, payloads, challenge, answer))

    def _count(self, drop_cause: str | None) -> None:
        if drop_cause:
            self._drops[drop_cause] += 1
        else:
            self.frames_sent += 1


def _batches(payloads: list[bytes], limit_bytes: int) -> list[tuple[bytes, ...]]:
    batches, start, size = [], 0, 0
    for index, payload in enumerate(payloads):
        if size and size + len(payload) > limit_bytes:
            batches.append(tuple(payloads[start:index]))
            start, size = index, 0
        size += len(payload)
    return [*batches, tuple(payloads[start:])]
