import asyncio
import socket

from protocol.mavlink.codec import Encoder, mav

KEY = bytes(range(32))


def heartbeat(sysid=1, autopilot=mav.MAV_AUTOPILOT_ARDUPILOTMEGA):
    return Encoder(sysid, 1).encode(mav.MAVLink_heartbeat_message(2, autopilot, 81, 4, 3, 3))


def position(lat_e7=431_386_000, lon_e7=130_680_000, sysid=1):
    message = mav.MAVLink_global_position_int_message(5000, lat_e7, lon_e7, 640_500, 500, 150, -250, 0, 0)
    return Encoder(sysid, 1).encode(message)


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


async def eventually(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)
