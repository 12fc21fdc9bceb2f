"""A mission as a run of frames: the recorded ones, and between them frames made from tracks and digests."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from protocol.log import records
from protocol.scene import GATEWAY_ID, Frame, LinkView, NodeView, Notice
from sitl.replay.formats.log import Observation, Point
from sitl.replay.formats.recorded import OBSERVED, OWN_FIX
from sitl.replay.mission import Mission
from sitl.replay.roster import Leg

_PERIOD_S = 1.0
_MAX_MADE_FRAMES = 20_000


def frames_of(mission: Mission) -> Iterator[Frame | Notice | records.Document]:
    period_s = max(_PERIOD_S, mission.duration_s / _MAX_MADE_FRAMES)
    observed_s = [
        (survey.first_frame.time_s + offset_s, survey.last_frame.time_s + offset_s)
        for survey in mission.surveys
        for offset_s in [mission.alignments[survey.log].offset_s]
        if survey.first_frame and survey.last_frame
    ]
    picture, due_s = _Picture(mission, period_s), mission.start_s

    def made_until(time_s: float) -> Iterator[Frame]:
        nonlocal due_s
        while due_s < time_s:
            if not any(start_s - period_s < due_s < end_s + period_s for start_s, end_s in observed_s):
                yield picture.frame(due_s)
            due_s += period_s

    for seen in mission.observations():
        yield from made_until(seen.time_s)
        if isinstance(seen, Frame):
            yield picture.completed(seen)
        elif isinstance(seen, Notice | records.Document):
            yield seen
        else:
            picture.take(seen)
    yield from made_until(mission.end_s + period_s)


def _last_seen_s(leg: Leg) -> float:
    # An agent that stands still reports its position once.
    return leg.log.end_s + leg.offset_s if leg.track.first.source == OWN_FIX else leg.end_s


class _Picture:
    """The newest word on each node and link."""

    def __init__(self, mission: Mission, period_s: float) -> None:
        self._nodes = {node.id: node for node in mission.nodes}
        self._period_s = period_s
        self._observed = {
            node for survey in mission.surveys for node, source in survey.tracks if source == OBSERVED
        }
        self._points: dict[str, Point] = {}
        self._routes: dict[str, records.Routed] = {}
        self._links: dict[tuple[str, str], float] = {}
        self._sent = self._delivered = self._in_deadline = 0

    def take(self, seen: Observation) -> None:
        match seen:
            case Point():
                self._points[seen.node] = seen
            case records.Unlocated() if (point := self._points.get(seen.node)) and point.source == OWN_FIX:
                del self._points[seen.node]
            case records.Routed() if seen.to == GATEWAY_ID:
                self._routes[seen.node] = seen
            case records.Linked():
                ends = min(seen.node, seen.neighbour), max(seen.node, seen.neighbour)
                self._links.pop(ends, None)
                if seen.capacity_mbps is not None:
                    self._links[ends] = seen.capacity_mbps
            case records.Sent():
                self._sent += 1
            case records.Delivered():
                self._delivered += 1
                self._in_deadline += seen.delay_s <= seen.deadline_s

    def frame(self, time_s: float) -> Frame:
        nodes = self._views(self._points, time_s)
        shown = {node.id for node in nodes}
        links = tuple(LinkView(*ends, mbps) for ends, mbps in self._links.items() if shown.issuperset(ends))
        return Frame(time_s, nodes, links, 0.0, self._sent, self._delivered, self._in_deadline)

    def completed(self, frame: Frame) -> Frame:
        """With the nodes that its observer never saw."""
        self._sent, self._delivered, self._in_deadline = (
            frame.sent,
            frame.delivered,
            frame.delivered_in_deadline,
        )
        unseen = [name for name in self._points if name not in self._observed]
        return replace(frame, nodes=frame.nodes + self._views(unseen, frame.time_s))

    def _views(self, names: Iterable[str], time_s: float) -> tuple[NodeView, ...]:
        return tuple(self._view(self._points[name]) for name in names if self._is_there(name, time_s))

    def _is_there(self, name: str, time_s: float) -> bool:
        return any(
            leg.start_s <= time_s < _last_seen_s(leg) + self._period_s for leg in self._nodes[name].legs
        )

    def _view(self, point: Point) -> NodeView:
        route = self._routes.get(point.node)
        return NodeView(
            point.node,
            self._nodes[point.node].role,
            point.lat_deg,
            point.lon_deg,
            point.altitude_m,
            point.state,
            point.battery_percent,
            next_hop=route.next_hop if route else None,
            route_mbps=route.rate_mbps if route and route.next_hop else None,
        )
