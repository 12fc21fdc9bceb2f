"""Starts a simulated drone for each UAV: the built-in copter, or the user's own ArduCopter or PX4 binary."""

from sitl.autopilots.binaries import find_binary
from sitl.autopilots.drone import Drone
from sitl.autopilots.launcher import KINDS, launch

__all__ = ["KINDS", "Drone", "find_binary", "launch"]
