"""What a what-if changes about a recorded mission."""

from dataclasses import dataclass

from agent.events import Objective
from protocol.errors import InputError
from protocol.geodesy import Position

_MAX_DEADLINE_MS, _MAX_RANGE_M = 3_600_000, 1_000_000


@dataclass(frozen=True)
class Variation:
    """None: as recorded."""

    deadline_ms: float | None = None
    packet_bytes: int | None = None
    objective: Objective | None = None
    link_range_m: float | None = None
    coverage_radius_m: float | None = None
    without: tuple[str, ...] = ()
    base: Position | None = None

    def __post_init__(self) -> None:
        limits = {
            "--deadline-ms": (self.deadline_ms, _MAX_DEADLINE_MS),
            "--link-range": (self.link_range_m, _MAX_RANGE_M),
            "--coverage-radius": (self.coverage_radius_m, _MAX_RANGE_M),
        }
        for option, (value, most) in limits.items():
            if value is not None and not 0 < value <= most:
                raise InputError(f"{option}: must be above 0 and at most {most:,}, not {value:g}")

    def changes(self) -> list[str]:
        stated = {
            "deadline {:g} ms": self.deadline_ms,
            "packets of {} bytes": self.packet_bytes,
            "objective {}": self.objective,
            "link range {:g} m": self.link_range_m,
            "coverage radius {:g} m": self.coverage_radius_m,
            "without {}": ", ".join(self.without) or None,
            "gateway at {0.lat_deg:.6f},{0.lon_deg:.6f}": self.base,
        }
        return [words.format(value) for words, value in stated.items() if value is not None]
