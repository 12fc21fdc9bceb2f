"""Turns an agent's steps into the log's digest.

The agent's types lie a layer above this one, so they are known here by name.
"""

from collections.abc import Callable
from typing import Any

from protocol.log.records import (
    Delivered,
    Entry,
    Joined,
    Linked,
    Located,
    Routed,
    Sent,
    Undelivered,
    Unlocated,
)


def joined(time_s: float, node: str, settings: Any) -> Joined:
    radio = settings.radio
    return Joined(
        time_s,
        node,
        radio.range_m,
        radio.coverage_radius_m,
        radio.rates,
        settings.deadline_s,
        settings.packet_bytes,
        settings.objective,
    )


def _moved(time_s: float, node: str, moved: Any) -> Entry:
    if moved.fix is None:
        return Unlocated(time_s, node)
    position = moved.fix.position
    return Located(time_s, node, position.lat_deg, position.lon_deg, position.amsl_m)


def _send(time_s: float, node: str, send: Any) -> Entry:
    return Sent(time_s, node, send.port, send.deadline_s, send.packet_bytes)


def _deliver(time_s: float, node: str, message: Any) -> Entry:
    return Delivered(
        time_s, node, message.source, message.port, message.delay_s, message.deadline_s, message.hops
    )


def _outcome(time_s: float, node: str, outcome: Any) -> Entry | None:
    return None if outcome.status == "delivered" else Undelivered(time_s, node, outcome.status, outcome.cause)


def _route_changed(time_s: float, node: str, change: Any) -> Entry:
    return Routed(time_s, node, change.to, change.next_hop, change.rate_mbps)


def _neighbour_changed(time_s: float, node: str, change: Any) -> Entry:
    return Linked(time_s, node, change.neighbour, change.capacity_mbps if change.up else None)


ENTRY_MAKERS: dict[str, Callable[[float, str, Any], Entry | None]] = {
    "Moved": _moved,
    "Send": _send,
    "Deliver": _deliver,
    "Outcome": _outcome,
    "RouteChanged": _route_changed,
    "NeighbourChanged": _neighbour_changed,
}
