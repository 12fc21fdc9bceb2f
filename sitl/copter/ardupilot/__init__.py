"""The personality of ArduCopter 4.6."""

from sitl.copter.ardupilot.commands import ArduCopter

__all__ = ["ArduCopter"]
