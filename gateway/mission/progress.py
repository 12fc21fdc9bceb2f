"""Judges from positions alone whether a drone has arrived, or has stopped getting anywhere."""

import math

from gateway.mission.airspace.lane import Lane

_ARRIVED_M, _ARRIVED_MPS = 1.5, 1.5
_NEAR_M, _NEAR_S = 4.0, 8.0  # good enough where wind or a poor fix allows no better
_STEP_M, _STALL_S = 3.0, 40.0
_STILL_MPS, _STILL_S = 1.0, 3.0


class Progress:
    def __init__(self, lane: Lane) -> None:
        self._lane = lane
        self.restart(0.0)

    def restart(self, now_s: float) -> None:
        self._mark, self._marked_s = self._lane.seen_at, now_s
        self._near_since_s = self._still_since_s = math.inf

    def has_arrived(self, echoed: bool, now_s: float) -> bool:
        lane = self._lane
        away_m = math.dist(lane.seen_at, lane.target)
        near = away_m <= _NEAR_M and lane.speed_mps <= _ARRIVED_MPS
        self._near_since_s = min(self._near_since_s, now_s) if near else math.inf
        # Stopped short of its old target, it may only be setting off for it, unless it echoes the new one.
        sure = echoed or lane.target == lane.head
        return (near and sure and away_m <= _ARRIVED_M) or now_s - self._near_since_s >= _NEAR_S

    def has_stalled(self, now_s: float) -> bool:
        if math.dist(self._lane.seen_at, self._mark) > _STEP_M:
            self._mark, self._marked_s = self._lane.seen_at, now_s
        return now_s - self._marked_s > _STALL_S

    def hovers(self, now_s: float) -> bool:
        still = self._lane.speed_mps < _STILL_MPS
        self._still_since_s = min(self._still_since_s, now_s) if still else math.inf
        return now_s - self._still_since_s >= _STILL_S
