"""Everything that a node knows about paths: labels for each root, and the trails that packets left."""

from collections.abc import Callable, Container

from agent.events import RouteChanged, RouteStatus
from agent.neighbours import Link
from agent.routing.log_sum import LogSum
from agent.routing.objective import Demand, PathSearch, Route
from agent.routing.table import RootTable, extended
from agent.routing.throughput import Throughput
from agent.routing.wants import Wants
from agent.step import Step
from protocol.messages import MAX_BREAKS, Advert, Beacon, Call, Label
from protocol.scene import GATEWAY_ID

_MOST_ROOTS = 256
_MOST_TRAILS = 2048
_ROOT_LEASE_PERIODS = 10.0
_TRAIL_PERIODS = 5.0
# A silent root's last pulse is remembered, so that stragglers cannot bring it back.
_MOURNING_PERIODS = 60.0


def reversed_label(label: Label) -> Label:
    return Label(label.nodes[::-1], label.capacities_bps[::-1])


class Router:
    def __init__(self, step: Step, links: dict[str, Link], hurry: Callable[[bool], None]) -> None:
        """`hurry` asks for a review soon; with True, also for a beacon whatever the review finds."""
        settings = step.settings
        self._step, self._links, self.hurry = step, links, hurry
        self.objective: PathSearch = (
            LogSum(settings.epsilon, beacons_repeat=not settings.eager)
            if settings.objective == "log-sum"
            else Throughput(settings.epsilon)
        )
        self.default_demand = Demand(settings.deadline_s, settings.packet_bytes)
        self._eager = settings.eager
        self.tables: dict[str, RootTable] = {}
        self.wants = Wants(step)
        self._trails: dict[str, tuple[Label, float]] = {}
        self._breaks: dict[tuple[str, str], None] = {}  # to tell in the next beacon
        self._root_until_s = step.now_s
        self._own_labels = (Label((step.id,), ()),)

    def is_root(self) -> bool:
        return self._step.id == GATEWAY_ID or self._step.now_s < self._root_until_s

    def stay_root(self) -> None:
        if not self.is_root():
            self.hurry(True)
        self._root_until_s = self._step.now_s + _ROOT_LEASE_PERIODS * self._step.period_s

    def ask_for(self, node: str) -> None:
        if node != GATEWAY_ID and self.wants.ask(node):
            self._step.counters["route_requests"] += 1
            self.hurry(True)

    def hear(self, link: Link, before: Beacon | None) -> None:
        beacon = link.beacon
        for root, advert in beacon.adverts.items():
            if (table := self.tables.get(root) or self._open_table(root, advert)) is None:
                continue
            if advert.pulse != table.newest.pulse or advert.session != table.newest.session:
                calls = table.newest.calls
                table.take_pulse(advert)
                if any(call not in calls for call in table.newest.calls):
                    self.hurry(True)
            if link.id not in table.unweighed:
                old = before.adverts.get(root) if before else None
                if old and old.setbacks == advert.setbacks and old.labels == advert.labels:
                    continue
                table.unweighed[link.id] = old.labels if old else ()
            pressing = self._eager or (beacon.urgent and link.id in table.next_hops)
            if pressing or not (table.labels or table.is_silent()):
                self.hurry(False)
        if before and before.adverts.keys() != beacon.adverts.keys():
            self._lose(link, keeping=beacon.adverts)
        for broken in beacon.breaks:
            self._pass_on(broken, link.id)
            for table in self.tables.values():
                table.shun(broken)
        for node, ticket in beacon.wants.items():
            if self.wants.take(node, ticket):
                self.hurry(True)
                if node == self._step.id:
                    self.stay_root()

    def link_changed(self, link: Link, was_bps: int) -> None:
        for table in self.tables.values():
            table.unweighed[link.id] = ()
            if not table.labels and table.root in link.beacon.adverts:
                self.hurry(False)
        if not link.capacity_bps:
            self._lose(link, keeping=())
            self._pass_on((self._step.id, link.id), link.id)
        elif not was_bps:
            self._step.stirred = True

    def review(self) -> bool:
        """Bring the labels up to date. True if the neighbours should hear of it at once."""
        now_s, period_s = self._step.now_s, self._step.period_s
        news = False
        for table in list(self.tables.values()):
            news |= table.refresh(self._links)
            self._announce(table)
            if not table.labels and now_s > table.pulsed_s + _MOURNING_PERIODS * period_s:
                del self.tables[table.root]
        self._trails = {node: trail for node, trail in self._trails.items() if now_s < trail[1]}
        return news

    def adverts(self, pulse: int, calls: tuple[Call, ...], most_labels: int) -> dict[str, Advert]:
        adverts = {root: table.advert(most_labels) for root, table in self.tables.items() if table.labels}
        if self.is_root():
            adverts[self._step.id] = Advert(
                self._step.settings.session, pulse, self._own_labels, (pulse,), 0, *self.default_demand, calls
            )
        return adverts

    def take_breaks(self) -> tuple[tuple[str, str], ...]:
        breaks, self._breaks = tuple(self._breaks), {}
        return breaks

    def learn(self, trail: Label) -> None:
        """Links work both ways, so the way that a packet came is a way back."""
        source = trail.nodes[0]
        if source in self._trails or len(self._trails) < _MOST_TRAILS:
            self._trails[source] = (
                reversed_label(trail),
                self._step.now_s + _TRAIL_PERIODS * self._step.period_s,
            )
            self._step.stirred = True

    def needs_root(self, node: str) -> bool:
        return node == GATEWAY_ID or node not in self._trails

    def route(self, to: str, demand: Demand) -> Route | None:
        table = self.tables.get(to)
        if table and (route := table.route(demand)) and self.is_up(route.label.nodes[1]):
            return route
        return self.objective.choose(self.known_paths(to), demand, None)

    def known_paths(self, to: str) -> list[Label]:
        """Every path to a node whose first link works."""
        table, link = self.tables.get(to), self._links.get(to)
        paths = [extended(self._step.id, offer) for offer in table.offers(self._links)] if table else []
        if (trail := self._trails.get(to)) and self.is_up(trail[0].nodes[1]):
            paths.append(trail[0])
        if link and link.capacity_bps:
            paths.append(Label((self._step.id, to), (link.capacity_bps,)))
        return paths

    def is_up(self, neighbour: str) -> bool:
        link = self._links.get(neighbour)
        return link is not None and link.capacity_bps > 0

    def status(self) -> tuple[RouteStatus, ...]:
        routes = {
            node: self.objective.choose([trail], self.default_demand, None)
            for node, (trail, _) in self._trails.items()
        }
        routes |= {
            root: table.peek(self.default_demand) for root, table in self.tables.items() if table.labels
        }
        return tuple(
            RouteStatus(
                node,
                route.label.nodes[1],
                route.label.nodes,
                route.rate_bps / 1e6,
                route.label.idle_s_per_bit * 8e3 * self.default_demand.packet_bytes,
            )
            for node, route in routes.items()
            if route and self.is_up(route.label.nodes[1])
        )

    def _open_table(self, root: str, advert: Advert) -> RootTable | None:
        if root == self._step.id:
            return None
        if len(self.tables) >= _MOST_ROOTS and root != GATEWAY_ID:
            self._step.drops["too_many_roots"] += 1
            return None
        table = self.tables[root] = RootTable(root, advert, self._step, self.objective)
        return table

    def _lose(self, link: Link, keeping: Container[str]) -> None:
        for root, table in self.tables.items():
            if link.id in table.next_hops and root not in keeping:
                table.unweighed[link.id] = ()
                self.hurry(False)

    def _pass_on(self, broken: tuple[str, str], next_hop: str) -> None:
        """News of a break follows the paths that led over it, even those given up a moment ago."""
        if len(self._breaks) < MAX_BREAKS and any(
            table.used_lately(broken, next_hop) for table in self.tables.values()
        ):
            self._breaks[broken] = None
            self.hurry(True)

    def _announce(self, table: RootTable) -> None:
        route = table.route(self.default_demand)
        next_hop = route.label.nodes[1] if route else None
        if next_hop != table.announced_hop:
            table.announced_hop = next_hop
            self._step.actions.append(
                RouteChanged(table.root, next_hop, route.rate_bps / 1e6 if route else 0.0)
            )
