"""PX4's modes, parameters and timings."""

from enum import IntEnum

from protocol.mavlink.codec import mav
from sitl.copter.autopilot import Traits
from sitl.copter.flight import Handling

ARMABLE_S = 5.0
GPS_TIMEOUT_S = 6.0
TOP_SPEED_MPS = 10.0
TAKEOFF_CLIMB_MPS = 2.2
ACCELERATION_MPS2 = 2.0
UNPILOTED_SINK_MPS = 0.8
TEXTS_NEED_HEARTBEAT_S = 2.5


def packed(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


class Mode(IntEnum):
    POSITION = packed(3)
    OFFBOARD = packed(6)
    TAKEOFF = packed(4, 2)
    HOLD = packed(4, 3)
    MISSION = packed(4, 4)
    RTL = packed(4, 5)
    LAND = packed(4, 6)


# PX4 streams unasked. These are its rates for a ground station, with the fastest ones slowed.
STATION_PERIODS_S = {
    mav.MAVLINK_MSG_ID_HEARTBEAT: 1.0,
    mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 0.2,
    mav.MAVLINK_MSG_ID_ATTITUDE: 1.0,
    mav.MAVLINK_MSG_ID_VFR_HUD: 1.0,
    mav.MAVLINK_MSG_ID_GPS_RAW_INT: 1.0,
    mav.MAVLINK_MSG_ID_SYS_STATUS: 1.0,
    mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 1.0,
    mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT: 1.0,
    mav.MAVLINK_MSG_ID_BATTERY_STATUS: 2.0,
    mav.MAVLINK_MSG_ID_HOME_POSITION: 2.0,
}
COMPANION_PERIODS_S = {mav.MAVLINK_MSG_ID_HEARTBEAT: 1.0, mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: 0.5}

TRAITS = Traits(
    autopilot=mav.MAV_AUTOPILOT_PX4,
    version=(1, 16, 1),
    parameters={
        "BAT_CRIT_THR": 0.07,
        "BAT_EMERGEN_THR": 0.05,
        "BAT_LOW_THR": 0.15,
        "COM_DISARM_LAND": 2.0,
        "COM_DISARM_PRFLT": 10.0,
        "COM_DLL_EXCEPT": 0,
        "COM_DL_LOSS_T": 10,
        "COM_FAIL_ACT_T": 5.0,
        "COM_LOW_BAT_ACT": 0,
        "COM_OBL_RC_ACT": 0,
        "COM_OF_LOSS_T": 1.0,
        "GF_ACTION": 2,
        "GF_MAX_HOR_DIST": 0.0,
        "GF_MAX_VER_DIST": 0.0,
        "MAV_SYS_ID": 1,
        "MIS_TAKEOFF_ALT": 2.5,
        "MPC_XY_CRUISE": 5.0,
        "MPC_Z_V_AUTO_DN": 1.5,
        "MPC_Z_V_AUTO_UP": 3.0,
        "NAV_DLL_ACT": 0,
        "RTL_RETURN_ALT": 30.0,
        "SYS_AUTOSTART": 10040,
    },
    parameter_encoding=mav.MAV_PROTOCOL_CAPABILITY_PARAM_ENCODE_BYTEWISE,
    handling=Handling(spool_up_s=1.8, slow_below_m=8.0, touchdown_mps=0.55, land_detection_s=1.0),
    sway_period_s=9.0,
    cells=4,
    senses_current=False,
    gps_fix=mav.GPS_FIX_TYPE_3D_FIX,
    gps_fix_s=0.0,
    position_s=3.0,
    home_s=3.0,
    echo_frame=mav.MAV_FRAME_GLOBAL_INT,
    echo_mask=0,
)
