"""The reports that both makes send, built from an autopilot's state."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from protocol.mavlink.codec import Message, mav
from sitl.copter.airframe import Point, clamp
from sitl.copter.battery import HOVER_CURRENT_A

if TYPE_CHECKING:
    from sitl.copter.autopilot import Autopilot

_UNKNOWN_16 = 65_535
_CAPABILITIES = (
    mav.MAV_PROTOCOL_CAPABILITY_MISSION_INT
    | mav.MAV_PROTOCOL_CAPABILITY_COMMAND_INT
    | mav.MAV_PROTOCOL_CAPABILITY_SET_POSITION_TARGET_GLOBAL_INT
    | mav.MAV_PROTOCOL_CAPABILITY_MAVLINK2
)


def _boot_ms(pilot: "Autopilot") -> int:
    return round(pilot.uptime_s * 1000) % 2**32


def _integers(pilot: "Autopilot", point: Point) -> tuple[int, int, int]:
    """Latitude and longitude in 1e-7 degrees, and millimetres above sea level."""
    position = pilot.airframe.position_of(point)
    amsl_m = pilot.airframe.ground_amsl_m + point.up
    return round(position.lat_deg * 1e7), round(position.lon_deg * 1e7), round(amsl_m * 1000)


def _heading_cdeg(pilot: "Autopilot") -> int:
    return round(math.degrees(pilot.airframe.heading_rad) * 100) % 36_000


def _voltage_mv(pilot: "Autopilot") -> int:
    return round(pilot.traits.cells * pilot.battery.cell_v * 1000)


def _current_ca(pilot: "Autopilot") -> int:
    if not pilot.traits.senses_current:
        return -100
    return round(HOVER_CURRENT_A * 100) if pilot.flight.flying else 0


def heartbeat(pilot: "Autopilot") -> Message:
    base_mode = pilot.base_mode() | (mav.MAV_MODE_FLAG_SAFETY_ARMED if pilot.armed else 0)
    return mav.MAVLink_heartbeat_message(
        mav.MAV_TYPE_QUADROTOR, pilot.traits.autopilot, base_mode, pilot.mode, pilot.system_status(), 3
    )


def global_position(pilot: "Autopilot") -> Message | None:
    if pilot.uptime_s < pilot.traits.position_s:
        if pilot.traits.autopilot == mav.MAV_AUTOPILOT_PX4:
            return None
        return mav.MAVLink_global_position_int_message(_boot_ms(pilot), 0, 0, 0, 0, 0, 0, 0, 0)
    at, velocity = pilot.airframe.swayed(pilot.now_s)
    relative_mm = round((at.up - (pilot.home.up if pilot.home else 0)) * 1000)
    north, east, down = (
        round(clamp(mps, 300) * 100) for mps in (velocity.north, velocity.east, -velocity.up)
    )
    return mav.MAVLink_global_position_int_message(
        _boot_ms(pilot), *_integers(pilot, at), relative_mm, north, east, down, _heading_cdeg(pilot)
    )


def gps(pilot: "Autopilot") -> Message:
    time_us = _boot_ms(pilot) * 1000
    if pilot.uptime_s < pilot.traits.gps_fix_s or pilot.gps_lost_s is not None:
        return mav.MAVLink_gps_raw_int_message(time_us, 1, 0, 0, 0, _UNKNOWN_16, _UNKNOWN_16, 0, 0, 0)
    at, velocity = pilot.airframe.swayed(pilot.now_s)
    speed_cmps = round(math.hypot(velocity.east, velocity.north) * 100)
    return mav.MAVLink_gps_raw_int_message(
        time_us, pilot.traits.gps_fix, *_integers(pilot, at), 121, 200, speed_cmps, _heading_cdeg(pilot), 10
    )


def system_status(pilot: "Autopilot") -> Message:
    percent = round(pilot.battery.fraction * 100)
    return mav.MAVLink_sys_status_message(
        *pilot.sensors(), 0, _voltage_mv(pilot), _current_ca(pilot), percent, 0, 0, 0, 0, 0, 0
    )


def battery_status(pilot: "Autopilot") -> Message:
    battery = pilot.battery
    return mav.MAVLink_battery_status_message(
        id=0,
        battery_function=mav.MAV_BATTERY_FUNCTION_ALL,
        type=mav.MAV_BATTERY_TYPE_LIPO,
        temperature=32_767,
        voltages=[_voltage_mv(pilot)] + [_UNKNOWN_16] * 9,
        current_battery=_current_ca(pilot),
        current_consumed=round(battery.capacity_mah - battery.left_mah),
        energy_consumed=-1,
        battery_remaining=round(battery.fraction * 100),
        charge_state=mav.MAV_BATTERY_CHARGE_STATE_OK + pilot.battery_alarm,
    )


def extended_state(pilot: "Autopilot") -> Message:
    return mav.MAVLink_extended_sys_state_message(mav.MAV_VTOL_STATE_UNDEFINED, pilot.flight.landed_state)


def home_position(pilot: "Autopilot") -> Message | None:
    if (home := pilot.home) is None:
        return None
    return mav.MAVLink_home_position_message(
        *_integers(pilot, home), home.north, home.east, -home.up, [1, 0, 0, 0], 0, 0, 0
    )


def target_echo(pilot: "Autopilot") -> Message | None:
    if (target := pilot.echoed_target()) is None:
        return None
    lat_e7, lon_e7, amsl_mm = _integers(pilot, target)
    frame, mask = pilot.traits.echo_frame, pilot.traits.echo_mask
    return mav.MAVLink_position_target_global_int_message(
        _boot_ms(pilot), frame, mask, lat_e7, lon_e7, amsl_mm / 1000, 0, 0, 0, 0, 0, 0, 0, 0
    )


def attitude(pilot: "Autopilot") -> Message:
    yaw_rad = math.remainder(pilot.airframe.heading_rad, math.tau)
    return mav.MAVLink_attitude_message(_boot_ms(pilot), 0, 0, yaw_rad, 0, 0, 0)


def head_up_display(pilot: "Autopilot") -> Message:
    at, velocity = pilot.airframe.swayed(pilot.now_s)
    speed_mps = math.hypot(velocity.east, velocity.north)
    throttle = 40 if pilot.flight.flying else 0
    amsl_m = pilot.airframe.ground_amsl_m + at.up
    return mav.MAVLink_vfr_hud_message(
        speed_mps, speed_mps, _heading_cdeg(pilot) // 100, throttle, amsl_m, velocity.up
    )


def version(pilot: "Autopilot") -> Message:
    major, minor, patch = pilot.traits.version
    number = major << 24 | minor << 16 | patch << 8 | mav.FIRMWARE_VERSION_TYPE_OFFICIAL
    capabilities = _CAPABILITIES | pilot.traits.parameter_encoding
    return mav.MAVLink_autopilot_version_message(
        capabilities, number, 0, 0, 0, b"stand-in", bytes(8), bytes(8), 0, 0, pilot.sysid
    )


REPORTS: dict[int, Callable[["Autopilot"], Message | None]] = {
    mav.MAVLINK_MSG_ID_HEARTBEAT: heartbeat,
    mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: global_position,
    mav.MAVLINK_MSG_ID_GPS_RAW_INT: gps,
    mav.MAVLINK_MSG_ID_SYS_STATUS: system_status,
    mav.MAVLINK_MSG_ID_BATTERY_STATUS: battery_status,
    mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: extended_state,
    mav.MAVLINK_MSG_ID_HOME_POSITION: home_position,
    mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT: target_echo,
    mav.MAVLINK_MSG_ID_ATTITUDE: attitude,
    mav.MAVLINK_MSG_ID_VFR_HUD: head_up_display,
    mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION: version,
}
