"""Runs agent cores in virtual time, with no broker, repeatably from a seed.

`moving` and `delivery` are imported apart: they need numpy, which a table of links does not.
"""

from sitl.virtual.network import Impairments, Network
from sitl.virtual.table import DEFAULT_SETTINGS, LinkTable

__all__ = ["DEFAULT_SETTINGS", "Impairments", "LinkTable", "Network"]
