"""Where a node learns its own position: a fixed point, an autopilot, gpsd or an NMEA receiver."""

import re
from pathlib import Path

from agent.positions.autopilot import Autopilot
from agent.positions.gpsd import Gpsd
from agent.positions.nmea import NmeaReceiver
from agent.positions.source import FixedPosition, PositionSource
from protocol.clock import Clock
from protocol.coordinates import parse_position
from protocol.errors import InputError

__all__ = ["PositionSource", "anchored", "open_positions"]

_BEFORE_RELATIVE_DEVICE = re.compile(r"^\s*(?:nmea|mavlink:serial):(?=[^/])", re.IGNORECASE)


def anchored(spec: str, folder: Path) -> str:
    """`spec`, with a device's relative path taken from `folder`."""
    return _BEFORE_RELATIVE_DEVICE.sub(lambda found: f"{found[0]}{folder.absolute()}/", spec)


def open_positions(
    spec: str, clock: Clock, signing_key: bytes | None = None, where: str = "position"
) -> PositionSource:
    """The source that `spec` names, not yet started."""
    kind, colon, rest = spec.strip().partition(":")
    if not (colon and kind.isalpha()) and kind != "gpsd":
        return FixedPosition(parse_position(spec, where))
    try:
        match kind.lower():
            case "mavlink":
                return Autopilot(rest, clock, signing_key)
            case "gpsd":
                return Gpsd(rest, clock)
            case "nmea":
                return NmeaReceiver(rest, clock)
    except InputError as error:
        raise InputError(f"{where}: {error}") from error
    raise InputError(f"{where}: {spec!r} is not LAT,LON, mavlink:CONNECTION, gpsd:[HOST:PORT] or nmea:DEVICE")
