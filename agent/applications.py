"""The topics on which applications send, receive, get receipts and ask for the node's status."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

import msgspec

from agent.events import MAX_PAYLOAD_BYTES, Deliver, Outcome
from agent.send_quota import SendQuota
from protocol import topics
from protocol.area import Area, Circle, Polygon
from protocol.geodesy import Position
from protocol.mqtt import MqttLink
from protocol.text import quoted

if TYPE_CHECKING:
    from agent.node import AgentNode

_PORT = "app"
_OPTION_RANGES = {"deadline_ms": (1, 3_600_000), "packet_bytes": (64, 65_536)}
_MAX_TOPIC_CHARACTERS = 4096
_MAX_HELD_BYTES = 12 << 20  # as much as the core may finish assembling at one moment
_BOOKKEEPING_BYTES = 256
_RETRY_PERIOD_S = 0.05
_STATUS_PAUSE_S = 0.1


@dataclass(frozen=True)
class _Request:
    to: str | Area
    deadline_s: float | None
    packet_bytes: int | None


def _area(text: str) -> Area:
    try:
        points = [[float(number) for number in point.split(",")] for point in text.split(";")]
    except ValueError:
        points = []
    if len(points) == 1 and len(points[0]) == 3:
        return Circle(Position(*points[0][:2]), points[0][2])
    if len(points) > 2 and all(len(point) == 2 for point in points):
        return Polygon(tuple(Position(*point) for point in points))
    raise ValueError("an area is LAT,LON,RADIUS_M, or three or more LAT,LON with ; between them")


def _whole_number(name: str, options: dict[str, str]) -> int | None:
    if name not in options:
        return None
    least, most = _OPTION_RANGES[name]
    if not (options[name].isdecimal() and least <= int(options[name]) <= most):
        raise ValueError(f"{name} must be a whole number from {least} to {most}")
    return int(options[name])


def _request(verb: str, target: str, options: dict[str, str], payload: bytes) -> _Request:
    """Raises ValueError with the cause that the sender is told."""
    for name in sorted(options.keys() - {"receipt", *_OPTION_RANGES}):
        raise ValueError(f"{quoted(name)} is not one of the options deadline_ms, packet_bytes and receipt")
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"the payload has {len(payload)} bytes, and the limit is {MAX_PAYLOAD_BYTES}")
    if verb == "send" and not 0 < len(target.encode()) <= topics.MAX_ID_BYTES:
        raise ValueError(f"a destination id has from 1 to {topics.MAX_ID_BYTES} bytes")
    deadline_ms = _whole_number("deadline_ms", options)
    return _Request(
        target if verb == "send" else _area(target),
        deadline_ms / 1000 if deadline_ms else None,
        _whole_number("packet_bytes", options),
    )


class Applications:
    def __init__(self, node: "AgentNode", link: MqttLink, drops: Counter[str]) -> None:
        self.prefix = topics.application(node.settings.id, "")
        # With QoS 1, Mosquitto would keep 1,000 messages of a burst and drop the rest unseen. With QoS 0 they
        # wait in the socket, which holds far more, and in a clean session QoS 1 would save nothing.
        self.filters = {self.prefix + rest: 0 for rest in ("send/#", "send-area/#", "status/request")}
        self._node, self._link, self._drops = node, link, drops
        self._quota = SendQuota()
        self._held: deque[tuple[str, bytes]] = deque()
        self._held_bytes = 0
        self._status_due = self._closed = False
        node.listen(_PORT, self._deliver)

    def close(self) -> None:
        self._closed = True

    def take(self, topic: str, payload: bytes) -> None:
        verb, _, rest = topic.removeprefix(self.prefix).partition("/")
        if len(topic) > _MAX_TOPIC_CHARACTERS:
            self._drops["bad_request"] += 1
        elif verb != "status":
            self._send(verb, rest, payload)
        elif not self._status_due:
            self._status_due = True
            self._node.clock.call_at(self._node.clock.now_s() + _STATUS_PAUSE_S, self._publish_status)

    def _send(self, verb: str, levels: str, payload: bytes) -> None:
        target, *option_levels = levels.split("/")
        pairs = (level.partition("=") for level in option_levels if level)
        options = {name: value for name, _, value in pairs}
        label, size = options.get("receipt"), len(payload)

        def tell(outcome: Outcome) -> None:
            if label is not None or outcome.status != "delivered":
                receipt = {"receipt": label, "to": target, "bytes": size, "status": outcome.status}
                receipt |= {"cause": outcome.cause, "reached": outcome.reached}
                self._publish(f"receipt/{topics.level(target)}", msgspec.json.encode(receipt))

        def conclude(outcome: Outcome) -> None:
            self._quota.give_back(target, size)
            tell(outcome)

        try:
            request = _request(verb, target, options, payload)
        except ValueError as error:
            self._drops["bad_request"] += 1
            tell(Outcome("", "failed", str(error)))
            return
        if not self._quota.take(target, size):
            self._drops["queue_full"] += 1
            tell(Outcome("", "failed", "queue_full"))
            return
        # Always confirmed end to end, asked for or not: only so can the sender be told of a loss.
        self._node.send(
            request.to,
            payload,
            _PORT,
            request.deadline_s,
            packet_bytes=request.packet_bytes,
            on_outcome=conclude,
        )

    def _deliver(self, delivery: Deliver) -> None:
        self._publish(f"received/{topics.level(delivery.source)}", delivery.payload)

    def _publish_status(self) -> None:
        self._status_due = False
        self._link.publish(self.prefix + "status", msgspec.json.encode(self._node.report()))

    def _publish(self, levels: str, payload: bytes) -> None:
        """Holds what the broker cannot take at the moment: the sender believes that it has arrived."""
        if self._held_bytes > _MAX_HELD_BYTES:
            self._drops["applications_behind"] += 1
            return
        self._held.append((self.prefix + levels, payload))
        self._held_bytes += len(levels) + len(payload) + _BOOKKEEPING_BYTES
        if len(self._held) == 1:
            self._release()

    def _release(self) -> None:
        while self._held and self._link.publish(*self._held[0], qos=1):
            topic, payload = self._held.popleft()
            self._held_bytes -= len(topic) - len(self.prefix) + len(payload) + _BOOKKEEPING_BYTES
        if self._held and not self._closed:
            self._node.clock.call_at(self._node.clock.now_s() + _RETRY_PERIOD_S, self._release)
