"""PX4 multicopters, as version 1.16 behaves. Its Hold mode, with repositioning, serves as "guided"."""

import struct
from math import isfinite, nan

from gateway.flight.autopilot import Activity, Autopilot, Safeguards, degrees_e7
from gateway.flight.telemetry import Telemetry
from protocol.geodesy import Position
from protocol.mavlink.codec import Message, mav

_AUTO = 4
_TAKEOFF, _HOLD, _MISSION, _RETURN, _LAND = ((_AUTO, sub) for sub in (2, 3, 4, 5, 6))
_ACTIVITIES: dict[tuple[int, int], Activity] = {
    _HOLD: "guided",
    _TAKEOFF: "taking off",
    _LAND: "landing",
    _RETURN: "returning",
}
_MODE_NAMES = {
    (1, 0): "Manual",
    (2, 0): "Altitude",
    (3, 0): "Position",
    (6, 0): "Offboard",
    (7, 0): "Stabilized",
    _TAKEOFF: "Takeoff",
    _HOLD: "Hold",
    _MISSION: "Mission",
    _RETURN: "Return",
    _LAND: "Land",
}
_HERE = 2**31 - 1
_LINK_LOSS_RETURNS = 2
_EXEMPT_IN_HOLD = 0b10


class Px4(Autopilot):
    name = "PX4"
    link_loss_parameters = ("NAV_DLL_ACT", "COM_DLL_EXCEPT")
    link_loss_delay_parameter = "COM_DL_LOSS_T"
    low_battery_parameters = ("COM_LOW_BAT_ACT",)
    parameter_names = (
        *link_loss_parameters,
        link_loss_delay_parameter,
        *low_battery_parameters,
        "RTL_RETURN_ALT",
        "GF_ACTION",
        "GF_MAX_HOR_DIST",
        "GF_MAX_VER_DIST",
    )

    def activity(self, telemetry: Telemetry) -> Activity:
        activity = _ACTIVITIES.get(_mode(telemetry), "other")
        # A failsafe begins with some seconds of Hold, and only the status tells it from ours.
        return "other" if activity == "guided" and _in_failsafe(telemetry) else activity

    def mode_name(self, telemetry: Telemetry) -> str:
        name = _MODE_NAMES.get(_mode(telemetry), "mode {}.{}".format(*_mode(telemetry)))
        return f"{name} (failsafe)" if _in_failsafe(telemetry) else name

    def why_not_ready(self, telemetry: Telemetry) -> str | None:
        # The checks refer to the present mode, and we arm in Hold.
        armable = telemetry.passes_prearm or telemetry.system_status == mav.MAV_STATE_STANDBY
        return None if armable or _mode(telemetry) != _HOLD else "it fails its own pre-arm checks"

    def safeguards(self, telemetry: Telemetry) -> Safeguards:
        values = {name: _value(message) for name, message in telemetry.parameters.items()}
        exempt = int(values.get("COM_DLL_EXCEPT", 0)) & _EXEMPT_IN_HOLD
        link_loss, low_battery = 0 if exempt else values.get("NAV_DLL_ACT"), values.get("COM_LOW_BAT_ACT")
        fence_acts = values.get("GF_ACTION") not in (0, 1)
        return Safeguards(
            acts_on_link_loss=None if link_loss is None else link_loss != 0,
            link_loss_delay_s=values.get("COM_DL_LOSS_T"),
            returns_on_link_loss=link_loss == _LINK_LOSS_RETURNS,
            return_height_m=values.get("RTL_RETURN_ALT", 60.0),
            acts_on_low_battery=None if low_battery is None else low_battery != 0,
            fence_radius_m=(values.get("GF_MAX_HOR_DIST") or None) if fence_acts else None,
            fence_height_m=(values.get("GF_MAX_VER_DIST") or None) if fence_acts else None,
            obeys_stored_fence=fence_acts,
        )

    def enter_guided(self, airborne: bool) -> Message:
        if airborne:
            return self._reposition(-1, mav.MAV_DO_REPOSITION_FLAGS_CHANGE_MODE, _HERE, _HERE, nan)
        return self.command(mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *_HOLD)

    def take_off(self, height_m: float, ground_amsl_m: float) -> Message:
        # Zeros would mean latitude 0, longitude 0, and the height is above sea level in any frame.
        return self.command(mav.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, nan, nan, nan, ground_amsl_m + height_m)

    def fly_to(self, target: Position, speed_mps: float) -> Message:
        # With the change-mode flag, this would end a pilot's or a failsafe's return. Without it, 1.16
        # answers UNSUPPORTED and, in Hold only, flies there all the same; the echo is what counts.
        return self._reposition(speed_mps, 0, *degrees_e7(target))

    def land(self) -> Message:
        return self.command(mav.MAV_CMD_NAV_LAND, 0, 0, 0, nan, nan, nan, nan)

    def _reposition(self, speed_mps: float, flags: int, lat_e7: int, lon_e7: int, amsl_m: float) -> Message:
        parameters = speed_mps, flags, 0, nan, lat_e7, lon_e7, amsl_m
        return mav.MAVLink_command_int_message(
            *self.address, mav.MAV_FRAME_GLOBAL, mav.MAV_CMD_DO_REPOSITION, 0, 0, *parameters
        )


def _mode(telemetry: Telemetry) -> tuple[int, int]:
    return telemetry.mode >> 16 & 0xFF, telemetry.mode >> 24


def _in_failsafe(telemetry: Telemetry) -> bool:
    return bool(telemetry.system_status == mav.MAV_STATE_CRITICAL)


def _value(message: Message) -> float:
    """An integer travels as raw bytes inside the float field."""
    if message.param_type == mav.MAV_PARAM_TYPE_REAL32:
        return float(message.param_value) if isfinite(message.param_value) else 0.0
    return float(struct.unpack("<i", struct.pack("<f", message.param_value))[0])
