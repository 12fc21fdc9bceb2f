"""When a node speaks: once a period, and sooner, within a budget, when there is news."""

import math
from collections.abc import Callable

from agent.events import Transmit
from agent.motion import MAX_COAST_S
from agent.neighbours import Link, Neighbours
from agent.routing.router import Router
from agent.step import Step
from protocol.messages import MAX_MESSAGE_BYTES, Beacon, Call, encode

_JITTER_SHARE = 0.1
# Early beacons put off the periodic one, so they too look at the links unless that was just done.
_SURVEY_PERIODS = 0.15
# News waits this long, so that what arrives together leaves in one beacon.
_GATHER_PERIODS = 0.01
# Eager agents review in rounds of this length. Where they share a clock, news so moves a hop a round.
_ROUND_PERIODS = 1e-8
_MOST_IN_A_BURST = 8.0
# About this many of a newcomer's neighbours tell it what they know.
_GREETERS = 6


class Beaconing:
    def __init__(self, step: Step, neighbours: Neighbours, calls: Callable[[], tuple[Call, ...]]) -> None:
        self._step, self._neighbours, self._calls = step, neighbours, calls
        self.router = Router(step, neighbours.links, self.hurry)
        self._number = 0
        self._last = b""
        self._periodic_s = step.now_s + step.random.uniform(0, _JITTER_SHARE) * step.period_s * (
            not step.settings.eager
        )
        self._review_s = math.inf
        self._surveyed_s = step.now_s
        self._must_speak = False
        self._allowance, self._allowance_s = _MOST_IN_A_BURST, step.now_s
        self.due_s = self._periodic_s

    def hurry(self, must_speak: bool) -> None:
        self._must_speak |= must_speak
        if self._review_s == math.inf:
            step = self._step
            if step.settings.eager:
                round_s = _ROUND_PERIODS * step.period_s
                self._review_s = (math.floor(step.now_s / round_s + 1e-6) + 1) * round_s
            else:
                self._review_s = step.now_s + step.random.uniform(0.5, 1.5) * _GATHER_PERIODS * step.period_s
            self.due_s = min(self.due_s, self._review_s)

    def meet(self, link: Link) -> None:
        """A neighbour that is new, has restarted or has come back need not wait a period for us."""
        step = self._step
        if step.settings.measured_links:
            if self._is_greeter():
                self.hurry(True)
        elif self._last and link.beacon.number == 0 and self.router.tables and self._is_greeter():
            self._transmit(link.id, self._last)

    def _is_greeter(self) -> bool:
        return self._step.random.random() * len(self._neighbours.links) < _GREETERS

    def run(self) -> None:
        step = self._step
        periodic = step.now_s >= self._periodic_s
        speak = periodic or (self._must_speak and self._can_afford())
        if periodic or step.now_s > self._surveyed_s + _SURVEY_PERIODS * step.period_s:
            self._surveyed_s = step.now_s
            self._neighbours.survey()
        hurried = self._review_s != math.inf
        urgent = self.router.review() and hurried
        if speak or (urgent and self._can_afford()):
            self._allowance -= not periodic
            self._speak(urgent)
        self._must_speak = False
        self._review_s = math.inf
        self.due_s = self._periodic_s

    def _can_afford(self) -> bool:
        if self._step.settings.eager:
            return True
        earned = (self._step.now_s - self._allowance_s) / self._step.period_s
        self._allowance, self._allowance_s = min(self._allowance + earned, _MOST_IN_A_BURST), self._step.now_s
        return self._allowance >= 1

    def _speak(self, urgent: bool) -> None:
        step, neighbours = self._step, self._neighbours
        calls, wants = self._calls(), self.router.wants.to_spread()
        heard_percent, heard_turns = neighbours.reports(self._number)
        breaks, most_labels = self.router.take_breaks(), 256
        adverts = self.router.adverts(self._number, calls, most_labels)
        while True:
            beacon = Beacon(
                step.id,
                step.settings.session,
                self._number,
                step.period_s,
                step.settings.radio,
                neighbours.fix,
                min(step.now_s - neighbours.fix_s, MAX_COAST_S),
                urgent,
                adverts,
                wants,
                heard_percent,
                breaks,
                heard_turns,
            )
            self._last = encode(beacon)
            if len(self._last) <= MAX_MESSAGE_BYTES or not adverts:
                break
            if most_labels := most_labels // 2:
                adverts = self.router.adverts(self._number, calls, most_labels)
            else:
                adverts.popitem()
        self._number += 1
        self._periodic_s = step.now_s + step.random.uniform(1 - _JITTER_SHARE, 1) * step.period_s
        self._transmit(None, self._last)

    def _transmit(self, to: str | None, payload: bytes) -> None:
        self._step.counters["beacons_sent"] += 1
        self._step.counters["control_bytes"] += len(payload)
        self._step.actions.append(Transmit(to, payload))
