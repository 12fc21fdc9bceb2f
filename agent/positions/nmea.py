"""Fixes from a receiver that speaks NMEA 0183 on a serial line."""

import asyncio
import re
import stat
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from agent.positions.source import LONGEST_LINE_BYTES, LineSource, plausible_fix
from protocol.clock import Clock
from protocol.errors import InputError
from protocol.geodesy import Fix, Position

_DEFAULT_BAUD = 9600
_KNOT_MPS = 1852 / 3600
_SENTENCE = re.compile(rb"\$[A-Z]{2}(?:GGA|RMC),[ -#%-)+-~]{,200}\*[0-9A-Fa-f]{2}")
_ANGLE = re.compile(r"\d{2,3}[0-5]\d\.\d+")
# GGA qualities of a position that was measured, and not estimated, typed in or simulated.
_MEASURED = range(1, 6)


class NmeaReceiver(LineSource):
    """GGA gives the height and RMC the velocity; either gives the position."""

    def __init__(self, device: str, clock: Clock) -> None:
        found = re.fullmatch(r"([^\0]+?)(?:[:,]([1-9][0-9]{2,6}))?", device)
        if found is None:
            raise InputError("nmea: needs a device, such as nmea:/dev/ttyUSB0 or nmea:/dev/ttyUSB0:4800")
        self._device, self._baud = found[1], int(found[2] or _DEFAULT_BAUD)
        self._amsl_m: float | None = None
        self._speed_mps = self._course_deg = 0.0
        super().__init__(f"NMEA on {self._device} at {self._baud} baud", clock)

    @asynccontextmanager
    async def _lines(self) -> AsyncIterator[asyncio.StreamReader]:
        import serial

        if not stat.S_ISCHR(Path(self._device).stat().st_mode):
            raise ValueError("it is not a serial device or a pseudo-terminal")
        reader = asyncio.StreamReader(LONGEST_LINE_BYTES)
        with serial.Serial(self._device, self._baud, timeout=0) as port:
            loop = asyncio.get_running_loop()
            transport, _ = await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), port)
            try:
                yield reader
            finally:
                transport.close()

    def fix_in(self, line: bytes) -> Fix | None:
        import pynmea2

        # Searched for, because receivers put binary messages between their sentences.
        found = _SENTENCE.search(line)
        try:
            return self._fix_of(pynmea2.parse(found[0].decode(), check=True)) if found else None
        except (ValueError, TypeError):
            return None

    def _fix_of(self, sentence: Any) -> Fix | None:
        amsl_m, speed_mps, course_deg = self._amsl_m, self._speed_mps, self._course_deg
        if sentence.sentence_type == "GGA":
            valid = sentence.gps_qual in _MEASURED
            amsl_m = None if sentence.altitude is None else float(sentence.altitude)
        else:
            valid = sentence.status == "A" and sentence.mode_indicator not in ("E", "M", "N", "S")
            course_deg = float(sentence.true_course or 0)
            speed_mps = (
                0.0 if sentence.true_course is None else float(sentence.spd_over_grnd or 0) * _KNOT_MPS
            )
        angles_fit = _ANGLE.fullmatch(sentence.lat) and _ANGLE.fullmatch(sentence.lon)
        if not (valid and angles_fit and sentence.lat_dir in ("N", "S") and sentence.lon_dir in ("E", "W")):
            return None
        fix = plausible_fix(Position(sentence.latitude, sentence.longitude, amsl_m), speed_mps, course_deg)
        if fix is not None:
            self._amsl_m, self._speed_mps, self._course_deg = amsl_m, speed_mps, course_deg
        return fix
