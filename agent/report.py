"""What a running agent says of itself on its status topic."""

from msgspec import Struct

from agent.events import NeighbourStatus, RouteStatus
from agent.positions.watch import FixState


class PositionReport(Struct, frozen=True):
    state: FixState
    age_s: float | None
    lat: float | None
    lon: float | None
    amsl_m: float | None


class NodeReport(Struct, frozen=True, kw_only=True):
    format: int = 1
    id: str
    arrangement: str
    uptime_s: float
    position: PositionReport
    problems: list[str]
    neighbours: tuple[NeighbourStatus, ...]
    routes: tuple[RouteStatus, ...]
    drops: dict[str, int]
    counters: dict[str, int]
    queued_bytes: int
