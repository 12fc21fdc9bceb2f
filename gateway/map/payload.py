"""A scene as the JSON that the page reads. Nodes and links are rows, because there are many."""

import base64
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import numpy as np
import shapely

from gateway.map.scene import Scene
from gateway.model import People, Station
from gateway.placement.assignment import assign
from protocol.geodesy import Position, ground_distance_m
from protocol.scene import Frame

_MOVED_M = 10.0
_SERVED_CHANGE = 0.02


def setting(scene: Scene) -> dict[str, Any]:
    """What does not change during a mission."""
    people = scene.people
    return {
        "title": scene.title,
        "people": None
        if people is None
        else {
            "lat": people.lat_deg.round(5).tolist(),
            "lon": people.lon_deg.round(5).tolist(),
            "total": people.total,
        },
        "bases": [[base.lat_deg, base.lon_deg] for base in scene.bases],
        "keepOut": _outlines(scene.no_fly.keep_out),
        "keepIn": _outlines(scene.no_fly.keep_in),
    }


def history(scene: Scene, after_s: float = -np.inf, after_notice: int = 0) -> dict[str, Any]:
    """What has happened since. Safe beside a thread that adds to the scene, since it reads copies."""
    frames = [frame for frame in scene.frames.copy() if frame.time_s > after_s]
    return {
        "peopleEdition": scene.people_edition,
        "frames": [
            {**_frame(frame), "service": service}
            for frame, service in zip(frames, _services(scene.people, frames), strict=True)
        ],
        "notices": [
            {"number": number, **msgspec.structs.asdict(notice)}
            for number, notice in scene.notices.copy()
            if number > after_notice
        ],
        "plans": [
            {"time_s": time_s, "stations": [[uav, at.lat_deg, at.lon_deg] for uav, at in stations]}
            for time_s, stations in scene.plans.copy()
            if time_s >= after_s
        ],
    }


def _outlines(shapes: Sequence[shapely.Geometry]) -> list[list[list[list[float]]]]:
    return [
        [shapely.get_coordinates(ring)[:, ::-1].tolist() for ring in shapely.get_rings(polygon)]
        for shape in shapes
        for polygon in shapely.get_parts(shape)
    ]


def _frame(frame: Frame) -> dict[str, Any]:
    index = {node.id: number for number, node in enumerate(frame.nodes)}
    return {
        "time_s": frame.time_s,
        "served": frame.served,
        "sent": frame.sent,
        "delivered": frame.delivered,
        "in_deadline": frame.delivered_in_deadline,
        "nodes": [
            [
                node.id,
                node.role,
                round(node.lat_deg, 6),
                round(node.lon_deg, 6),
                round(node.altitude_m),
                node.state,
                node.battery_percent,
                node.coverage_radius_m,
                round(node.served, 1),
                [node.next_hop, *node.later_hops] if node.next_hop else [],
                node.route_mbps and round(node.route_mbps, 2),
            ]
            for node in frame.nodes
        ],
        "links": [
            [index[link.a], index[link.b], round(link.capacity_mbps, 1)]
            for link in frame.links
            if link.a in index and link.b in index
        ],
    }


def _serving(frame: Frame) -> list[Station]:
    # Capped at what each UAV served, the same flow comes out again; so a log need not store who got it.
    return [
        Station(n.id, Position(n.lat_deg, n.lon_deg), n.altitude_m, n.coverage_radius_m, 0.0, n.served)
        for n in frame.nodes
        if n.coverage_radius_m and n.served > 0
    ]


def _alike(before: Sequence[Station], now: Sequence[Station]) -> bool:
    return len(before) == len(now) and all(
        ground_distance_m(a.position, b.position) < _MOVED_M
        and abs((a.capacity or 0) - (b.capacity or 0)) <= _SERVED_CHANGE * (a.capacity or 0)
        for a, b in zip(before, now, strict=True)
    )


def _services(people: People | None, frames: Sequence[Frame]) -> Iterator[str | None]:
    """For each frame, two bits a place (served at all, served in full); None where nothing changed."""
    shown: list[Station] | None = None
    for frame in frames:
        serving = _serving(frame)
        if people is None or (shown is not None and _alike(shown, serving)):
            yield None
            continue
        shown = serving
        places = People(people.lat_deg, people.lon_deg, people.weight)
        served = assign(places, serving).served_by_place if serving else np.zeros(len(people))
        full = served >= people.weight * 0.999
        yield base64.b64encode(np.packbits(np.column_stack([(served > 0) | full, full])).tobytes()).decode()
