"""An autopilot's parameters and the protocol that reads and sets them."""

import math
import struct
from collections.abc import Mapping

from protocol.mavlink.codec import Message, mav

_INT32, _FLOAT = struct.Struct("<i"), struct.Struct("<f")


class Parameters:
    """A default's Python type, int or float, is the parameter's type.

    PX4 carries an integer's raw bytes in the float field (`bytewise`); ArduPilot carries its value.
    """

    def __init__(self, defaults: Mapping[str, float], bytewise: bool) -> None:
        self._values = dict(sorted(defaults.items()))
        self._names = list(self._values)
        self._bytewise = bytewise

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __setitem__(self, name: str, value: float) -> None:
        whole = isinstance(self._values[name], int)
        self._values[name] = int(max(-(2**31), min(value, 2**31 - 1))) if whole else float(value)

    def answer(self, message: Message) -> list[Message]:
        """Replies to a PARAM_ message. A name that is not known gets none."""
        if message.id == mav.MAVLINK_MSG_ID_PARAM_REQUEST_LIST:
            return [self._report(name) for name in self._names]
        name = message.param_id
        if message.id == mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ and message.param_index >= 0:
            name = self._names[message.param_index] if message.param_index < len(self._names) else ""
        if name not in self._values:
            return []
        if message.id == mav.MAVLINK_MSG_ID_PARAM_SET:
            if self._bytewise and message.param_type != self._type_of(name):
                return []
            self._set_from_wire(name, message.param_value)
        return [self._report(name)]

    def _set_from_wire(self, name: str, value: float) -> None:
        if self._bytewise and isinstance(self._values[name], int):
            self[name] = _INT32.unpack(_FLOAT.pack(value))[0]
        elif math.isfinite(value):
            self[name] = value

    def _type_of(self, name: str) -> int:
        whole = isinstance(self._values[name], int)
        return int(mav.MAV_PARAM_TYPE_INT32 if whole else mav.MAV_PARAM_TYPE_REAL32)

    def _report(self, name: str) -> Message:
        value = self._values[name]
        if self._bytewise and isinstance(value, int):
            value = _FLOAT.unpack(_INT32.pack(value))[0]
        return mav.MAVLink_param_value_message(
            name.encode(), value, self._type_of(name), len(self._names), self._names.index(name)
        )
