"""How ArduCopter answers a ground program, with the commands that it accepts and does not carry out."""

import math
from typing import Any

from protocol.mavlink.codec import Message, mav
from sitl.copter.airframe import Point
from sitl.copter.ardupilot import facts
from sitl.copter.ardupilot.facts import Mode
from sitl.copter.ardupilot.modes import ArduCopterModes
from sitl.copter.autopilot import ACCEPTED, DENIED, FAILED, REJECTED, UNSUPPORTED
from sitl.copter.command import FORCE, Command, whole
from sitl.copter.flight import Leg

_ABOVE_HOME = (mav.MAV_FRAME_GLOBAL_RELATIVE_ALT, mav.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT)
# With no terrain data the ground counts as sea level, so the terrain frames act as AMSL.
_ABOVE_SEA = (
    mav.MAV_FRAME_GLOBAL,
    mav.MAV_FRAME_GLOBAL_INT,
    mav.MAV_FRAME_GLOBAL_TERRAIN_ALT,
    mav.MAV_FRAME_GLOBAL_TERRAIN_ALT_INT,
)
_IGNORE_POSITION, _IGNORE_VELOCITY, _IGNORE_ACCELERATION, _FORCE_SET = 0x007, 0x038, 0x1C0, 0x200
_MODES = {mode.value: mode for mode in Mode}


class ArduCopter(ArduCopterModes):
    _paused = False

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        self._commands |= {
            mav.MAV_CMD_DO_SET_MODE: lambda command: self._set_mode(
                whole(command.param1), whole(command.param2)
            ),
            mav.MAV_CMD_NAV_TAKEOFF: self._take_off,
            mav.MAV_CMD_DO_REPOSITION: self._reposition,
            mav.MAV_CMD_DO_CHANGE_SPEED: self._change_speed,
            mav.MAV_CMD_DO_PAUSE_CONTINUE: self._pause_or_continue,
            mav.MAV_CMD_NAV_RETURN_TO_LAUNCH: lambda _: self._set_mode(1, Mode.RTL),
            mav.MAV_CMD_NAV_LAND: lambda _: self._set_mode(1, Mode.LAND),
            mav.MAV_CMD_RUN_PREARM_CHECKS: self._report_checks,
            mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN: self._reboot,
            mav.MAV_CMD_BATTERY_RESET: self._reset_battery,
        }

    def _handle(self, message: Message, link: int) -> None:
        from_own_station = message.get_srcSystem() == self.parameters["SYSID_MYGCS"]
        if self.parameters["SYSID_ENFORCE"] and not from_own_station:
            return
        match message.get_type():
            case "HEARTBEAT" if from_own_station:
                self._station_heard_s = self.now_s
            case "COMMAND_LONG" | "COMMAND_INT":
                self._run(Command.of(message, link))
            case "SET_MODE":
                self._set_mode(message.base_mode, message.custom_mode)
            case "SET_POSITION_TARGET_GLOBAL_INT" if self.mode == Mode.GUIDED:
                self._set_position_target(message)
            case "REQUEST_DATA_STREAM":
                self._request_streams(message, link)

    def _request_streams(self, message: Message, link: int) -> None:
        period_s = 1 / message.req_message_rate if message.start_stop and message.req_message_rate else -1
        for group, msgids in facts.STREAMS.items():
            if message.req_stream_id in (group, mav.MAV_DATA_STREAM_ALL):
                for msgid in msgids:
                    self.links[link].set_period(msgid, period_s)

    def _set_mode(self, base_mode: int, number: int) -> int:
        if not base_mode & mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED:
            return DENIED
        if number not in _MODES:
            self._say(f"No such mode {number % 256}", mav.MAV_SEVERITY_WARNING)
            return FAILED
        return ACCEPTED if self._enter(_MODES[number]) else FAILED

    def _start_mode(self) -> None:
        self._paused = False
        super()._start_mode()

    def _disarm_on_command(self, command: Command) -> int:
        if self.flight.flying and command.param2 != FORCE:
            return FAILED
        self._disarm()
        return ACCEPTED

    def _arm(self) -> int:
        if self.armed:
            return ACCEPTED
        fault = self._prearm_fault()
        if fault is None and self.mode in (Mode.RTL, Mode.LAND, Mode.BRAKE):
            fault = f"{self.mode.name} mode not armable"
        if fault is not None:
            self._say(f"Arm: {fault}", mav.MAV_SEVERITY_CRITICAL)
            return FAILED
        self._start_motors()
        self._say("Arming motors")
        return ACCEPTED

    def _report_checks(self, command: Command) -> int:
        if self.armed:
            return REJECTED
        if fault := self._prearm_fault():
            self._say(f"PreArm: {fault}", mav.MAV_SEVERITY_CRITICAL)
        return ACCEPTED

    def _take_off(self, command: Command) -> int:
        if command.frame not in (None, mav.MAV_FRAME_GLOBAL_RELATIVE_ALT):
            return DENIED
        if not self.armed or self.flight.flying or not 0 < command.altitude_m < math.inf:
            return FAILED
        if self.mode == Mode.GUIDED:
            self._target = self._changed_limits = None
            self.flight.follow(Leg(self.airframe.at._replace(up=command.altitude_m), "take off"))
            return ACCEPTED
        # The low throttle stick keeps it down in the modes that a pilot flies.
        return ACCEPTED if self.mode in (Mode.LOITER, Mode.POSHOLD) else FAILED

    def _point_in(self, frame: int, lat_deg: float, lon_deg: float, altitude_m: float) -> Point | None:
        if frame not in _ABOVE_HOME + _ABOVE_SEA:
            self._say(f"Unknown mavlink coordinate frame {frame}")
            return None
        if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and math.isfinite(altitude_m)):
            return None
        if frame in _ABOVE_HOME:
            altitude_m += self.airframe.ground_amsl_m + (self.home.up if self.home else 0)
        return self.airframe.point_of(lat_deg, lon_deg, altitude_m)

    def _reposition(self, command: Command) -> int:
        if command.frame is None:
            return UNSUPPORTED
        if self.mode != Mode.GUIDED and not whole(command.param2) & mav.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE:
            return DENIED
        goal = self._point_in(command.frame, command.lat_deg, command.lon_deg, command.altitude_m)
        unset = command.lat_deg == command.lon_deg == 0 or (
            command.altitude_m == 0 and command.frame in _ABOVE_HOME
        )
        if goal is None or unset:
            return DENIED
        if not self._has_position() or self._fence_crossed_at(goal) or not self._enter(Mode.GUIDED):
            return FAILED
        self._go_to(goal)
        return ACCEPTED

    def _set_position_target(self, message: Message) -> None:
        mask = message.type_mask
        if mask & _FORCE_SET and not mask & _IGNORE_ACCELERATION:
            return
        goal = self._point_in(
            message.coordinate_frame, message.lat_int / 1e7, message.lon_int / 1e7, message.alt
        )
        if goal is None or mask & _IGNORE_POSITION:
            self._target = self._changed_limits = None
            self._start_mode()
        elif not self._fence_crossed_at(goal):
            self._go_to(goal)
            if not mask & _IGNORE_VELOCITY:
                self._target = None

    def _go_to(self, goal: Point) -> None:
        """On the ground this replaces a take-off that has not lifted yet, and the copter stays down."""
        if self._target is None:
            self._changed_limits = None
        self._target = goal
        if self.armed and not self._paused:
            self.flight.follow(Leg(goal))

    def _change_speed(self, command: Command) -> int:
        speed_mps = command.param2
        if not speed_mps > 0 or self.mode not in (Mode.GUIDED, Mode.RTL):
            return FAILED
        limits, usual = self._limits(), self._default_limits()
        speed_mps = min(speed_mps, facts.TOP_SPEED_MPS)
        # Setting one vertical speed resets the other.
        if command.param1 == mav.SPEED_TYPE_CLIMB_SPEED:
            self._changed_limits = limits._replace(climb_mps=speed_mps, descent_mps=usual.descent_mps)
        elif command.param1 == mav.SPEED_TYPE_DESCENT_SPEED:
            self._changed_limits = limits._replace(climb_mps=usual.climb_mps, descent_mps=speed_mps)
        else:
            self._changed_limits = limits._replace(speed_mps=speed_mps)
        return ACCEPTED

    def _pause_or_continue(self, command: Command) -> int:
        if command.param1 not in (0, 1):
            return DENIED
        if self.mode != Mode.GUIDED:
            return FAILED
        self._paused = command.param1 == 0
        if self._paused:
            self._hold()
        elif self._target is not None:
            self._go_to(self._target)
        return ACCEPTED

    def _reboot(self, command: Command) -> int:
        if self.armed:
            return FAILED
        self.wants_reboot = command.param1 in (1, 3)
        return ACCEPTED if self.wants_reboot else UNSUPPORTED

    def _reset_battery(self, command: Command) -> int:
        if not 0 <= command.param2 <= 100:
            return FAILED
        self.battery.fraction, self.battery_alarm = command.param2 / 100, 0
        return ACCEPTED
