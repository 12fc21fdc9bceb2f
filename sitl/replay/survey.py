"""One pass over one log, keeping all that a summary needs in a size that does not grow with its length."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from protocol.geodesy import Position, ground_distance_m
from protocol.log import records
from protocol.log.records import PEOPLE_DOCUMENT, PLAN_DOCUMENT
from protocol.scene import Frame, Level, Notice
from sitl.replay.formats.log import Log, Observation, Point, Source

Item = TypeVar("Item")

_MAX_KINDS_OF_FAULT = 500
_AIRBORNE_ABOVE_M, _LANDED_BELOW_M = 3.0, 1.0
_STATES_ON_THE_GROUND = ("disarmed", "landed")
_STRIDE_DEG = 2e-5  # about 2 m: a hover's jitter is not distance flown


class Thinned(Generic[Item]):
    """Evenly spaced items of a long series, and its last."""

    def __init__(self, limit: int) -> None:
        self._limit, self._stride, self._count = limit, 1, 0
        self._kept: list[Item] = []
        self._last: list[Item] = []

    def add(self, item: Item) -> None:
        if self._count % self._stride:
            self._last = [item]
        else:
            self._kept.append(item)
            self._last = []
        self._count += 1
        if len(self._kept) > self._limit:
            self._last = [item] if len(self._kept) % 2 == 0 else []
            self._kept, self._stride = self._kept[::2], self._stride * 2

    def items(self) -> list[Item]:
        return self._kept + self._last


def position_of(point: Point) -> Position:
    return Position(point.lat_deg, point.lon_deg, point.amsl_m)


class Track:
    def __init__(self, first: Point) -> None:
        self.first = self.last = self._milestone = first
        self.positions = 0
        self.max_altitude_m = first.altitude_m
        self.distance_m = 0.0
        self.samples = Thinned[Point](64)
        self.take_offs = 0
        self.airborne_s = 0.0
        self._airborne = False

    def add(self, point: Point) -> None:
        self._follow_flight(point)
        self.last = point
        self.positions += 1
        self.max_altitude_m = max(self.max_altitude_m, point.altitude_m)
        self.samples.add(point)
        milestone = self._milestone
        if abs(point.lat_deg - milestone.lat_deg) + abs(point.lon_deg - milestone.lon_deg) > _STRIDE_DEG:
            self.distance_m += ground_distance_m(position_of(milestone), position_of(point))
            self._milestone = point

    def _follow_flight(self, point: Point) -> None:
        if self._airborne:
            self.airborne_s += point.time_s - self.last.time_s
        least_m = _LANDED_BELOW_M if self._airborne else _AIRBORNE_ABOVE_M
        # Height alone would miss a landing on higher ground, and take a drifting barometer for a flight.
        airborne = point.altitude_m > least_m and point.state not in _STATES_ON_THE_GROUND
        self.take_offs += airborne and not self._airborne
        self._airborne = airborne


@dataclass
class Fault:
    first_s: float
    count: int = 0


@dataclass
class Survey:
    log: Log
    tracks: dict[tuple[str, Source], Track] = field(default_factory=dict)
    faults: dict[tuple[Level, str | None, str], Fault] = field(default_factory=dict)
    faults_left_out: int = 0
    agents: dict[str, records.Joined] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)
    undelivered: Counter[str] = field(default_factory=Counter)
    last_sent: records.Sent | None = None
    total_delay_s: float = 0.0
    served: Thinned[tuple[float, float]] = field(default_factory=lambda: Thinned(120))
    most_served: float = 0.0
    first_frame: Frame | None = None
    last_frame: Frame | None = None
    documents: dict[str, bytes] = field(default_factory=dict)  # the newest of each name
    _next_hops: dict[tuple[str, str], str] = field(default_factory=dict)
    _links: set[tuple[str, str]] = field(default_factory=set)

    @classmethod
    def of(cls, log: Log) -> "Survey":
        survey = cls(log)
        for observation in log.observations():
            survey._take(observation)
        return survey

    def _take(self, seen: Observation) -> None:
        match seen:
            case Point():
                key = seen.node, seen.source
                (self.tracks.get(key) or self.tracks.setdefault(key, Track(seen))).add(seen)
            case Frame():
                self.first_frame, self.last_frame = self.first_frame or seen, seen
                self.served.add((seen.time_s, seen.served))
                self.most_served = max(self.most_served, seen.served)
            case Notice() if seen.level != "info":
                self._take_fault(seen)
            case records.Document() if seen.name in (PLAN_DOCUMENT, PEOPLE_DOCUMENT):
                self.documents[seen.name] = seen.content
                self.counts["plans"] += seen.name == PLAN_DOCUMENT
            case records.Joined():
                self.agents[seen.node] = seen
            case records.Routed():
                self._take_route(seen)
            case records.Linked():
                self._take_link(seen)
            case records.Sent():
                self.counts["sent"] += 1
                self.last_sent = seen
            case records.Delivered():
                self.counts["delivered"] += 1
                self.counts["delivered_in_deadline"] += seen.delay_s <= seen.deadline_s
                self.counts["hops"] += seen.hops
                self.total_delay_s += seen.delay_s
            case records.Undelivered():
                known = seen.cause in self.undelivered or len(self.undelivered) < _MAX_KINDS_OF_FAULT
                self.undelivered[(seen.cause or seen.status) if known else "other"] += 1

    def _take_fault(self, notice: Notice) -> None:
        key = notice.level, notice.node, notice.text
        if key in self.faults or len(self.faults) < _MAX_KINDS_OF_FAULT:
            self.faults.setdefault(key, Fault(notice.time_s)).count += 1
        else:
            self.faults_left_out += 1

    def _take_route(self, route: records.Routed) -> None:
        before = self._next_hops.pop((route.node, route.to), None)
        if route.next_hop is not None:
            self._next_hops[route.node, route.to] = route.next_hop
        if before != route.next_hop:
            self.counts["found" if before is None else "lost" if route.next_hop is None else "switched"] += 1

    def _take_link(self, link: records.Linked) -> None:
        if link.capacity_mbps is not None:
            self._links.add((link.node, link.neighbour))
        elif (link.node, link.neighbour) in self._links:
            self._links.remove((link.node, link.neighbour))
            self.counts["neighbours_lost"] += 1
