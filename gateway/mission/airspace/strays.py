"""Where a drone that we do not control may go."""

import math

from gateway.flight.autopilot import Activity, Safeguards
from gateway.mission.airspace.geometry import Point, Tube, at_height, ground_m
from gateway.mission.airspace.lane import Lane

_SLOWEST_RETURN_MPS = 4.0
_SETTING_OFF_S = 40.0
_LOOK_AHEAD_S = 12.0
_PILOTED_CLEARANCE_M = 17.0


def way_home(start: Point, pad: Point, safeguards: Safeguards) -> list[Tube]:
    """Both makes return in a straight line, at their present height or at a set one if that is higher."""
    level_amsl_m = max(start[2], pad[2] + safeguards.return_height_m)
    above_start, above_pad = at_height(start, level_amsl_m), at_height(pad, level_amsl_m)
    return [Tube(start, above_start), Tube(above_start, above_pad), Tube(above_pad, pad)]


def reach_of_silent(lane: Lane, pad: Point, safeguards: Safeguards, silent_for_s: float) -> list[Tube]:
    """It may be anywhere on its last leg for good, and on its way home for as long as that could take."""
    tubes = [Tube(lane.tail, lane.head)]
    if safeguards.returns_on_link_loss:
        delay_s = (safeguards.link_loss_delay_s or 0.0) + _SETTING_OFF_S
        still_flying = silent_for_s < delay_s + ground_m(lane.head, pad) / _SLOWEST_RETURN_MPS
        for start in dict.fromkeys((lane.tail, lane.head)):
            tubes += way_home(start, pad, safeguards)[0 if still_flying else -1 :]
    return tubes


def reach_of_stray(
    at: Point, velocity_mps: Point, activity: Activity, pad: Point, safeguards: Safeguards, grounded: bool
) -> list[Tube]:
    """For one that we still hear. Whole metres, so that the jitter of a hover changes nothing."""
    at = _rounded(at)
    if grounded:
        return [Tube(at, at, parked=True)]
    if activity == "landing":
        return [Tube(at, at_height(at, min(at[2], pad[2])))]
    moving = math.hypot(*velocity_mps) > 1.0
    east, north, up = (
        here + speed * _LOOK_AHEAD_S * moving for here, speed in zip(at, velocity_mps, strict=True)
    )
    tubes = [Tube(at, _rounded((east, north, up)), _PILOTED_CLEARANCE_M)]
    return tubes + way_home(at, pad, safeguards) if activity == "returning" else tubes


def _rounded(point: Point) -> Point:
    return float(round(point[0])), float(round(point[1])), float(round(point[2]))
