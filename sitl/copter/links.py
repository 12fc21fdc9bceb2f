"""The copter's MAVLink links: what each one streams, and the bytes that wait to go out on it."""

import math
from collections.abc import Callable, Mapping

from protocol.mavlink.codec import Encoder, Message, mav

# Any other link is for a ground station.
COMPANION_LINK = 1

_ROUNDING_S = 1e-6


class Link:
    def __init__(self, sysid: int, periods_s: Mapping[int, float]) -> None:
        self._encoder = Encoder(sysid, mav.MAV_COMP_ID_AUTOPILOT1)
        self._default_periods_s = periods_s
        self._periods_s = dict(periods_s)
        self._due_s = dict.fromkeys(periods_s, -math.inf)
        self.outgoing: list[bytes] = []
        self.station_heard_s = -math.inf

    def send(self, message: Message | None) -> None:
        if message is not None:
            self.outgoing.append(self._encoder.encode(message))

    def set_period(self, msgid: int, period_s: float) -> None:
        """As SET_MESSAGE_INTERVAL has it: below 0 stops the stream, and 0 restores its default."""
        if period_s == 0:
            period_s = self._default_periods_s.get(msgid, -1.0)
        if period_s > 0:
            self._periods_s[msgid], self._due_s[msgid] = period_s, -math.inf
        else:
            self._due_s.pop(msgid, None)

    def stream(self, report: Callable[[int], Message | None], now_s: float) -> None:
        for msgid, due_s in self._due_s.items():
            if due_s <= now_s + _ROUNDING_S:
                period_s = self._periods_s[msgid]
                self._due_s[msgid] = due_s + period_s if due_s + period_s > now_s else now_s + period_s
                self.send(report(msgid))
