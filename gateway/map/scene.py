"""What the page draws, kept within a fixed size however long the mission runs."""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from msgspec.structs import replace

from gateway.model import NoFly, People, Plan, PlanRequest
from protocol.geodesy import Position
from protocol.radio import capacity_mbps
from protocol.scene import Frame, LinkView, NodeView, Notice

_MAX_FRAMES = 1500
_MAX_NODES_AND_LINKS = 400_000
_CROWDED_LINKS = 800
_MAX_NOTICES = 2000
_MAX_PLANS = 200


class Scene:
    def __init__(
        self,
        title: str,
        people: People | None = None,
        no_fly: NoFly | None = None,
        bases: Sequence[Position] = (),
    ) -> None:
        self.title, self.people, self.bases = title, people, tuple(bases)
        self.no_fly = no_fly or NoFly()
        self.frames: list[Frame] = []
        self.notices: deque[tuple[int, Notice]] = deque(maxlen=_MAX_NOTICES)  # numbered from 1
        self.plans: deque[tuple[float, list[tuple[str, Position]]]] = deque(maxlen=_MAX_PLANS)
        self._spacing_s = 0.0
        self._size = 0
        self.people_edition = 0

    def set_people(self, people: People) -> None:
        self.people = people
        self.people_edition += 1

    def set_plan(self, plan_geojson: Mapping[str, Any], time_s: float = 0.0) -> None:
        stations = [
            (str(feature["properties"]["id"]), Position(*feature["geometry"]["coordinates"][1::-1]))
            for feature in plan_geojson["features"]
            if feature["properties"].get("role") == "uav"
        ]
        self.plans.append((time_s, stations))

    def add_notice(self, notice: Notice) -> None:
        self.notices.append((self.notices[-1][0] + 1 if self.notices else 1, notice))

    def add_frame(self, frame: Frame) -> None:
        # The newest frame is always kept, but gives way to the next if it stands too close to the last.
        if len(self.frames) > 1 and self.frames[-1].time_s - self.frames[-2].time_s < self._spacing_s:
            self._size -= _size_of(self.frames.pop())
        self.frames.append(_without_idle_links(frame))
        self._size += _size_of(self.frames[-1])
        if len(self.frames) > _MAX_FRAMES or self._size > _MAX_NODES_AND_LINKS:
            self.frames = [*self.frames[:-1:2], self.frames[-1]]
            self._size = sum(map(_size_of, self.frames))
            self._spacing_s = (self.frames[-1].time_s - self.frames[0].time_s) / len(self.frames)


def _size_of(frame: Frame) -> int:
    return len(frame.nodes) + len(frame.links)


def _without_idle_links(frame: Frame) -> Frame:
    """In a crowd, links would hide the map: keep those that carry a route or join two UAVs."""
    if len(frame.links) <= _CROWDED_LINKS:
        return frame
    used = {
        frozenset(hop) for node in frame.nodes for hop in pairwise((node.id, node.next_hop, *node.later_hops))
    }
    uavs = {node.id for node in frame.nodes if node.role == "uav"}
    kept = tuple(link for link in frame.links if {link.a, link.b} in used or {link.a, link.b} <= uavs)
    return replace(frame, links=kept)


def scene_of_plan(plan: Plan, request: PlanRequest) -> Scene:
    scene = Scene(f"Plan of {len(plan.stations)} UAVs", request.people, request.no_fly, plan.bases)
    by_id = {station.uav_id: station for station in plan.stations}
    nodes = tuple(
        NodeView(
            station.uav_id,
            "uav",
            station.position.lat_deg,
            station.position.lon_deg,
            station.altitude_m,
            "planned",
            coverage_radius_m=station.coverage_radius_m,
            served=station.served,
        )
        for station in plan.stations
    )
    links = tuple(
        LinkView(a, b, capacity_mbps(by_id[a].radio, by_id[a].position, by_id[b].radio, by_id[b].position))
        for a, b in plan.links
    )
    scene.add_frame(Frame(0.0, nodes, links, plan.served))
    for note in plan.notes:
        scene.add_notice(Notice(0.0, "info", None, note))
    return scene
