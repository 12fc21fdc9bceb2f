"""Holds a move back while it would cut the gateway off from a drone that it commands through the mesh."""

import math
from collections.abc import Mapping, Sequence

from gateway.mission.airspace.geometry import Point
from gateway.mission.relays import Backbone, Relay, samples
from gateway.mission.sortie import Sortie

_SETTLED_M = 60.0


class MeshOrder:
    """A view of one moment. Only drones that hover count as relays, and only their present links count."""

    def __init__(
        self, gateways: Sequence[Point], sorties: Sequence[Sortie], stations: Mapping[str, Point]
    ) -> None:
        self._gateways, self._stations = gateways, stations
        flying = [sortie for sortie in sorties if sortie.in_hand and sortie.stage != "parked"]
        self._hovering = [sortie for sortie in flying if sortie.lane.idle and sortie.stage == "flying"]
        self._commanded = [
            sortie
            for sortie in sorties
            if sortie.uav.via_mesh and (sortie in flying or sortie.lane.waypoints)
        ]

    def dependants(self, sortie: Sortie, moved_to: Point | None = None) -> list[Sortie]:
        """The drones that would lose their link if this one left, or ended up at `moved_to`."""
        if sortie not in self._hovering:
            return []
        relays = self._relays(without=sortie)
        now = Backbone(self._gateways, [*relays, Relay(sortie.lane.target, sortie.uav)])
        after = Backbone(
            self._gateways, relays if moved_to is None else [*relays, Relay(moved_to, sortie.uav)]
        )
        return [other for other in self._commanded if other is not sortie and _loses_link(other, now, after)]

    def can_reach_station(self, sortie: Sortie, station: Point) -> bool:
        """Only relays that are to stay where they are can serve it there."""
        staying = [
            relay
            for relay in self._relays(without=sortie)
            if relay.uav and relay.uav.id in self._stations
            if math.dist(relay.at, self._stations[relay.uav.id]) < _SETTLED_M
        ]
        return not sortie.uav.via_mesh or Backbone(self._gateways, staying).reaches(sortie.uav, station)

    def stops(self, sortie: Sortie, goal: Point) -> list[Point]:
        if not sortie.uav.via_mesh:
            return []
        backbone = Backbone(self._gateways, self._relays(without=sortie))
        return backbone.stops_between(sortie.uav, sortie.lane.target, goal)

    def next_to_retreat(self, waiting: Sequence[Sortie]) -> Sortie | None:
        """When all wait on one another, the outermost of those concerned has to come back in."""
        concerned = [*waiting, *(other for sortie in waiting for other in self.dependants(sortie))]
        backbone = Backbone(self._gateways, self._relays(without=None))
        hops = {sortie: backbone.hops_to(sortie.uav, sortie.lane.target) for sortie in concerned}
        free = [
            sortie
            for sortie in concerned
            if sortie in self._hovering
            and not sortie.held
            and hops[sortie] > 1
            and not self.dependants(sortie)
        ]
        return max(free, key=hops.__getitem__, default=None)

    def _relays(self, without: Sortie | None) -> list[Relay]:
        return [Relay(other.lane.target, other.uav) for other in self._hovering if other is not without]


def _loses_link(sortie: Sortie, now: Backbone, after: Backbone) -> bool:
    path = [sortie.lane.tail, sortie.lane.head, *(waypoint.at for waypoint in sortie.lane.waypoints)]
    return any(now.reaches(sortie.uav, at) and not after.reaches(sortie.uav, at) for at in samples(path))
