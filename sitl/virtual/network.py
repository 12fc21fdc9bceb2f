"""The virtual-time driver: one queue of events for all cores, and the air between them."""

import gc
import math
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from typing import Any

from agent.core import AgentCore
from agent.events import Action, AgentSettings, Event, Heard, Transmit
from protocol.core import Journal, Tick
from protocol.errors import InputError

_TICK = Tick()
# The cores make few cycles, and hundreds of them are much for the collector to look through.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


@dataclass(frozen=True)
class Impairments:
    """What happens to each frame on its way to each hearer. Jitter reorders frames."""

    loss: float = 0.0
    duplication: float = 0.0
    latency_s: float = 0.001
    jitter_s: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.loss <= 1 and 0 <= self.duplication <= 1):
            raise InputError("loss and duplication are shares, from 0 to 1")
        if not (0 <= self.latency_s < math.inf and 0 <= self.jitter_s < math.inf):
            raise InputError("latency and jitter must be 0 s or more")


class Network(ABC):
    """The cores never see the true links: only the air between them does."""

    def __init__(
        self, impairments: Impairments | None = None, seed: int = 0, journal: Journal | None = None
    ) -> None:
        self.impairments = impairments or Impairments()
        self.now_s = 0.0
        self.cores: dict[str, AgentCore] = {}
        self.on_action: Callable[[str, Action], None] = lambda node, action: None
        self._journal = journal
        self._random = random.Random(seed)
        self._queue: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = count()
        self._armed_s: dict[str, float] = {}
        self._busy_until_s: dict[str, dict[str, float]] = {}

    @abstractmethod
    def links_from(self, node: str) -> Collection[str]:
        """The nodes that hear it."""

    @abstractmethod
    def capacity_mbps(self, a: str, b: str) -> float: ...

    def start(self, settings: AgentSettings) -> None:
        """Start a node, or restart it with no memory."""
        core = self.cores[settings.id] = AgentCore(settings, self.now_s)
        self._armed_s[settings.id], self._busy_until_s[settings.id] = math.inf, {}
        if self._journal:
            self._journal.core_started("agent", settings.id, settings, self.now_s)
        self._arm(settings.id, core.next_timer_s())

    def stop(self, node: str) -> None:
        del self.cores[node], self._armed_s[node], self._busy_until_s[node]

    def at(self, time_s: float, call: Callable[..., None], *arguments: Any) -> None:
        heappush(self._queue, (time_s, next(self._order), call, arguments))

    def run_for(self, duration_s: float) -> None:
        end_s, queue = self.now_s + duration_s, self._queue
        thresholds = gc.get_threshold()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        try:
            while queue and queue[0][0] <= end_s:
                time_s, _, call, arguments = heappop(queue)
                if time_s > self.now_s:
                    self.now_s = time_s
                call(*arguments)
        finally:
            gc.set_threshold(*thresholds)
        self.now_s = end_s

    def feed(self, node: str, event: Event) -> None:
        self._feed_all((node,), event)

    def _feed_all(self, nodes: Sequence[str], event: Event) -> None:
        now_s, cores, armed_s, journal = self.now_s, self.cores, self._armed_s, self._journal
        for node in nodes:
            if (core := cores.get(node)) is None:
                continue
            actions = core.handle(event, now_s)
            if journal:
                journal.core_stepped("agent", node, event, actions, now_s)
            if (due_s := core.next_timer_s()) < armed_s[node]:
                self._arm(node, due_s)
            for action in actions:
                if type(action) is Transmit:
                    self._transmit(node, action)
                self.on_action(node, action)

    def _arm(self, node: str, due_s: float) -> None:
        self._armed_s[node] = due_s
        self.at(due_s, self._wake, node, due_s)

    def _wake(self, node: str, armed_s: float) -> None:
        if self._armed_s.get(node) != armed_s:
            return
        self._armed_s[node] = math.inf
        if (due_s := self.cores[node].next_timer_s()) <= self.now_s:
            self.feed(node, _TICK)
        else:
            self._arm(node, due_s)

    def _transmit(self, sender: str, frame: Transmit) -> None:
        air, chance, reach = self.impairments, self._random.random, self.links_from(sender)
        sent_s = self.now_s
        if frame.to is None:
            hearers = list(reach)
        elif frame.to in reach:
            # Each link sends one frame at a time. Links do not disturb each other.
            busy_until_s = self._busy_until_s[sender]
            start_s = max(sent_s, busy_until_s.get(frame.to, 0.0))
            sending_s = 8e-6 * len(frame.payload) / self.capacity_mbps(sender, frame.to)
            sent_s = busy_until_s[frame.to] = start_s + sending_s
            hearers = [frame.to]
        else:
            return
        if air.duplication:
            hearers += [node for node in hearers if chance() < air.duplication]
        if air.loss:
            hearers = [node for node in hearers if chance() >= air.loss]
        heard = Heard(sender, frame.payload)
        if air.jitter_s:
            for node in hearers:
                self.at(sent_s + air.latency_s + chance() * air.jitter_s, self.feed, node, heard)
        else:
            self.at(sent_s + air.latency_s, self._feed_all, hearers, heard)
