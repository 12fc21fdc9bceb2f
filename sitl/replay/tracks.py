"""Writes a mission's tracks as CSV or GeoJSON, without holding them in memory."""

import csv
import io
import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, BinaryIO

from msgspec import json

from protocol.files import replacing, spreadsheet_text
from sitl.replay.formats.log import Point
from sitl.replay.mission import Mission
from sitl.replay.summary import describe_vehicle

_COLUMNS = ("time_s", "id", "lat", "lon", "altitude_m", "amsl_m", "state", "battery_percent")
_BLOCK_NUMBERS = 1024


def _fixes(mission: Mission) -> Iterator[Point]:
    ids = {vehicle.id for vehicle in mission.vehicles}
    return (seen for seen in mission.observations() if isinstance(seen, Point) and seen.node in ids)


def write_csv(mission: Mission, path: Path) -> None:
    with replacing(path) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", errors="replace", newline="")
        table = csv.writer(text)
        table.writerow(_COLUMNS)
        table.writerows(
            (
                f"{fix.time_s:.3f}",
                spreadsheet_text(fix.node),
                f"{fix.lat_deg:.7f}",
                f"{fix.lon_deg:.7f}",
                f"{fix.altitude_m:.3f}",
                "" if fix.amsl_m is None else f"{fix.amsl_m:.3f}",
                spreadsheet_text(fix.state),
                "" if fix.battery_percent is None else f"{fix.battery_percent:.0f}",
            )
            for fix in _fixes(mission)
        )
        text.detach()


class _Spool:
    """Fixes come in order of time and go out vehicle by vehicle, so they wait in a file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._newest: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._block_starts: dict[str, list[int]] = defaultdict(list)
        self.crosses_antimeridian: set[str] = set()
        self._last_lon_deg: dict[str, float] = {}

    def add(self, fix: Point) -> None:
        if abs(fix.lon_deg - self._last_lon_deg.get(fix.node, fix.lon_deg)) > 180:
            self.crosses_antimeridian.add(fix.node)
        self._last_lon_deg[fix.node] = fix.lon_deg
        block = self._newest[fix.node]
        block.extend((fix.lon_deg, fix.lat_deg))
        if len(block) == _BLOCK_NUMBERS:
            self._block_starts[fix.node].append(self._file.tell())
            self._file.write(self._newest.pop(fix.node).tobytes())

    def places(self, node: str) -> Iterator[tuple[float, float]]:
        for start in [*self._block_starts[node], None]:
            block = self._newest[node]
            if start is not None:
                self._file.seek(start)
                block = array("d", self._file.read(_BLOCK_NUMBERS * block.itemsize))
            yield from zip(block[::2], block[1::2], strict=True)


def write_geojson(mission: Mission, path: Path) -> None:
    with replacing(path) as stream, TemporaryFile(dir=path.parent) as file:
        spool = _Spool(file)
        for fix in _fixes(mission):
            spool.add(fix)
        stream.write(b'{"type":"FeatureCollection","features":[')
        for number, vehicle in enumerate(mission.vehicles):
            properties = describe_vehicle(vehicle)
            stream.write(b",\n" if number else b"\n")
            stream.write(b'{"type":"Feature","properties":%b,"geometry":' % json.encode(properties))
            if properties["positions"] == 1:
                stream.write(json.encode({"type": "Point", "coordinates": properties["first"][::-1]}))
            else:
                _write_line(stream, spool.places(vehicle.id), vehicle.id in spool.crosses_antimeridian)
            stream.write(b"}")
        stream.write(b"\n]}\n")


def _write_line(stream: BinaryIO, places: Iterator[tuple[float, float]], in_parts: bool) -> None:
    kind, depth = (b"MultiLineString", 2) if in_parts else (b"LineString", 1)
    before = next(places)
    stream.write(b'{"type":"%b","coordinates":%b[%.7f,%.7f]' % (kind, b"[" * depth, *before))
    for place in places:
        if abs(place[0] - before[0]) > 180:
            edge_deg = math.copysign(180, before[0])
            share = (edge_deg - before[0]) / (place[0] + 2 * edge_deg - before[0] or 1)
            lat_deg = before[1] + share * (place[1] - before[1])
            stream.write(b",[%.0f,%.7f]],[[%.0f,%.7f]" % (edge_deg, lat_deg, -edge_deg, lat_deg))
        stream.write(b",[%.7f,%.7f]" % place)
        before = place
    stream.write(b"]" * depth + b"}")
