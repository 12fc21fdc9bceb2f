"""Nodes that move by themselves: recorded road traffic, and made-up vehicles and UAVs."""

from sitl.traffic.fcd import read_trace
from sitl.traffic.movement import Movement, Trace
from sitl.traffic.synthetic import RandomWalk, StreetGrid

__all__ = ["Movement", "RandomWalk", "StreetGrid", "Trace", "read_trace"]
