"""Who is in reach, and what each link can carry: modelled, measured, and foreseen from velocities."""

import math
import zlib
from collections.abc import Callable
from typing import Literal

from agent.events import NeighbourChanged, NeighbourStatus, RadioMeasured
from agent.motion import Motion, coasted, motion_of, spans_m
from agent.step import Step
from protocol.geodesy import Fix
from protocol.messages import MAX_BPS, Beacon, is_plausible
from protocol.radio import capacity_at_span_mbps, reach_m

MAX_NEIGHBOURS = 1024

_HISTORY_BEACONS = 32
_FEWEST_MISSED, _MOST_MISSED = 2, 8
_FALSE_ALARM_CHANCE = 0.005
_LATE_PERIODS = 0.2
_FORGET_PERIODS = 12
_LOOK_AHEAD_PERIODS = 3.0
# A link that is about to break is advertised this much slower, which makes it a last resort.
_FADING_SHARE = 0.25
_NOTICEABLE_CHANGE = 0.02
_WEAKEST_SIGNAL_DBM = -85.0
_LONGEST_BAR_PERIODS = 16
_REPORTS_A_BEACON = 24  # so that a crowd does not swell the beacons


class Link:
    """One neighbour. `capacity_bps` is 0 while no route may use it."""

    __slots__ = (
        *("barred_until_s", "beacon", "capacity_bps", "failed", "fading", "fix_s", "heard_s"),
        *("heard_back_share", "history", "id", "motion", "samples", "strikes", "unanswered_tries"),
    )

    def __init__(self, beacon: Beacon, now_s: float) -> None:
        self.id = beacon.sender
        self.beacon = beacon
        self.motion: Motion | None = None
        self.heard_s = self.fix_s = self.barred_until_s = now_s
        self.history = self.samples = 1  # a bit for each of its last beacons; how many of them count
        self.heard_back_share: float | None = None  # of our beacons; None if it does not measure
        self.capacity_bps = self.strikes = 0
        self.unanswered_tries = 0  # in a row, of packets whose time ran out
        self.fading = self.failed = False

    @property
    def heard_share(self) -> float:
        return self.history.bit_count() / self.samples

    def silence_limit_s(self) -> float:
        """When so many beacons will have been missed that loss no longer explains it."""
        missed = _FEWEST_MISSED
        if (loss := 1 - self.heard_share) > 0:
            missed = min(max(math.ceil(math.log(_FALSE_ALARM_CHANCE, loss)), missed), _MOST_MISSED)
        return self.heard_s + (missed + _LATE_PERIODS) * self.beacon.period_s


class Neighbours:
    def __init__(self, step: Step, on_change: Callable[[Link, int], None]) -> None:
        """`on_change` is given a link whose capacity has changed, and what it was."""
        self._step, self._on_change = step, on_change
        self._radio, self._measuring = step.settings.radio, step.settings.measured_links
        self._readings: dict[str, RadioMeasured] = {}
        self._motion: Motion | None = None
        self.links: dict[str, Link] = {}
        self.fix: Fix | None = None
        self.fix_s = step.now_s
        self.due_s = math.inf

    def move(self, fix: Fix | None) -> None:
        self.fix = fix if fix is not None and is_plausible(fix) else None
        self.fix_s = self._step.now_s
        self._motion = None

    def measure(self, reading: RadioMeasured) -> None:
        self._readings.pop(reading.neighbour, None)
        self._readings[reading.neighbour] = reading
        if len(self._readings) > MAX_NEIGHBOURS:
            del self._readings[next(iter(self._readings))]
        if link := self.links.get(reading.neighbour):
            self._assess(link, self._own_motion())

    def hear(self, beacon: Beacon) -> Link | None:
        """Take in a beacon. None if it is a repeat, overtaken, or one neighbour too many."""
        now_s = self._step.now_s
        link = self.links.get(beacon.sender)
        if link is None:
            if len(self.links) >= MAX_NEIGHBOURS:
                self._step.drops["too_many_neighbours"] += 1
                return None
            link = self.links[beacon.sender] = Link(beacon, now_s)
        elif beacon.session != link.beacon.session:
            link.history = link.samples = 1
        elif (gap := beacon.number - link.beacon.number) <= 0:
            if gap > -link.samples:
                link.history |= 1 << -gap
            return None
        elif gap >= _HISTORY_BEACONS or now_s > link.heard_s + _MOST_MISSED * beacon.period_s:
            link.history = link.samples = 1  # it was away, which says nothing about loss
        else:
            link.history = (link.history << gap | 1) & (1 << _HISTORY_BEACONS) - 1
            samples = link.samples + gap
            link.samples = samples if samples < _HISTORY_BEACONS else _HISTORY_BEACONS
        link.beacon, link.heard_s = beacon, now_s
        self._take_report(link)
        link.motion = None if beacon.fix is None else motion_of(beacon.fix)
        link.fix_s = now_s - beacon.fix_age_s
        if not link.capacity_bps or self._measuring:
            link.failed = link.failed and now_s < link.barred_until_s
            self._assess(link, self._own_motion())
        return link

    def answered(self, neighbour: str) -> None:
        """An acknowledgement came, so the link works both ways."""
        if link := self.links.get(neighbour):
            link.heard_s, link.strikes, link.failed = self._step.now_s, 0, False
            link.unanswered_tries = 0
            if not link.capacity_bps:
                self._assess(link, self._own_motion())

    def unanswered(self, neighbour: str) -> None:
        """Stop using a link. Its next beacon restores it, but ever later if it keeps failing."""
        if link := self.links.get(neighbour):
            bar_periods = min(2**link.strikes - 1, _LONGEST_BAR_PERIODS)
            link.barred_until_s = self._step.now_s + bar_periods * self._step.period_s
            link.strikes, link.failed = min(link.strikes + 1, _LONGEST_BAR_PERIODS), True
            link.unanswered_tries = 0
            self._set_capacity(link, 0)

    def survey(self) -> None:
        """Bring every link up to date."""
        own, now_s = self._own_motion(), self._step.now_s
        self.due_s = math.inf
        for link in list(self.links.values()):
            self._assess(link, own)
            if not link.capacity_bps and now_s > link.heard_s + _FORGET_PERIODS * link.beacon.period_s:
                del self.links[link.id]

    def reports(self, beacon_number: int) -> tuple[dict[str, int] | None, int]:
        """That beacon's `heard_percent` and `heard_turns`."""
        if not self._measuring:
            return None, 1
        heard = [link for link in self.links.values() if self._step.now_s < link.silence_limit_s()]
        turns = math.ceil(len(heard) / _REPORTS_A_BEACON) or 1
        due = (link for link in heard if _has_turn(link.id, beacon_number, turns))
        return {link.id: round(100 * link.heard_share) for link in due}, turns

    def status(self, now_s: float) -> tuple[NeighbourStatus, ...]:
        return tuple(self._link_status(link, now_s) for link in self.links.values())

    def _link_status(self, link: Link, now_s: float) -> NeighbourStatus:
        reading, back = self._readings.get(link.id), link.heard_back_share
        state: Literal["up", "fading", "one-way", "down"] = "fading" if link.fading else "up"
        if not link.capacity_bps:
            state = "one-way" if back == 0 and now_s < link.silence_limit_s() else "down"
        return NeighbourStatus(
            link.id,
            link.capacity_bps / 1e6,
            state,
            self._measured_mbps(link) is not None,
            link.heard_share,
            back,
            reading.signal_dbm if reading else None,
            now_s - link.heard_s,
        )

    def _own_motion(self) -> Motion | None:
        if self.fix is None:
            return None
        self._motion = self._motion or motion_of(self.fix)
        return coasted(self._motion, self._step.now_s - self.fix_s)

    def _take_report(self, link: Link) -> None:
        beacon = link.beacon
        if beacon.heard_percent is None:
            link.heard_back_share = None
        elif _has_turn(self._step.id, beacon.number, beacon.heard_turns):
            link.heard_back_share = beacon.heard_percent.get(self._step.id, 0) / 100
        elif link.samples == 1 or link.heard_back_share is None:
            link.heard_back_share = 0.0  # new, or back again: one-way until it says otherwise

    def _assess(self, link: Link, own: Motion | None) -> None:
        now_s = self._step.now_s
        late = now_s > link.heard_s + (1 + _LATE_PERIODS) * link.beacon.period_s
        if link.failed or (late and now_s >= link.silence_limit_s()):
            self._set_capacity(link, 0)
            return
        mbps = self._measured_mbps(link) if self._readings else None
        if mbps is None:
            mbps = self._modelled_mbps(link, own, late)
        if self._measuring:
            back = link.heard_back_share
            mbps *= link.heard_share * (link.heard_share if back is None else back)
        if mbps and now_s > link.heard_s + link.beacon.period_s:
            self.due_s = min(self.due_s, link.silence_limit_s())
        if abs(mbps * 1e6 - link.capacity_bps) > _NOTICEABLE_CHANGE * link.capacity_bps:
            self._set_capacity(link, math.ceil(min(mbps * 1e6, MAX_BPS)))

    def _measured_mbps(self, link: Link) -> float | None:
        reading = self._readings.get(link.id)
        if reading is None:
            return None
        link_radio = link.beacon.radio
        if reading.bit_rate_mbps is not None and 0 < reading.bit_rate_mbps < math.inf:
            return reading.bit_rate_mbps
        if reading.signal_dbm is not None and math.isfinite(reading.signal_dbm):
            gain_db = min(max(reading.signal_dbm - _WEAKEST_SIGNAL_DBM, 0.0), 100.0)
            span_m = reach_m(self._radio, link_radio) * 10 ** (-gain_db / 20)
            return capacity_at_span_mbps(self._radio, link_radio, span_m)
        return None

    def _modelled_mbps(self, link: Link, own: Motion | None, late: bool) -> float:
        """The least that the link will carry over the next few beacon periods."""
        own_radio, radio = self._radio, link.beacon.radio
        link.fading = False
        if own is None or link.motion is None:
            return capacity_at_span_mbps(own_radio, radio, reach_m(own_radio, radio))
        age_s, ahead_s = self._step.now_s - link.fix_s, _LOOK_AHEAD_PERIODS * self._step.period_s
        span_m, later_m = spans_m(own_radio, own, radio, link.motion, age_s, ahead_s)
        if mbps := capacity_at_span_mbps(own_radio, radio, span_m if span_m > later_m else later_m):
            return mbps
        limit_m = reach_m(own_radio, radio)
        if late and span_m > limit_m and not self._measuring:
            return 0.0
        # A real radio may well reach further than its model: only moving away makes such a link fade.
        link.fading = later_m > limit_m and later_m > span_m + 1
        return capacity_at_span_mbps(own_radio, radio, limit_m) * (_FADING_SHARE if link.fading else 1)

    def _set_capacity(self, link: Link, capacity_bps: int) -> None:
        was_bps, link.capacity_bps = link.capacity_bps, capacity_bps
        if capacity_bps == was_bps:
            return
        if not (capacity_bps and was_bps):
            self._step.actions.append(NeighbourChanged(link.id, capacity_bps > 0, capacity_bps / 1e6))
        self._on_change(link, was_bps)


def _has_turn(node: str, beacon_number: int, turns: int) -> bool:
    return turns == 1 or (zlib.crc32(node.encode()) - beacon_number) % turns == 0
