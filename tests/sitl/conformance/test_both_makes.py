import math

import pytest

from protocol.mavlink.codec import mav
from tests.ground_station import ground_station
from tests.sitl.conformance.kinds import (
    ACCEPTED,
    ARDUCOPTER,
    ARM,
    CRITICAL,
    DENIED,
    FAILED,
    FORCE,
    LANDING,
    PX4,
    REBOOT,
    REJECTED,
    REQUEST_MESSAGE,
    UNSUPPORTED,
)

pytestmark = pytest.mark.parametrize("kind", ARDUCOPTER + PX4)


async def test_a_ground_station_gets_what_it_asks_for_on_connecting(kind):
    async with ground_station(kind) as station:
        await station.request_streams()
        heartbeat = station.last["HEARTBEAT"]
        assert (heartbeat.type, heartbeat.autopilot) == (2, 12 if station.make == "px4" else 3)

        assert await station.command(REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION) == ACCEPTED
        await station.until(lambda: "AUTOPILOT_VERSION" in station.last, 3)
        version = station.last["AUTOPILOT_VERSION"]
        assert version.flight_sw_version >> 24 == (1 if station.make == "px4" else 4)
        assert version.capabilities & mav.MAV_PROTOCOL_CAPABILITY_MISSION_INT

        for mission_type in range(3):
            request = mav.MAVLink_mission_request_list_message(1, 1, mission_type)
            count = await station.ask(request, "MISSION_COUNT")
            assert (count.count, count.mission_type, count.target_system) == (0, mission_type, 255)

        by_index = mav.MAVLink_param_request_read_message(1, 1, b"", 3)
        assert await station.ask(by_index, "PARAM_VALUE", lambda value: value.param_index == 3)
        assert await station.read_parameter("NO_SUCH_NAME") is None
        assert await station.command(31_337) == UNSUPPORTED
        assert await station.command(REQUEST_MESSAGE, 148, system=9) is None


async def test_it_disarms_after_ten_idle_seconds_on_the_ground(kind):
    async with ground_station(kind) as station:
        await station.get_ready()
        assert await station.command(mav.MAV_CMD_RUN_PREARM_CHECKS) == ACCEPTED
        await station.arm()
        assert 7 < await station.until(lambda: not station.armed, 20) < 15


async def test_it_hovers_within_a_metre_or_so_and_drains_its_battery(kind):
    async with ground_station(kind, endurance_min=10) as station:
        await station.take_off(15)
        await station.wait(5)
        before, places = station.last["SYS_STATUS"].battery_remaining, []
        for _ in range(60):
            await station.wait(1)
            places.append(station.at)
        centre = [sum(axis) / len(places) for axis in zip(*places, strict=True)]
        assert max(math.dist(place, centre) for place in places) < 1.6
        assert station.last["GLOBAL_POSITION_INT"].relative_alt / 1000 == pytest.approx(15, abs=1.5)
        assert 8 <= before - station.last["SYS_STATUS"].battery_remaining <= 13


async def test_an_emptying_battery_sends_it_down(kind):
    async with ground_station(kind, endurance_min=1.5) as station:
        await station.take_off(5)
        await station.until(lambda: station.status == CRITICAL, 100)
        assert station.last["SYS_STATUS"].battery_remaining <= 8
        await station.until(lambda: station.landed_state == LANDING, 30)


async def test_only_force_disarms_it_in_the_air_and_then_it_falls(kind):
    async with ground_station(kind) as station:
        await station.take_off(20)
        assert await station.command(ARM, 0) == (REJECTED if station.make == "px4" else FAILED)
        assert await station.command(REBOOT, 1) == (DENIED if station.make == "px4" else FAILED)
        assert station.armed
        assert await station.command(ARM, 0, FORCE) == ACCEPTED
        await station.until(lambda: not station.armed and station.at[2] < 10, 10)


async def test_a_new_target_in_the_same_direction_does_not_slow_it(kind):
    async with ground_station(kind) as station:
        await station.take_off(15)
        await station.reposition(0, 100, 15)
        await station.until(lambda: station.at[1] > 40, 30)
        cruise_mps = station.speed_mps
        await station.reposition(0, 300, 15)
        await station.until(lambda: station.at[1] > 120 or station.speed_mps < 0.8 * cruise_mps, 30)
        assert station.at[1] > 120
