"""The personality of PX4 1.16."""

from sitl.copter.px4.commands import Px4

__all__ = ["Px4"]
