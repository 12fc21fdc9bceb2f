"""What the user is told about a file of people."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from protocol.text import counted, people_text

_EXAMPLES = 5


class Extent(NamedTuple):
    south_deg: float
    north_deg: float
    west_deg: float
    east_deg: float  # less than west where the places cross the antimeridian
    width_km: float
    height_km: float

    def __str__(self) -> str:
        across = " across 180°" if self.east_deg < self.west_deg else ""
        return (
            f"lat {self.south_deg:.6f} to {self.north_deg:.6f}, lon {self.west_deg:.6f} to "
            f"{self.east_deg:.6f}{across} ({self.width_km:.1f} km by {self.height_km:.1f} km)"
        )


@dataclass
class ReadReport:
    path: Path
    form: str = ""
    unit: str = "line"
    uses: list[str] = field(default_factory=list)  # where positions and weights came from
    places: int = 0
    people: float = 0.0
    extent: Extent | None = None
    skipped: dict[str, list[int]] = field(default_factory=dict)  # the lines left out, by cause
    doubts: list[str] = field(default_factory=list)

    def lines(self) -> list[str]:
        people = people_text(self.people)
        return [
            f"Read {counted(self.places, 'place')} with {people} {'person' if people == '1' else 'people'} "
            f"from {self.path} ({self.form})",
            *(f"  {use}" for use in self.uses),
            f"  extent: {self.extent}",
        ]

    @property
    def warnings(self) -> list[str]:
        return [f"{self.path}: {text}" for text in (*self.skip_notes(), *self.doubts)]

    def skip(self, cause: str, lines: Iterable[int]) -> None:
        for line in lines:
            self.skipped.setdefault(cause, []).append(int(line))

    def skip_notes(self) -> list[str]:
        noun = "row" if self.unit == "line" else self.unit
        return [
            f"skipped {counted(len(lines), noun)}: {cause} ({self.where(lines)})"
            for cause, lines in self.skipped.items()
        ]

    def where(self, lines: Sequence[int]) -> str:
        shown = ", ".join(str(line) for line in lines[:_EXAMPLES])
        return f"{self.unit}{'s' * (len(lines) > 1)} {shown}{', ...' * (len(lines) > _EXAMPLES)}"
