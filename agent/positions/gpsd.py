"""Fixes from the gpsd daemon, in its JSON protocol."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from urllib.parse import urlsplit

import msgspec

from agent.positions.source import LONGEST_LINE_BYTES, LineSource, plausible_fix
from protocol.clock import Clock
from protocol.errors import InputError
from protocol.geodesy import Fix, Position

_DEFAULT_PORT = 2947
_MODE_2D, _MODE_3D = 2, 3


class _Report(msgspec.Struct, rename={"kind": "class", "amsl_m": "altMSL"}):
    kind: str
    lat: float
    lon: float
    mode: int
    amsl_m: float | None = None
    alt: float | None = None  # the only height before gpsd 3.20
    speed: float = 0.0
    track: float | None = None


class Gpsd(LineSource):
    def __init__(self, address: str, clock: Clock) -> None:
        try:
            # A number alone is a port, though the resolver would take it for an IPv4 address.
            parts = urlsplit(f"//:{address}" if address.isdecimal() else f"//{address.lstrip('/')}")
            self._host, self._port = parts.hostname or "127.0.0.1", parts.port or _DEFAULT_PORT
        except ValueError as error:
            raise InputError(f"{address!r} is not HOST:PORT: {error}") from error
        super().__init__(f"gpsd at {self._host}:{self._port}", clock)

    @asynccontextmanager
    async def _lines(self) -> AsyncIterator[asyncio.StreamReader]:
        reader, writer = await asyncio.open_connection(self._host, self._port, limit=LONGEST_LINE_BYTES)
        try:
            writer.write(b'?WATCH={"enable":true,"json":true};\n')
            yield reader
        finally:
            writer.close()

    def fix_in(self, line: bytes) -> Fix | None:
        try:
            report = msgspec.json.decode(line, type=_Report)
        except (msgspec.DecodeError, ValueError, RecursionError):
            return None
        if report.kind != "TPV" or report.mode < _MODE_2D:
            return None
        amsl_m = report.alt if report.amsl_m is None else report.amsl_m
        position = Position(report.lat, report.lon, amsl_m if report.mode == _MODE_3D else None)
        return plausible_fix(position, 0.0 if report.track is None else report.speed, report.track or 0.0)
