"""How PX4 answers a ground program, with the acknowledgements that disagree with what it does."""

import math
from typing import Any

from protocol.mavlink.codec import Message, mav
from sitl.copter.airframe import Point
from sitl.copter.autopilot import ACCEPTED, DENIED, FAILED, REJECTED, UNSUPPORTED
from sitl.copter.command import FORCE, Command, whole
from sitl.copter.px4 import facts
from sitl.copter.px4.facts import Mode
from sitl.copter.px4.modes import Px4Modes

_AUTO = 4
_IGNORE_POSITION = 0x007
_MODES = {mode.value: mode for mode in Mode} | {facts.packed(_AUTO): Mode.MISSION}


class Px4(Px4Modes):
    _changed_speed_mps: float | None = None

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        self._commands |= {
            mav.MAV_CMD_DO_SET_MODE: self._set_mode,
            mav.MAV_CMD_NAV_TAKEOFF: self._take_off,
            mav.MAV_CMD_DO_REPOSITION: self._reposition,
            mav.MAV_CMD_DO_CHANGE_SPEED: self._change_speed,
            mav.MAV_CMD_NAV_RETURN_TO_LAUNCH: lambda _: self._switch(Mode.RTL, "Returning to launch"),
            mav.MAV_CMD_NAV_LAND: lambda _: self._switch(Mode.LAND, "Landing at current position"),
            mav.MAV_CMD_RUN_PREARM_CHECKS: lambda _: ACCEPTED,
            mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN: self._reboot,
        }

    def _handle(self, message: Message, link: int) -> None:
        match message.get_type():
            case "HEARTBEAT" if message.type == mav.MAV_TYPE_GCS:
                self._station_heard_s = self.links[link].station_heard_s = self.now_s
            case "COMMAND_LONG" | "COMMAND_INT" if message.target_system and message.target_component in (
                0,
                1,
            ):
                self._run(Command.of(message, link))
            case "SET_MODE" if message.custom_mode in _MODES:
                self._choose(_MODES[message.custom_mode])
            case "SET_POSITION_TARGET_GLOBAL_INT" if not message.type_mask & _IGNORE_POSITION:
                self._set_offboard_target(message)

    def _unknown_message_result(self) -> int:
        return FAILED

    def _switch(self, mode: Mode, text: str) -> int:
        if not self._choose(mode):
            return REJECTED
        self._say(text)
        return ACCEPTED

    def _set_mode(self, command: Command) -> int:
        # The first of two acknowledgements is always a yes.
        self._acknowledge(command, ACCEPTED)
        main, sub = whole(command.param2) % 256, whole(command.param3) % 256
        mode = _MODES.get(facts.packed(main, sub if main == _AUTO else 0))
        return ACCEPTED if mode is None or self._choose(mode) else REJECTED

    def _disarm_on_command(self, command: Command) -> int:
        if self.flight.flying and command.param2 != FORCE:
            self._say("Disarming denied: not landed", mav.MAV_SEVERITY_CRITICAL)
            return REJECTED
        self._disarm("external command")
        return ACCEPTED

    def _arm(self) -> int:
        if self.armed:
            return ACCEPTED
        if not self._armable():
            self._say("Arming denied: Resolve system health failures first", mav.MAV_SEVERITY_CRITICAL)
            return REJECTED
        self._start_motors()
        self._say("Armed by external command")
        self._start_mode()
        return ACCEPTED

    def _point_in(self, command: Command, otherwise: Point) -> Point:
        """The altitude is above sea level, whatever the frame. What is NaN comes from `otherwise`."""
        ground_m = self.airframe.ground_amsl_m
        amsl_m = command.altitude_m if math.isfinite(command.altitude_m) else ground_m + otherwise.up
        if math.isfinite(command.lat_deg) and math.isfinite(command.lon_deg):
            return self.airframe.point_of(command.lat_deg, command.lon_deg, amsl_m)
        return otherwise._replace(up=self.airframe.point_of(0, 0, amsl_m).up)

    def _take_off(self, command: Command) -> int:
        at = self.airframe.at
        self._takeoff_goal = self._point_in(
            command, at._replace(up=at.up + self.parameters["MIS_TAKEOFF_ALT"])
        )
        if self.mode == Mode.TAKEOFF:
            self._start_mode()
        return ACCEPTED if self._choose(Mode.TAKEOFF) else REJECTED

    def _reposition(self, command: Command) -> int:
        """Two parts of PX4 read this: one changes the mode and answers, the other moves the target."""
        leg = self.flight.leg
        keeps_place = leg is not None and math.isfinite(command.altitude_m)
        goal = self._point_in(command, leg.goal if leg and keeps_place else self._stopping_point())
        if whole(command.param2) != mav.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE:
            result = UNSUPPORTED
        else:
            result = ACCEPTED if self._choose(Mode.HOLD) else REJECTED
        if not self.armed:
            return result
        if self.parameters["GF_ACTION"] > 1 and self._outside_fence(goal):
            self._say("Reposition is outside geofence", mav.MAV_SEVERITY_CRITICAL)
        elif self.mode == Mode.HOLD:
            self._cruise_mps = command.param1 if command.param1 > 0 else self._changed_speed_mps
            self._go_to(goal)
        return result

    def _change_speed(self, command: Command) -> int:
        self._cruise_mps = self._changed_speed_mps = command.param2 if command.param2 > 0 else None
        return ACCEPTED

    def _set_offboard_target(self, message: Message) -> None:
        frame, amsl_m = message.coordinate_frame, message.alt
        if frame == mav.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT:
            amsl_m += self.airframe.ground_amsl_m
        elif frame != mav.MAV_FRAME_GLOBAL_INT:
            self._say(
                f"SET_POSITION_TARGET_GLOBAL_INT invalid coordinate frame {frame}", mav.MAV_SEVERITY_CRITICAL
            )
            return
        if math.isfinite(amsl_m):
            self._setpoint = self.airframe.point_of(message.lat_int / 1e7, message.lon_int / 1e7, amsl_m)
            self._setpoint_s = self.now_s
            if self.mode == Mode.OFFBOARD:
                self._start_mode()

    def _reboot(self, command: Command) -> int:
        self.wants_reboot = command.param1 == 1 and not self.armed
        return ACCEPTED if self.wants_reboot or command.param1 == 0 else DENIED
