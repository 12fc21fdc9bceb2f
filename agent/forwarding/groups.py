"""Who is in an area. The sender calls in its beacons, and each node inside answers with a join."""

from dataclasses import dataclass, field

from agent.forwarding.relay import Relay
from agent.neighbours import Neighbours
from agent.routing.objective import Demand
from agent.routing.router import Router, reversed_label
from agent.step import Step
from protocol.area import Area
from protocol.messages import MAX_CALLS, Call, Join, Label

_GATHER_PERIODS = 3.0
_LINGER_PERIODS = 8.0
_REJOIN_PERIODS = 2.0
_MEMBER_PERIODS = 5.0
_MOST_MEMBERS = 2048


@dataclass(slots=True, eq=False)
class Group:
    call: Call
    gathered_s: float  # by when all of the area should have answered
    used_s: float
    messages: int = 0  # under way
    members: dict[str, tuple[Label, float]] = field(default_factory=dict)  # the path there, and until when


class Groups:
    """The areas that this node sends to."""

    def __init__(self, step: Step, router: Router) -> None:
        self._step, self._router = step, router
        self._groups: dict[int, Group] = {}
        self._number = 0

    def open(self, area: Area, demand: Demand) -> Group | None:
        """None when too many areas are in use."""
        step = self._step
        self._router.stay_root()
        for group in self._groups.values():
            if group.call == Call(group.call.number, area, *demand):
                return group
        if len(self._groups) >= MAX_CALLS:
            idle = next((number for number, group in self._groups.items() if not group.messages), None)
            if idle is None:
                return None
            del self._groups[idle]
        self._number += 1
        call = Call(self._number, area, *demand)
        group = self._groups[call.number] = Group(
            call, step.now_s + _GATHER_PERIODS * step.period_s, step.now_s
        )
        self._router.hurry(True)
        return group

    def join(self, join: Join, trail: Label) -> Group | None:
        group, member = self._groups.get(join.call), trail.nodes[0]
        if group is None or (member not in group.members and len(group.members) >= _MOST_MEMBERS):
            return None
        group.members[member] = (
            reversed_label(trail),
            self._step.now_s + _MEMBER_PERIODS * self._step.period_s,
        )
        return group

    def calls(self) -> tuple[Call, ...]:
        now_s = self._step.now_s
        for group in list(self._groups.values()):
            group.members = {node: known for node, known in group.members.items() if now_s < known[1]}
            if group.messages:
                group.used_s = now_s
                self._router.stay_root()
            elif now_s > group.used_s + _LINGER_PERIODS * self._step.period_s:
                del self._groups[group.call.number]
        return tuple(group.call for group in self._groups.values())


class Membership:
    """The areas that this node is in."""

    def __init__(self, step: Step, neighbours: Neighbours, router: Router, relay: Relay) -> None:
        self._step, self._neighbours, self._router, self._relay = step, neighbours, router, relay
        self._joined: dict[
            tuple[str, int, int], tuple[tuple[str, ...], float]
        ] = {}  # by which path, and when

    def renew(self) -> None:
        step, fix = self._step, self._neighbours.fix
        joined, self._joined = self._joined, {}
        for root, table in self._router.tables.items():
            for call in table.newest.calls:
                if not (fix and table.labels and call.area.contains(fix.position)):
                    continue
                route = table.route(Demand(call.deadline_s, call.packet_bytes))
                # With no path that is quick enough it still joins, so that the sender knows of it.
                path = (route.label if route else table.labels[0]).nodes
                key = root, table.newest.session, call.number
                last_path, last_s = self._joined[key] = joined.get(key, ((), 0.0))
                if path != last_path or step.now_s > last_s + (_REJOIN_PERIODS - 0.5) * step.period_s:
                    self._joined[key] = path, step.now_s
                    step.counters["joins"] += 1
                    demand = Demand(_REJOIN_PERIODS * step.period_s, call.packet_bytes)
                    self._relay.launch(Join(call.number), (path,), demand, step.now_s, reply=True)
