"""The summary of a mission, as `replay --json` prints it."""

from collections import Counter
from operator import itemgetter
from typing import Any

from protocol.log.records import PEOPLE_DOCUMENT
from sitl.replay.formats.log import Point
from sitl.replay.mission import Mission
from sitl.replay.roster import Vehicle

Json = dict[str, Any]
_TOTALS = ("sent", "delivered", "delivered_in_deadline")


def summarise(mission: Mission) -> Json:
    """What the logs do not tell is None, never zero."""
    counts = sum((survey.counts for survey in mission.surveys), Counter[str]())
    changes = {name: counts[name] for name in ("found", "switched", "lost", "neighbours_lost")}
    return {
        "duration_s": round(mission.duration_s, 3),
        "vehicles": [describe_vehicle(vehicle) for vehicle in mission.vehicles],
        "service": _service(mission, counts),
        "routes": changes if mission.agents else None,
        "messages": _messages(mission, counts) if mission.agents else None,
        "faults": _faults(mission),
        "faults_left_out": sum(survey.faults_left_out for survey in mission.surveys),
        "logs": [
            {
                "path": str(log.path),
                "kind": log.kind,
                "start_s": round(log.start_s + mission.alignments[log].offset_s, 3),
                "duration_s": round(log.end_s - log.start_s, 3),
                "clock": mission.alignments[log].evidence,
                "whole": not log.damage.cut and not log.damage.places,
            }
            for log in mission.logs
        ],
    }


def describe_vehicle(vehicle: Vehicle) -> Json:
    tracks, flies = [leg.track for leg in vehicle.legs], vehicle.role == "uav"
    return {
        "id": vehicle.id,
        "positions": sum(track.positions for track in tracks),
        "max_altitude_m": round(max(track.max_altitude_m for track in tracks), 3),
        "first": _place(tracks[0].first),
        "last": _place(tracks[-1].last),
        "role": vehicle.role,
        "first_s": round(vehicle.legs[0].start_s, 3),
        "last_s": round(vehicle.legs[-1].end_s, 3),
        "distance_m": round(sum(track.distance_m for track in tracks), 1),
        "flights": sum(track.take_offs for track in tracks) if flies else 0,
        "airborne_s": round(sum(track.airborne_s for track in tracks), 1) if flies else 0.0,
        "last_state": tracks[-1].last.state,
        "source": tracks[0].first.source.name,
    }


def _place(point: Point) -> list[float]:
    return [round(point.lat_deg, 7), round(point.lon_deg, 7)]


def _service(mission: Mission, counts: Counter[str]) -> Json | None:
    observers = [survey for survey in mission.surveys if survey.last_frame]
    if not observers:
        return None
    from sitl.replay.documents import people_in  # numpy: other people's logs need not wait for it

    people = people_in(mission.document(PEOPLE_DOCUMENT))
    return {
        "people": people.total if people else None,
        "most_served": max(survey.most_served for survey in observers),
        "plans": counts["plans"],
        "served_over_time": sorted(
            [round(time_s + mission.alignments[survey.log].offset_s, 1), served]
            for survey in observers
            for time_s, served in survey.served.items()
        ),
    }


def _messages(mission: Mission, counts: Counter[str]) -> Json:
    # The observer's totals cover nodes whose own logs may be missing.
    observed = [
        survey.last_frame for survey in mission.surveys if survey.last_frame and survey.last_frame.sent
    ]
    totals = {
        name: sum(getattr(frame, name) for frame in observed) if observed else counts[name]
        for name in _TOTALS
    }
    arrivals = counts["delivered"]
    delay_s = sum(survey.total_delay_s for survey in mission.surveys)
    causes = sum((survey.undelivered for survey in mission.surveys), Counter[str]())
    return {
        **totals,
        "mean_delay_ms": round(1000 * delay_s / arrivals, 2) if arrivals else None,
        "mean_hops": round(counts["hops"] / arrivals, 2) if arrivals else None,
        "failures": dict(causes.most_common()),
    }


def _faults(mission: Mission) -> list[Json]:
    faults = [
        {
            "time_s": round(fault.first_s + mission.alignments[survey.log].offset_s, 1),
            "level": level,
            "node": name,
            "text": text,
            "count": fault.count,
        }
        for survey in mission.surveys
        for (level, node, text), fault in survey.faults.items()
        if (name := node and mission.name_of(survey.log, node)) or not node
    ]
    return sorted(faults, key=itemgetter("time_s"))
