"""Runs agent cores in virtual time, with no broker, repeatably from a seed. See docs/routing.md."""

from sitl.virtual.delivery import Deliveries, Post, Posted, simulate
from sitl.virtual.moving import MovingNetwork
from sitl.virtual.network import Impairments, Network
from sitl.virtual.table import DEFAULT_SETTINGS, LinkTable
from sitl.virtual.town import Town

__all__ = [
    "DEFAULT_SETTINGS",
    "Deliveries",
    "Impairments",
    "LinkTable",
    "MovingNetwork",
    "Network",
    "Post",
    "Posted",
    "Town",
    "simulate",
]
