"""What one vehicle has said about itself, and when."""

import math
from collections import deque

from gateway.flight import fence
from protocol.geodesy import Position, ground_distance_m
from protocol.mavlink.codec import Message, mav

WANTED_MESSAGES = frozenset(
    {
        mav.MAVLINK_MSG_ID_HEARTBEAT,
        mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,
        mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT,
        mav.MAVLINK_MSG_ID_SYS_STATUS,
        mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE,
        mav.MAVLINK_MSG_ID_EKF_STATUS_REPORT,
        mav.MAVLINK_MSG_ID_COMMAND_ACK,
        mav.MAVLINK_MSG_ID_STATUSTEXT,
        mav.MAVLINK_MSG_ID_PARAM_VALUE,
        *fence.MESSAGES,
    }
)
_REORDERING_MS = 3000
_DELAYED_FOR_S = 5.0  # positions that only ever come from the past are a reboot after all
_REASON_AGE_S = 20.0
_OTHER_PLACE_M = 5.0
_JUMPS_OF_TWINS = 4


class Telemetry:
    def __init__(self, parameter_names: tuple[str, ...]) -> None:
        self.heard_s: dict[int, float] = {}  # by message id
        self.armed = False
        self.mode = 0
        self.system_status = 0
        self.position: Position | None = None
        self.height_m = 0.0  # above the autopilot's own home
        self.velocity_mps = (0.0, 0.0, 0.0)  # east, north, up
        self.target: Position | None = None
        self.landed_state: int = mav.MAV_LANDED_STATE_UNDEFINED
        self.battery_percent: float | None = None
        self.passes_prearm = False
        self.reports_prearm = False
        self.ekf_flags: int | None = None
        self.parameters: dict[str, Message] = {}
        self.answers: dict[int, tuple[float, int]] = {}  # command: when, and the result
        self.reboots = 0
        self._parameter_names = parameter_names
        self._boot_ms = 0
        self._reported_at: Position | None = None
        self._jumps: deque[bool] = deque(maxlen=100)
        self._warnings: deque[tuple[float, str]] = deque(maxlen=4)

    def age_s(self, message_id: int, now_s: float) -> float:
        return now_s - self.heard_s.get(message_id, -math.inf)

    @property
    def speed_mps(self) -> float:
        return math.hypot(*self.velocity_mps)

    @property
    def airborne(self) -> bool:
        # The landed state comes seldom, and a height alone can be a metre out on the ground.
        return self.armed and (self.landed_state > mav.MAV_LANDED_STATE_ON_GROUND or self.height_m > 2)

    @property
    def heartbeat_s(self) -> float:
        return self.heard_s.get(mav.MAVLINK_MSG_ID_HEARTBEAT, -math.inf)

    @property
    def booting(self) -> bool:
        return bool(self.system_status == mav.MAV_STATE_BOOT)

    @property
    def uptime_s(self) -> float:
        return self._boot_ms / 1000

    @property
    def is_two_vehicles(self) -> bool:
        """On one radio or router, twins show only as a parked drone that leaps between two places."""
        return sum(self._jumps) >= _JUMPS_OF_TWINS

    def reasons(self, now_s: float) -> str:
        """The autopilot's recent warnings in its own words, ready to end a sentence."""
        texts = dict.fromkeys(text for when_s, text in self._warnings if now_s - when_s < _REASON_AGE_S)
        return f' (it says "{"; ".join(texts)}")' if texts else ""

    def hear(self, message: Message, now_s: float) -> None:
        match message.get_type():
            case "GLOBAL_POSITION_INT":
                if not self._hear_position(message, now_s):
                    return
            case "HEARTBEAT":
                self.armed = bool(message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
                self.mode, self.system_status = message.custom_mode, message.system_status
            case "POSITION_TARGET_GLOBAL_INT":
                self.target = _position(message.lat_int, message.lon_int, message.alt)
            case "SYS_STATUS":
                percent = message.battery_remaining
                self.battery_percent = float(percent) if 0 <= percent <= 100 else None
                self.passes_prearm = bool(
                    message.onboard_control_sensors_health & mav.MAV_SYS_STATUS_PREARM_CHECK
                )
                self.reports_prearm = bool(
                    message.onboard_control_sensors_enabled & mav.MAV_SYS_STATUS_PREARM_CHECK
                )
            case "EXTENDED_SYS_STATE":
                self.landed_state = message.landed_state
            case "EKF_STATUS_REPORT":
                self.ekf_flags = message.flags
            case "COMMAND_ACK":
                self.answers[message.command] = now_s, message.result
            case "STATUSTEXT" if message.severity <= mav.MAV_SEVERITY_WARNING:
                self._warnings.append((now_s, "".join(filter(str.isprintable, message.text)).strip()))
            case "PARAM_VALUE" if message.param_id in self._parameter_names:
                self.parameters[message.param_id] = message
        self.heard_s[message.get_msgId()] = now_s

    def _hear_position(self, message: Message, now_s: float) -> bool:
        position = _position(message.lat, message.lon, message.alt / 1000)
        if position is not None and not self.armed:
            before, self._reported_at = self._reported_at or position, position
            self._jumps.append(ground_distance_m(before, position) > _OTHER_PLACE_M)
        behind_ms = self._boot_ms - message.time_boot_ms
        delayed = behind_ms < message.time_boot_ms and self.age_s(message.get_msgId(), now_s) < _DELAYED_FOR_S
        if behind_ms > 0 and (delayed or behind_ms <= _REORDERING_MS):
            return False
        if behind_ms > 0:
            self.reboots += 1
            self.ekf_flags = self.target = None
        self._boot_ms = message.time_boot_ms
        if position is None:
            return False
        self.position, self.height_m = position, message.relative_alt / 1000
        self.velocity_mps = message.vy / 100, message.vx / 100, -message.vz / 100
        return True


def _position(lat_e7: int, lon_e7: int, amsl_m: float) -> Position | None:
    """Both makes report 0, 0 until they have a fix."""
    if lat_e7 == lon_e7 == 0 or abs(lat_e7) > 90e7 or abs(lon_e7) > 180e7 or not math.isfinite(amsl_m):
        return None
    return Position(lat_e7 / 1e7, lon_e7 / 1e7, amsl_m)
