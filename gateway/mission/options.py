"""What an operator chooses about a mission."""

import math

from msgspec import Struct

from protocol.errors import InputError


class MissionOptions(Struct, frozen=True, kw_only=True):
    duration_s: float | None = None  # on station; None: until recalled
    may_arm: bool = False  # False: wait, after the checks, for the operator's "arm"
    dry_run: bool = False
    simulated: bool = False  # drones that we started: a failsafe left off is no cause for a warning
    replan_period_s: float = 120.0
    replan_gain: float = 0.05
    reserve_percent: float = 15.0  # of the battery, left at landing
    assumed_endurance_min: float = 30.0  # of a UAV with none stated, until its battery is seen to fall
    ceiling_m: float = 120.0
    ready_timeout_s: float = 120.0  # for every drone to be heard and to have a fix

    def __post_init__(self) -> None:
        _require("the duration", self.duration_s or 0.0, 0, math.inf, "0 s or more")
        _require("the re-plan period", self.replan_period_s, 1, math.inf, "1 s or more")
        _require("the re-plan gain", self.replan_gain, 0, math.inf, "0 or more")
        _require("the battery reserve", self.reserve_percent, 0, 100, "from 0 to under 100 percent")
        _require("the endurance", self.assumed_endurance_min, 1e-3, math.inf, "more than 0 min")
        _require("the ceiling", self.ceiling_m, 1, math.inf, "1 m or more")
        _require("the wait for the drones", self.ready_timeout_s, 5, math.inf, "5 s or more")


def _require(name: str, value: float, least: float, beyond: float, wanted: str) -> None:
    if not least <= value < beyond:
        raise InputError(f"{name} must be {wanted}, not {value:g}")
