"""Small made-up flight logs in other programs' formats."""

import struct

from pymavlink.dialects.v20 import ardupilotmega as mav

from sitl.replay.mission import Mission
from sitl.replay.summary import summarise

START_S = 1_700_000_000.0
LAT_DEG, LON_DEG, LAUNCH_AMSL_M = 44.213, 10.762, 489.0


def summary_of(*paths):
    mission = Mission(paths)
    return summarise(mission), mission.warnings()


def record(time_s, message, sysid=1, compid=1, version=2):
    frame = message.pack(mav.MAVLink(None, sysid, compid), force_mavlink1=version == 1)
    return round(time_s * 1e6).to_bytes(8, "big") + frame


def heartbeat(kind=mav.MAV_TYPE_QUADROTOR, autopilot=mav.MAV_AUTOPILOT_ARDUPILOTMEGA, armed=False):
    return mav.MAVLink_heartbeat_message(kind, autopilot, 128 * armed, 0, 4, 3)


def position(lat_deg=LAT_DEG, lon_deg=LON_DEG, altitude_m=0.0):
    heights_mm = round((LAUNCH_AMSL_M + altitude_m) * 1000), round(altitude_m * 1000)
    return mav.MAVLink_global_position_int_message(
        0, round(lat_deg * 1e7), round(lon_deg * 1e7), *heights_mm, 0, 0, 0, 0
    )


def flight(seconds=10, sysid=1, start_s=START_S, lon_deg=LON_DEG, version=2):
    """Each second it climbs a metre and flies 11 m north."""
    return [record(start_s, heartbeat(), sysid, version=version)] + [
        record(start_s + n, position(LAT_DEG + n * 1e-4, lon_deg, n), sysid, version=version)
        for n in range(seconds + 1)
    ]


def written(path, records):
    path.write_bytes(b"".join(records))
    return path


def dataflash(seconds=10):
    def declared(kind, length, name, codes, columns):
        return struct.pack("<3sBB4s16s64s", b"\xa3\x95\x80", kind, length, name, codes, columns)

    def place(n):
        degrees = round((LAT_DEG + n * 1e-4) * 1e7), round(LON_DEG * 1e7)
        return struct.pack("<3sQiiff", b"\xa3\x95\x01", (40 + n) * 10**6, *degrees, LAUNCH_AMSL_M + n, n)

    return [
        declared(1, 27, b"POS", b"QLLff", b"TimeUS,Lat,Lng,Alt,RelHomeAlt"),
        declared(2, 13, b"ERR", b"QBB", b"TimeUS,Subsys,ECode"),
        struct.pack("<3sQBB", b"\xa3\x95\x02", 40 * 10**6, 6, 1),
        *map(place, range(seconds + 1)),
    ]


def ulog(seconds=10):
    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    def place(n):
        sample = struct.pack("<HQddf", 7, (40 + n) * 10**6, LAT_DEG + n * 1e-4, LON_DEG, LAUNCH_AMSL_M + n)
        return message(b"D", sample)

    fields = b"uint64_t timestamp;double lat;double lon;float alt;uint8_t[4] _padding0;"
    return [
        b"ULog\x01\x12\x35\x01" + struct.pack("<Q", 40 * 10**6),
        message(b"F", b"vehicle_global_position:" + fields),
        message(b"P", b"\x12int32_t MAV_SYS_ID" + struct.pack("<i", 1)),
        message(b"A", b"\0\x07\0vehicle_global_position"),
        *map(place, range(seconds + 1)),
    ]
