"""Passing packets along the paths that they carry, and finding others when those break."""

import math
from collections.abc import Callable

from msgspec.structs import replace

from agent.forwarding.hops import Carried, Hops
from agent.neighbours import Neighbours
from agent.routing.objective import Demand
from agent.routing.router import Router
from agent.step import Step
from protocol.messages import MAX_HOPS, Body, Data, Fragment, Label, Packet

MAX_QUEUED_BYTES = 8 * 2**20
MAX_REPAIRS = 24

# A packet at a dead end waits this long before it turns back, so that news of the break is ahead of it.
_PATIENCE_PERIODS = 0.1
_RECHECK_PERIODS = 0.5

Path = tuple[str, ...]


class Relay:
    def __init__(
        self, step: Step, neighbours: Neighbours, router: Router, on_arrival: Callable[[Packet], None]
    ) -> None:
        self._step, self._links, self._router, self._on_arrival = step, neighbours.links, router, on_arrival
        self.hops = Hops(step, neighbours, self._forward)
        self._here = Label((step.id,), ())
        self._held: dict[str, list[Carried]] = {}  # by target
        self._held_bytes = 0
        self.due_s = math.inf

    @property
    def queued_bytes(self) -> int:
        return self._held_bytes + self.hops.queued_bytes

    def launch(self, body: Body, paths: tuple[Path, ...], demand: Demand, born_s: float, reply: bool) -> None:
        self._admit(Carried(Packet(body, paths, self._here, 0.0, *demand, reply), born_s))

    def receive(self, sender: str, data: Data) -> None:
        step, packet = self._step, data.packet
        nodes, capacities_bps = packet.trail.nodes, packet.trail.capacities_bps
        if nodes[-1] != sender or len(nodes) >= MAX_HOPS or any(path[0] != step.id for path in packet.paths):
            step.drops["misaddressed"] += 1
            return
        if not self.hops.receive(sender, data):
            return
        if step.id in nodes:
            hops_here = nodes.index(step.id)
            trail = Label(nodes[: hops_here + 1], capacities_bps[:hops_here])
        else:
            trail = Label((*nodes, step.id), (*capacities_bps, data.capacity_bps))
        onward = tuple([path for path in packet.paths if len(path) > 1])
        arrived = len(onward) < len(packet.paths)
        packet = replace(packet, paths=onward, trail=trail)
        if onward:
            step.counters["relayed"] += 1
            self._admit(Carried(packet, step.now_s - packet.age_s))
        if arrived and len(trail.nodes) > 1:
            self._on_arrival(packet)

    def run(self) -> None:
        """Try the held packets again."""
        if not self._held:
            self.due_s = math.inf
            return
        step = self._step
        timed = step.now_s >= self.due_s
        if timed:
            self.due_s = math.inf
        for target in list(self._held):
            if timed or self._router.known_paths(target):
                for carried in self._held.pop(target):
                    self._held_bytes -= carried.size_bytes
                    self._forward(carried)

    def _admit(self, carried: Carried) -> None:
        # Small packets have the last of the room, so that bulk cannot shut out commands and receipts.
        room_bytes = MAX_QUEUED_BYTES - self.queued_bytes
        if room_bytes < carried.size_bytes + carried.is_bulk * MAX_QUEUED_BYTES // 8:
            self._step.drops["queue_full"] += 1
        else:
            self._forward(carried)

    def _forward(self, carried: Carried) -> None:
        packet = carried.packet
        if self._step.now_s > carried.born_s + packet.deadline_s:
            self._step.drops["deadline" if carried.held_s is None else "no_route"] += 1
            return
        branches: dict[str, list[Path]] = {}
        repaired = False
        for path in packet.paths:
            link = self._links.get(path[1])
            working = link is not None and link.capacity_bps > 0
            if link is None or not working or link.fading:
                detour = self._detour(carried, path, working)
                if detour is None and not working:
                    self._hold(carried, path)
                    continue
                repaired |= detour is not None
                path = detour or path
            branches.setdefault(path[1], []).append(path)
        self._step.counters["repairs"] += repaired
        for neighbour, paths in branches.items():
            if repaired or len(paths) < len(packet.paths):
                branch = replace(packet, paths=tuple(paths), repairs=packet.repairs + repaired)
                self.hops.send(self._links[neighbour], Carried(branch, carried.born_s))
            else:
                carried.held_s = None
                self.hops.send(self._links[neighbour], carried)

    def _detour(self, carried: Carried, path: Path, still_working: bool) -> Path | None:
        """Another way to the end of `path`. It passes no node that the packet has, if any such is known."""
        packet = carried.packet
        if packet.repairs >= MAX_REPAIRS:
            return None
        behind = set(packet.trail.nodes[:-1])
        known = [label for label in self._router.known_paths(path[-1]) if label.nodes[1] != path[1]]
        ahead = [label for label in known if behind.isdisjoint(label.nodes)]
        if still_working:
            ahead = [label for label in ahead if not self._links[label.nodes[1]].fading]
        if not ahead and (shortcut := self._shortcut(path)):
            return shortcut
        waited = carried.held_s is not None and self._step.now_s >= self._patience_ends_s(carried.held_s)
        choices = ahead or (known if waited and not still_working else [])
        if not choices:
            return None
        remaining_s = max(carried.born_s + packet.deadline_s - self._step.now_s, 1e-9)
        route = self._router.objective.choose(choices, Demand(remaining_s, packet.packet_bytes), None)
        return (route.label if route else min(choices, key=lambda label: label.idle_s_per_bit)).nodes

    def _shortcut(self, path: Path) -> Path | None:
        """Rejoin the path further on, if one of its later nodes is in reach."""
        for place in range(len(path) - 1, 1, -1):
            if self._router.is_up(path[place]) and not self._links[path[place]].fading:
                return (path[0], *path[place:])
        return None

    def _patience_ends_s(self, held_s: float) -> float:
        return held_s + _PATIENCE_PERIODS * self._step.period_s

    def _hold(self, carried: Carried, path: Path) -> None:
        step, packet = self._step, carried.packet
        if packet.repairs >= MAX_REPAIRS:
            step.drops["too_many_repairs"] += 1
            return
        if isinstance(packet.body, Fragment) and packet.body.area is not None:
            # Its source sends it again by a fresher tree; a search for each member would cost far more.
            step.drops["branch_broken"] += 1
            return
        held_s = step.now_s if carried.held_s is None else carried.held_s
        held = Carried(replace(packet, paths=(path,)), carried.born_s, held_s)
        self._held.setdefault(path[-1], []).append(held)
        self._held_bytes += held.size_bytes
        recheck_s = self._patience_ends_s(held_s)
        if step.now_s >= recheck_s:
            self._router.ask_for(path[-1])
            recheck_s = step.now_s + _RECHECK_PERIODS * step.period_s
        self.due_s = min(self.due_s, recheck_s)
