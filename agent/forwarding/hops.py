"""Getting a packet across one link: a window, acknowledgements and retries."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from agent.events import Transmit
from agent.forwarding.seen import Seen
from agent.neighbours import Link, Neighbours
from agent.step import Step
from protocol.messages import MAX_MESSAGE_BYTES, MAX_SECONDS, Ack, Data, Fragment, Packet, encode

_WINDOW_PACKETS = 32
_FEWEST_TRIES, _MOST_TRIES = 4, 16
_FALSE_ALARM_CHANCE = 0.001
_FIRST_WAIT_PERIODS, _SHORTEST_WAIT_PERIODS = 0.1, 0.05
_BACKOFF, _MOST_BACKOFFS = 1.4, 3
_ROUND_TRIPS_REMEMBERED = 2048


@dataclass(slots=True)
class Carried:
    """A packet in this node's care. Its first path node is this one."""

    packet: Packet
    born_s: float  # when its source sent it, on this node's clock
    held_s: float | None = None  # since when it has had no route
    size_bytes: int = field(init=False)  # roughly, in memory
    is_bulk: bool = field(init=False)  # part of a long message, which gives way to short ones

    def __post_init__(self) -> None:
        body = self.packet.body
        nodes = len(self.packet.trail.nodes) + sum(map(len, self.packet.paths))
        self.size_bytes = 600 + 64 * nodes + (len(body.data) if isinstance(body, Fragment) else 0)
        self.is_bulk = isinstance(body, Fragment) and body.count > 1


@dataclass(slots=True)
class _Flight:
    carried: Carried
    first_s: float
    earlier_tries: int  # a short deadline allows too few to judge a link by, so packets pool them
    retry_s: float = 0.0
    tries: int = 0


@dataclass(slots=True)
class _Queue:
    link: Link
    flying: dict[int, _Flight] = field(default_factory=dict)
    waiting: deque[Carried] = field(default_factory=deque)
    bulk: deque[Carried] = field(default_factory=deque)
    answered_s: float = -math.inf
    clear_s: float = 0.0  # when the radio should have sent all that it was given


class Hops:
    def __init__(self, step: Step, neighbours: Neighbours, on_stranded: Callable[[Carried], None]) -> None:
        self._step, self._neighbours, self._on_stranded = step, neighbours, on_stranded
        self._queues: dict[str, _Queue] = {}
        self._round_trips_s: dict[str, tuple[float, float]] = {}  # mean and deviation
        self._seen = Seen(window=4096)
        self._number = 0
        self.queued_bytes = 0
        self.due_s = math.inf

    def is_backlogged(self, neighbour: str, bulk: bool) -> bool:
        queue = self._queues.get(neighbour)
        return queue is not None and len(queue.flying if bulk else queue.waiting) >= _WINDOW_PACKETS

    def send(self, link: Link, carried: Carried) -> None:
        queue = self._queues.get(link.id)
        if queue is None:
            queue = self._queues[link.id] = _Queue(link)
        (queue.bulk if carried.is_bulk else queue.waiting).append(carried)
        self.queued_bytes += carried.size_bytes
        self._fill(queue)

    def receive(self, sender: str, data: Data) -> bool:
        """Acknowledge it. True unless it has come before."""
        self._transmit(sender, encode(Ack(data.session, data.number, data.sent_s)))
        if self._seen.has((sender, data.session), data.number) is not False:
            self._step.drops["duplicate"] += 1
            return False
        self._seen.add((sender, data.session), data.number)
        return True

    def acknowledged(self, sender: str, ack: Ack) -> None:
        now_s = self._step.now_s
        if ack.session != self._step.settings.session or not 0 <= now_s - ack.sent_s < MAX_SECONDS:
            return
        self._note_round_trip(sender, now_s - ack.sent_s)
        self._neighbours.answered(sender)
        if queue := self._queues.get(sender):
            queue.answered_s = now_s
            self._step.stirred |= len(queue.flying) >= _WINDOW_PACKETS
            if flight := queue.flying.pop(ack.number, None):
                self.queued_bytes -= flight.carried.size_bytes
                self._fill(queue)
                self._find_due()

    def abandon(self, neighbour: str) -> None:
        """Hand back all that waits for a link that is gone."""
        if queue := self._queues.pop(neighbour, None):
            self._find_due()
            for carried in [
                *(flight.carried for flight in queue.flying.values()),
                *queue.waiting,
                *queue.bulk,
            ]:
                self.queued_bytes -= carried.size_bytes
                self._on_stranded(carried)

    def run(self) -> None:
        for queue in list(self._queues.values()):
            self._retry(queue)
        self._find_due()

    def _retry(self, queue: _Queue) -> None:
        now_s = self._step.now_s
        for number, flight in list(queue.flying.items()):
            if flight.retry_s > now_s:
                continue
            unanswered = flight.earlier_tries + flight.tries if queue.answered_s < flight.first_s else 0
            if unanswered >= self._most_tries(queue.link):
                self._step.counters["links_failed"] += 1
                self._neighbours.unanswered(queue.link.id)
                self.abandon(queue.link.id)
                return
            if flight.tries % _MOST_TRIES == 0:
                flight.first_s = now_s  # old answers to other packets no longer speak for the link
            self._step.counters["retries"] += 1
            self._try(queue, number, flight)
            if number not in queue.flying:
                queue.link.unanswered_tries = max(queue.link.unanswered_tries, unanswered)
        self._fill(queue)

    def _most_tries(self, link: Link) -> int:
        failure = 1 - link.heard_share**2
        tries = math.ceil(math.log(_FALSE_ALARM_CHANCE, failure)) if failure > 0 else 0
        return min(max(tries, _FEWEST_TRIES), _MOST_TRIES)

    def _fill(self, queue: _Queue) -> None:
        while (waiting := queue.waiting or queue.bulk) and len(queue.flying) < _WINDOW_PACKETS:
            self._number += 1
            flight = _Flight(waiting.popleft(), self._step.now_s, queue.link.unanswered_tries)
            queue.flying[self._number] = flight
            self._try(queue, self._number, flight)
        if not queue.flying:
            del self._queues[queue.link.id]

    def _try(self, queue: _Queue, number: int, flight: _Flight) -> None:
        step, link, packet = self._step, queue.link, flight.carried.packet
        age_s = step.now_s - flight.carried.born_s
        if age_s > packet.deadline_s:
            self._discard(queue, number, "deadline")
            return
        unknown_s = _FIRST_WAIT_PERIODS * step.period_s
        mean_s, deviation_s = self._round_trips_s.get(link.id) or (0.0, unknown_s / 4)
        onward = Packet(
            packet.body,
            tuple([path[1:] for path in packet.paths]),
            packet.trail,
            min(age_s + mean_s / 2, MAX_SECONDS),
            packet.deadline_s,
            packet.packet_bytes,
            packet.reply,
            packet.hops + 1,
            packet.repairs,
        )
        payload = encode(Data(step.settings.session, number, step.now_s, link.capacity_bps, onward))
        if len(payload) > MAX_MESSAGE_BYTES:
            self._discard(queue, number, "too_large")
            return
        queue.clear_s = max(queue.clear_s, step.now_s) + 8 * len(payload) / link.capacity_bps
        wait_s = max(1.5 * mean_s + 4 * deviation_s, _SHORTEST_WAIT_PERIODS * step.period_s)
        flight.retry_s = queue.clear_s + wait_s * _BACKOFF ** min(flight.tries, _MOST_BACKOFFS)
        flight.tries += 1
        self.due_s = min(self.due_s, flight.retry_s)
        self._transmit(link.id, payload)

    def _discard(self, queue: _Queue, number: int, cause: str) -> None:
        self._step.drops[cause] += 1
        self._step.stirred = True
        self.queued_bytes -= queue.flying.pop(number).carried.size_bytes

    def _transmit(self, neighbour: str, payload: bytes) -> None:
        self._step.counters["data_bytes"] += len(payload)
        self._step.actions.append(Transmit(neighbour, payload))

    def _note_round_trip(self, neighbour: str, sample_s: float) -> None:
        """Jacobson's estimator, as in RFC 6298. Samples are capped, so one stall is soon forgotten."""
        sample_s = min(sample_s, 2 * self._step.period_s)
        mean_s, deviation_s = self._round_trips_s.pop(neighbour, (sample_s, sample_s / 2))
        deviation_s += (abs(sample_s - mean_s) - deviation_s) / 4
        self._round_trips_s[neighbour] = mean_s + (sample_s - mean_s) / 8, deviation_s
        if len(self._round_trips_s) > _ROUND_TRIPS_REMEMBERED:
            del self._round_trips_s[next(iter(self._round_trips_s))]

    def _find_due(self) -> None:
        self.due_s = min(
            [flight.retry_s for queue in self._queues.values() for flight in queue.flying.values()],
            default=math.inf,
        )
