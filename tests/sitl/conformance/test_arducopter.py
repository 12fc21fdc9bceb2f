import math

import pytest

from protocol.mavlink.codec import Encoder, mav
from tests.ground_station import NAN, ground_station
from tests.sitl.conformance.kinds import (
    ACCEPTED,
    ACTIVE,
    ARDUCOPTER,
    ARM,
    CHANGE_SPEED,
    CRITICAL,
    DENIED,
    FAILED,
    IN_AIR,
    LANDING,
    ON_GROUND,
    PAUSE,
    REBOOT,
    REPOSITION,
    RETURN,
    SET_INTERVAL,
    SET_MODE,
    STANDBY,
    TAKEOFF,
    TAKING_OFF,
    UNSUPPORTED,
)

pytestmark = pytest.mark.parametrize("kind", ARDUCOPTER)

STABILIZE, AUTO, GUIDED, LOITER, RTL, LAND_MODE, BRAKE = 0, 3, 4, 5, 6, 9, 17


async def enter(station, mode):
    assert await station.command(SET_MODE, 1, mode) == ACCEPTED
    await station.until(lambda: station.mode == mode, 3)


async def test_it_streams_only_what_is_asked_and_forgets_at_a_reboot(kind):
    async with ground_station(kind) as station:
        await station.wait(6)
        assert "HEARTBEAT" in station.last
        assert not {"GLOBAL_POSITION_INT", "SYS_STATUS"} & set(station.last)

        station.send(mav.MAVLink_request_data_stream_message(1, 1, 0, 2, 1))
        await station.wait(10)
        assert 17 <= len(station.of_type("GLOBAL_POSITION_INT")) <= 23
        assert {"SYS_STATUS", "GPS_RAW_INT", "BATTERY_STATUS", "EKF_STATUS_REPORT"} <= set(station.last)
        assert "EXTENDED_SYS_STATE" not in station.last
        assert await station.command(SET_INTERVAL, 9999, 1e6) == DENIED

        await station.set_parameter("RTL_ALT", 2500)
        await station.wait(2)
        assert await station.command(REBOOT, 1) == ACCEPTED
        await station.wait(5)
        station.last.clear()
        await station.wait(5)
        assert "HEARTBEAT" in station.last
        assert "GLOBAL_POSITION_INT" not in station.last
        assert (await station.read_parameter("RTL_ALT")).param_value == 2500


async def test_it_becomes_ready_in_stages_and_says_why_it_will_not_arm(kind):
    async with ground_station(kind) as station:
        await station.request_streams()
        report = station.last["GLOBAL_POSITION_INT"]
        assert (report.lat, report.lon) == (0, 0)
        await enter(station, GUIDED)
        assert await station.command(ARM, 1) == FAILED
        await station.until(lambda: station.said("Arm: AHRS: waiting for home"), 3)

        await enter(station, STABILIZE)
        await station.until(lambda: station.armable, 40)
        assert 19 < station.last["GLOBAL_POSITION_INT"].time_boot_ms / 1000 < 28
        assert math.dist(station.at, (0, 0, 0)) < 1
        await enter(station, GUIDED)
        await station.until(lambda: not station.armable, 3)
        assert await station.command(ARM, 1) == FAILED
        await station.until(lambda: station.said("Arm: Need Position Estimate"), 3)
        await station.until(lambda: station.armable, 40)
        assert 38 < station.last["GLOBAL_POSITION_INT"].time_boot_ms / 1000 < 47

        for mode, reason in ((RTL, "RTL mode not"), (LAND_MODE, "LAND mode not"), (AUTO, "requires mission")):
            await enter(station, mode)
            assert await station.command(ARM, 1) == FAILED
            await station.until(lambda reason=reason: station.said(reason), 3)
        assert await station.command(SET_MODE, 1, 99) == FAILED


async def test_any_station_may_command_it_unless_that_is_enforced(kind):
    async with ground_station(kind) as station:
        await station.request_streams()
        assert await station.command(SET_MODE, 1, GUIDED, system=0) == ACCEPTED
        assert await station.command(SET_MODE, 1, GUIDED, component=99) == ACCEPTED
        own, station.encoder = station.encoder, Encoder(254, 190)
        assert await station.command(SET_MODE, 1, GUIDED) == ACCEPTED
        await station.set_parameter("SYSID_ENFORCE", 1)
        assert await station.command(SET_MODE, 1, GUIDED) is None
        station.encoder = own
        assert await station.command(SET_MODE, 1, GUIDED) == ACCEPTED


async def test_take_off_is_refused_without_a_word_and_cancelled_by_an_early_target(kind):
    async with ground_station(kind) as station:
        await station.get_ready()
        assert await station.start_takeoff(20) == FAILED
        await station.arm()
        assert await station.start_takeoff(0) == FAILED
        assert await station.command_int(TAKEOFF, 6, (0, 0, 0, 0), 0, 0, 20) == DENIED

        assert await station.start_takeoff(20) == ACCEPTED
        assert await station.reposition(0, 50, 20) == ACCEPTED
        await station.until(lambda: not station.armed, 20)
        assert max(report.relative_alt for report in station.of_type("GLOBAL_POSITION_INT")[-40:]) < 500
        assert "POSITION_TARGET_GLOBAL_INT" in station.last


async def test_a_whole_flight_keeps_to_its_speeds(kind):
    async with ground_station(kind) as station:
        await station.get_ready()
        await station.arm()
        assert await station.start_takeoff(60) == ACCEPTED
        assert 1 < await station.until(lambda: station.landed_state == TAKING_OFF, 10) < 5
        assert station.status in (STANDBY, ACTIVE)
        assert 23 < await station.until(lambda: station.landed_state == IN_AIR, 60) < 30
        assert "POSITION_TARGET_GLOBAL_INT" not in station.last
        assert await station.start_takeoff(80) == FAILED

        station.position_target(0, 200, 40)
        assert 21 < await station.arrive(0, 200, 40) < 27
        echo = station.last["POSITION_TARGET_GLOBAL_INT"]
        assert (echo.coordinate_frame, echo.type_mask) == (0, 0xFDF8)
        assert (echo.lat_int, echo.lon_int) == pytest.approx(station.lat_lon_e7(0, 200), abs=2)
        assert echo.alt == pytest.approx(station.pad.amsl_m + 40, abs=0.3)

        assert await station.command(RETURN) == ACCEPTED
        assert 26 < await station.until(lambda: station.landed_state == LANDING, 60) < 36
        assert math.dist(station.at, (0, 0, 40)) < 3
        assert 38 < await station.until(lambda: not station.armed, 90) < 48
        await station.wait(1)
        assert (station.mode, station.status, station.landed_state) == (RTL, STANDBY, ON_GROUND)


async def test_bad_repositions_are_refused(kind):
    async with ground_station(kind) as station:
        await station.take_off(10)
        lat, lon = station.lat_lon_e7(0, 50)
        assert await station.command(REPOSITION, -1, 1, 0, NAN, lat / 1e7, lon / 1e7, 660) == UNSUPPORTED
        for frame, *where in (
            (1, lat, lon, 20),
            (6, 91 * 10**7, lon, 20),
            (6, 0, 0, 20),
            (6, lat, lon, NAN),
            (6, lat, lon, 0),
        ):
            assert await station.command_int(REPOSITION, frame, (-1, 1, 0, NAN), *where) == DENIED

        await enter(station, BRAKE)
        station.position_target(0, 50, 10)
        assert await station.reposition(0, 50, 10, flags=0) == DENIED
        assert await station.command(CHANGE_SPEED, 1, 5) == FAILED
        await station.wait(5)
        assert math.dist(station.at, (0, 0, 10)) < 2
        assert await station.reposition(0, 50, 10, flags=1) == ACCEPTED
        await station.arrive(0, 50, 10)
        assert station.mode == GUIDED


@pytest.mark.parametrize(("frame", "mask"), [(1, 0x0DF8), (6, 0x0DFC)], ids=["frame", "no z"])
async def test_a_bad_position_target_stops_it(kind, frame, mask):
    async with ground_station(kind) as station:
        await station.take_off(10)
        station.position_target(0, 300, 10)
        await station.until(lambda: station.at[1] > 30, 20)
        station.position_target(0, 300, 10, frame, mask)
        await station.until(lambda: station.speed_mps < 0.5, 15)
        assert station.at[1] < 100


@pytest.mark.parametrize(
    ("frame", "altitude_m"), [(6, -10), (5, 20), (11, 20)], ids=["below home", "amsl", "terrain"]
)
async def test_an_accepted_target_flies_it_into_the_ground(kind, frame, altitude_m):
    async with ground_station(kind) as station:
        await station.take_off(10)
        where = (*station.lat_lon_e7(0, 5), altitude_m)
        assert await station.command_int(REPOSITION, frame, (-1, 1, 0, NAN), *where) == ACCEPTED
        await station.until(lambda: station.at[2] < 0.5, 20)


async def test_a_target_that_asks_for_force_is_dropped(kind):
    async with ground_station(kind) as station:
        await station.take_off(10)
        station.position_target(0, 60, 10, mask=0x0FF8)
        await station.wait(3)
        station.position_target(60, 0, 10, mask=0x0E38)
        await station.arrive(0, 60, 10)


async def test_a_speed_holds_only_when_it_follows_the_first_target(kind):
    async with ground_station(kind) as station:
        await station.take_off(10)
        assert await station.command(CHANGE_SPEED, 1, 0) == FAILED
        assert await station.command(CHANGE_SPEED, 1, 4) == ACCEPTED
        await station.reposition(0, 900, 10, speed_mps=3)
        await station.wait(10)
        assert station.speed_mps == pytest.approx(10, abs=0.6)
        assert await station.command(CHANGE_SPEED, 1, 4) == ACCEPTED
        await station.reposition(0, 800, 10)
        await station.wait(10)
        assert station.speed_mps == pytest.approx(4, abs=0.5)

        assert await station.command(PAUSE, 0) == ACCEPTED
        assert await station.reposition(0, 700, 10) == ACCEPTED
        await station.wait(8)
        assert station.speed_mps < 0.5


async def test_an_early_target_leaves_sideways_and_loiter_sinks(kind):
    async with ground_station(kind) as station:
        await station.get_ready()
        await station.arm()
        await station.start_takeoff(60)
        await station.until(lambda: station.at[2] > 5, 20)
        station.position_target(40, 0, 60)
        await station.until(lambda: station.at[0] > 20, 20)
        assert 28 < station.at[2] < 40
        await station.arrive(40, 0, 60)

        await enter(station, LOITER)
        # Stock SITL and the built-in copter have a radio with its throttle low. Launched here, SITL has none.
        for _ in range(12):
            station.send(mav.MAVLink_rc_channels_override_message(1, 1, 1500, 1500, 1000, 1500, 0, 0, 0, 0))
            await station.wait(0.5)
        assert station.last["GLOBAL_POSITION_INT"].vz / 100 == pytest.approx(2.5, abs=0.4)
        await enter(station, GUIDED)
        await station.wait(6)
        assert station.speed_mps < 0.5
        assert station.at[2] < 50


async def test_the_fence_refuses_targets_and_a_breach_sends_it_home(kind):
    async with ground_station(kind) as station:
        await station.take_off(20)
        assert (await station.read_parameter("FENCE_ENABLE")).param_value == 0
        await station.set_parameter("FENCE_RADIUS", 150)
        await station.set_parameter("FENCE_ENABLE", 1)
        await station.wait(2)
        assert await station.reposition(0, 200, 20) == FAILED
        assert await station.reposition(0, 20, 120) == FAILED
        station.position_target(0, 200, 20)
        await station.wait(4)
        assert math.dist(station.at, (0, 0, 20)) < 2

        assert await station.reposition(0, 70, 20) == ACCEPTED
        await station.arrive(0, 70, 20)
        await station.set_parameter("FENCE_RADIUS", 40)
        await station.until(lambda: station.mode == RTL and station.said("Circle fence breached"), 5)
        await station.wait(1)
        assert not station.last["SYS_STATUS"].onboard_control_sensors_health & mav.MAV_SYS_STATUS_GEOFENCE
        assert station.status == ACTIVE


async def test_a_lost_link_sends_it_home_for_good(kind):
    async with ground_station(kind) as station:
        await station.take_off(30)
        own, station.encoder = station.encoder, Encoder(254, 190)
        assert 28 < await station.until(lambda: station.mode == RTL, 40) < 33
        await station.until(lambda: station.status == CRITICAL and station.said("GCS Failsafe"), 3)
        station.encoder = own
        await station.until(lambda: station.said("GCS Failsafe Cleared"), 5)
        await station.wait(2)
        assert station.mode == RTL
        assert await station.reposition(0, 20, 30) == ACCEPTED
        await station.until(lambda: station.mode == GUIDED, 3)


async def test_the_link_loss_failsafe_never_fires_for_a_station_that_it_does_not_call_its_own(kind):
    async with ground_station(kind) as station:
        station.encoder = Encoder(254, 190)
        await station.take_off(10)
        station.beating = False
        await station.wait(45)
        assert (station.mode, station.status) == (GUIDED, ACTIVE)


async def test_without_gps_it_lands_and_takes_no_target(kind):
    async with ground_station(kind) as station:
        await station.take_off(30)
        await station.set_parameter("SIM_GPS_DISABLE", 1)
        assert 5 < await station.until(lambda: station.mode == LAND_MODE, 30) < 13
        await station.until(lambda: station.status == CRITICAL and station.said("EKF Failsafe"), 3)
        assert await station.reposition(0, 20, 30) == FAILED
