"""Flying a list of legs, and telling the ground from the air as a land detector does."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from protocol.mavlink.codec import mav
from sitl.copter.airframe import Airframe, Limits, Point

_ARRIVED_M = 0.5
_BELOW_GROUND_M = -100.0


@dataclass
class Leg:
    goal: Point
    kind: Literal["take off", "go", "land"] = "go"
    hold_s: float = 0.0
    # Takes the place of the usual climb or descent rate.
    vertical_mps: float | None = None
    on_arrival: Callable[[], None] | None = None


class Handling(NamedTuple):
    """How a make leaves and meets the ground."""

    spool_up_s: float
    slow_below_m: float
    touchdown_mps: float
    land_detection_s: float


class Flight:
    def __init__(self, airframe: Airframe, handling: Handling) -> None:
        self._airframe, self._handling = airframe, handling
        self._legs: deque[Leg] = deque()
        self._spooled_s = self._grounded_s = 0.0
        self.flying = False

    @property
    def leg(self) -> Leg | None:
        return self._legs[0] if self._legs else None

    @property
    def landed_state(self) -> int:
        kind = self._legs[0].kind if self._legs else "go"
        if not self.flying:
            state: int = mav.MAV_LANDED_STATE_ON_GROUND
        elif kind == "go":
            state = mav.MAV_LANDED_STATE_IN_AIR
        else:
            state = mav.MAV_LANDED_STATE_LANDING if kind == "land" else mav.MAV_LANDED_STATE_TAKEOFF
        return state

    def follow(self, *legs: Leg) -> None:
        """Replaces the legs. The copter stays at the end of the last."""
        self._legs = deque(legs)

    def stop_motors(self) -> None:
        self._legs.clear()
        self._spooled_s = 0.0
        self.flying = False

    def step(self, limits: Limits, step_s: float) -> None:
        leg = self.leg
        if not self.flying:
            lifting = leg is not None and leg.kind == "take off" and not self._airframe.crashed
            self._spooled_s = self._spooled_s + step_s if lifting else 0.0
            self.flying = self._spooled_s >= self._handling.spool_up_s
        elif leg is None:
            self._airframe.fall(step_s)
            self._detect_ground(step_s)
        else:
            self._fly(leg, limits, step_s)
            self._detect_ground(step_s)

    def _fly(self, leg: Leg, limits: Limits, step_s: float) -> None:
        airframe, goal = self._airframe, leg.goal
        if leg.vertical_mps is not None:
            limits = limits._replace(climb_mps=leg.vertical_mps, descent_mps=leg.vertical_mps)
        if leg.kind == "land":
            goal = goal._replace(up=_BELOW_GROUND_M)
            slow = airframe.at.up < self._handling.slow_below_m
            descent_mps = self._handling.touchdown_mps if slow else limits.descent_mps
            limits = limits._replace(descent_mps=descent_mps)
        was_up = airframe.at.up > 0
        airframe.fly(goal, limits, step_s)
        if was_up and airframe.at.up == 0 and leg.kind != "land":
            airframe.crashed = True
        if math.dist(airframe.at, goal) < _ARRIVED_M:
            leg.hold_s -= step_s
            if leg.hold_s <= 0:
                self._arrive(leg)

    def _arrive(self, leg: Leg) -> None:
        on_arrival, leg.on_arrival, leg.kind = leg.on_arrival, None, "go"
        if len(self._legs) > 1:
            self._legs.popleft()
        if on_arrival is not None:
            on_arrival()

    def _detect_ground(self, step_s: float) -> None:
        self._grounded_s = self._grounded_s + step_s if self._airframe.at.up == 0 else 0.0
        if self._grounded_s >= self._handling.land_detection_s:
            self.flying = False
            self._spooled_s = self._grounded_s = 0.0
