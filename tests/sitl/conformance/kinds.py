"""Each conformance test runs on a personality of the built-in copter and on the autopilot behind it."""

import pytest

_REAL = pytest.mark.autopilot
ARDUCOPTER = ["builtin", pytest.param("ardupilot", marks=_REAL)]
PX4 = ["builtin-px4", pytest.param("px4", marks=_REAL)]

ACCEPTED, REJECTED, DENIED, UNSUPPORTED, FAILED = range(5)
ON_GROUND, IN_AIR, TAKING_OFF, LANDING = 1, 2, 3, 4
STANDBY, ACTIVE, CRITICAL = 3, 4, 5

RETURN, LAND, TAKEOFF = 20, 21, 22
SET_MODE, CHANGE_SPEED, REPOSITION, PAUSE, REBOOT, ARM = 176, 178, 192, 193, 246, 400
SET_INTERVAL, REQUEST_MESSAGE = 511, 512
FORCE = 21196
