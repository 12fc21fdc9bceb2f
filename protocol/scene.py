"""What an observer sees of a mission. The log stores these, and the map and the summaries read them."""

from typing import Literal

from msgspec import Struct

GATEWAY_ID = "gateway"

Role = Literal["uav", "vehicle", "gateway"]
Level = Literal["info", "warning", "fault"]


class NodeView(Struct, frozen=True, omit_defaults=True):
    id: str
    role: Role
    lat_deg: float
    lon_deg: float
    altitude_m: float = 0.0  # above its launch point
    state: str = ""  # a UAV's phase, in words
    battery_percent: float | None = None
    coverage_radius_m: float | None = None  # set while a UAV can serve people
    served: float = 0.0
    next_hop: str | None = None  # towards the gateway
    route_mbps: float | None = None
    # The rest of its route, where known. A relay's own route may differ, as it is chosen for another rate.
    later_hops: tuple[str, ...] = ()


class LinkView(Struct, frozen=True, array_like=True):
    a: str
    b: str
    capacity_mbps: float


class Frame(Struct, frozen=True, omit_defaults=True):
    """One moment. The message counts are totals so far."""

    time_s: float
    nodes: tuple[NodeView, ...] = ()
    links: tuple[LinkView, ...] = ()
    served: float = 0.0
    sent: int = 0
    delivered: int = 0
    delivered_in_deadline: int = 0


class Notice(Struct, frozen=True):
    """Something that the operator is told."""

    time_s: float
    level: Level
    node: str | None
    text: str
