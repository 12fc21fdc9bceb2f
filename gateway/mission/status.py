"""What the supervisor reports about a mission."""

from typing import Literal

from msgspec import Struct

from protocol.geodesy import Position

MissionPhase = Literal[
    "checking",  # listening to the drones; nothing is armed
    "ready",  # the checks have passed, and the operator has yet to say "arm"
    "deploying",
    "on station",
    "returning",
    "finished",
    "refused",
    "rehearsed",  # the end of a dry run
]
UavPhase = Literal[
    "unheard",
    "on pad",
    "taking off",
    "outbound",
    "on station",
    "holding",
    "returning",
    "landing",
    "landed",
    "silent",
    "released",  # a pilot or a failsafe has it, or it would not follow
    "down",  # its motors stopped in flight
    "grounded",  # it would not arm or lift off
]
ENDINGS: tuple[MissionPhase, ...] = ("finished", "refused", "rehearsed")


class Post(Struct, frozen=True, array_like=True):
    """The station that one UAV is to hold."""

    uav_id: str
    position: Position
    altitude_m: float  # above that UAV's launch point


class UavStatus(Struct, frozen=True):
    id: str
    phase: UavPhase
    position: Position | None = None  # as last heard, with its height above sea level
    altitude_m: float = 0.0  # above its launch point
    battery_percent: float | None = None
    station: Post | None = None
    ever_on_station: bool = False
    airborne: bool = False  # as last heard
    autopilot: str = ""
    cause: str = ""  # why it left the mission early


class MissionStatus(Struct, frozen=True):
    phase: MissionPhase
    uavs: tuple[UavStatus, ...]
    on_station_since_s: float | None = None  # when every UAV first was on station or accounted for
    min_separation_m: float | None = None
    replans: int = 0
    problems: tuple[str, ...] = ()  # why the mission was refused
