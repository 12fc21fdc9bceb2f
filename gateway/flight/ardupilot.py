"""ArduCopter, as version 4.6 behaves."""

from math import isfinite

from gateway.flight.autopilot import GATEWAY_SYSID, Activity, Autopilot, Safeguards, degrees_e7
from gateway.flight.telemetry import Telemetry
from protocol.geodesy import Position
from protocol.mavlink.codec import Message, mav

_AUTO, _GUIDED, _RTL, _LAND, _SMART_RTL = 3, 4, 6, 9, 21
_ACTIVITIES: dict[int, Activity] = {
    _GUIDED: "guided",
    _LAND: "landing",
    _RTL: "returning",
    _SMART_RTL: "returning",
}
# The usual 0x0FF8 also sets the FORCE bit, and some versions drop such a target without a word.
_POSITION_ONLY = 0x0DF8
_LINK_LOSS_RETURNS = (1, 2, 3, 4, 6)
_FENCE_HEIGHT, _FENCE_CIRCLE, _FENCE_STORED = 1, 2, 4


class ArduCopter(Autopilot):
    name = "ArduCopter"
    link_loss_parameters = ("FS_GCS_ENABLE", "SYSID_MYGCS")
    link_loss_delay_parameter = "FS_GCS_TIMEOUT"
    low_battery_parameters = ("BATT_FS_LOW_ACT", "BATT_MONITOR", "BATT_LOW_VOLT", "BATT_LOW_MAH")
    parameter_names = (
        *link_loss_parameters,
        link_loss_delay_parameter,
        *low_battery_parameters,
        "RTL_ALT",
        "FENCE_ENABLE",
        "FENCE_TYPE",
        "FENCE_RADIUS",
        "FENCE_ALT_MAX",
        "WPNAV_SPEED",
    )
    readiness_messages = (mav.MAVLINK_MSG_ID_EKF_STATUS_REPORT,)

    def activity(self, telemetry: Telemetry) -> Activity:
        # A failsafe that acts changes the mode. One set to do nothing only shows as a critical status,
        # and that drone still needs us to bring it home.
        return _ACTIVITIES.get(telemetry.mode, "other")

    def mode_name(self, telemetry: Telemetry) -> str:
        mode = mav.enums["COPTER_MODE"].get(telemetry.mode)
        return mode.name.removeprefix("COPTER_MODE_") if mode else f"mode {telemetry.mode}"

    def why_not_ready(self, telemetry: Telemetry) -> str | None:
        # "ArduPilot Ready" and the first position both come long before it can be armed in GUIDED.
        flags = telemetry.ekf_flags
        if telemetry.booting:
            return "it is still starting"
        if flags is None and not telemetry.passes_prearm:
            return "it has not reported on its position estimate"
        if flags is not None and (not flags & mav.EKF_POS_HORIZ_ABS or flags & mav.EKF_CONST_POS_MODE):
            return "its position estimate has not settled"
        # The checks refer to the present mode, and a flight leaves it in one that cannot be armed.
        if (
            telemetry.reports_prearm
            and not telemetry.passes_prearm
            and telemetry.mode not in (_AUTO, _RTL, _LAND)
        ):
            return "it fails its own pre-arm checks"
        return None

    def safeguards(self, telemetry: Telemetry) -> Safeguards:
        values = {name: message.param_value for name, message in telemetry.parameters.items()}
        values = {name: value for name, value in values.items() if isfinite(value)}
        # The failsafes are on but never fire if they wait for another station, or have no threshold.
        link_loss = (
            values.get("FS_GCS_ENABLE") if values.get("SYSID_MYGCS", GATEWAY_SYSID) == GATEWAY_SYSID else 0
        )
        blind = (
            values.get("BATT_MONITOR") == 0 or values.get("BATT_LOW_VOLT") == values.get("BATT_LOW_MAH") == 0
        )
        low_battery = 0 if blind else values.get("BATT_FS_LOW_ACT")
        fence_type = (
            values.get("FENCE_TYPE", _FENCE_HEIGHT | _FENCE_CIRCLE) if values.get("FENCE_ENABLE") else 0
        )
        fences = int(fence_type) if 0 <= fence_type < 256 else 0
        speed_cmps = values.get("WPNAV_SPEED", 0)
        return Safeguards(
            acts_on_link_loss=None if link_loss is None else link_loss != 0,
            link_loss_delay_s=values.get("FS_GCS_TIMEOUT"),
            returns_on_link_loss=link_loss in _LINK_LOSS_RETURNS,
            return_height_m=values.get("RTL_ALT", 1500) / 100,
            acts_on_low_battery=None if low_battery is None else low_battery != 0,
            fence_radius_m=values.get("FENCE_RADIUS") if fences & _FENCE_CIRCLE else None,
            fence_height_m=values.get("FENCE_ALT_MAX") if fences & _FENCE_HEIGHT else None,
            obeys_stored_fence=bool(fences & _FENCE_STORED),
            cruise_mps=speed_cmps / 100 if speed_cmps > 0 else None,
        )

    def enter_guided(self, airborne: bool) -> Message:
        return self.command(mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, _GUIDED)

    def take_off(self, height_m: float, ground_amsl_m: float) -> Message:
        return self.command(mav.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, height_m)

    def fly_to(self, target: Position, speed_mps: float) -> Message:
        # It flies at its own WPNAV_SPEED. Outside GUIDED, and outside its fence, the target is dropped.
        motion = [0.0] * 8
        return mav.MAVLink_set_position_target_global_int_message(
            0, *self.address, mav.MAV_FRAME_GLOBAL_INT, _POSITION_ONLY, *degrees_e7(target), *motion
        )

    def land(self) -> Message:
        return self.command(mav.MAV_CMD_NAV_LAND)
