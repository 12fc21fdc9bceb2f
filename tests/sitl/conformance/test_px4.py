import math
import struct

import pytest

from protocol.mavlink.codec import mav
from tests.ground_station import NAN, ground_station
from tests.sitl.conformance.kinds import (
    ACCEPTED,
    ACTIVE,
    ARM,
    CRITICAL,
    IN_AIR,
    LAND,
    LANDING,
    ON_GROUND,
    PX4,
    REJECTED,
    REPOSITION,
    RETURN,
    SET_MODE,
    STANDBY,
    TAKEOFF,
    TAKING_OFF,
    UNSUPPORTED,
)

pytestmark = pytest.mark.parametrize("kind", PX4)

POSITION, OFFBOARD = 196_608, 393_216
TAKEOFF_MODE, HOLD, MISSION, RTL, LAND_MODE = 33_816_576, 50_593_792, 67_371_008, 84_148_224, 100_925_440
NOT_GIVEN = 2**31 - 1


async def set_mode(station, main, sub=0):
    """The results of both acknowledgements."""
    start = len(station.of_type("COMMAND_ACK"))
    await station.command(SET_MODE, 1, main, sub)
    await station.wait(1.5)
    return [ack.result for ack in station.of_type("COMMAND_ACK")[start:] if ack.command == SET_MODE]


def as_integer(parameter):
    return struct.unpack("<i", struct.pack("<f", parameter.param_value))[0]


async def test_it_streams_unasked_but_arms_and_talks_only_for_a_ground_station(kind):
    async with ground_station(kind) as station:
        station.beating = False
        await station.wait(12)
        assert {"GLOBAL_POSITION_INT", "SYS_STATUS", "EXTENDED_SYS_STATE", "HOME_POSITION"} <= set(
            station.last
        )
        assert (station.mode, station.status, station.armable) == (HOLD, 0, False)
        assert await station.command(ARM, 1) == REJECTED
        await station.wait(6)
        assert not station.texts()

        station.beating = True
        await station.until(lambda: station.armable and station.status == STANDBY, 10)
        assert await station.command(ARM, 1, system=0) is None
        assert await station.command(ARM, 1, component=0) == ACCEPTED
        await station.until(lambda: station.status == ACTIVE and station.said("Armed by external command"), 3)


async def test_integer_parameters_travel_as_raw_bytes(kind):
    async with ground_station(kind) as station:
        await station.request_streams()
        action = await station.read_parameter("NAV_DLL_ACT")
        assert (action.param_type, as_integer(action)) == (mav.MAV_PARAM_TYPE_INT32, 2)
        assert as_integer(await station.read_parameter("GF_ACTION")) == 2
        assert (await station.read_parameter("GF_MAX_HOR_DIST")).param_value == 0
        stored = await station.set_parameter("COM_DL_LOSS_T", 1.0, mav.MAV_PARAM_TYPE_INT32)
        assert as_integer(stored) == 1_065_353_216


async def test_a_mode_change_is_acknowledged_twice_and_the_first_means_nothing(kind):
    async with ground_station(kind) as station:
        await station.get_ready()
        assert (await set_mode(station, 77), station.mode) == ([ACCEPTED, ACCEPTED], HOLD)
        # ArduCopter's number for GUIDED.
        assert (await set_mode(station, 4), station.mode) == ([ACCEPTED, ACCEPTED], MISSION)
        for main, mode in ((3, POSITION), (6, OFFBOARD)):
            assert (await set_mode(station, main), station.mode) == ([ACCEPTED, ACCEPTED], mode)
            assert await station.command(ARM, 1) == REJECTED
        assert (await set_mode(station, 4, 3), station.mode) == ([ACCEPTED, ACCEPTED], HOLD)
        await station.until(lambda: station.armable, 5)
        await station.arm()
        assert (await set_mode(station, 6), station.mode) == ([ACCEPTED, REJECTED], HOLD)


@pytest.mark.parametrize(
    "where", [(NAN, NAN, NAN, 60), (0, 0, 0, 700)], ids=["height for amsl", "zeros for place"]
)
async def test_a_take_off_meant_for_arducopter_is_accepted_and_not_flown(kind, where):
    async with ground_station(kind) as station:
        await station.get_ready()
        await station.arm()
        assert await station.command(TAKEOFF, 0, 0, 0, *where) == ACCEPTED
        # It mostly disarms, but now and then it skims the ground instead.
        await station.wait(20)
        assert station.at[2] < 2
        assert station.said("Already higher than takeoff altitude") == (where[3] == 60)


async def test_a_take_off_sent_unarmed_waits_for_the_arming(kind):
    async with ground_station(kind) as station:
        await station.get_ready()
        assert await station.start_takeoff(10) == ACCEPTED
        await station.wait(3)
        assert (station.mode, station.armed) == (TAKEOFF_MODE, False)
        await station.arm()
        await station.arrive(0, 0, 10)


async def test_a_reposition_lifts_it_off_the_ground_but_only_when_armed(kind):
    async with ground_station(kind) as station:
        await station.get_ready()
        assert await station.reposition(30, 0, 10) == ACCEPTED
        await station.arm()
        await station.wait(4)
        assert station.landed_state == ON_GROUND
        assert await station.reposition(0, 20, 10) == ACCEPTED
        await station.arrive(0, 20, 10)


async def test_a_whole_flight_keeps_to_its_speeds(kind):
    async with ground_station(kind) as station:
        await station.get_ready()
        await station.arm()
        assert await station.start_takeoff(60) == ACCEPTED
        await station.until(lambda: station.landed_state == TAKING_OFF, 5)
        assert 25 < await station.until(lambda: station.landed_state == IN_AIR, 60) < 36
        await station.until(lambda: station.mode == HOLD, 3)

        assert await station.reposition(0, 128, 50) == ACCEPTED
        assert 26 < await station.arrive(0, 128, 50) < 36
        echo = station.last["POSITION_TARGET_GLOBAL_INT"]
        assert (echo.coordinate_frame, echo.type_mask) == (5, 0)
        assert (echo.lat_int, echo.lon_int) == pytest.approx(station.lat_lon_e7(0, 128), abs=2)
        assert echo.alt == pytest.approx(station.pad.amsl_m + 50, abs=0.1)

        assert await station.command(RETURN) == ACCEPTED
        assert 25 < await station.until(lambda: station.landed_state == LANDING, 60) < 35
        assert station.mode == RTL
        assert 40 < await station.until(lambda: not station.armed, 90) < 60
        await station.until(lambda: station.mode == HOLD and station.landed_state == ON_GROUND, 3)
        assert math.dist(station.at, (0, 0, 0)) < 3
        await station.until(lambda: station.armable, 5)


async def test_a_relative_frame_is_read_as_amsl_and_flown_into_the_ground(kind):
    async with ground_station(kind) as station:
        await station.take_off(10)
        assert (
            await station.command_int(REPOSITION, 6, (-1, 1, 0, NAN), *station.lat_lon_e7(0, 5), 40)
            == ACCEPTED
        )
        await station.until(lambda: station.at[2] < 1, 30)


async def test_without_the_mode_flag_it_says_unsupported_and_flies_only_in_hold(kind):
    async with ground_station(kind) as station:
        await station.take_off(30)
        assert await station.reposition(0, 400, 30, flags=0, speed_mps=8) == UNSUPPORTED
        await station.until(lambda: station.at[1] > 80, 30)
        assert station.speed_mps == pytest.approx(8, abs=1)
        assert (
            await station.command_int(REPOSITION, 0, (-1, 1, 0, NAN), NOT_GIVEN, NOT_GIVEN, NAN) == ACCEPTED
        )
        await station.until(lambda: station.speed_mps < 0.7, 15)
        assert station.at[1] < 130

        assert await station.command(RETURN) == ACCEPTED
        await station.until(lambda: station.mode == RTL, 3)
        assert await station.reposition(0, 400, 30, flags=0) == UNSUPPORTED
        await station.until(lambda: station.at[1] < 60, 30)
        assert await station.reposition(0, 70, 30, flags=1) == ACCEPTED
        await station.arrive(0, 70, 30)
        assert station.mode == HOLD


async def test_a_target_beyond_the_fence_is_accepted_and_not_flown(kind):
    async with ground_station(kind) as station:
        await station.take_off(10)
        await station.set_parameter("GF_MAX_HOR_DIST", 100)
        await station.wait(2)
        echo = station.last["POSITION_TARGET_GLOBAL_INT"]
        assert await station.reposition(0, 200, 10) == ACCEPTED
        await station.wait(6)
        assert station.said("Reposition is outside geofence")
        assert station.last["POSITION_TARGET_GLOBAL_INT"].lat_int == echo.lat_int
        assert math.dist(station.at, (0, 0, 10)) < 3


async def test_offboard_needs_a_stream_and_sinks_without_one(kind):
    async with ground_station(kind) as station:
        await station.take_off(20)

        async def stream(seconds):
            for _ in range(4 * seconds):
                station.position_target(0, 40, station.pad.amsl_m + 20, frame=5)
                await station.wait(0.2)

        await stream(4)
        assert math.dist(station.at, (0, 0, 20)) < 3
        station.send(mav.MAVLink_set_mode_message(1, 1, OFFBOARD))
        await stream(14)
        assert station.mode == OFFBOARD
        assert math.dist(station.at, (0, 40, 20)) < 4
        await station.until(lambda: station.status == CRITICAL, 8)
        await station.until(lambda: station.at[2] < 15, 20)


async def test_a_lost_link_makes_it_hold_and_then_return_for_good(kind):
    async with ground_station(kind) as station:
        await station.take_off(30)
        station.beating = False
        assert 29 < await station.until(lambda: station.status == CRITICAL, 45) < 35
        assert station.mode == HOLD
        assert 3 < await station.until(lambda: station.mode == RTL, 10) < 7
        station.beating = True
        await station.wait(4)
        assert station.mode == RTL
        assert await station.reposition(0, 20, 30) == ACCEPTED
        await station.arrive(0, 20, 30)
        assert (station.mode, station.status) == (HOLD, ACTIVE)


async def test_an_exception_for_hold_disables_the_link_loss_failsafe(kind):
    async with ground_station(kind) as station:
        await station.take_off(10)
        (hold_bit,) = struct.unpack("<f", struct.pack("<i", 2))
        await station.set_parameter("COM_DLL_EXCEPT", hold_bit, mav.MAV_PARAM_TYPE_INT32)
        station.beating = False
        await station.wait(45)
        assert (station.mode, station.status) == (HOLD, ACTIVE)


async def test_it_lands_where_it_is_and_home_moves_there(kind):
    async with ground_station(kind) as station:
        await station.take_off(10)
        await station.reposition(30, 0, 10)
        await station.arrive(30, 0, 10)
        lat_e7, lon_e7 = station.lat_lon_e7(0, 0)
        assert await station.command(LAND, 0, 0, 0, NAN, lat_e7 / 1e7, lon_e7 / 1e7, 640) == ACCEPTED
        await station.until(lambda: station.mode == LAND_MODE, 3)
        assert 14 < await station.until(lambda: not station.armed, 40) < 26
        assert math.dist(station.at, (30, 0, 0)) < 4
        await station.wait(5)
        assert station.last["HOME_POSITION"].longitude == pytest.approx(station.lat_lon_e7(30, 0)[1], abs=500)
