"""SUMO floating car data (`--fcd-output`), plain or gzipped, in degrees or metres."""

import gzip
import math
import re
import statistics
import zlib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple, NoReturn
from xml.parsers import expat

from protocol.errors import InputError
from protocol.geodesy import Fix, Position, east_north_m, offset
from protocol.projection import LocalFrame
from sitl.traffic.movement import Trace

Units = Literal["degrees", "metres"]

MAX_RECORDS = 3_000_000
_MAX_XML_BYTES = 2**30
_MAX_DEPTH = 16
_MAX_EXTENT_M = 1_000_000.0
_MAX_SPEED_MPS = 1000.0
_GEO_OPTION = re.compile(r'<fcd-output\.geo\s+value="(true|1|on|yes)"', re.IGNORECASE)
# Where a trace in metres is laid at first.
_ANYWHERE = Position(45.0, 10.0)


class _Record(NamedTuple):
    line: int
    x: float
    y: float
    speed_mps: float | None
    heading_deg: float | None


class _FcdParser:
    """Collects the vehicles of each time step, with the line that each stands on."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.times_s: list[float] = []
        self.steps: list[dict[str, _Record]] = []
        self.declared: Units | None = None
        self._open: list[str] = []
        self._records = 0
        self._expat = expat.ParserCreate()
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = lambda _name: self._open.pop()
        self._expat.CommentHandler = self._comment
        self._expat.StartDoctypeDeclHandler = lambda *_: self._refuse("a trace has no DOCTYPE")

    def read(self) -> None:
        try:
            with self.path.open("rb") as raw:
                stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
                size_bytes = 0
                while chunk := stream.read(2**22):
                    size_bytes += len(chunk)
                    if size_bytes > _MAX_XML_BYTES:
                        self._refuse("over 1 GiB of XML; record a shorter time or fewer attributes")
                    self._expat.Parse(chunk, False)
            self._expat.Parse(b"", True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if self._open and cause.startswith(("no element", "unclosed", "partial")):
                self._refuse(f"the XML is cut off inside <{self._open[-1]}>")
            self._refuse(f"not a SUMO FCD trace: bad XML ({cause})")
        except (EOFError, zlib.error, gzip.BadGzipFile):
            self._refuse("the gzip data is cut off or damaged")
        except (LookupError, ValueError) as error:
            self._refuse(f"the XML's encoding cannot be read ({error})")
        except OSError as error:
            raise InputError(f"{self.path}: cannot read: {error.strerror}") from error

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self._expat.CurrentLineNumber}: {cause}")

    def _comment(self, text: str) -> None:
        # SUMO copies its configuration into a comment, the only place that says which unit it wrote.
        if "<fcd-output" in text:
            self.declared = "degrees" if _GEO_OPTION.search(text) else "metres"

    def _number(self, attributes: dict[str, str], name: str) -> float:
        if name not in attributes:
            self._refuse(f"<{self._open[-1]}> has no {name}")
        text = attributes[name]
        try:
            value = _seconds(text) if name == "time" else float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            self._refuse(f"{name}={text[:40]!r} is not a number")
        return value

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(name)
        if len(self._open) == 1 and name != "fcd-export":
            self._refuse(f"not a SUMO FCD trace: it starts with <{name}>, not <fcd-export>")
        if len(self._open) > _MAX_DEPTH:
            self._refuse(f"elements are nested over {_MAX_DEPTH} deep")
        if name not in ("timestep", "vehicle"):
            return
        self._records += 1
        if self._records > MAX_RECORDS:
            self._refuse(f"over {MAX_RECORDS:,} records; record a shorter time or a longer period")
        if name == "timestep":
            self._start_step(self._number(attributes, "time"))
        else:
            self._add_vehicle(attributes)

    def _start_step(self, time_s: float) -> None:
        if self.times_s and time_s <= self.times_s[-1]:
            self._refuse(f"time {time_s:g} does not follow {self.times_s[-1]:g}")
        self.times_s.append(time_s)
        self.steps.append({})

    def _add_vehicle(self, attributes: dict[str, str]) -> None:
        if "timestep" not in self._open:
            self._refuse("<vehicle> stands outside a <timestep>")
        vehicle = attributes.get("id")
        if not vehicle:
            self._refuse("<vehicle> has no id")
        if vehicle in self.steps[-1]:
            self._refuse(f"vehicle {vehicle!r} appears twice at time {self.times_s[-1]:g}")
        x, y = self._number(attributes, "x"), self._number(attributes, "y")
        speed_mps, heading_deg = (
            self._number(attributes, name) if name in attributes else None for name in ("speed", "angle")
        )
        if speed_mps is not None and abs(speed_mps) > _MAX_SPEED_MPS:
            self._refuse(f"speed={speed_mps:g} m/s is not a vehicle's")
        self.steps[-1][vehicle] = _Record(self._expat.CurrentLineNumber, x, y, speed_mps, heading_deg)


def _seconds(text: str) -> float:
    """Seconds, or [days:]hours:minutes:seconds as `--human-readable-time` writes."""
    parts = text.split(":")[::-1]
    return sum(float(part) * unit_s for part, unit_s in zip(parts, (1, 60, 3600, 86400), strict=False))


def _records(parser: _FcdParser) -> Iterator[_Record]:
    return (record for step in parser.steps for record in step.values())


def _units_by_speed(parser: _FcdParser) -> Units | None:
    """A vehicle that does 10 m/s moves 10 units a second in metres, and 0.0001 in degrees."""
    units_per_m = [
        math.hypot(now.x - before.x, now.y - before.y) / (now.speed_mps * (now_s - before_s))
        for (before_s, earlier), (now_s, later) in pairwise(zip(parser.times_s, parser.steps, strict=True))
        for vehicle, now in later.items()
        if (before := earlier.get(vehicle)) and now.speed_mps and now.speed_mps > 1
        if (now.x, now.y) != (before.x, before.y)
    ]
    if not units_per_m:
        return None
    return "metres" if statistics.median(units_per_m) > 0.003 else "degrees"


def _settle_units(parser: _FcdParser, stated: Units | None) -> Units:
    path, claimed = parser.path, stated or parser.declared
    off_globe = next((r for r in _records(parser) if abs(r.x) > 180 or abs(r.y) > 90), None)
    if off_globe and claimed == "degrees":
        raise InputError(
            f"{path}, line {off_globe.line}: x={off_globe.x:.10g}, y={off_globe.y:.10g} are metres, but the "
            "trace is declared as degrees; pass --trace-units metres"
        )
    seen = "metres" if off_globe else _units_by_speed(parser)
    if claimed and seen and seen != claimed and not stated:
        raise InputError(
            f"{path}, line {next(_records(parser)).line}: the header declares {claimed}, but the vehicles "
            f"move as if x and y were {seen}; settle it with --trace-units"
        )
    units = claimed or seen
    if units is None:
        raise InputError(f"{path}: x and y could be degrees or metres; settle it with --trace-units")
    return units


def _place(parser: _FcdParser, units: Units) -> tuple[list[Position], Position]:
    xs, ys = [r.x for r in _records(parser)], [r.y for r in _records(parser)]
    if units == "degrees":
        return [Position(y, x) for x, y in zip(xs, ys, strict=True)], LocalFrame.around(ys, xs).centre
    middle_x, middle_y = statistics.median(xs), statistics.median(ys)
    for record in _records(parser):
        if math.hypot(record.x - middle_x, record.y - middle_y) > _MAX_EXTENT_M:
            raise InputError(f"{parser.path}, line {record.line}: over 1,000 km from the other vehicles")
    return [offset(_ANYWHERE, x - middle_x, y - middle_y) for x, y in zip(xs, ys, strict=True)], _ANYWHERE


def _fix(position: Position, record: _Record, before: Fix | None, since_s: float) -> Fix:
    """The velocity is the one a vehicle knows of itself: its own reading, or its last move."""
    if record.speed_mps is not None and record.heading_deg is not None:
        heading = math.radians(record.heading_deg)
        return Fix(position, record.speed_mps * math.sin(heading), record.speed_mps * math.cos(heading))
    if before is None:
        return Fix(position)
    east_m, north_m = east_north_m(before.position, position)
    return Fix(position, east_m / since_s, north_m / since_s)


def read_trace(path: Path | str, units: Units | None = None) -> Trace:
    """The vehicles of a trace. One in metres has no place on Earth, until it is `moved_to` one."""
    path = Path(path)
    parser = _FcdParser(Path(path))
    parser.read()
    if not any(parser.steps):
        raise InputError(f"{path}: the trace holds no <vehicle>")
    units = _settle_units(parser, units)
    positions, middle = _place(parser, units)
    placed = iter(positions)
    steps: list[dict[str, Fix]] = []
    before: dict[str, Fix] = {}
    before_s = parser.times_s[0]
    for time_s, records in zip(parser.times_s, parser.steps, strict=True):
        before = {
            vehicle: _fix(next(placed), record, before.get(vehicle), time_s - before_s)
            for vehicle, record in records.items()
        }
        steps.append(before)
        before_s = time_s
    return Trace([time_s - parser.times_s[0] for time_s in parser.times_s], steps, middle, units == "degrees")
