"""This node's own messages: waiting for a route, paced at its rate, and sent again until confirmed."""

import math
from collections import deque
from dataclasses import dataclass, field
from heapq import heappop, heappush

from agent.events import MAX_PAYLOAD_BYTES, Deliver, Outcome, Send
from agent.forwarding.groups import Group, Groups
from agent.forwarding.outgoing import Outgoing, refusal
from agent.forwarding.relay import Path, Relay
from agent.neighbours import Neighbours
from agent.routing.objective import Demand
from agent.routing.router import Router
from agent.routing.tree import merge_into_tree
from agent.step import Step
from protocol.messages import Join, Label, Receipt

_MOST_MESSAGES = 4096
_MOST_BYTES = 2 * MAX_PAYLOAD_BYTES + 2**20
# Pacing lets this much go at once, which spares a timer for every packet.
_BURST_S = 0.005
_RECHECK_PERIODS = 0.5
_JOIN_BATCH_PERIODS = 0.03
_SHORTEST_POLL_PERIODS, _FIRST_POLL_PERIODS, _LONGEST_POLL_PERIODS = 0.2, 1.0, 4.0
_RECEIPT_GRACE_PERIODS = 1.0


@dataclass(slots=True)
class _Flow:
    """The messages for one node or area that have something to send. They take turns."""

    messages: deque[Outgoing] = field(default_factory=deque)
    next_s: float = -math.inf
    recheck_s: float = -math.inf  # set while none of them has a way
    demands: set[Demand] = field(default_factory=set)  # theirs, at least


class Outbox:
    def __init__(
        self, step: Step, neighbours: Neighbours, router: Router, relay: Relay, groups: Groups
    ) -> None:
        self._step, self._neighbours = step, neighbours
        self._router, self._relay, self._groups = router, relay, groups
        self._messages: dict[int, Outgoing] = {}
        self._flows: dict[str | Group, _Flow] = {}
        self._alarms: list[tuple[float, int]] = []
        self._number = 0
        self.queued_bytes = 0
        self.due_s = math.inf

    def accept(self, send: Send) -> None:
        step, default = self._step, self._router.default_demand
        demand = Demand(
            default.deadline_s if send.deadline_s is None else float(send.deadline_s),
            default.packet_bytes if send.packet_bytes is None else send.packet_bytes,
        )
        step.counters["sent"] += 1
        if cause := refusal(send, demand):
            self._report(Outcome(send.message_id, "failed", cause))
        elif send.to == step.id:
            self._deliver_here(send, demand)
            if send.receipt:
                self._report(Outcome(send.message_id, "delivered", "", 1))
        elif len(self._messages) >= _MOST_MESSAGES or self.queued_bytes + len(send.payload) > _MOST_BYTES:
            self._report(Outcome(send.message_id, "failed", "queue_full"))
        elif isinstance(send.to, str):
            self._open(send, demand, None, [send.to])
        elif group := self._groups.open(send.to, demand):
            self._open(send, demand, group, list(group.members))
        else:
            self._report(Outcome(send.message_id, "failed", "too_many_areas"))

    def receipt(self, target: str, receipt: Receipt) -> None:
        message = self._messages.get(receipt.number)
        if message is None or receipt.session != self._step.settings.session or target not in message.owed:
            return
        if receipt.missing:
            message.owed[target] = {index for index in receipt.missing if index < message.count}
            self._enqueue(message)
        else:
            message.settle(target, took_it=not receipt.outside)
            self._tend(message)
        self._step.stirred = True

    def join(self, join: Join, trail: Label) -> None:
        step = self._step
        if (group := self._groups.join(join, trail)) is None or not group.messages:
            return
        for message in self._messages.values():
            if message.group is not group or step.now_s >= message.expires_s:
                continue
            # A node that enters the area later gets the message only if nobody has yet.
            is_open = step.now_s < group.gathered_s or not message.left_whole
            if is_open and message.add_target(trail.nodes[0]):
                self._enqueue(message, step.now_s + _JOIN_BATCH_PERIODS * step.period_s)
        step.stirred = True

    def run(self) -> None:
        now_s, alarms = self._step.now_s, self._alarms
        while alarms and alarms[0][0] <= now_s:
            wake_s, number = heappop(alarms)
            if (message := self._messages.get(number)) and message.wake_s == wake_s:
                message.wake_s = math.inf
                self._tend(message)
        due_s = math.inf
        # The flow that sent longest ago goes first, so that flows through one neighbour take turns.
        for key, flow in sorted(self._flows.items(), key=lambda item: item[1].next_s):
            due_s = min(due_s, flow.recheck_s if self._is_still_stuck(key, flow) else self._pump(flow))
            if not flow.messages and flow.next_s <= now_s + _BURST_S:
                del self._flows[key]
        if len(alarms) > 4 * _MOST_MESSAGES:
            alarms[:] = sorted((message.wake_s, number) for number, message in self._messages.items())
        while alarms and alarms[0][1] not in self._messages:
            heappop(alarms)
        self.due_s = min(due_s, alarms[0][0]) if alarms else due_s

    def _open(self, send: Send, demand: Demand, group: Group | None, targets: list[str]) -> None:
        self._number += 1
        message = self._messages[self._number] = Outgoing(send, self._number, demand, group, self._step.now_s)
        self.queued_bytes += len(send.payload)
        for target in targets:
            message.add_target(target)
        if group:
            group.messages += 1
            group.used_s = self._step.now_s
            if (fix := self._neighbours.fix) and group.call.area.contains(fix.position):
                self._deliver_here(send, demand)
                message.settled[self._step.id] = True
        self._enqueue(message)
        self._tend(message)
        self.run()

    def _deliver_here(self, send: Send, demand: Demand) -> None:
        self._step.counters["delivered"] += 1
        self._step.actions.append(
            Deliver(self._step.id, send.port, send.message_id, send.payload, 0.0, demand.deadline_s, 0)
        )

    def _enqueue(self, message: Outgoing, not_before_s: float = -math.inf) -> None:
        if not message.queued:
            message.queued = True
            to = message.send.to
            key = to if isinstance(to, str) else message.group
            assert key is not None
            flow = self._flows.get(key) or self._flows.setdefault(key, _Flow())
            if not flow.messages:
                flow.next_s = max(flow.next_s, not_before_s)
            flow.messages.append(message)
            flow.demands.add(message.demand)

    def _tend(self, message: Outgoing) -> None:
        """End the message if it is done or out of time; otherwise poll if that is due, and set its alarm."""
        now_s = self._step.now_s
        gathered_s = min(message.group.gathered_s, message.expires_s) if message.group else now_s
        ends_s = message.expires_s
        if message.left_whole and message.owed:
            ends_s += _RECEIPT_GRACE_PERIODS * self._step.period_s
        if now_s >= ends_s or (message.settled and not message.owed and now_s >= gathered_s):
            self._close(message)
            to = message.send.to
            if message.obstacle == "no_route" and isinstance(to, str) and self._router.known_paths(to):
                message.obstacle = "deadline" if self._router.route(to, message.demand) else "too_slow"
            outcome = message.outcome()
            if message.send.receipt or outcome.status != "delivered":
                self._report(outcome)
            return
        if now_s >= message.poll_s:
            message.poll_again()
            self._enqueue(message)
        wake_s = min(ends_s, message.poll_s, gathered_s if gathered_s > now_s else math.inf)
        if wake_s < message.wake_s:
            message.wake_s = wake_s
            heappush(self._alarms, (wake_s, message.number))

    def _close(self, message: Outgoing) -> None:
        del self._messages[message.number]
        self.queued_bytes -= len(message.send.payload)
        if message.group:
            message.group.messages -= 1

    def _report(self, outcome: Outcome) -> None:
        if outcome.status != "delivered":
            self._step.drops[outcome.cause] += 1
        self._step.actions.append(outcome)

    def _is_still_stuck(self, to: str | Group, flow: _Flow) -> bool:
        """Spares a walk through a long queue at every event."""
        if self._step.now_s >= flow.recheck_s:
            return False
        if isinstance(to, Group):
            return not to.members
        router = self._router
        return not (router.known_paths(to) and any(router.route(to, demand) for demand in flow.demands))

    def _pump(self, flow: _Flow) -> float:
        """Send what the pace allows. Returns when to come back."""
        step, messages = self._step, flow.messages
        stuck: dict[Demand, str] = {}
        passed: list[Outgoing] = []
        while messages and flow.next_s <= step.now_s + _BURST_S:
            message = messages.popleft()
            alive = message.number in self._messages and step.now_s < message.expires_s
            if not (alive and (message.round or message.targets_owed())):
                message.queued = False
            elif message.demand in stuck:
                message.obstacle = stuck[message.demand]
                passed.append(message)
            elif (way := self._way(message)) is None:
                if message.group is None:
                    stuck[message.demand] = message.obstacle
                passed.append(message)
            elif any(self._relay.hops.is_backlogged(path[1], message.count > 1) for path in way[1]):
                message.obstacle = "deadline"
                messages.appendleft(message)
                break
            else:
                self._emit(flow, message, *way)
        recheck_s = step.now_s + _RECHECK_PERIODS * step.period_s
        flow.recheck_s = recheck_s if passed and not messages else -math.inf
        if not messages:
            flow.demands = {message.demand for message in passed}
        messages.extendleft(reversed(passed))
        if not messages:
            return math.inf
        return flow.next_s - _BURST_S / 2 if flow.next_s > step.now_s + _BURST_S else recheck_s

    def _way(self, message: Outgoing) -> tuple[float, tuple[Path, ...]] | None:
        """The rate and the paths for its next fragment."""
        to = message.send.to
        if not isinstance(to, str):
            return message.tree if message.round else self._plant_tree(message)
        route = self._router.route(to, message.demand)
        if route is None:
            message.obstacle = "too_slow" if self._router.known_paths(to) else "no_route"
            self._router.ask_for(to)
            return None
        if not message.round:
            message.start_round([to])
        return route.rate_bps, (route.label.nodes,)

    def _plant_tree(self, message: Outgoing) -> tuple[float, tuple[Path, ...]] | None:
        assert message.group is not None
        members, routes = message.group.members, []
        for target in message.targets_owed():
            if target not in members:
                message.obstacle = "no_route"
            elif route := self._router.objective.choose([members[target][0]], message.demand, None):
                routes.append(route)
            else:
                message.obstacle = "too_slow"
        if not routes:
            return None
        rate_bps, paths = merge_into_tree(routes)
        message.start_round(list(paths))
        message.tree = rate_bps, tuple(paths.values())
        return message.tree

    def _emit(self, flow: _Flow, message: Outgoing, rate_bps: float, paths: tuple[Path, ...]) -> None:
        step, to = self._step, message.send.to
        fragment = message.next_fragment(step.settings.session)
        reply = not (isinstance(to, str) and self._router.needs_root(to))
        self._relay.launch(fragment, paths, message.demand, message.born_s, reply)
        flow.next_s = max(flow.next_s, step.now_s) + 8 * len(fragment.data) / rate_bps
        if not message.confirm:
            self._close(message)
            return
        flow.messages.append(message)
        if message.round:
            message.poll_s = math.inf
            return
        # A tight deadline leaves room for a second try only if the first is given up early.
        wait_periods = min(message.demand.deadline_s / step.period_s / 3, _FIRST_POLL_PERIODS)
        wait_periods = max(wait_periods, _SHORTEST_POLL_PERIODS) * 1.5 ** min(message.polls, 10)
        message.poll_s = flow.next_s + min(wait_periods, _LONGEST_POLL_PERIODS) * step.period_s
        self._tend(message)
