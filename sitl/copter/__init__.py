"""The built-in copter: a stand-in for ArduCopter or PX4 that takes and gives MAVLink bytes, with no I/O."""

from sitl.copter.copter import DEFAULT_ENDURANCE_MIN, FAILSAFES, Copter, Make, battery_parameters

__all__ = ["DEFAULT_ENDURANCE_MIN", "FAILSAFES", "Copter", "Make", "battery_parameters"]
