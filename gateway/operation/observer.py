"""Turns the drones' telemetry and the agents' status into frames. Nothing in a frame is taken on trust
from the plan: it gives only each UAV's radio and capacity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import networkx as nx
from msgspec.structs import replace as replace_fields

from agent.events import AgentStatus, RouteStatus
from gateway.mission.status import MissionStatus, UavStatus
from gateway.model import Plan, PlanRequest, Station
from gateway.operation.tally import Tally
from gateway.placement.assignment import assign
from protocol.geodesy import Position, ground_distance_m
from protocol.radio import capacity_mbps
from protocol.scene import GATEWAY_ID, Frame, LinkView, NodeView, Role

_REASSIGN_PERIOD_S = 5.0


@dataclass(frozen=True)
class NetworkView:
    """The agents whose status can be seen from here, and the test messages so far."""

    agents: Sequence[tuple[Role, AgentStatus]] = ()
    tally: Tally = field(default_factory=Tally)


class Observer:
    def __init__(self, plan: Plan, request: PlanRequest) -> None:
        self._stations: dict[str, Station] = {}
        self._served_by_uav: dict[str, float] = {}
        self.follow(plan, request)

    def follow(self, plan: Plan, request: PlanRequest) -> None:
        self.request = request
        self._stations |= {station.uav_id: station for station in plan.stations}
        self._assigned_s = -math.inf

    def frame(
        self, time_s: float, mission: MissionStatus, network: NetworkView, *, fresh: bool = False
    ) -> Frame:
        serving = linked_to_a_base(self._hovering(mission), self.request.bases)
        due = fresh or time_s - self._assigned_s >= _REASSIGN_PERIOD_S
        if due or {station.uav_id for station in serving} != self._served_by_uav.keys():
            people, channel = self.request.people, self.request.channel
            self._served_by_uav = assign(people, serving, channel).served_by_uav if serving else {}
            self._assigned_s = time_s
        drones = {uav.id: view for uav in mission.uavs if (view := self._drone_view(uav))}
        in_mission = {uav.id for uav in mission.uavs}
        nodes = dict(drones)
        for role, status in network.agents:
            if status.id in drones:
                nodes[status.id] = _with_route(drones[status.id], status)
            elif status.fix is not None and status.id not in in_mission:
                nodes[status.id] = _with_route(self._agent_view(role, status.id, status.fix.position), status)
        tally = network.tally
        return Frame(
            time_s,
            tuple(nodes.values()),
            _links(network),
            sum(self._served_by_uav.values()),
            tally.sent,
            tally.delivered,
            tally.delivered_in_deadline,
        )

    def _hovering(self, mission: MissionStatus) -> list[Station]:
        return [
            replace(self._stations[uav.id], position=uav.position, altitude_m=max(uav.altitude_m, 1.0))
            for uav in mission.uavs
            if uav.position is not None and uav.airborne and uav.id in self._stations
            if uav.phase == "on station" or (uav.ever_on_station and uav.phase in ("outbound", "holding"))
        ]

    def _drone_view(self, uav: UavStatus) -> NodeView | None:
        if uav.position is None:
            return None
        serves = uav.id in self._served_by_uav
        return NodeView(
            uav.id,
            "uav",
            uav.position.lat_deg,
            uav.position.lon_deg,
            uav.altitude_m,
            "lost" if uav.phase == "silent" else uav.phase,
            uav.battery_percent,
            self._stations[uav.id].coverage_radius_m if serves else None,
            self._served_by_uav.get(uav.id, 0.0),
        )

    def _agent_view(self, role: Role, name: str, at: Position) -> NodeView:
        roams = role == "uav"
        altitude_m = self.request.altitude_m if roams else 0.0
        return NodeView(name, role, at.lat_deg, at.lon_deg, altitude_m, "roaming" if roams else "")


def linked_to_a_base(stations: list[Station], bases: Sequence[Position]) -> list[Station]:
    """A UAV that is cut off serves nobody. With no base, the largest connected group counts."""
    graph = nx.empty_graph([*range(len(stations)), GATEWAY_ID])
    for index, a in enumerate(stations):
        if any(ground_distance_m(a.position, base) <= a.coverage_radius_m for base in bases):
            graph.add_edge(index, GATEWAY_ID)
        graph.add_edges_from(
            (index, other)
            for other, b in enumerate(stations[:index])
            if capacity_mbps(a.radio, a.position, b.radio, b.position) > 0
        )
    groups = [group for group in nx.connected_components(graph) if GATEWAY_ID in group or not bases]
    linked = max(groups, key=len)
    return [station for index, station in enumerate(stations) if index in linked]


def route_to_gateway(status: AgentStatus) -> RouteStatus | None:
    return next((route for route in status.routes if route.to == GATEWAY_ID), None)


def _with_route(view: NodeView, status: AgentStatus) -> NodeView:
    route = route_to_gateway(status)
    if route is None:
        return view
    return replace_fields(
        view, next_hop=route.next_hop, route_mbps=route.rate_mbps, later_hops=route.path[2:]
    )


def _links(network: NetworkView) -> tuple[LinkView, ...]:
    capacities_mbps = {
        (min(status.id, neighbour.id), max(status.id, neighbour.id)): neighbour.capacity_mbps
        for _, status in network.agents
        for neighbour in status.neighbours
        if neighbour.capacity_mbps > 0
    }
    return tuple(LinkView(a, b, capacity) for (a, b), capacity in capacities_mbps.items())
