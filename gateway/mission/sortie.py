"""One UAV's flight, from its pad and back: each stage ends on telemetry, or on a time-out."""

import math
from collections.abc import Callable

from gateway.flight.battery import Battery
from gateway.flight.vehicle import Vehicle
from gateway.mission.airspace.chart import Chart
from gateway.mission.airspace.geometry import CRUISE_MPS, Point
from gateway.mission.airspace.lane import Lane
from gateway.mission.airspace.strays import reach_of_silent, reach_of_stray
from gateway.mission.airspace.traffic import Traffic
from gateway.mission.events import Stage, UavSettings
from gateway.mission.outlines import zones_of
from gateway.mission.progress import Progress
from protocol.geodesy import Position
from protocol.scene import Level

Say = Callable[[Level, str | None, str], None]

TAKE_OFF_M = 10.0
_OFF_COURSE_M = 12.0
_LAUNCH_S = 60.0
_SETTLE_S = 90.0
_DISARMED_BY_HAND_S = 8.0  # left alone on the ground, both makes disarm after 10 s
_FALLING_MPS, _TOUCHDOWN_S = 4.0, 2.0
_OWN_STAGES = ("parked", "arming", "lifting", "flying", "landing", "settling")


class Sortie:
    def __init__(
        self, uav: UavSettings, vehicle: Vehicle, battery: Battery, traffic: Traffic, pad: Position, say: Say
    ) -> None:
        self.uav, self.vehicle, self.battery = uav, vehicle, battery
        self.pad: Point = traffic.chart.point(pad, pad.amsl_m or 0.0)
        self.pad_position = pad
        self.lane: Lane = traffic.join(self.pad, parked=True)
        self.stage: Stage = "parked"
        self.stage_since_s = 0.0
        self.silent_since_s: float | None = None
        self.cause = ""  # why it left the mission early
        self.held = self.recalled = self.low_on_battery = self.ever_on_station = False
        self.detour_s = 0.0  # how much longer than a straight line its way home is
        self._traffic, self._say = traffic, say
        self._fenced_chart: Chart | None = None
        self._seen: Position | None = None
        self._sent: tuple[Point, Position] | None = None
        self._lift_m = TAKE_OFF_M
        self._was_guided = self._was_landing = self._seizing = False
        self._progress = Progress(self.lane)
        self._last_unarmed_s, self._disarmed_s = -math.inf, math.inf
        self._reboots = vehicle.telemetry.reboots

    @property
    def id(self) -> str:
        return self.uav.id

    @property
    def silent(self) -> bool:
        return self.silent_since_s is not None

    @property
    def in_hand(self) -> bool:
        """Whether it is ours to fly."""
        return self.stage in _OWN_STAGES and not self.silent

    @property
    def height_m(self) -> float:
        return self.lane.seen_at[2] - self.pad[2]

    @property
    def cruise_mps(self) -> float:
        return min(self.vehicle.safeguards.cruise_mps or CRUISE_MPS, CRUISE_MPS)

    @property
    def chart(self) -> Chart:
        """The mission's zones, and the fence that is stored on this drone once that has been read."""
        if self._fenced_chart is None and (fence := self.vehicle.obeyed_fence):
            zones = zones_of(fence)
            self._fenced_chart = self._traffic.chart.with_zones(zones.keep_out, zones.keep_in)
        return self._fenced_chart or self._traffic.chart

    def locate(self) -> None:
        telemetry = self.vehicle.telemetry
        if telemetry.position is not self._seen and (seen := telemetry.position) is not None:
            self._seen = seen
            self.lane.observe(self._traffic.chart.point(seen, seen.amsl_m or 0.0), telemetry.speed_mps)

    def watch(self, now_s: float) -> None:
        """Take in the telemetry: where it is, and whether it is still ours."""
        telemetry = self.vehicle.telemetry
        self.locate()
        self.battery.observe(telemetry.battery_percent, telemetry.airborne, now_s)
        if self.stage in ("flying", "landing", "settling", "released"):
            self._watch_motors(now_s)
        if self._reboots != telemetry.reboots:
            self._reboots, self._was_guided = telemetry.reboots, False
        if self.vehicle.is_silent(now_s):
            self._miss(now_s)
            return
        if self.silent:
            self.silent_since_s = self.lane.stray_tubes = None
            self._progress.restart(now_s)
            self._say("info", self.id, "is heard again")
        if self.stage not in ("settling", "released", "down") and (cause := self._who_else_flies(now_s)):
            if telemetry.armed:
                self.release(cause, now_s)
            else:
                self._ground(cause, now_s)
        self._keep_claim(now_s)

    def fly(self, now_s: float) -> None:
        """Send what its stage calls for."""
        if self.silent:
            return
        match self.stage:
            case "parked" if self.lane.waypoints:
                self._wait_to_launch(now_s)
            case "arming":
                self._arm(now_s)
            case "lifting":
                self._lift(now_s)
            case "flying":
                self._follow_lane(now_s)
            case "landing":
                self._land(now_s)
            case "settling":
                self._settle(now_s)

    def release(self, cause: str, now_s: float) -> None:
        self._leave("released", cause, now_s)
        self._say("warning", self.id, f"{cause}: the gateway lets go of it until told to resume it by name")

    def take_back(self, now_s: float, *, seize: bool) -> None:
        """Wait for it to hover, and fly it on from there. Only an operator's word allows `seize`."""
        self._enter("settling", now_s)
        self.cause, self._seizing = "", seize
        self._keep_claim(now_s)

    def continue_landing(self, now_s: float) -> None:
        self.lane.settle_at(self.lane.seen_at, parked=False)
        self.lane.target = self.lane.head = (*self.lane.seen_at[:2], self.pad[2])
        self._begin_landing(now_s)

    def _enter(self, stage: Stage, now_s: float) -> None:
        self.stage, self.stage_since_s = stage, now_s
        self._progress.restart(now_s)

    def _leave(self, stage: Stage, cause: str, now_s: float) -> None:
        self._enter(stage, now_s)
        self.cause = cause
        self.lane.settle_at(self.lane.seen_at, parked=not self.vehicle.telemetry.airborne)
        self._keep_claim(now_s)

    def _keep_claim(self, now_s: float) -> None:
        lane, telemetry = self.lane, self.vehicle.telemetry
        if self.stage in ("released", "settling", "down"):
            activity = "landing" if self.stage == "down" else self.vehicle.activity
            grounded = self.height_m < 2 and not telemetry.airborne
            lane.stray_tubes = reach_of_stray(
                lane.seen_at, telemetry.velocity_mps, activity, self.pad, self.vehicle.safeguards, grounded
            )
        elif lane.parked and lane.idle and math.dist(lane.seen_at, lane.target) > 0.3:
            lane.settle_at(lane.seen_at, parked=True)
            if self.stage == "parked":
                self.pad, self.pad_position = lane.seen_at, self._traffic.chart.position(lane.seen_at)

    def _miss(self, now_s: float) -> None:
        if self.stage in ("landed", "down", "grounded"):
            return
        if self.silent_since_s is None:
            self.silent_since_s = now_s
            self.lane.follow([], False)
            self._say("fault", self.id, f"has gone silent, last heard {max(self.height_m, 0):.0f} m up")
        if self.stage not in ("parked", "released"):
            self.lane.stray_tubes = reach_of_silent(
                self.lane, self.pad, self.vehicle.safeguards, now_s - self.silent_since_s
            )

    def _who_else_flies(self, now_s: float) -> str | None:
        telemetry, activity = self.vehicle.telemetry, self.vehicle.activity
        if self._disarmed_s <= now_s and self.stage == "flying":
            return None
        if self.stage in ("parked", "landed", "grounded"):
            return "it was flown off its pad by someone else" if telemetry.airborne else None
        ours = {"lifting": ("guided", "taking off"), "landing": ("guided", "landing")}.get(
            self.stage, ("guided",)
        )
        landing_stopped = self.stage == "landing" and self._was_landing and activity != "landing"
        # A pilot's switch also stops a launch. PX4 may stay in Takeoff when it disarms by itself.
        counts = telemetry.armed or (self.stage in ("arming", "lifting") and activity != "taking off")
        if (activity not in ours or landing_stopped) and self._was_guided and counts:
            mode = self.vehicle.autopilot.mode_name(telemetry)
            return f"a pilot or a failsafe has put it in {mode}{telemetry.reasons(now_s)}"
        if self.stage == "flying" and self.vehicle.is_redirected:
            return "another ground station has given it a target"
        if self.lane.off_claim_m > _OFF_COURSE_M and not (self.stage == "landing" and self.height_m < 0):
            return f"it is {self.lane.off_claim_m:.0f} m off the path that it was given"
        return None

    def _watch_motors(self, now_s: float) -> None:
        """A disarmed drone has landed if it stays where it is. After a reboot it has not."""
        telemetry = self.vehicle.telemetry
        rebooted = telemetry.reboots != self._reboots
        self._disarmed_s = math.inf if telemetry.armed else min(self._disarmed_s, now_s)
        if telemetry.armed and not rebooted:
            return
        fresh = self.vehicle.has_fresh_position(now_s)
        # While it was silent, its own failsafe may have landed it on its pad.
        away = math.dist(self.lane.seen_at, self.pad) > _OFF_COURSE_M and (fresh or not self.silent)
        if rebooted or telemetry.speed_mps > _FALLING_MPS or (away and self.stage in ("flying", "settling")):
            self._leave(
                "down", f"its {'autopilot rebooted' if rebooted else 'motors stopped'} in flight", now_s
            )
            self._say("fault", self.id, f"is down: {self.cause}{telemetry.reasons(now_s)}")
        elif now_s - self._disarmed_s >= _TOUCHDOWN_S and fresh:
            self._leave("landed", self.cause, now_s)
            self._say("info", self.id, "has landed and disarmed")

    def _wait_to_launch(self, now_s: float) -> None:
        """Both makes disarm after 10 s on the ground, so it is armed only when the air above is its own."""
        self._traffic.clear_onward(self.lane, self.pad[2])
        if not self.lane.at_rest:
            self._lift_m = min(TAKE_OFF_M, self.lane.target[2] - self.pad[2])
            self.lane.parked, self.lane.committed, self._was_guided = False, True, False
            self._enter("arming", now_s)
            self._arm(now_s)

    def _arm(self, now_s: float) -> None:
        vehicle = self.vehicle
        if not self.lane.waypoints:
            self._enter("parked", now_s)
            self.lane.settle_at(self.pad, parked=True)
        elif now_s - self.stage_since_s > _LAUNCH_S:
            self._ground(f"it would not arm{vehicle.refusal(now_s)}", now_s)
        elif vehicle.activity != "guided" or vehicle.telemetry.booting:
            vehicle.order(vehicle.autopilot.enter_guided(airborne=False), now_s)
        elif not vehicle.telemetry.armed:
            self._was_guided, self._last_unarmed_s = True, vehicle.telemetry.heartbeat_s
            vehicle.order(vehicle.autopilot.arm(), now_s)
        else:
            self._was_guided, self.stage = True, "lifting"
            self._lift(now_s)

    def _lift(self, now_s: float) -> None:
        """No target goes out before the take-off is over: it would cancel it, or drag the drone sideways."""
        vehicle, telemetry = self.vehicle, self.vehicle.telemetry
        if self.height_m > self._lift_m - 1.5 and telemetry.armed and vehicle.activity == "guided":
            self.lane.committed = False
            self._enter("flying", now_s)
            self._say("info", self.id, "has taken off")
        elif now_s - self.stage_since_s > 2 * _LAUNCH_S or (self.height_m > 2 and not telemetry.armed):
            self._ground(f"its take-off failed{vehicle.refusal(now_s)}", now_s)
        elif not telemetry.armed and now_s - self._last_unarmed_s < _DISARMED_BY_HAND_S:
            self._ground(f"a pilot or a failsafe has disarmed it{telemetry.reasons(now_s)}", now_s)
        elif not telemetry.armed:
            self.stage = "arming"
        elif self.height_m < 1.5 and vehicle.activity == "guided":
            vehicle.order(vehicle.autopilot.take_off(self._lift_m, self.pad[2]), now_s)

    def _ground(self, cause: str, now_s: float) -> None:
        if self.vehicle.telemetry.airborne:
            self.release(cause, now_s)
        else:
            self._leave("grounded", cause, now_s)
            self._say("fault", self.id, f"stays on the ground: {cause}")

    def _follow_lane(self, now_s: float) -> None:
        lane = self.lane
        if not lane.at_rest and self.vehicle.has_fresh_position(now_s):
            echoed = lane.target != lane.head and self.vehicle.aims_at(self._target())
            if self._progress.has_arrived(echoed, now_s):
                lane.arrive()
                self._progress.restart(now_s)
        self._traffic.clear_onward(lane, self.pad[2])
        if lane.at_rest:
            self._progress.restart(now_s)
        elif lane.ends_parked and lane.target == lane.destination:
            self._begin_landing(now_s)
        elif self._progress.has_stalled(now_s):
            self._give_up_leg(now_s)
        else:
            self.vehicle.fly_to(self._target(), CRUISE_MPS, now_s)

    def _target(self) -> Position:
        if self._sent is None or self._sent[0] != self.lane.target:
            self._sent = self.lane.target, self._traffic.chart.position(self.lane.target)
        return self._sent[1]

    def _give_up_leg(self, now_s: float) -> None:
        cause = f"it does not fly to its target, which may lie beyond its fence{self.vehicle.refusal(now_s)}"
        if self.recalled:
            self.release(cause, now_s)
            return
        self.recalled, self.cause = True, cause
        self._progress.restart(now_s)
        self.lane.halt()
        self._say("fault", self.id, f"is recalled: {cause}")

    def _begin_landing(self, now_s: float) -> None:
        self.lane.committed, self._was_guided, self._was_landing = True, True, False
        self._enter("landing", now_s)
        self._land(now_s)

    def _land(self, now_s: float) -> None:
        if self._progress.has_stalled(now_s):
            self.release(f"it does not finish its landing{self.vehicle.refusal(now_s)}", now_s)
        elif self.vehicle.activity == "landing":
            self._was_landing = True
        elif not self._was_landing:
            self.vehicle.order(self.vehicle.autopilot.land(), now_s)

    def _settle(self, now_s: float) -> None:
        vehicle = self.vehicle
        guided = vehicle.activity == "guided"
        if self._progress.hovers(now_s) and guided:
            self.lane.settle_at(self.lane.seen_at, parked=False)
            self._was_guided = True
            vehicle.adopt_target()
            self._enter("flying", now_s)
        elif now_s - self.stage_since_s > _SETTLE_S:
            self.release(f"it does not come to a hover{vehicle.refusal(now_s)}", now_s)
        elif guided:
            self._seizing = False
        elif self._seizing:
            vehicle.order(vehicle.autopilot.enter_guided(airborne=True), now_s)
        elif vehicle.activity != "taking off":
            self.release(f"it is in {vehicle.autopilot.mode_name(vehicle.telemetry)}", now_s)
