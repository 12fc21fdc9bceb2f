"""A small ground station for tests, which flies the built-in copter and the real autopilots alike.

@pytest.mark.parametrize("kind", REAL_KINDS)
async def test_something(kind):
    async with ground_station(kind) as station:
        await station.take_off(20)
"""

import asyncio
import math
from contextlib import asynccontextmanager

import pytest

from protocol.clock import SteadyClock
from protocol.errors import InputError
from protocol.geodesy import Position, east_north_m, offset
from protocol.mavlink import open_link
from protocol.mavlink.codec import Encoder, decode, mav
from sitl.autopilots import find_binary, launch
from sitl.copter import FAILSAFES, Copter

PAD = Position(43.1386, 13.068, 640.0)
NAN = math.nan
REAL_KINDS = [pytest.param(kind, marks=pytest.mark.autopilot) for kind in ("ardupilot", "px4")]
SPEEDUPS = {"ardupilot": 10, "px4": 5}

_STREAMS = ("GLOBAL_POSITION_INT", "SYS_STATUS", "EXTENDED_SYS_STATE", "POSITION_TARGET_GLOBAL_INT")


def require_binary(kind):
    """The real autopilot's binary. The test skips without it."""
    try:
        return find_binary(kind)
    except InputError as error:
        pytest.skip(str(error))


@asynccontextmanager
async def ground_station(kind, pad=PAD, endurance_min=40):
    """A station linked to one drone that has just been powered on. The built-in kinds run in virtual time."""
    if kind.startswith("builtin"):
        make = "px4" if kind == "builtin-px4" else "ardupilot"
        yield VirtualStation(
            Copter(make, 1, pad, endurance_min=endurance_min, parameters=FAILSAFES[make]), make, pad
        )
        return
    require_binary(kind)
    clock, speedup = SteadyClock(SPEEDUPS[kind]), SPEEDUPS[kind]
    async with launch(
        {"uav": kind}, {"uav": pad}, clock, speedup, endurance_min={"uav": endurance_min}
    ) as drones:
        station = LinkedStation(drones["uav"], kind, pad)
        await station.link.start(lambda _, data: station.hear(data))
        try:
            yield station
        finally:
            await station.link.close()


class Station:
    """All times are the drone's own. `heard` has all its messages, and `last` the newest of each type."""

    def __init__(self, make, pad):
        self.make, self.pad, self.sysid = make, pad, 1
        self.encoder = Encoder(255, mav.MAV_COMP_ID_MISSIONPLANNER)
        self.heard, self.last = [], {}
        self.beating = True
        self._beat_s = -math.inf

    def hear(self, data):
        for message in decode(data):
            if (message.get_srcSystem(), message.get_srcComponent()) == (self.sysid, 1):
                self.heard.append(message)
                self.last[message.get_type()] = message

    def send(self, message):
        self.write(self.encoder.encode(message))

    def beat(self):
        self._beat_s = self.now_s
        self.send(mav.MAVLink_heartbeat_message(mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_INVALID, 0, 0, 0, 3))

    async def until(self, condition, timeout_s):
        """Waits for `condition` and gives the seconds that it took."""
        started_s = self.now_s
        while not condition():
            assert self.now_s - started_s < timeout_s, (
                f"not within {timeout_s} s; it said {self.texts()[-5:]}"
            )
            if self.beating and self.now_s - self._beat_s >= 1:
                self.beat()
            await self.pause()
        return self.now_s - started_s

    async def wait(self, duration_s):
        end_s = self.now_s + duration_s
        await self.until(lambda: self.now_s >= end_s, math.inf)

    def of_type(self, name):
        return [message for message in self.heard if message.get_type() == name]

    def texts(self):
        return [message.text.strip() for message in self.of_type("STATUSTEXT")]

    def said(self, words):
        return any(words in text for text in self.texts())

    async def ask(self, message, answer_type, matches=lambda answer: True, timeout_s=5):
        """Sends `message` and gives the first fitting answer, or None."""
        start, end_s = len(self.heard), self.now_s + timeout_s

        def answers():
            return [new for new in self.heard[start:] if new.get_type() == answer_type and matches(new)]

        self.send(message)
        await self.until(lambda: answers() or self.now_s > end_s, math.inf)
        return next(iter(answers()), None)

    async def _result(self, message):
        ack = await self.ask(message, "COMMAND_ACK", lambda ack: ack.command == message.command)
        return None if ack is None else ack.result

    async def command(self, command, *parameters, system=None, component=1):
        """Sends a COMMAND_LONG and gives the result in its first acknowledgement, or None."""
        target = (self.sysid if system is None else system, component)
        return await self._result(
            mav.MAVLink_command_long_message(*target, command, 0, *[*parameters, *[0] * 7][:7])
        )

    async def command_int(self, command, frame, parameters, lat_e7, lon_e7, altitude_m):
        return await self._result(
            mav.MAVLink_command_int_message(
                self.sysid, 1, frame, command, 0, 0, *parameters, lat_e7, lon_e7, altitude_m
            )
        )

    def lat_lon_e7(self, east_m, north_m):
        place = offset(self.pad, east_m, north_m)
        return round(place.lat_deg * 1e7), round(place.lon_deg * 1e7)

    async def reposition(self, east_m, north_m, height_m, flags=1, speed_mps=-1):
        """DO_REPOSITION to a height above the pad, sent as AMSL."""
        where = (*self.lat_lon_e7(east_m, north_m), self.pad.amsl_m + height_m)
        return await self.command_int(mav.MAV_CMD_DO_REPOSITION, 0, (speed_mps, flags, 0, NAN), *where)

    def position_target(self, east_m, north_m, altitude_m, frame=6, mask=0x0DF8):
        where = (*self.lat_lon_e7(east_m, north_m), altitude_m)
        self.send(
            mav.MAVLink_set_position_target_global_int_message(
                0, self.sysid, 1, frame, mask, *where, *[0] * 8
            )
        )

    async def set_parameter(self, name, value, kind=mav.MAV_PARAM_TYPE_REAL32):
        message = mav.MAVLink_param_set_message(self.sysid, 1, name.encode(), value, kind)
        return await self.ask(message, "PARAM_VALUE", lambda answer: answer.param_id == name)

    async def read_parameter(self, name):
        message = mav.MAVLink_param_request_read_message(self.sysid, 1, name.encode(), -1)
        return await self.ask(message, "PARAM_VALUE", lambda answer: answer.param_id == name)

    async def request_streams(self):
        await self.until(lambda: "HEARTBEAT" in self.last, 30)
        await self.wait(3)
        for name in _STREAMS:
            msgid = getattr(mav, f"MAVLINK_MSG_ID_{name}")
            assert await self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, msgid, 250_000) == 0
        await self.until(lambda: all(name in self.last for name in _STREAMS[:3]), 30)

    async def get_ready(self):
        """Waits on the pad until it can be armed, ArduCopter in GUIDED."""
        await self.request_streams()
        if self.make == "ardupilot":
            assert await self.command(mav.MAV_CMD_DO_SET_MODE, 1, 4) == 0
            await self.wait(1.5)
        await self.until(lambda: self.armable, 90)

    async def arm(self):
        assert await self.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1) == 0, self.texts()
        await self.until(lambda: self.armed, 3)

    async def start_takeoff(self, height_m):
        if self.make == "ardupilot":
            return await self.command(mav.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, height_m)
        return await self.command(mav.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, NAN, NAN, NAN, self.pad.amsl_m + height_m)

    async def take_off(self, height_m):
        """From power-on to a hover."""
        await self.get_ready()
        await self.arm()
        assert await self.start_takeoff(height_m) == 0
        await self.arrive(0, 0, height_m)
        await self.until(lambda: self.landed_state == mav.MAV_LANDED_STATE_IN_AIR, 10)
        await self.wait(2)

    async def arrive(self, east_m, north_m, height_m, timeout_s=120):
        """Waits until it hovers there, and gives the seconds that it took."""
        goal = (east_m, north_m, height_m)
        return await self.until(lambda: math.dist(self.at, goal) < 2.5 and self.speed_mps < 1, timeout_s)

    @property
    def at(self):
        return self.place_in(self.last["GLOBAL_POSITION_INT"])

    def place_in(self, report):
        """East, north and up from the pad."""
        east_m, north_m = east_north_m(self.pad, Position(report.lat / 1e7, report.lon / 1e7))
        return east_m, north_m, report.alt / 1000 - self.pad.amsl_m

    @property
    def speed_mps(self):
        report = self.last["GLOBAL_POSITION_INT"]
        return math.hypot(report.vx, report.vy, report.vz) / 100

    @property
    def mode(self):
        return self.last["HEARTBEAT"].custom_mode

    @property
    def status(self):
        return self.last["HEARTBEAT"].system_status

    @property
    def armed(self):
        return bool(self.last["HEARTBEAT"].base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def armable(self):
        return bool(self.last["SYS_STATUS"].onboard_control_sensors_health & mav.MAV_SYS_STATUS_PREARM_CHECK)

    @property
    def landed_state(self):
        return self.last["EXTENDED_SYS_STATE"].landed_state


class VirtualStation(Station):
    def __init__(self, copter, make, pad):
        super().__init__(make, pad)
        self.copter, self.now_s = copter, 0.0

    def write(self, data):
        self.copter.receive(data, self.now_s)

    async def pause(self):
        self.now_s += 0.125
        self.hear(self.copter.advance(self.now_s).get(0, b""))


class LinkedStation(Station):
    def __init__(self, drone, make, pad):
        super().__init__(make, pad)
        self.drone, self.sysid = drone, drone.sysid
        self.link = open_link(drone.gateway_connection)

    @property
    def now_s(self):
        return self.drone.simulated_s()

    def write(self, data):
        self.link.send(data)

    async def pause(self):
        await asyncio.sleep(0.01)
