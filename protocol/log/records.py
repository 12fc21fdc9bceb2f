"""Format 1 of the mission log. Released logs hold these types: add to them, and change nothing."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Generic, TypeVar

from msgspec import Raw, Struct, msgpack

FORMAT = 1
METADATA_NAME = "hovermesh"
PLAN_DOCUMENT, PEOPLE_DOCUMENT = "plan.geojson", "people"

Event = TypeVar("Event")
Actions = TypeVar("Actions")


class Topic(IntEnum):
    """The values are the channel ids, so a log that has lost its list of channels can still be read."""

    CORES = 1
    STEPS = 2
    DIGEST = 3
    MARKS = 4
    FRAMES = 5
    NOTICES = 6
    DOCUMENTS = 7

    @property
    def path(self) -> str:
        return f"/hovermesh/{self.name.lower()}"


class CoreStart(Struct, frozen=True):
    core: int  # its number in this log
    kind: str
    node: str
    time_s: float
    settings: Raw


class Step(Struct, Generic[Event, Actions], frozen=True, array_like=True):
    core: int
    time_s: float
    event: Event
    actions: Actions


class Steps(Struct, frozen=True):
    first: int  # steps are numbered through the log, so a gap shows
    crc: int  # of the encoded steps, end to end
    steps: list[Raw]


class Document(Struct, frozen=True):
    name: str
    time_s: float
    content: bytes


class Mark(Struct, frozen=True, array_like=True):
    """A frame that left or reached the log's own node. Two logs' marks of one frame relate their clocks."""

    time_s: float
    sender: str
    crc: int


class Entry(Struct, frozen=True, array_like=True, tag=True):
    """One line of the digest: what a summary needs of the steps, in types that no core shares."""

    time_s: float
    node: str


class Running(Entry, frozen=True):
    """Ends each batch of steps, so that a quiet run has its true length."""


class Joined(Entry, frozen=True):
    range_m: float
    coverage_radius_m: float | None
    rates: str
    deadline_s: float
    packet_bytes: int
    objective: str


class Located(Entry, frozen=True):
    lat_deg: float
    lon_deg: float
    amsl_m: float | None


class Unlocated(Entry, frozen=True):
    pass


class Linked(Entry, frozen=True):
    neighbour: str
    capacity_mbps: float | None  # None: the link is down


class Routed(Entry, frozen=True):
    to: str
    next_hop: str | None
    rate_mbps: float


class Sent(Entry, frozen=True):
    port: str
    deadline_s: float | None  # None: the node's own
    packet_bytes: int | None


class Delivered(Entry, frozen=True):
    source: str
    port: str
    delay_s: float
    deadline_s: float
    hops: int


class Undelivered(Entry, frozen=True):
    status: str
    cause: str


AnyEntry = Running | Joined | Located | Unlocated | Linked | Routed | Sent | Delivered | Undelivered


class PeopleColumns(Struct, frozen=True):
    lat_deg: list[float]
    lon_deg: list[float]
    weight: list[float]


def pack_people(lat_deg: Iterable[float], lon_deg: Iterable[float], weight: Iterable[float]) -> bytes:
    """The content of the `people` document."""
    return msgpack.encode(PeopleColumns(*(list(map(float, column)) for column in (lat_deg, lon_deg, weight))))


def unpack_people(content: bytes) -> tuple[list[float], list[float], list[float]]:
    people = msgpack.decode(content, type=PeopleColumns)
    return people.lat_deg, people.lon_deg, people.weight
