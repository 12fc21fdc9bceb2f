"""ArduCopter's modes, parameters and timings."""

from enum import IntEnum

from protocol.mavlink.codec import mav
from sitl.copter.autopilot import Traits
from sitl.copter.flight import Handling

BOOTED_S = 2.5
ATTITUDE_KNOWN_S = 6.0
ARMABLE_BY_HAND_S = 23.5
USING_GPS_S = 41.5
EKF_FAILSAFE_S = 8.0
# The simulated quadcopter meets its lean limit here, whatever speed it is given.
TOP_SPEED_MPS = 10.3


class Mode(IntEnum):
    STABILIZE = 0
    ALT_HOLD = 2
    AUTO = 3
    GUIDED = 4
    LOITER = 5
    RTL = 6
    LAND = 9
    POSHOLD = 16
    BRAKE = 17


MODES_WITHOUT_POSITION = (Mode.STABILIZE, Mode.ALT_HOLD, Mode.LAND)
MODES_ON_STICKS = (Mode.STABILIZE, Mode.ALT_HOLD, Mode.LOITER, Mode.POSHOLD)

# The messages in each group of REQUEST_DATA_STREAM. EXTENDED_SYS_STATE is in none.
STREAMS = {
    mav.MAV_DATA_STREAM_EXTENDED_STATUS: (
        mav.MAVLINK_MSG_ID_SYS_STATUS,
        mav.MAVLINK_MSG_ID_GPS_RAW_INT,
        mav.MAVLINK_MSG_ID_FENCE_STATUS,
        mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT,
    ),
    mav.MAV_DATA_STREAM_POSITION: (mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,),
    mav.MAV_DATA_STREAM_EXTRA1: (mav.MAVLINK_MSG_ID_ATTITUDE,),
    mav.MAV_DATA_STREAM_EXTRA2: (mav.MAVLINK_MSG_ID_VFR_HUD,),
    mav.MAV_DATA_STREAM_EXTRA3: (mav.MAVLINK_MSG_ID_BATTERY_STATUS, mav.MAVLINK_MSG_ID_EKF_STATUS_REPORT),
}

TRAITS = Traits(
    autopilot=mav.MAV_AUTOPILOT_ARDUPILOTMEGA,
    version=(4, 6, 2),
    parameters={
        "ARMING_CHECK": 1,
        "BATT_CAPACITY": 3300,
        "BATT_CRT_MAH": 0.0,
        "BATT_FS_CRT_ACT": 0,
        "BATT_FS_LOW_ACT": 0,
        "BATT_LOW_MAH": 0.0,
        "BATT_LOW_VOLT": 10.5,
        "BATT_MONITOR": 4,
        "DISARM_DELAY": 10,
        "FENCE_ACTION": 1,
        "FENCE_ALT_MAX": 100.0,
        "FENCE_ENABLE": 0,
        "FENCE_MARGIN": 2.0,
        "FENCE_RADIUS": 150.0,
        "FENCE_TYPE": 7,
        "FRAME_CLASS": 1,
        "FRAME_TYPE": 0,
        "FS_GCS_ENABLE": 0,
        "FS_GCS_TIMEOUT": 5.0,
        "RTL_ALT": 1500,
        "RTL_LOIT_TIME": 5000,
        "SIM_GPS_DISABLE": 0,
        "SYSID_ENFORCE": 0,
        "SYSID_MYGCS": 255,
        "SYSID_THISMAV": 1,
        "WPNAV_ACCEL": 250.0,
        "WPNAV_SPEED": 1000.0,
        "WPNAV_SPEED_DN": 150.0,
        "WPNAV_SPEED_UP": 250.0,
    },
    parameter_encoding=mav.MAV_PROTOCOL_CAPABILITY_PARAM_FLOAT,
    handling=Handling(spool_up_s=3.3, slow_below_m=11.0, touchdown_mps=0.5, land_detection_s=1.8),
    sway_period_s=25.0,
    cells=3,
    senses_current=True,
    gps_fix=mav.GPS_FIX_TYPE_RTK_FIXED,
    gps_fix_s=10.0,
    position_s=10.0,
    home_s=20.0,
    echo_frame=mav.MAV_FRAME_GLOBAL,
    echo_mask=0xFDF8,
)
