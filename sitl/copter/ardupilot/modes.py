"""What ArduCopter does by itself: starting up, its flight modes, its fence and its failsafes."""

from collections.abc import Mapping

from protocol.mavlink.codec import Message, mav
from sitl.copter.airframe import Limits, Point
from sitl.copter.ardupilot import facts
from sitl.copter.ardupilot.facts import Mode
from sitl.copter.autopilot import Autopilot

_SENSORS_PRESENT, _SENSORS_ENABLED, _SENSORS_HEALTHY = 0x5371FC2F, 0x5361FC2F, 0x4771FC2F
_FENCE_CEILING, _FENCE_CIRCLE = 1, 2
_PILOT_SINK_MPS = 2.5
_SLOWEST_MPS = 0.1
_BOOT_TEXTS = (
    (facts.BOOTED_S, "ArduPilot Ready"),
    (facts.TRAITS.home_s, "EKF3 IMU0 origin set"),
    (facts.USING_GPS_S, "EKF3 IMU0 is using GPS"),
)


class ArduCopterModes(Autopilot):
    traits = facts.TRAITS
    mode: Mode = Mode.STABILIZE

    _target: Point | None = None
    _changed_limits: Limits | None = None
    _boot_texts_said = 0
    _station_lost = _position_lost = False
    _breach = 0

    def base_mode(self) -> int:
        steered = self.mode not in facts.MODES_WITHOUT_POSITION
        return 81 | (mav.MAV_MODE_FLAG_GUIDED_ENABLED if steered else 0)

    def system_status(self) -> int:
        if self.uptime_s < facts.BOOTED_S:
            return int(mav.MAV_STATE_BOOT)
        if self._station_lost or self._position_lost or self.battery_alarm:
            return int(mav.MAV_STATE_CRITICAL)
        return int(mav.MAV_STATE_ACTIVE if self.flight.flying else mav.MAV_STATE_STANDBY)

    def sensors(self) -> tuple[int, int, int]:
        enabled, healthy = _SENSORS_ENABLED, _SENSORS_HEALTHY
        if self.parameters["FENCE_ENABLE"]:
            enabled |= mav.MAV_SYS_STATUS_GEOFENCE
        if self._breach:
            healthy &= ~mav.MAV_SYS_STATUS_GEOFENCE
        if self.armed or self._prearm_fault() is None:
            healthy |= mav.MAV_SYS_STATUS_PREARM_CHECK
        return _SENSORS_PRESENT, enabled, healthy

    def echoed_target(self) -> Point | None:
        if self.mode == Mode.RTL and (leg := self.flight.leg) is not None:
            return leg.goal
        return self._target

    def report(self, msgid: int) -> Message | None:
        if msgid == mav.MAVLINK_MSG_ID_EKF_STATUS_REPORT:
            flags = 831 if self._has_position() else 167 if self.uptime_s > facts.ATTITUDE_KNOWN_S else 1024
            return mav.MAVLink_ekf_status_report_message(flags, 0, 0, 0, 0, 0)
        if msgid == mav.MAVLINK_MSG_ID_FENCE_STATUS and self.parameters["FENCE_ENABLE"]:
            kind = {0: 0, _FENCE_CEILING: mav.FENCE_BREACH_MAXALT}.get(
                self._breach, mav.FENCE_BREACH_BOUNDARY
            )
            return mav.MAVLink_fence_status_message(bool(self._breach), bool(self._breach), kind, 0)
        return super().report(msgid)

    def take_over(self) -> None:
        self._has_pilot = True
        self._enter(Mode.LOITER)

    def _default_periods_s(self, link: int) -> Mapping[int, float]:
        return {mav.MAVLINK_MSG_ID_HEARTBEAT: 1.0}

    def _limits(self) -> Limits:
        return self._changed_limits or self._default_limits()

    def _default_limits(self) -> Limits:
        speed, climb, descent, acceleration = (
            max(self.parameters[name] / 100, _SLOWEST_MPS)
            for name in ("WPNAV_SPEED", "WPNAV_SPEED_UP", "WPNAV_SPEED_DN", "WPNAV_ACCEL")
        )
        return Limits(min(speed, facts.TOP_SPEED_MPS), min(climb, 10), min(descent, 10), acceleration)

    def _has_position(self) -> bool:
        return self.uptime_s >= facts.USING_GPS_S and not self._gps_lost_for(facts.EKF_FAILSAFE_S)

    def _prearm_fault(self) -> str | None:
        needs_position = self.mode not in facts.MODES_WITHOUT_POSITION
        if needs_position and self.home is None:
            return "AHRS: waiting for home"
        if self.uptime_s < facts.ARMABLE_BY_HAND_S and self.parameters["ARMING_CHECK"]:
            return "Accels inconsistent"
        if needs_position and not self._has_position():
            return "Need Position Estimate"
        if self.battery_alarm:
            return "Battery failsafe"
        if self._station_lost:
            return "GCS failsafe on"
        return "Mode requires mission" if self.mode == Mode.AUTO else None

    def _enter(self, mode: Mode) -> bool:
        if mode == self.mode:
            return True
        if self.armed and mode not in facts.MODES_WITHOUT_POSITION and not self._has_position():
            self._say(f"Mode change to {mode.name} failed: requires position", mav.MAV_SEVERITY_WARNING)
            return False
        if self.armed and mode == Mode.AUTO:
            self._say("Mode change to AUTO failed: init failed", mav.MAV_SEVERITY_WARNING)
            return False
        self.mode, self._target, self._changed_limits = mode, None, None
        self._start_mode()
        self._broadcast(mav.MAVLINK_MSG_ID_HEARTBEAT)
        return True

    def _start_mode(self) -> None:
        # With no pilot, the throttle stick rests at its lowest.
        throttle_low = self.mode in facts.MODES_ON_STICKS and not self._has_pilot
        if not self.flight.flying or (throttle_low and self.mode == Mode.STABILIZE):
            self.flight.follow()
        elif throttle_low:
            self._land(_PILOT_SINK_MPS)
        elif self.mode == Mode.RTL:
            self._return_home(self.parameters["RTL_ALT"] / 100, self.parameters["RTL_LOIT_TIME"] / 1000)
        elif self.mode == Mode.LAND:
            self._land()
        else:
            self._hold()

    def _disarm(self) -> None:
        if self.armed:
            self._stop_motors()
            self._say("Disarming motors")

    def _fence_crossed_at(self, point: Point) -> int:
        """The FENCE_TYPE bit of the fence that `point` lies beyond, or 0."""
        fences = int(self.parameters["FENCE_TYPE"]) if self.parameters["FENCE_ENABLE"] else 0
        if not fences:
            return 0
        away_m, height_m = self._from_home_m(point)
        if fences & _FENCE_CEILING and height_m > self.parameters["FENCE_ALT_MAX"]:
            return _FENCE_CEILING
        return _FENCE_CIRCLE if fences & _FENCE_CIRCLE and away_m > self.parameters["FENCE_RADIUS"] else 0

    def _supervise(self) -> None:
        self._start_up()
        self._watch_station()
        self._watch_battery()
        if self.parameters["SIM_GPS_DISABLE"] and self.gps_lost_s is None:
            self.gps_lost_s = self.now_s
        if self.armed:
            self._watch_position()
            self._watch_fence()
            self._watch_ground()

    def _start_up(self) -> None:
        if (
            self._boot_texts_said < len(_BOOT_TEXTS)
            and self.uptime_s >= _BOOT_TEXTS[self._boot_texts_said][0]
        ):
            if self._boot_texts_said == 0:
                # The end of the boot reads the mode switch, which undoes any mode that was set before.
                self._enter(Mode.STABILIZE)
            self._say(_BOOT_TEXTS[self._boot_texts_said][1])
            self._boot_texts_said += 1

    def _watch_ground(self) -> None:
        if self.flight.flying:
            return
        leg, delay_s = self.flight.leg, self.parameters["DISARM_DELAY"]
        idle = leg is None or leg.kind != "take off"
        if self.mode in (Mode.RTL, Mode.LAND) or (idle and 0 < delay_s <= self._on_ground_s):
            self._disarm()

    def _watch_station(self) -> None:
        action = self.parameters["FS_GCS_ENABLE"]
        lost = bool(action) and self._station_silent_for(self.parameters["FS_GCS_TIMEOUT"])
        if lost != self._station_lost:
            self._station_lost = lost
            self._say("GCS Failsafe" if lost else "GCS Failsafe Cleared", mav.MAV_SEVERITY_WARNING)
            if lost:
                self._fail_safe({5: Mode.LAND, 7: Mode.BRAKE}.get(int(action), Mode.RTL))

    def _watch_battery(self) -> None:
        left_mah, parameters = self.battery.left_mah, self.parameters
        voltage_v = self.traits.cells * self.battery.cell_v
        low = left_mah < parameters["BATT_LOW_MAH"] or voltage_v < parameters["BATT_LOW_VOLT"]
        alarm = 2 if left_mah < parameters["BATT_CRT_MAH"] else int(low)
        if alarm > self.battery_alarm and parameters["BATT_MONITOR"]:
            self.battery_alarm = alarm
            self._say(f"Battery 1 is {'low' if alarm == 1 else 'critical'}", mav.MAV_SEVERITY_WARNING)
            if action := parameters["BATT_FS_LOW_ACT" if alarm == 1 else "BATT_FS_CRT_ACT"]:
                self._say("Battery Failsafe", mav.MAV_SEVERITY_WARNING)
                self._fail_safe(Mode.LAND if action == 1 else Mode.RTL)

    def _watch_position(self) -> None:
        if not self._position_lost and self._gps_lost_for(facts.EKF_FAILSAFE_S):
            self._position_lost = True
            self._fail_safe(Mode.LAND)
            self._say("EKF Failsafe: changed to LAND Mode", mav.MAV_SEVERITY_CRITICAL)

    def _watch_fence(self) -> None:
        breach, before = self._fence_crossed_at(self.airframe.at), self._breach
        self._breach = breach
        if breach and not before:
            name = "Max Alt" if breach == _FENCE_CEILING else "Circle"
            self._say(f"{name} fence breached", mav.MAV_SEVERITY_NOTICE)
            if action := self.parameters["FENCE_ACTION"]:
                self._fail_safe({2: Mode.LAND, 4: Mode.BRAKE}.get(int(action), Mode.RTL))

    def _fail_safe(self, mode: Mode) -> None:
        if not self.flight.flying:
            self._disarm()
        elif not self._enter(mode):
            self._enter(Mode.LAND)
