"""How long a battery will last, from the stated endurance and from how fast it is seen to fall."""

from collections import deque

# Charge read from voltage sags at take-off; that is not the rate of the flight.
_SETTLING_S = 45.0
_FEWEST_STEPS = 3
_LARGEST_STEP_PERCENT = 5.0


class Battery:
    def __init__(self, endurance_min: float | None, assumed_endurance_min: float) -> None:
        self._stated_per_s = 100 / (60 * endurance_min) if endurance_min else None
        self._assumed_per_s = 100 / (60 * assumed_endurance_min)
        self._reported_percent: float | None = None
        self._launch: tuple[float, float] | None = None  # when, and with what charge
        self._lowest: tuple[float, float] | None = None
        self._steps: deque[tuple[float, float]] = deque(maxlen=8)  # seconds taken, points lost

    def observe(self, percent: float | None, airborne: bool, now_s: float) -> None:
        self._reported_percent = percent
        if airborne and self._launch is None:
            self._launch = now_s, 100.0 if percent is None else percent
        if percent is None or self._launch is None or now_s - self._launch[0] < _SETTLING_S:
            return
        if self._lowest is None:
            self._lowest = now_s, percent
        since_s, lowest = self._lowest
        if percent < lowest:
            self._lowest = now_s, percent
            # The first step began before we watched, and a leap is the gauge correcting itself.
            if since_s - self._launch[0] > _SETTLING_S + 1 and lowest - percent <= _LARGEST_STEP_PERCENT:
                self._steps.append((now_s - since_s, lowest - percent))

    def resume(self, percent: float, ago_s: float, now_s: float) -> None:
        """It has flown since before we watched, and had this much charge `ago_s` ago."""
        self._launch = now_s, percent - ago_s * (self._stated_per_s or 0.0)

    def percent(self, now_s: float) -> float | None:
        """The lower of what the drone reports and what its stated endurance leaves."""
        if self._stated_per_s is None:
            return self._reported_percent
        if self._launch is None:
            return 100.0 if self._reported_percent is None else self._reported_percent
        by_clock = self._launch[1] - (now_s - self._launch[0]) * self._stated_per_s
        return by_clock if self._reported_percent is None else min(by_clock, self._reported_percent)

    def time_left_s(self, reserve_percent: float, now_s: float) -> float | None:
        """Until only the reserve is left. None: there is no telling."""
        percent = self.percent(now_s)
        if percent is None:
            return None
        if percent <= reserve_percent:
            return 0.0
        drain_per_s = max(self._measured_per_s(now_s), self._stated_per_s or 0.0) or self._assumed_per_s
        return (percent - reserve_percent) / drain_per_s

    def _measured_per_s(self, now_s: float) -> float:
        if len(self._steps) < _FEWEST_STEPS or self._lowest is None:
            return 0.0
        taken_s, lost = (sum(column) for column in zip(*self._steps, strict=True))
        # A gauge that has stopped falling bounds the rate too.
        return min(lost / taken_s, (lost + 1) / (taken_s + now_s - self._lowest[0]))
