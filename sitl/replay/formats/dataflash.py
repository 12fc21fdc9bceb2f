"""ArduPilot's DataFlash logs (.bin), from the 2013 layouts on.

pymavlink's reader indexes the whole file in memory and prints as it meets damage, so the few records that
a track needs are read here. The tests compare the two.
"""

import math
import re
import struct
from collections.abc import Iterator

from protocol.scene import Notice
from sitl.replay.formats.log import Observation, Point, Source
from sitl.replay.formats.onboard import FIX_2D, ONLY_NODE, Fields, Layout, OnboardLog
from sitl.replay.formats.salvage import text_of, whole_records

_HEAD, _HEAD_BYTES, _FMT = b"\xa3\x95", 3, 0x80
DATAFLASH_MAGIC = _HEAD + bytes([_FMT])
_FORMAT_RECORD = struct.Struct("<3xBB4s16s64s")
_CODES = {
    **{code: code for code in "bBhHiIqQfd"},
    **{"a": "64s", "g": "e", "n": "4s", "N": "16s", "Z": "64s", "M": "B"},
    **{"c": "h", "C": "H", "e": "i", "E": "I", "L": "i"},
}
_DIVISORS = {"c": 100, "C": 100, "e": 100, "E": 100, "L": 1e7}
_STAMPS = ("TimeUS", "TimeMS", "T", "Time")
_RELATIVE_ALTITUDES = ("RelHomeAlt", "RelAlt", "RAlt")
_PLACE = ("Lat", "Lng", "Alt", *_RELATIVE_ALTITUDES)
_WANTED = {
    "POS": _PLACE,
    "GPS": (*_PLACE, "I", "Status", "GWk", "GMS", "Week"),
    "BAT": ("Inst", "Instance", "RemPct"),
    "ARM": ("ArmState",),
    "EV": ("Id",),
    "ERR": ("Subsys", "ECode"),
    "MSG": ("Message",),
    "PARM": ("Name", "Value"),
    "ATT": (),  # only for its time: a log may have no position for long stretches
}
_ARMED_BY_EVENT = {10: True, 11: False}
_SUBSYSTEMS = {
    2: "radio",
    3: "compass",
    5: "radio failsafe",
    6: "battery failsafe",
    8: "ground station failsafe",
    9: "fence failsafe",
    10: "flight mode",
    11: "GPS",
    12: "crash check",
    16: "EKF check",
    17: "EKF failsafe",
    18: "barometer",
    25: "thrust loss check",
}
_GPS_EPOCH_UNIX_S, _LEAP_SECONDS, _WEEK_S = 315_964_800, 18, 604_800


class _Format:
    def __init__(self, name: str, codes: str, columns: list[str]) -> None:
        self.name = name
        fields = list(zip(columns, codes, strict=True))
        self.layout = Layout(((column, _CODES[code]) for column, code in fields), (*_WANTED[name], *_STAMPS))
        self._divisors = {
            column: _DIVISORS[code]
            for column, code in fields
            if code in _DIVISORS and column in self.layout.names
        }
        stamps = [column for column, code in fields if column in _STAMPS and code in "IQ"]
        # An old GPS record's TimeMS is the time of the week, and T, where it has one, the time since boot.
        self.stamp = next((column for column in ("TimeUS", "T", *_STAMPS) if column in stamps), None)
        self.keeps_own_time = name == "GPS" and self.stamp not in ("TimeUS", "T")

    def unpack(self, record: bytes) -> Fields:
        fields = self.layout.unpack(record, _HEAD_BYTES)
        for column, divisor in self._divisors.items():
            fields[column] /= divisor
        return fields


class _Framing:
    start_pattern = re.compile(_HEAD)

    def __init__(self) -> None:
        self.lengths = {_FMT: _FORMAT_RECORD.size}
        self.formats: dict[int, _Format] = {}

    def end(self, data: bytes, at: int) -> int:
        if at + _HEAD_BYTES > len(data) or not data.startswith(_HEAD, at):
            return 0
        end = at + self.lengths.get(data[at + 2], len(data) + 1)
        return end if end <= len(data) else 0

    def is_sure(self, data: bytes, at: int, end: int) -> bool:
        return _HEAD.startswith(data[end : end + len(_HEAD)])

    def declare(self, record: bytes) -> None:
        kind, length, *texts = _FORMAT_RECORD.unpack(record)
        name, codes, columns = map(text_of, texts)
        if length < _HEAD_BYTES or kind == _FMT:
            return
        self.lengths[kind] = length
        self.formats.pop(kind, None)
        if name in _WANTED and set(codes) <= set(_CODES) and len(codes) == columns.count(",") + 1:
            declared = _Format(name, codes, columns.split(","))
            if declared.layout.size + _HEAD_BYTES <= length:
                self.formats[kind] = declared


class DataflashLog(OnboardLog):
    kind = "dataflash"

    def _stamped_records(self) -> Iterator[tuple[float, tuple[str, Fields]]]:
        framing, gps_time_only = _Framing(), False
        for record in whole_records(self.path, framing, self.damage):
            if record[2] == _FMT:
                framing.declare(record)
                gps_time_only = any(declared.keeps_own_time for declared in framing.formats.values())
            elif declared := framing.formats.get(record[2]):
                fields, stamp_s = declared.unpack(record), math.nan
                if declared.stamp and declared.keeps_own_time == gps_time_only:
                    stamp_s = fields[declared.stamp] / (1e6 if declared.stamp == "TimeUS" else 1e3)
                yield stamp_s or math.nan, (declared.name, fields)

    def _observe(self, name: str, fields: Fields, time_s: float) -> Observation | None:
        if name == "POS":
            return self._fix(time_s, Source(name, 2), fields)
        if name == "GPS" and fields["Status"] >= FIX_2D:
            self._take_date(time_s, fields)
            return self._fix(time_s, Source(f"GPS[{fields.get('I', 0)}]", 0), fields)
        if name == "ARM":
            return self._set_armed(bool(fields["ArmState"]), time_s)
        if name == "EV" and fields["Id"] in _ARMED_BY_EVENT:
            return self._set_armed(_ARMED_BY_EVENT[fields["Id"]], time_s)
        if name == "ERR":
            return _error_notice(time_s, fields["Subsys"], fields["ECode"])
        if name == "MSG":
            return Notice(time_s, "info", ONLY_NODE, text_of(fields["Message"]))
        if name == "BAT" and not fields.get("Inst") and not fields.get("Instance"):
            self._battery_percent = fields.get("RemPct")
        elif name == "PARM" and text_of(fields["Name"]) in ("SYSID_THISMAV", "MAV_SYSID"):
            self._sysid = int(fields["Value"])
        return None

    def _fix(self, time_s: float, source: Source, fields: Fields) -> Point | None:
        altitude_m = next((fields[name] for name in _RELATIVE_ALTITUDES if name in fields), None)
        return self._point(time_s, source, fields["Lat"], fields["Lng"], fields["Alt"], altitude_m)

    def _take_date(self, time_s: float, fields: Fields) -> None:
        week, week_ms = fields.get("GWk", fields.get("Week")), fields.get("GMS", fields.get("TimeMS"))
        if week and week_ms is not None and self.satellite_epoch_unix_s is None:
            unix_s = _GPS_EPOCH_UNIX_S + week * _WEEK_S + week_ms / 1000 - _LEAP_SECONDS
            self.satellite_epoch_unix_s = unix_s - time_s


def _error_notice(time_s: float, subsystem: int, code: int) -> Notice:
    name = _SUBSYSTEMS.get(subsystem, f"subsystem {subsystem}")
    if code == 0:
        return Notice(time_s, "info", ONLY_NODE, f"{name}: resolved")
    return Notice(time_s, "fault", ONLY_NODE, f"{name}: error {code}")
