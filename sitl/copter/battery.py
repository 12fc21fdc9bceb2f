"""A battery that empties at a steady rate while the copter flies."""

HOVER_CURRENT_A = 28.0


class Battery:
    def __init__(self, endurance_min: float) -> None:
        self._endurance_s = endurance_min * 60
        self.fraction = 1.0

    def drain(self, flown_s: float) -> None:
        self.fraction = max(0.0, self.fraction - flown_s / self._endurance_s)

    @property
    def capacity_mah(self) -> int:
        return capacity_mah(self._endurance_s / 60)

    @property
    def left_mah(self) -> float:
        return self.fraction * self.capacity_mah

    @property
    def cell_v(self) -> float:
        return 3.5 + 0.7 * self.fraction


def capacity_mah(endurance_min: float) -> int:
    """The pack that lasts so long at the hover current of ArduCopter's simulated quadcopter."""
    return max(1, min(round(HOVER_CURRENT_A * endurance_min / 60 * 1000), 2**24))
