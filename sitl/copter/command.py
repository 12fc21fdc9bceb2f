"""COMMAND_LONG and COMMAND_INT as one shape."""

import math
from typing import NamedTuple, Self

from protocol.mavlink.codec import Message, mav

FORCE = 21196

_NOT_GIVEN = 2**31 - 1


class Command(NamedTuple):
    id: int
    param1: float
    param2: float
    param3: float
    param4: float
    lat_deg: float
    lon_deg: float
    altitude_m: float
    # None in a COMMAND_LONG.
    frame: int | None
    link: int
    sender: tuple[int, int]

    @classmethod
    def of(cls, message: Message, link: int) -> Self:
        if message.id == mav.MAVLINK_MSG_ID_COMMAND_LONG:
            lat, lon, altitude, frame = message.param5, message.param6, message.param7, None
        else:
            lat, lon = (math.nan if value == _NOT_GIVEN else value / 1e7 for value in (message.x, message.y))
            altitude, frame = message.z, message.frame
        first_four = (message.param1, message.param2, message.param3, message.param4)
        sender = (message.get_srcSystem(), message.get_srcComponent())
        return cls(message.command, *first_four, lat, lon, altitude, frame, link, sender)


def whole(value: float) -> int:
    """A float parameter that stands for an integer; 0 where it cannot."""
    return int(value) if math.isfinite(value) else 0
