"""Putting messages together again, handing each over once, and writing receipts."""

from dataclasses import dataclass, field

from agent.events import MAX_PAYLOAD_BYTES, Deliver
from agent.forwarding.relay import Relay
from agent.forwarding.seen import Seen
from agent.neighbours import Neighbours
from agent.routing.objective import Demand
from agent.step import Step
from protocol.messages import Fragment, Packet, Receipt

_MOST_BYTES = 3 * MAX_PAYLOAD_BYTES
_PIECE_OVERHEAD_BYTES = 128
_RECEIPT_PERIODS = 5.0


@dataclass(slots=True)
class _Partial:
    count: int
    expires_s: float
    pieces: dict[int, bytes] = field(default_factory=dict)
    size_bytes: int = 0


class Inbox:
    def __init__(self, step: Step, neighbours: Neighbours, relay: Relay) -> None:
        self._step, self._neighbours, self._relay = step, neighbours, relay
        self._delivered = Seen(window=32768)
        self._partials: dict[tuple[str, int, int], _Partial] = {}
        self.queued_bytes = 0

    def receive(self, packet: Packet, fragment: Fragment) -> None:
        source, fix = packet.trail.nodes[0], self._neighbours.fix
        delivered = self._delivered.has((source, fragment.session), fragment.number)
        if delivered is None:
            self._step.drops["too_old"] += 1
        elif delivered:
            self._step.drops["duplicate"] += 1
            if fragment.poll:
                self._answer(packet, Receipt(fragment.session, fragment.number))
        elif fragment.area and not (fix and fragment.area.contains(fix.position)):
            self._step.drops["outside_area"] += 1
            if fragment.poll:
                self._answer(packet, Receipt(fragment.session, fragment.number, outside=True))
        elif fragment.count == 1:
            self._deliver(packet, fragment, fragment.data)
        else:
            self._collect(packet, fragment)

    def expire(self) -> None:
        for key, partial in list(self._partials.items()):
            if self._step.now_s > partial.expires_s:
                self._step.drops["incomplete"] += 1
                self._close(key)

    def _collect(self, packet: Packet, fragment: Fragment) -> None:
        step, key = self._step, (packet.trail.nodes[0], fragment.session, fragment.number)
        size_bytes = len(fragment.data) + _PIECE_OVERHEAD_BYTES
        if not self._make_room(key, size_bytes):
            step.drops["queue_full"] += 1
            return
        expires_s = step.now_s + packet.deadline_s - packet.age_s + step.period_s
        partial = self._partials.setdefault(key, _Partial(fragment.count, expires_s))
        if fragment.count != partial.count:
            step.drops["malformed"] += 1
            return
        if fragment.index in partial.pieces:
            step.drops["duplicate"] += 1
        else:
            partial.pieces[fragment.index] = fragment.data
            partial.size_bytes += size_bytes
            self.queued_bytes += size_bytes
        if len(partial.pieces) == partial.count:
            self._close(key)
            self._deliver(packet, fragment, b"".join(partial.pieces[index] for index in range(partial.count)))
        elif fragment.poll:
            missing = tuple(index for index in range(partial.count) if index not in partial.pieces)
            self._answer(packet, Receipt(fragment.session, fragment.number, missing))

    def _make_room(self, key: tuple[str, int, int], size_bytes: int) -> bool:
        """Later messages give way to earlier ones, so that a crowd cannot leave all of them unfinished."""
        while self.queued_bytes + size_bytes > _MOST_BYTES:
            latest = next(reversed(self._partials))
            if key == latest or key not in self._partials:
                return False
            self._step.drops["queue_full"] += len(self._partials[latest].pieces)
            self._close(latest)
        return True

    def _close(self, key: tuple[str, int, int]) -> None:
        self.queued_bytes -= self._partials.pop(key).size_bytes

    def _deliver(self, packet: Packet, fragment: Fragment, payload: bytes) -> None:
        source = packet.trail.nodes[0]
        self._delivered.add((source, fragment.session), fragment.number)
        self._step.counters["delivered"] += 1
        self._step.actions.append(
            Deliver(
                source,
                fragment.port,
                fragment.message_id,
                payload,
                packet.age_s,
                packet.deadline_s,
                packet.hops,
            )
        )
        if fragment.confirm:
            self._answer(packet, Receipt(fragment.session, fragment.number))

    def _answer(self, packet: Packet, receipt: Receipt) -> None:
        demand = Demand(_RECEIPT_PERIODS * self._step.period_s, packet.packet_bytes)
        self._relay.launch(receipt, (packet.trail.nodes[::-1],), demand, self._step.now_s, reply=True)
