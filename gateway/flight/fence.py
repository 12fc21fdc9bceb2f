"""Reads the polygons and circles that a ground station has stored on an autopilot as its fence."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from protocol.geodesy import Position
from protocol.mavlink.codec import Message, mav

MESSAGES = frozenset(
    {mav.MAVLINK_MSG_ID_MISSION_COUNT, mav.MAVLINK_MSG_ID_MISSION_ITEM_INT, mav.MAVLINK_MSG_ID_MISSION_ACK}
)
_FENCE = mav.MAV_MISSION_TYPE_FENCE
_POLYGONS = mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION, mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_EXCLUSION
_CIRCLES = mav.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION, mav.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION
_MOST_TRIES = 12


class FenceArea(NamedTuple):
    """A polygon, or a circle round its only point."""

    keep_in: bool
    points: tuple[Position, ...]
    radius_m: float = 0.0


class StoredFence:
    """Items are asked for one at a time and in order, since PX4 ends the transfer otherwise."""

    def __init__(self, address: tuple[int, int], send: Callable[[Message], None]) -> None:
        self._address, self._send = address, send
        self._count: int | None = None
        self._items: list[Message] = []
        self._most_items = self._tries = 0
        self._answered = False

    @property
    def is_read(self) -> bool:
        return self._count == len(self._items)

    @property
    def is_settled(self) -> bool:
        return self.is_read or self._tries > _MOST_TRIES

    def keep_up(self) -> None:
        if not self.is_settled and not self._answered:
            self._tries += 1
            self._ask()
        self._answered = False

    def hear(self, message: Message) -> None:
        if message.mission_type != _FENCE or self.is_settled or not self._tries:
            return
        if message.id == mav.MAVLINK_MSG_ID_MISSION_ACK:
            self._count, self._items = None, []
            return
        if message.id == mav.MAVLINK_MSG_ID_MISSION_COUNT:
            self._count, self._items = message.count, []
        elif self._count is not None and message.seq == len(self._items):
            self._items.append(message)
        else:
            return
        if len(self._items) > self._most_items:
            self._most_items, self._tries = len(self._items), 1
        self._answered = True
        self._ask()

    def areas(self) -> Iterator[FenceArea]:
        corners: list[Position] = []
        for item in self._items if self.is_read else ():
            if abs(item.x) > 90e7 or abs(item.y) > 180e7 or not math.isfinite(item.param1):
                continue
            at = Position(item.x / 1e7, item.y / 1e7)
            if item.command in _CIRCLES:
                yield FenceArea(item.command == _CIRCLES[0], (at,), item.param1)
            elif item.command in _POLYGONS:
                corners.append(at)
                if len(corners) >= max(item.param1, 3):
                    yield FenceArea(item.command == _POLYGONS[0], tuple(corners))
                    corners = []

    def _ask(self) -> None:
        if self._count is None:
            self._send(mav.MAVLink_mission_request_list_message(*self._address, _FENCE))
        elif not self.is_read:
            self._send(mav.MAVLink_mission_request_int_message(*self._address, len(self._items), _FENCE))
        elif self._items:
            self._send(mav.MAVLink_mission_ack_message(*self._address, mav.MAV_MISSION_ACCEPTED, _FENCE))
