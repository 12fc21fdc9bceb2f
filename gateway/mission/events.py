"""What goes into the mission core and what comes out. A log holds these, so that a mission replays."""

from typing import Literal

from msgspec import Struct

from gateway.flight.fence import FenceArea
from gateway.mission.options import MissionOptions
from gateway.mission.status import Post
from protocol.core import Tick
from protocol.geodesy import Position
from protocol.scene import Level

Verb = Literal["arm", "hold", "resume", "recall"]
Stage = Literal[
    "parked", "arming", "lifting", "flying", "landing", "landed", "settling", "released", "down", "grounded"
]


class UavSettings(Struct, frozen=True):
    id: str
    link: int  # UAVs on one port share a number
    coverage_radius_m: float
    link_range_m: float
    capacity: float | None = None
    sysid: int | None = None
    endurance_min: float | None = None
    via_mesh: bool = False
    held_back: bool = False  # flies only in place of another


class Gauges(Struct, frozen=True):
    """What changes all the time, and so is noted only now and then."""

    uptime_s: float  # by the autopilot's own clock
    battery_percent: float | None
    detour_s: float


class Remembered(Struct, frozen=True):
    id: str
    sysid: int | None
    pad: Position | None
    stage: Stage = "parked"
    held: bool = False
    recalled: bool = False
    ever_on_station: bool = False
    gauges: Gauges | None = None


class Memory(Struct, frozen=True):
    """What a restarted gateway needs to pick a mission up."""

    uavs: tuple[Remembered, ...]
    posts: tuple[Post, ...]
    on_station_for_s: float | None = None
    returning: bool = False
    format: int = 1


class MissionSettings(Struct, frozen=True, tag=True):
    uavs: tuple[UavSettings, ...]
    posts: tuple[Post, ...]
    options: MissionOptions
    bases: tuple[Position, ...] = ()
    keep_out: tuple[bytes, ...] = ()  # well-known binary, in (lon, lat) degrees
    keep_in: tuple[bytes, ...] = ()
    memory: Memory | None = None


class MavlinkHeard(Struct, frozen=True, tag=True, array_like=True):
    link: int
    peer: str
    data: bytes


class Command(Struct, frozen=True, tag=True):
    verb: Verb
    uav_id: str | None = None  # None: all


class Solved(Struct, frozen=True, tag=True):
    """The answer to a `Solve`. With no posts, nothing is to move. `remark` tells of a failure."""

    number: int
    posts: tuple[Post, ...] = ()
    served: float = 0.0
    served_before: float = 0.0  # by the present stations, of the people as they are now
    remark: str = ""


class SendMavlink(Struct, frozen=True, tag=True, array_like=True):
    link: int
    peer: str | None
    data: bytes
    uav_id: str | None


class Tell(Struct, frozen=True, tag=True):
    level: Level
    uav_id: str | None
    text: str


class Candidate(Struct, frozen=True, array_like=True):
    uav_id: str
    position: Position


class Solve(Struct, frozen=True, tag=True):
    number: int
    reason: Literal["fleet", "people"]  # "people": only if the people have changed
    candidates: tuple[Candidate, ...]
    posts: tuple[Post, ...]
    avoid: tuple[tuple[Position, Position], ...]  # lines on which drones out of our control may be
    fences: tuple[tuple[Position, float], ...] = ()  # the autopilots' own: a centre, and a radius in metres
    stored_fences: tuple[FenceArea, ...] = ()


class PostsChanged(Struct, frozen=True, tag=True):
    posts: tuple[Post, ...]


class Remember(Struct, frozen=True, tag=True):
    memory: Memory


class Recalling(Struct, frozen=True, tag=True):
    """The whole swarm is about to leave its stations."""


class Ended(Struct, frozen=True, tag=True):
    pass


MissionEvent = MavlinkHeard | Command | Solved | Tick
MissionAction = SendMavlink | Tell | Solve | PostsChanged | Remember | Recalling | Ended
