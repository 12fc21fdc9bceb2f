"""The few messages that a companion computer needs to follow its autopilot, without the dialect's weight."""

import struct
from typing import NamedTuple

from protocol.geodesy import Fix, Position
from protocol.mavlink.frames import build_frame, crc_extra_of, message_id, payload_of

HEARTBEAT, GLOBAL_POSITION_INT, COMMAND_LONG = 0, 33, 76
ONBOARD_COMPUTER = 191

_AUTOPILOT_INVALID = 8
_TYPE_ONBOARD_CONTROLLER = 18
_STATE_ACTIVE = 4
_SET_MESSAGE_INTERVAL = 511


class _Layout(NamedTuple):
    msgid: int
    crc_extra: int
    fields: struct.Struct

    def unpack(self, frame: bytes) -> tuple[int, ...] | None:
        if message_id(frame) != self.msgid or crc_extra_of(frame) != self.crc_extra:
            return None
        return self.fields.unpack_from(payload_of(frame).ljust(self.fields.size, b"\0"))

    def pack(self, sysid: int, sequence: int, *values: float) -> bytes:
        payload = self.fields.pack(*values)
        return build_frame(self.msgid, self.crc_extra, payload, sysid, ONBOARD_COMPUTER, sequence)


_HEARTBEAT = _Layout(HEARTBEAT, 50, struct.Struct("<IBBBBB"))
_POSITION = _Layout(GLOBAL_POSITION_INT, 104, struct.Struct("<IiiiihhhH"))
_COMMAND = _Layout(COMMAND_LONG, 152, struct.Struct("<7fHBBB"))


def is_autopilot_heartbeat(frame: bytes) -> bool:
    """False for ground stations, gimbals and the other components whose heartbeats share a link."""
    fields = _HEARTBEAT.unpack(frame)
    return fields is not None and fields[2] != _AUTOPILOT_INVALID


def fix_in(frame: bytes) -> Fix | None:
    """The fix in a GLOBAL_POSITION_INT. None for other messages, and for the 0, 0 sent before a GPS fix."""
    fields = _POSITION.unpack(frame)
    if fields is None:
        return None
    _, lat_e7, lon_e7, amsl_mm, _, north_cmps, east_cmps, _, _ = fields
    if lat_e7 == lon_e7 == 0 or abs(lat_e7) > 90e7 or abs(lon_e7) > 180e7:
        return None
    return Fix(Position(lat_e7 / 1e7, lon_e7 / 1e7, amsl_mm / 1000), east_cmps / 100, north_cmps / 100)


def companion_heartbeat(sysid: int, sequence: int) -> bytes:
    """Not a ground station's heartbeat, so it never hides a lost link from the autopilot's failsafe."""
    return _HEARTBEAT.pack(
        sysid, sequence, 0, _TYPE_ONBOARD_CONTROLLER, _AUTOPILOT_INVALID, 0, _STATE_ACTIVE, 3
    )


def position_request(sysid: int, compid: int, period_s: float, sequence: int) -> bytes:
    """Asks an autopilot, as its own companion computer, for GLOBAL_POSITION_INT every `period_s`."""
    parameters = (GLOBAL_POSITION_INT, period_s * 1e6, 0, 0, 0, 0, 0)
    return _COMMAND.pack(sysid, sequence, *parameters, _SET_MESSAGE_INTERVAL, sysid, compid, 0)
