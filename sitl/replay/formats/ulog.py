"""PX4's ULog files (.ulg).

pyulog holds every sample in memory and does not tell of a cut, so the few topics that a track needs are read
here. The tests compare the two.
"""

import math
import re
import struct
from collections.abc import Iterator
from itertools import dropwhile
from typing import NamedTuple

from protocol.errors import InputError
from protocol.scene import Level, Notice
from sitl.replay.formats.log import Observation, Point, Source
from sitl.replay.formats.onboard import FIX_2D, ONLY_NODE, Fields, Layout, OnboardLog
from sitl.replay.formats.salvage import MAX_SILENCE_S, text_of, whole_records

ULOG_MAGIC = b"ULog\x01\x12\x35"
_FILE_HEADER = struct.Struct("<8xQ")
_HEAD_BYTES, _DATA_AT = 3, 5
_DATA, _FORMAT, _SUBSCRIPTION, _PARAMETER, _TEXT, _FLAGS = b"DFAPLB"
_KNOWN_TYPES, _RECORDS_IN_A_ROW, _LONG_RECORD_BYTES = b"ABCDFILMOPQRS", 3, 4096
_TEXT_HEAD = struct.Struct("<3xBQ")
_SYSID_KEY = b"int32_t MAV_SYS_ID"
_CODES = {
    **{f"int{8 << n}_t": code for n, code in enumerate("bhiq")},
    **{f"uint{8 << n}_t": code for n, code in enumerate("BHIQ")},
    **{"float": "f", "double": "d", "bool": "B", "char": "c"},
}
_FIELD = re.compile(r"(\w+)(?:\[(\d{1,5})\])? (\w+)")
_GPS = ("lat", "lon", "alt", "latitude_deg", "longitude_deg", "altitude_msl_m", "fix_type", "time_utc_usec")
_WANTED = {
    "vehicle_global_position": ("lat", "lon", "alt", "lat_lon_valid"),
    "vehicle_gps_position": _GPS,
    "sensor_gps": _GPS,
    "home_position": ("alt", "valid_alt"),
    "vehicle_status": ("arming_state",),
    "battery_status": ("remaining",),
}
_RANKS = {"vehicle_global_position": 2, "vehicle_gps_position": 0, "sensor_gps": -1}
_ARMED = 2
_LEVELS: dict[str, Level] = {"0": "fault", "1": "fault", "2": "fault", "3": "fault", "4": "warning"}


class _Subscription(NamedTuple):
    topic: str
    instance: int
    layout: Layout
    padded_size: int


class _Framing:
    start_pattern = re.compile(b"..[A-Z]", re.DOTALL)

    def __init__(self) -> None:
        self.subscriptions: dict[int, _Subscription] = {}
        self._declared: dict[str, str] = {}
        self._sizes: dict[str, int] = {}

    def end(self, data: bytes, at: int) -> int:
        size = int.from_bytes(data[at : at + 2], "little")
        end = at + _HEAD_BYTES + size
        if size < 2 or end > len(data):
            return 0
        if data[at + 2] == _DATA:
            known = self.subscriptions.get(data[at + 3] | data[at + 4] << 8)
            return end if known and known.layout.size <= size - 2 <= known.padded_size else 0
        followed = end + _HEAD_BYTES > len(data) or data[end + 2 : end + 3].isupper()
        return end if followed and data[at + 2 : at + 3].isupper() else 0

    def is_sure(self, data: bytes, at: int, end: int) -> bool:
        if data[at + 2] == _DATA:
            return True
        # Other records have little to check, and a false one would swallow good ones.
        for _ in range(_RECORDS_IN_A_ROW):
            if not 0 < end - at < _LONG_RECORD_BYTES or data[at + 2] not in _KNOWN_TYPES:
                return False
            at, end = end, self.end(data, end)
        return True

    def declare(self, record: bytes) -> None:
        name, _, fields = text_of(record[_HEAD_BYTES:]).partition(":")
        self._declared[name] = fields

    def subscribe(self, record: bytes) -> None:
        topic = text_of(record[6:])
        try:
            fields = self._fields(topic)
            # The writer leaves out padding at a record's end.
            written = list(dropwhile(lambda field: field[0].startswith("_padding"), reversed(fields)))[::-1]
            layout = Layout(written, (*_WANTED.get(topic, ()), "timestamp"))
            if ("timestamp", "Q") in fields:
                number = int.from_bytes(record[4:6], "little")
                self.subscriptions[number] = _Subscription(topic, record[3], layout, self._size(topic))
        except (KeyError, RecursionError, struct.error):
            return  # its format was damaged, so its samples will count as damage

    def _fields(self, type_name: str) -> list[tuple[str, str]]:
        return [
            (name, _CODES[kind] if kind in _CODES and not count else f"{self._size(kind) * int(count or 1)}s")
            for kind, count, name in _FIELD.findall(self._declared[type_name])
        ]

    def _size(self, type_name: str) -> int:
        if type_name not in self._sizes:
            codes = _CODES.get(type_name) or "".join(code for _, code in self._fields(type_name))
            self._sizes[type_name] = struct.calcsize(f"<{codes}")
        return self._sizes[type_name]


class Px4Log(OnboardLog):
    kind = "ulog"

    def observations(self) -> Iterator[Observation]:
        self._span_s = 0.0
        yield from super().observations()
        # PX4's own tools end a log at its latest stamp on any topic. After damage, no lone stamp is trusted.
        if not self.damage.places and not self.clock_steps:
            self.end_s = max(self.end_s, self._span_s)

    def _stamped_records(self) -> Iterator[tuple[float, tuple[str, Fields]]]:
        framing, start_s = _Framing(), self._start_s()
        yield start_s or math.nan, ("start", {})
        for record in whole_records(self.path, framing, self.damage, _FILE_HEADER.size):
            if record[2] == _DATA:
                topic, instance, layout, _ = framing.subscriptions[record[3] | record[4] << 8]
                fields = layout.unpack(record, _DATA_AT)
                # A log opens with each topic's latest sample, however old.
                stamp_s = max(fields["timestamp"] / 1e6, start_s)
                if self._span_s < stamp_s - start_s < self._timeline.elapsed_s + MAX_SILENCE_S and start_s:
                    self._span_s = stamp_s - start_s
                if topic in _WANTED:
                    yield stamp_s, (topic, fields | {"instance": instance})
            elif record[2] == _TEXT and len(record) > _TEXT_HEAD.size:
                level, stamp_us = _TEXT_HEAD.unpack_from(record)
                fields = {"level": chr(level), "text": text_of(record[_TEXT_HEAD.size :])}
                yield max(stamp_us / 1e6, start_s), ("text", fields)
            else:
                self._take_definition(record, framing)
        if not framing.subscriptions:
            raise InputError(f"{self.path}: holds no ULog data, and so no position")

    def _start_s(self) -> float:
        with self.path.open("rb") as stream:
            header = stream.read(_FILE_HEADER.size)
        whole = header.startswith(ULOG_MAGIC) and len(header) == _FILE_HEADER.size
        return _FILE_HEADER.unpack(header)[0] / 1e6 if whole else 0.0

    def _take_definition(self, record: bytes, framing: _Framing) -> None:
        if record[2] == _FORMAT:
            framing.declare(record)
        elif record[2] == _SUBSCRIPTION:
            framing.subscribe(record)
        elif record[2] == _PARAMETER and record[4:-4] == _SYSID_KEY:
            self._sysid = int.from_bytes(record[-4:], "little")
        elif (
            record[2] == _FLAGS and not framing.subscriptions and int.from_bytes(record[11:19], "little") > 1
        ):
            raise InputError(f"{self.path}: uses a ULog feature that this release cannot read")

    def _observe(self, name: str, fields: Fields, time_s: float) -> Observation | None:
        if name in _RANKS:
            return self._fix(name, fields, time_s)
        if name == "text":
            return Notice(time_s, _LEVELS.get(fields["level"], "info"), ONLY_NODE, fields["text"])
        if name == "vehicle_status":
            return self._set_armed(fields["arming_state"] == _ARMED, time_s)
        if name == "home_position" and fields.get("valid_alt", True):
            self._home_amsl_m = float(fields["alt"]) if math.isfinite(fields["alt"]) else None
        elif name == "battery_status" and fields["instance"] == 0:
            self._battery_percent = (
                round(100 * fields["remaining"]) if 0 <= fields["remaining"] <= 1 else None
            )
        return None

    def _fix(self, topic: str, fields: Fields, time_s: float) -> Point | None:
        if not fields.get("lat_lon_valid", True) or fields.get("fix_type", FIX_2D) < FIX_2D:
            return None
        if fields.get("time_utc_usec") and self.satellite_epoch_unix_s is None:
            self.satellite_epoch_unix_s = fields["time_utc_usec"] / 1e6 - time_s
        if "latitude_deg" in fields:
            lat_deg, lon_deg, amsl_m = (
                fields["latitude_deg"],
                fields["longitude_deg"],
                fields["altitude_msl_m"],
            )
        elif isinstance(fields["lat"], int):
            lat_deg, lon_deg, amsl_m = fields["lat"] / 1e7, fields["lon"] / 1e7, fields["alt"] / 1000
        else:
            lat_deg, lon_deg, amsl_m = fields["lat"], fields["lon"], fields["alt"]
        altitude_m = None if self._home_amsl_m is None else amsl_m - self._home_amsl_m
        source = Source(f"{topic}[{fields['instance']}]", _RANKS[topic])
        return self._point(time_s, source, lat_deg, lon_deg, amsl_m, altitude_m)
