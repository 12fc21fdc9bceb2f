"""Runs agent cores in virtual time, with no broker, repeatably from a seed."""

from sitl.virtual.network import Impairments, Network
from sitl.virtual.table import LinkTable

__all__ = ["Impairments", "LinkTable", "Network"]
