"""One node on asyncio: the agent core, its links, its position and its applications."""

import asyncio
import itertools
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Self

from msgspec.structs import astuple, replace

from agent.applications import Applications
from agent.config import AgentConfig
from agent.core import AgentCore
from agent.events import (
    Action,
    AgentSettings,
    AgentStatus,
    Deliver,
    Heard,
    Moved,
    NeighbourChanged,
    Outcome,
    RadioMeasured,
    Send,
    Transmit,
)
from agent.links.air import Air
from agent.links.mesh import Mesh
from agent.links.secure import SecureLink
from agent.links.wifi import follow_driver
from agent.positions import PositionSource, open_positions
from agent.positions.autopilot import Autopilot
from agent.positions.watch import FixWatch
from agent.report import NodeReport, PositionReport
from agent.tunnel import AutopilotTunnel
from protocol import topics
from protocol.area import Area
from protocol.broker import embedded_broker
from protocol.broker_address import BrokerAddress, parse_broker_url
from protocol.clock import Clock
from protocol.core import CoreDriver, Journal
from protocol.geodesy import Fix
from protocol.mqtt import MqttLink
from protocol.scene import Level
from protocol.swarm_key import neighbour_login
from protocol.text import quoted

OnNotice = Callable[[Level, str], None]

_NO_JOURNAL = Journal()
_TWIN_MEMORY_S = 60.0
_FIRST_ATTEMPT_WAIT_S = 0.5


class AgentNode:
    """Runs for the length of an `async with` block, on a shared broker unless it is given a `mesh`.

    Entering fails if the broker is out of reach, unless the node is `patient`.
    """

    def __init__(
        self,
        settings: AgentSettings,
        *,
        broker_url: str | BrokerAddress,
        key: bytes,
        clock: Clock,
        journal: Journal = _NO_JOURNAL,
        positions: PositionSource | None = None,
        mesh: Mesh | None = None,
        patient: bool = False,
        on_notice: OnNotice = lambda *_: None,
    ) -> None:
        self.settings, self.clock, self.mesh = settings, clock, mesh
        self._journal, self._patient, self._notify = journal, patient, on_notice
        self._started_s = clock.now_s()
        self._drops: Counter[str] = Counter()
        self._listeners: dict[str, list[Callable[[Deliver], None]]] = {}
        self._awaiting_outcome: dict[str, Callable[[Outcome], None]] = {}
        self._message_numbers = itertools.count(1)
        self._twin_heard_s = float("-inf")
        self._inbox = topics.inbox(settings.id)
        self._stack = AsyncExitStack()

        address = parse_broker_url(broker_url) if isinstance(broker_url, str) else broker_url
        self._link = MqttLink(address, self._on_message, self._on_broker_change)
        self._air = Air(settings.radio, self._link, self._subscribe)
        self._secure = SecureLink(
            settings.id, key, mesh or self._air, clock, self._drops, self._hear, self._hear_twin
        )
        self._core = AgentCore(settings, self._started_s)
        self._driver: CoreDriver[Action] | None = None
        self._applications = Applications(self, self._link, self._drops)
        self._watch = FixWatch(positions, clock, self.move, on_notice) if positions else None

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self._subscribe()
            self._link.start()
            stack.push_async_callback(self._link.close)
            stack.callback(self._applications.close)
            if self._patient:
                # So that the first beacon is not lost to a broker that is about to answer.
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._link.first_attempt(), _FIRST_ATTEMPT_WAIT_S)
            else:
                await self._link.require_connection()
            self._driver = CoreDriver(
                "agent",
                self.settings.id,
                self._core,
                self._started_s,
                self.clock,
                self._perform,
                self._journal,
            )
            stack.callback(self._driver.stop)
            if self._watch is not None:
                stack.push_async_callback(self._watch.close)
                await self._watch.start()
            if self.mesh is not None:
                self.mesh.start(self._secure.receive)
                stack.callback(asyncio.create_task(follow_driver(self.mesh, self.clock, self._feed)).cancel)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._driver = None
        while self._awaiting_outcome:
            message_id, on_outcome = self._awaiting_outcome.popitem()
            on_outcome(Outcome(message_id, "unconfirmed", "agent_stopped"))
        await self._stack.aclose()

    async def read_inbox_at(self, address: BrokerAddress) -> None:
        """Also takes frames from a second broker: the one that the neighbours are let into."""
        link = MqttLink(address, self._on_message)
        link.subscribe({self._inbox: 0})
        link.start()
        self._stack.push_async_callback(link.close)
        await link.require_connection()

    def move(self, fix: Fix | None) -> None:
        if self.mesh is None:
            self._air.move(fix.position if fix else None)
        self._feed(Moved(fix))

    def send(
        self,
        to: str | Area,
        payload: bytes,
        port: str = "app",
        deadline_s: float | None = None,
        receipt: bool = False,
        packet_bytes: int | None = None,
        on_outcome: Callable[[Outcome], None] | None = None,
    ) -> str:
        """Returns the message's id. `on_outcome` implies a receipt, and is called once."""
        message_id = str(next(self._message_numbers))
        if on_outcome is not None and self._driver is None:
            on_outcome(Outcome(message_id, "failed", "agent_stopped"))
        elif on_outcome is not None:
            self._awaiting_outcome[message_id] = on_outcome
        self._feed(Send(message_id, to, payload, port, deadline_s, packet_bytes, receipt or bool(on_outcome)))
        return message_id

    def listen(self, port: str, callback: Callable[[Deliver], None]) -> Callable[[], None]:
        """Returns a function that ends the listening."""
        self._listeners.setdefault(port, []).append(callback)
        return lambda: self._listeners[port].remove(callback)

    def status(self) -> AgentStatus:
        status = self._core.status(self.clock.now_s())
        counters = {
            "frames_sent": self._secure.frames_sent,
            "frames_accepted": self._secure.frames_accepted,
            "frames_out_of_range": self._secure.frames_out_of_range,
        }
        drops = dict(sorted((Counter(status.drops) + self._drops).items()))
        return replace(status, drops=drops, counters=status.counters | counters)

    def report(self) -> NodeReport:
        status, watch = self.status(), self._watch
        place = astuple(status.fix.position) if status.fix else (None, None, None)
        state = watch.state if watch else "live" if status.fix else "missing"
        return NodeReport(
            id=status.id,
            arrangement="shared broker" if self.mesh is None else "mesh",
            uptime_s=self.clock.now_s() - self._started_s,
            position=PositionReport(state, watch.age_s if watch else None, *place),
            problems=self._problems(),
            neighbours=status.neighbours,
            routes=status.routes,
            drops=status.drops,
            counters=status.counters,
            queued_bytes=status.queued_bytes,
        )

    def _problems(self) -> list[str]:
        problems = []
        if self._watch is not None and self._watch.problem:
            problems.append(f"the fix is {self._watch.state}: {self._watch.problem}")
        if self.mesh is None and self._air.transmitter is None:
            problems.append("on a shared broker, a node with no position is in nobody's range")
        if self.clock.now_s() - self._twin_heard_s < _TWIN_MEMORY_S:
            problems.append("another running node has the same id")
        return problems + (self.mesh.problems() if self.mesh else [])

    def _feed(self, event: Moved | Heard | RadioMeasured | Send) -> None:
        if self._driver is not None:
            self._driver.feed(event)

    def _perform(self, action: Action) -> None:
        match action:
            case Transmit():
                self._secure.transmit(action.to, action.payload)
            case Deliver():
                if not self._listeners.get(action.port):
                    self._drops["no_listener"] += 1
                for callback in tuple(self._listeners.get(action.port, ())):
                    callback(action)
            case Outcome():
                if on_outcome := self._awaiting_outcome.pop(action.message_id, None):
                    on_outcome(action)
            case NeighbourChanged():
                state = f"up, {action.capacity_mbps:.1f} Mbit/s" if action.up else "down"
                self._notify("info", f"neighbour {quoted(action.neighbour)} is {state}")

    def _subscribe(self) -> None:
        self._link.subscribe(dict.fromkeys([self._inbox, *self._air.filters], 0) | self._applications.filters)

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if retained:
            # It is handed out again at each subscription, however old it is.
            self._drops["retained"] += 1
        elif topic.startswith(self._applications.prefix):
            self._applications.take(topic, payload)
        else:
            self._secure.receive(payload)

    def _on_broker_change(self, problem: str | None) -> None:
        if problem is None:
            self._notify("info", f"connected to the broker at {self._link.address}")
        elif self._patient or self._driver is not None:
            self._notify("warning", f"cannot use the broker at {self._link.address}: {problem}; trying again")

    def _hear(self, sender: str, payload: bytes) -> None:
        self._feed(Heard(sender, payload))

    def _hear_twin(self) -> None:
        if self.clock.now_s() - self._twin_heard_s > _TWIN_MEMORY_S:
            self._notify("fault", "another running node has the same id; give each node its own")
        self._twin_heard_s = self.clock.now_s()


@asynccontextmanager
async def node_from_config(
    config: AgentConfig,
    clock: Clock,
    journal: Journal = _NO_JOURNAL,
    *,
    patient: bool = False,
    on_notice: OnNotice = lambda *_: None,
) -> AsyncIterator[AgentNode]:
    """A running node, with the brokers, the mesh and the tunnel that its config asks for."""
    positions = open_positions(config.position, clock, config.signing_key)
    async with AsyncExitStack() as stack:
        mesh = neighbours_broker = None
        if config.mesh is not None:
            mesh = Mesh(config.mesh, neighbour_login(config.key), clock, config.settings.beacon_period_s)
            stack.push_async_callback(mesh.close)
        if config.embedded_broker:
            await stack.enter_async_context(embedded_broker(config.broker.host, config.broker.port))
        if config.embedded_broker and mesh is not None:
            # rumqttd has no access lists, so the neighbours get a broker with no application topics in it.
            place = mesh.settings
            neighbours_broker = await stack.enter_async_context(
                embedded_broker(place.listen, place.port, login=mesh.login, interface=place.interface)
            )
        node = AgentNode(
            config.new_session(),
            broker_url=config.broker,
            key=config.key,
            clock=clock,
            journal=journal,
            positions=positions,
            mesh=mesh,
            patient=patient and not config.embedded_broker,
            on_notice=on_notice,
        )
        await stack.enter_async_context(node)
        if neighbours_broker is not None:
            await node.read_inbox_at(neighbours_broker.address)
        if isinstance(positions, Autopilot) and config.tunnel:
            stack.callback(AutopilotTunnel(node, positions).close)
        yield node
