"""Sends messages through a virtual network, and keeps score on the simulation's own clock."""

from collections import Counter
from dataclasses import dataclass, field
from statistics import fmean
from typing import TYPE_CHECKING

from agent.events import Action, AgentSettings, Deliver, Outcome, Send
from protocol.area import Area
from protocol.core import Journal
from protocol.scene import GATEWAY_ID
from sitl.virtual.moving import MovingNetwork, RadioOf
from sitl.virtual.network import Impairments, Network
from sitl.virtual.table import DEFAULT_SETTINGS

if TYPE_CHECKING:
    from sitl.traffic import Movement

_LONGEST_DRAIN_S = 10.0


@dataclass(frozen=True)
class Arrival:
    node: str
    delay_s: float
    hops: int
    payload: bytes


@dataclass
class Posted:
    source: str
    send: Send
    sent_s: float
    deadline_s: float
    arrivals: list[Arrival] = field(default_factory=list)
    outcomes: list[Outcome] = field(default_factory=list)

    @property
    def in_time(self) -> list[Arrival]:
        return [arrival for arrival in self.arrivals if arrival.delay_s <= self.deadline_s]


class Post:
    """Takes over the network's `on_action`."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.messages: list[Posted] = []
        network.on_action = self.note

    def send(
        self,
        source: str,
        to: str | Area,
        payload: bytes = b"",
        deadline_s: float | None = None,
        receipt: bool = False,
        packet_bytes: int | None = None,
    ) -> Posted:
        network = self._network
        send = Send(
            str(len(self.messages)),
            to,
            payload,
            deadline_s=deadline_s,
            packet_bytes=packet_bytes,
            receipt=receipt,
        )
        posted = Posted(source, send, network.now_s, deadline_s or network.cores[source].settings.deadline_s)
        self.messages.append(posted)
        network.feed(source, send)
        return posted

    def note(self, node: str, action: Action) -> None:
        if type(action) is Deliver:
            posted = self.messages[int(action.message_id)]
            delay_s = self._network.now_s - posted.sent_s
            posted.arrivals.append(Arrival(node, delay_s, action.hops, action.payload))
        elif type(action) is Outcome:
            self.messages[int(action.message_id)].outcomes.append(action)


@dataclass(frozen=True)
class Deliveries:
    """Means are None where nothing arrived, or no sender had a route."""

    sent: int
    delivered: int
    delivered_in_deadline: int
    mean_delay_ms: float | None
    mean_hops: float | None
    mean_route_mbps: float | None  # modelled, as each sender saw it
    drops: dict[str, int]  # by cause, at the nodes present at the end


def simulate(
    movement: "Movement",
    radio_of: RadioOf,
    duration_s: float,
    settings: AgentSettings = DEFAULT_SETTINGS,
    impairments: Impairments | None = None,
    seed: int = 0,
    *,
    journal: Journal | None = None,
    message_period_s: float = 1.0,
) -> Deliveries:
    """Every node sends the gateway one packet a period, with the deadline and size in `settings`."""
    network = MovingNetwork(movement, radio_of, settings, impairments, seed, journal=journal)
    post, payload = Post(network), bytes(settings.packet_bytes)
    rates_mbps: list[float] = []
    while network.now_s + message_period_s <= duration_s:
        network.run_for(message_period_s)
        for node, core in network.cores.items():
            if node != GATEWAY_ID:
                post.send(node, GATEWAY_ID, payload)
                if route := core.route_to(GATEWAY_ID):
                    rates_mbps.append(route.rate_bps / 1e6)
    network.run_for(min(settings.deadline_s, _LONGEST_DRAIN_S))
    arrivals = [arrival for posted in post.messages for arrival in posted.arrivals]
    drops: Counter[str] = Counter()
    for core in network.cores.values():
        drops.update(core.status(network.now_s).drops)
    return Deliveries(
        len(post.messages),
        len(arrivals),
        sum(len(posted.in_time) for posted in post.messages),
        fmean(arrival.delay_s * 1e3 for arrival in arrivals) if arrivals else None,
        fmean(arrival.hops for arrival in arrivals) if arrivals else None,
        fmean(rates_mbps) if rates_mbps else None,
        dict(drops),
    )
