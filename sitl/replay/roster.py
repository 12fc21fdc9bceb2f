"""Decides which tracks in which logs are one vehicle, so that none is counted twice."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from protocol.files import file_name
from protocol.geodesy import east_north_m
from protocol.scene import Role
from sitl.replay.clocks import Alignment
from sitl.replay.formats.log import Log, Point
from sitl.replay.formats.recorded import RecordedLog
from sitl.replay.formats.tlog import TelemetryLog
from sitl.replay.survey import Survey, Track, position_of

_SAME_PLACE_M = 3.0
_NEARLY_AS_LONG = 0.9


class Leg(NamedTuple):
    """What one log holds of one vehicle."""

    log: Log
    role: Role
    track: Track
    offset_s: float

    @property
    def start_s(self) -> float:
        return self.track.first.time_s + self.offset_s

    @property
    def end_s(self) -> float:
        return self.track.last.time_s + self.offset_s


@dataclass(frozen=True)
class Vehicle:
    id: str
    legs: list[Leg]  # in order of time; they do not overlap

    @property
    def role(self) -> Role:
        return self.legs[0].role


Names = dict[tuple[Log, str], str]  # by a log and the id in it


def recorded_tlogs(surveys: Sequence[Survey]) -> dict[Log, str]:
    """The tlogs that were recorded beside a mission log, each with the UAV that it is named after."""
    nodes = {
        file_name(node): node
        for survey in surveys
        if isinstance(survey.log, RecordedLog)
        for node in (*survey.agents, *(node for node, _ in survey.tracks))
    }
    return {
        survey.log: nodes[survey.log.path.stem]
        for survey in surveys
        if isinstance(survey.log, TelemetryLog)
        and survey.log.path.stem in nodes
        and len(_best_tracks(survey)) <= 1
    }


def muster(
    surveys: Sequence[Survey], alignments: Mapping[Log, Alignment], named: Mapping[Log, str]
) -> tuple[list[Vehicle], Names]:
    legs: dict[str, list[tuple[str, Leg]]] = defaultdict(list)
    strangers: list[tuple[str, Leg]] = []
    for survey in surveys:
        log = survey.log
        for own_id, (role, track) in _best_tracks(survey).items():
            leg = Leg(log, role, track, alignments[log].offset_s)
            if isinstance(log, RecordedLog) or log in named:
                legs[named.get(log, own_id)].append((own_id, leg))
            else:
                strangers.append((own_id, leg))
    flights = _flights(strangers, alignments)
    uses = Counter([*legs, *(flight[0][0] for flight in flights)])
    for flight in flights:
        sysid, (log, *_) = flight[0]
        choices = (f"{log.path.stem}:{sysid}", f"{log.path.name}:{sysid}", f"{log.path}:{sysid}")
        legs[sysid if uses[sysid] == 1 else next(name for name in choices if name not in legs)] = flight
    names = {(leg.log, own_id): name for name, parts in legs.items() for own_id, leg in parts}
    return [Vehicle(name, _without_overlap([leg for _, leg in parts])) for name, parts in legs.items()], names


def _best_tracks(survey: Survey) -> dict[str, tuple[Role, Track]]:
    candidates: dict[str, list[tuple[Role, Track]]] = defaultdict(list)
    for (node, _), track in survey.tracks.items():
        if identity := survey.log.identify(node):
            candidates[identity.id].append((identity.role, track))
    return {
        own_id: max(each, key=lambda found: (found[1].first.source.rank, found[1].positions))
        for own_id, each in candidates.items()
    }


def _flights(legs: list[tuple[str, Leg]], alignments: Mapping[Log, Alignment]) -> list[list[tuple[str, Leg]]]:
    """Nearly every drone leaves the factory as system 1, so an id alone does not make two logs one flight."""
    flights: list[list[tuple[str, Leg]]] = []
    for sysid, leg in legs:
        dated = alignments[leg.log].evidence != "assumed"
        same = (each for each in flights if dated and each[0][0] == sysid and _coincide(each[0][1], leg))
        if flight := next(same, None):
            flight.append((sysid, leg))
        else:
            flights.append([(sysid, leg)])
    return flights


def _coincide(a: Leg, b: Leg) -> bool:
    samples = a.track.samples.items()
    times_s = [point.time_s + a.offset_s for point in samples]
    gaps_m = []
    for point in b.track.samples.items():
        time_s = point.time_s + b.offset_s
        if 0 < (after := bisect_left(times_s, time_s)) < len(samples):
            share = (time_s - times_s[after - 1]) / (times_s[after] - times_s[after - 1])
            ends = (_from(point, samples[after - 1]), _from(point, samples[after]))
            gaps_m.append(
                math.hypot(*(start + share * (end - start) for start, end in zip(*ends, strict=True)))
            )
    return bool(gaps_m) and median(gaps_m) < _SAME_PLACE_M


def _from(origin: Point, point: Point) -> tuple[float, float, float]:
    return *east_north_m(position_of(origin), position_of(point)), point.altitude_m - origin.altitude_m


def _without_overlap(legs: list[Leg]) -> list[Leg]:
    """Of logs that cover the same time: the better source, unless it covers much less."""
    longest_s = max(leg.end_s - leg.start_s for leg in legs)

    def worth(leg: Leg) -> tuple[float, int, int]:
        span_s = min(leg.end_s - leg.start_s, _NEARLY_AS_LONG * longest_s)
        return span_s, leg.track.first.source.rank, leg.track.positions

    kept: list[Leg] = []
    for leg in sorted(legs, key=worth, reverse=True):
        if all(leg.start_s > other.end_s or leg.end_s < other.start_s for other in kept):
            kept.append(leg)
    return sorted(kept, key=lambda leg: leg.start_s)
