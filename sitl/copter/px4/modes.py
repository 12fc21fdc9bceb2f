"""What PX4 does by itself: its flight modes, its geofence and its failsafes."""

import math
from collections.abc import Mapping

from protocol.mavlink.codec import mav
from sitl.copter.airframe import Limits, Point
from sitl.copter.autopilot import Autopilot
from sitl.copter.flight import Leg
from sitl.copter.links import COMPANION_LINK, Link
from sitl.copter.px4 import facts
from sitl.copter.px4.facts import Mode

_SENSORS_PRESENT, _SENSORS_ENABLED, _SENSORS_HEALTHY = 0x300402F, 0x301402F, 0x320C83F
_SLOWEST_MPS = 0.1
_HOLD_ON_OFFBOARD_LOSS = 5
_LINK_LOSS_NOTICED_S = 2.0
_LINK_LOSS_EXCEPTIONS = {Mode.MISSION: 1, Mode.HOLD: 2, Mode.TAKEOFF: 2, Mode.OFFBOARD: 4}


class Px4Modes(Autopilot):
    traits = facts.TRAITS
    mode: Mode = Mode.HOLD

    _takeoff_goal: Point | None = None
    _setpoint: Point | None = None
    _setpoint_s = -math.inf
    _cruise_mps: float | None = None
    _in_failsafe = _station_lost = _offboard_lost = _breached = _position_lost = False
    # A failsafe holds for some seconds first: when that ends, and the mode that follows.
    _delayed: tuple[float, Mode] | None = None

    def base_mode(self) -> int:
        return {Mode.POSITION: 81, Mode.OFFBOARD: 17}.get(self.mode, 29)

    def system_status(self) -> int:
        if self.armed:
            return int(mav.MAV_STATE_CRITICAL if self._in_failsafe else mav.MAV_STATE_ACTIVE)
        return int(mav.MAV_STATE_STANDBY if self._armable() else mav.MAV_STATE_UNINIT)

    def sensors(self) -> tuple[int, int, int]:
        prearm = mav.MAV_SYS_STATUS_PREARM_CHECK if self._armable() else 0
        return _SENSORS_PRESENT, _SENSORS_ENABLED, _SENSORS_HEALTHY | prearm

    def echoed_target(self) -> Point | None:
        leg = self.flight.leg
        if leg is None or self.mode in (Mode.OFFBOARD, Mode.POSITION):
            return None
        return leg.goal._replace(up=-self.airframe.ground_amsl_m) if self.mode == Mode.LAND else leg.goal

    def take_over(self) -> None:
        self._has_pilot = True
        self._choose(Mode.POSITION)

    def _default_periods_s(self, link: int) -> Mapping[int, float]:
        return facts.COMPANION_PERIODS_S if link == COMPANION_LINK else facts.STATION_PERIODS_S

    def _limits(self) -> Limits:
        cruise_mps = self._cruise_mps or self.parameters["MPC_XY_CRUISE"]
        speeds = (
            facts.TOP_SPEED_MPS if self.mode == Mode.OFFBOARD else cruise_mps,
            self.parameters["MPC_Z_V_AUTO_UP"],
            self.parameters["MPC_Z_V_AUTO_DN"],
        )
        speed, climb, descent = (max(_SLOWEST_MPS, min(mps, facts.TOP_SPEED_MPS)) for mps in speeds)
        return Limits(speed, climb, descent, facts.ACCELERATION_MPS2)

    def _hears_texts(self, link: Link) -> bool:
        return self.now_s - link.station_heard_s < facts.TEXTS_NEED_HEARTBEAT_S

    def _say(self, text: str, severity: int = mav.MAV_SEVERITY_INFO) -> None:
        super()._say(f"{text}\t", severity)

    def _can_run(self, mode: Mode) -> bool:
        if mode == Mode.POSITION:
            return self._has_pilot
        if mode == Mode.OFFBOARD:
            return self.now_s - self._setpoint_s < self.parameters["COM_OF_LOSS_T"]
        return mode == Mode.LAND or (mode != Mode.MISSION and not self._gps_lost_for(facts.GPS_TIMEOUT_S))

    def _armable(self) -> bool:
        no_station = self._station_heard_s is None or self._station_lost
        return (
            self.uptime_s >= facts.ARMABLE_S
            and self._can_run(self.mode)
            and self.mode not in (Mode.RTL, Mode.LAND)
            and self.battery_alarm < 2
            and not (self.parameters["NAV_DLL_ACT"] and no_station)
        )

    def _choose(self, mode: Mode) -> bool:
        """A change of mode that a user asks for. It also ends a failsafe."""
        if self.armed and not self._can_run(mode):
            return False
        self._in_failsafe, self._offboard_lost, self._delayed = False, False, None
        self._enter(mode)
        return True

    def _enter(self, mode: Mode) -> None:
        if mode != self.mode:
            self.mode, self._cruise_mps = mode, None
            self._start_mode()

    def _start_mode(self) -> None:
        if not self.armed:
            return
        if self.mode == Mode.TAKEOFF:
            self._start_takeoff()
        elif self.mode == Mode.OFFBOARD and self._setpoint is not None:
            self._go_to(self._setpoint)
        elif not self.flight.flying:
            self.flight.follow()
        elif self.mode == Mode.RTL:
            self._return_home(self.parameters["RTL_RETURN_ALT"], pause_s=0.0)
        elif self.mode == Mode.LAND:
            self._land()
        elif self.mode == Mode.POSITION and not self._has_pilot:
            self._land(facts.UNPILOTED_SINK_MPS)
        else:
            self._hold()

    def _start_takeoff(self) -> None:
        at = self.airframe.at
        goal = self._takeoff_goal or at._replace(up=at.up + self.parameters["MIS_TAKEOFF_ALT"])
        if goal.up <= at.up:
            self._say("Already higher than takeoff altitude", mav.MAV_SEVERITY_ERROR)
            self._enter(Mode.HOLD)
        elif math.hypot(goal.east - at.east, goal.north - at.north) < 1000:
            self.flight.follow(
                Leg(goal, "take off", vertical_mps=facts.TAKEOFF_CLIMB_MPS, on_arrival=self._end_takeoff)
            )

    def _end_takeoff(self) -> None:
        self.mode = Mode.HOLD
        if self.flight.leg is not None:
            self.flight.follow(Leg(self.flight.leg.goal))

    def _go_to(self, goal: Point) -> None:
        """From the ground, a goal in the air lifts the copter with no take-off command."""
        self.flight.follow(Leg(goal, "go" if self.flight.flying or goal.up <= 0 else "take off"))

    def _disarm(self, reason: str) -> None:
        if self.armed:
            self._stop_motors()
            self._say(f"Disarmed by {reason}")
            self._takeoff_goal = None
            self._choose(Mode.OFFBOARD if self._offboard_lost else Mode.HOLD)
            self._set_home()

    def _outside_fence(self, point: Point) -> bool:
        away_m, height_m = self._from_home_m(point)
        return (
            0 < self.parameters["GF_MAX_HOR_DIST"] < away_m
            or 0 < self.parameters["GF_MAX_VER_DIST"] < height_m
        )

    def _supervise(self) -> None:
        self._watch_station()
        self._watch_battery()
        if not self.armed:
            return
        self._watch_offboard()
        self._watch_fence()
        if not self._position_lost and self._gps_lost_for(facts.GPS_TIMEOUT_S):
            self._position_lost = True
            self._fail_safe(Mode.LAND, delayed=False)
        if self._delayed is not None and self.now_s >= self._delayed[0]:
            self._fail_safe(self._delayed[1], delayed=False)
        self._watch_ground()

    def _watch_ground(self) -> None:
        delay_s = self.parameters["COM_DISARM_LAND" if self._has_flown else "COM_DISARM_PRFLT"]
        if 0 < delay_s <= self._on_ground_s:
            self._disarm("landing" if self._has_flown else "auto preflight disarming")

    def _watch_station(self) -> None:
        lost = self._station_silent_for(self.parameters["COM_DL_LOSS_T"] + _LINK_LOSS_NOTICED_S)
        if lost == self._station_lost:
            return
        self._station_lost = lost
        if not lost:
            self._say("GCS connection regained")
            return
        excepted = int(self.parameters["COM_DLL_EXCEPT"]) & _LINK_LOSS_EXCEPTIONS.get(self.mode, 0)
        if not excepted and (action := int(self.parameters["NAV_DLL_ACT"])):
            self._fail_safe({1: Mode.HOLD, 2: Mode.RTL}.get(action, Mode.LAND))

    def _watch_battery(self) -> None:
        fraction, parameters = self.battery.fraction, self.parameters
        alarm = sum(
            fraction < parameters[name] for name in ("BAT_LOW_THR", "BAT_CRIT_THR", "BAT_EMERGEN_THR")
        )
        if not self.armed:
            self.battery_alarm = alarm
        elif alarm > self.battery_alarm:
            self.battery_alarm, action = alarm, parameters["COM_LOW_BAT_ACT"]
            if alarm == 2 and action:
                self._fail_safe(Mode.LAND if action == 2 else Mode.RTL)
            elif alarm == 3 and action:
                self._fail_safe(Mode.LAND, delayed=False)

    def _watch_offboard(self) -> None:
        fresh = self._can_run(Mode.OFFBOARD)
        if self.mode == Mode.OFFBOARD and not fresh:
            holds = self.parameters["COM_OBL_RC_ACT"] == _HOLD_ON_OFFBOARD_LOSS
            self._fail_safe(Mode.HOLD if holds else Mode.POSITION, delayed=False)
            self._offboard_lost = True
        elif self._offboard_lost and fresh:
            self._choose(Mode.OFFBOARD)

    def _watch_fence(self) -> None:
        action = int(self.parameters["GF_ACTION"])
        breached, before = action > 1 and self._outside_fence(self.airframe.at), self._breached
        self._breached = breached
        if breached and not before:
            self._fail_safe({2: Mode.HOLD, 3: Mode.RTL}.get(action, Mode.LAND))

    def _fail_safe(self, mode: Mode, delayed: bool = True) -> None:
        if not self.flight.flying or (self.mode == Mode.LAND and mode != Mode.LAND):
            return
        self._in_failsafe, self._delayed = True, None
        if delayed and mode not in (Mode.HOLD, self.mode):
            self._delayed = (self.now_s + self.parameters["COM_FAIL_ACT_T"], mode)
            mode = Mode.HOLD
        self._say("Failsafe activated", mav.MAV_SEVERITY_CRITICAL)
        self._enter(mode)
