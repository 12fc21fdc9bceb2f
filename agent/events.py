"""What goes into an agent core, and what comes out of it."""

from typing import Literal

from msgspec import Struct

from protocol.area import Area
from protocol.core import Tick
from protocol.geodesy import Fix
from protocol.radio import Radio

Objective = Literal["throughput", "log-sum"]

MAX_PAYLOAD_BYTES = 4 * 2**20


class AgentSettings(Struct, frozen=True, tag=True):
    id: str
    radio: Radio
    seed: int = 0
    session: int = 0  # differs at each start of this node; below 2**64
    beacon_period_s: float = 1.0
    deadline_s: float = 60.0  # of a message that names none
    packet_bytes: int = 1400  # likewise; longer payloads are cut into packets of this size
    objective: Objective = "throughput"
    epsilon: float = 0.03  # the step of the ladder of rates
    measured_links: bool = False  # a link needs proof that it works both ways, and loss lowers its capacity
    eager: bool = False  # tell every change at once: quick to settle, costly where nodes move


class Moved(Struct, frozen=True, tag=True):
    fix: Fix | None  # None: the position is unknown or stale


class Heard(Struct, frozen=True, tag=True):
    sender: str
    payload: bytes


class RadioMeasured(Struct, frozen=True, tag=True):
    """The driver's figures for one neighbour. They replace the model's until the next ones."""

    neighbour: str
    bit_rate_mbps: float | None
    signal_dbm: float | None = None


class Send(Struct, frozen=True, tag=True):
    """With `receipt`, the message is sent again until it is confirmed, and exactly one Outcome follows.

    Without, only a failure that the sender itself sees gives an Outcome.
    """

    message_id: str  # the caller's name for it, repeated in Deliver and Outcome
    to: str | Area
    payload: bytes
    port: str = "app"
    deadline_s: float | None = None
    packet_bytes: int | None = None
    receipt: bool = False


Event = Moved | Heard | RadioMeasured | Send | Tick


class Transmit(Struct, frozen=True, tag=True):
    to: str | None  # None: everyone in range
    payload: bytes


class Deliver(Struct, frozen=True, tag=True):
    source: str
    port: str
    message_id: str
    payload: bytes
    delay_s: float  # time spent in each node, plus half of each link's round trip
    deadline_s: float
    hops: int


class Outcome(Struct, frozen=True, tag=True):
    """`failed`: it did not arrive. `unconfirmed`: it left, and no receipt came back."""

    message_id: str
    status: Literal["delivered", "failed", "unconfirmed"]
    cause: str = ""
    reached: int = 0  # nodes that confirmed it


class RouteChanged(Struct, frozen=True, tag=True):
    to: str
    next_hop: str | None  # None: no route is left
    rate_mbps: float = 0.0


class NeighbourChanged(Struct, frozen=True, tag=True):
    neighbour: str
    up: bool
    capacity_mbps: float = 0.0


Action = Transmit | Deliver | Outcome | RouteChanged | NeighbourChanged


class NeighbourStatus(Struct, frozen=True):
    id: str
    capacity_mbps: float  # 0 while the link carries no routes
    state: Literal["up", "fading", "one-way", "down"]
    measured: bool  # the bit rate is the driver's, not the model's
    heard_share: float  # of its beacons, here
    heard_back_share: float | None  # of our beacons, there
    signal_dbm: float | None
    silent_s: float


class RouteStatus(Struct, frozen=True):
    to: str
    next_hop: str
    path: tuple[str, ...]  # this node first
    rate_mbps: float  # the most that meets the default deadline
    delay_ms: float  # modelled, for one packet on idle links


class AgentStatus(Struct, frozen=True):
    id: str
    fix: Fix | None
    neighbours: tuple[NeighbourStatus, ...]
    routes: tuple[RouteStatus, ...]
    drops: dict[str, int]  # by cause
    counters: dict[str, int]
    queued_bytes: int
