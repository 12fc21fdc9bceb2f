"""Ground stations' telemetry logs: MAVLink 1 and 2 frames, each after its time in big-endian microseconds."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from protocol.log.reader import Damage
from protocol.mavlink import frames
from protocol.scene import Level, Notice, Role
from sitl.replay.formats.log import Identity, Log, Observation, Point, Source, is_real_fix
from sitl.replay.formats.salvage import Timeline, text_of, whole_records

_STAMP = struct.Struct(">Q")
_YEAR_2010_US, _YEAR_2112_US = 1_262_304_000 * 10**6, 2**52
_NEAR_US = 60 * 10**6

_HEARTBEAT, _SYS_STATUS, _SYSTEM_TIME, _GPS_RAW_INT, _GLOBAL_POSITION_INT, _STATUSTEXT = 0, 1, 2, 24, 33, 253
# Each message's CRC_EXTRA, and those of its fields that are used.
_LAYOUTS = {
    _HEARTBEAT: (50, struct.Struct("<4xBBB")),
    _SYS_STATUS: (124, struct.Struct("<30xb")),
    _SYSTEM_TIME: (137, struct.Struct("<Q")),
    _GPS_RAW_INT: (24, struct.Struct("<8xiii8xB")),
    _GLOBAL_POSITION_INT: (104, struct.Struct("<4xiiii")),
    _STATUSTEXT: (83, struct.Struct("<B50s")),
}
_FUSED, _RAW = Source("GLOBAL_POSITION_INT", 2), Source("GPS_RAW_INT", 0)
_FIX_2D, _ARMED, _NO_AUTOPILOT = 2, 0x80, 8
_OLD_SEVERITY_LOW, _SEVERITY_ERROR, _SEVERITY_WARNING = 1, 3, 4
# MAV_TYPE: trackers, ground stations, computers, gimbals, cameras and other equipment; rovers and boats.
_EQUIPMENT_TYPES = frozenset({5, 6, 18, 26, 27, 30, 31, 32, 34, *range(36, 43), 44, 45})
_SURFACE_TYPES = frozenset({10, 11, 12})
# MAV_COMPONENT: cameras, gimbals, ground stations and companion computers.
_EQUIPMENT_COMPONENTS = frozenset({*range(100, 106), 154, *range(171, 176), *range(190, 196)})
_GROUND_STATION_SYSTEM, _AUTOPILOT_COMPONENT = 255, 1


class _Framing:
    start_pattern = re.compile(b".{8}[\xfd\xfe]", re.DOTALL)

    def __init__(self) -> None:
        self.last_stamp_us: int | None = None

    def end(self, data: bytes, at: int) -> int:
        start = at + _STAMP.size
        end = frames.frame_end(data, start) if start < len(data) else 0
        if not 0 < end <= len(data) or frames.crc_extra_of(data[start:end]) is None:
            return 0
        return end if self.last_stamp_us is not None or _STAMP.unpack_from(data, at)[0] < _YEAR_2112_US else 0

    def is_sure(self, data: bytes, at: int, end: int) -> bool:
        (stamp_us,) = _STAMP.unpack_from(data, at)
        near = self.last_stamp_us is not None and abs(stamp_us - self.last_stamp_us) < _NEAR_US
        return near or bool(self.end(data, end))


@dataclass
class _Component:
    node: str
    heartbeat_seen: bool = False
    role: Role | None = None
    state: str = ""
    battery_percent: float | None = None
    first_amsl_m: float | None = None


class TelemetryLog(Log):
    kind = "tlog"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._components: dict[tuple[int, int], _Component] = {}
        self._known: dict[tuple[int, int], _Component] = {}

    def observations(self) -> Iterator[Observation]:
        self.damage, self._components, timeline = Damage(), {}, Timeline()
        for time_s, frame in timeline.follow(self._stamped_frames()):
            message_id = frames.message_id(frame)
            if message_id in _LAYOUTS and (observation := self._observe(message_id, frame, time_s)):
                yield observation
        self.end_s, self.epoch_unix_s, self.clock_steps = timeline.elapsed_s, timeline.zero_s, timeline.steps
        self._known = self._components

    def identify(self, node: str) -> Identity | None:
        sysid, compid = map(int, node.split("/"))
        sender = self._known[sysid, compid]
        if sender.heartbeat_seen:
            return Identity(str(sysid), sender.role) if sender.role else None
        if compid in _EQUIPMENT_COMPONENTS or sysid == _GROUND_STATION_SYSTEM:
            return None
        roles = [each.role for key, each in self._known.items() if key[0] == sysid and each.heartbeat_seen]
        if roles and not any(roles) and compid != _AUTOPILOT_COMPONENT:
            return None
        return Identity(str(sysid), next(filter(None, roles), "uav"))

    def _stamped_frames(self) -> Iterator[tuple[float, bytes]]:
        framing = _Framing()
        for record in whole_records(self.path, framing, self.damage):
            framing.last_stamp_us = stamp_us = _STAMP.unpack_from(record)[0]
            yield stamp_us / 1e6, record[_STAMP.size :]

    def _observe(self, message_id: int, frame: bytes, time_s: float) -> Observation | None:
        crc_extra, layout = _LAYOUTS[message_id]
        if frames.crc_extra_of(frame) != crc_extra:
            self.damage.places += 1
            return None
        fields = layout.unpack_from(frames.payload_of(frame).ljust(layout.size, b"\0"))
        key = frames.source_system(frame), frames.source_component(frame)
        sender = self._components.get(key) or self._components.setdefault(
            key, _Component("{}/{}".format(*key))
        )
        if message_id == _GLOBAL_POSITION_INT:
            return _point(time_s, sender, _FUSED, *fields)
        if message_id == _GPS_RAW_INT:
            return _point(time_s, sender, _RAW, *fields[:3]) if fields[3] >= _FIX_2D else None
        if message_id == _HEARTBEAT:
            return _take_heartbeat(time_s, sender, *fields)
        if message_id == _STATUSTEXT:
            text = text_of(fields[1])
            # ArduPilot marks as critical the checks that fail after every start, until its sensors settle.
            level = "warning" if text.startswith("PreArm:") else _level(fields[0], frame)
            return Notice(time_s, level, sender.node, text)
        if message_id == _SYS_STATUS:
            sender.battery_percent = fields[0] if fields[0] >= 0 else None
        elif sender.role and _YEAR_2010_US < fields[0] < _YEAR_2112_US:
            self.satellite_epoch_unix_s = fields[0] / 1e6 - time_s
        return None


def _point(
    time_s: float,
    sender: _Component,
    source: Source,
    lat_e7: int,
    lon_e7: int,
    amsl_mm: int,
    altitude_mm: int | None = None,
) -> Point | None:
    lat_deg, lon_deg, amsl_m = lat_e7 / 1e7, lon_e7 / 1e7, amsl_mm / 1000
    if not is_real_fix(lat_deg, lon_deg, amsl_m):
        return None
    if sender.first_amsl_m is None:
        sender.first_amsl_m = amsl_m
    altitude_m = amsl_m - sender.first_amsl_m if altitude_mm is None else altitude_mm / 1000
    return Point(
        time_s,
        sender.node,
        source,
        lat_deg,
        lon_deg,
        altitude_m,
        amsl_m,
        sender.state,
        sender.battery_percent,
    )


def _take_heartbeat(time_s: float, sender: _Component, kind: int, autopilot: int, mode: int) -> Notice | None:
    sender.heartbeat_seen = True
    if autopilot == _NO_AUTOPILOT or kind in _EQUIPMENT_TYPES:
        return None
    sender.role = "vehicle" if kind in _SURFACE_TYPES else "uav"
    before, sender.state = sender.state, "armed" if mode & _ARMED else "disarmed"
    return Notice(time_s, "info", sender.node, sender.state) if before not in ("", sender.state) else None


def _level(severity: int, frame: bytes) -> Level:
    # For much of MAVLink 1's day, ArduPilot's severities ran upwards from 1 for "low".
    if frame[0] == frames.MARKER_V1:
        return "warning" if severity != _OLD_SEVERITY_LOW and severity <= _SEVERITY_WARNING else "info"
    return "fault" if severity <= _SEVERITY_ERROR else "warning" if severity == _SEVERITY_WARNING else "info"
