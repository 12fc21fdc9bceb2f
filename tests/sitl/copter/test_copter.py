"""What only the built-in copter has. Its likeness to the real ones is in tests/sitl/conformance."""

import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.geodesy import Position, distance_m, offset
from protocol.mavlink import essentials
from protocol.mavlink.codec import decode, mav
from sitl.copter import Copter
from tests.ground_station import PAD, VirtualStation, ground_station

each_kind = pytest.mark.parametrize("kind", ["builtin", "builtin-px4"])
each_make = pytest.mark.parametrize("make", ["ardupilot", "px4"])


@each_kind
async def test_it_keeps_to_its_limits_of_speed_and_acceleration(kind):
    async with ground_station(kind) as station:
        await station.take_off(40)
        start = len(station.of_type("GLOBAL_POSITION_INT"))
        for east_m in (500, -500):
            await station.reposition(east_m, 0, 40, speed_mps=50)
            await station.wait(20)
        reports = station.of_type("GLOBAL_POSITION_INT")[start:]
    assert 9.5 < max(abs(report.vy) for report in reports) / 100 < 10.6
    for before, after in itertools.pairwise(reports):
        assert abs(after.vy - before.vy) / 100 < 2.9 * (after.time_boot_ms - before.time_boot_ms) / 1000


@each_kind
@pytest.mark.parametrize(
    "pad", [Position(-16.8, 179.9995, 12.0), Position(78.2, 15.6, 2900.0), Position(31.5, 35.5, -420.0)]
)
async def test_it_reaches_its_target_anywhere_on_earth(kind, pad):
    async with ground_station(kind, pad) as station:
        await station.take_off(30)
        await station.reposition(400, 300, 30)
        await station.arrive(400, 300, 30)
        await station.wait(10)
        goal = offset(Position(pad.lat_deg, pad.lon_deg, pad.amsl_m + 30), 400, 300)
        assert 0 < distance_m(station.copter.true_position(), goal) < 1


@each_make
async def test_with_factory_settings_it_hovers_unheard_until_the_battery_is_empty(make):
    station = VirtualStation(Copter(make, 1, PAD, endurance_min=5), make, PAD)
    await station.take_off(20)
    station.beating = False
    await station.wait(240)
    assert station.at[2] == pytest.approx(20, abs=1)
    await station.until(lambda: station.copter.crashed, 60)


@each_kind
async def test_its_battery_failsafe_lands_it_whole(kind):
    async with ground_station(kind) as station:
        await station.take_off(60)
        await station.reposition(100, 0, 60)
        await station.arrive(100, 0, 60)
        station.copter.set_battery(0.069)
        await station.until(lambda: station.copter.mode == "RTL", 10)
        await station.until(lambda: not station.copter.armed, 150)
        assert not station.copter.crashed
        assert math.dist(station.at, (0, 0, 0)) < 2


@each_kind
async def test_a_pilot_takes_it_and_hovers(kind):
    async with ground_station(kind) as station:
        await station.take_off(20)
        await station.reposition(0, 500, 20)
        await station.wait(10)
        station.copter.take_over()
        await station.reposition(0, 500, 20, flags=0)
        await station.wait(20)
        assert station.copter.mode in ("LOITER", "POSITION")
        assert station.speed_mps < 1
        assert station.at[2] == pytest.approx(20, abs=1)


@each_kind
async def test_a_reboot_in_the_air_drops_it_and_restarts_its_time(kind):
    async with ground_station(kind) as station:
        await station.take_off(20)
        station.copter.reboot()
        await station.request_streams()
        await station.wait(1)
        assert station.copter.crashed
        assert not station.copter.airborne
        assert not station.armed
        assert station.last["GLOBAL_POSITION_INT"].time_boot_ms < 10_000


@each_kind
async def test_without_gps_it_lands(kind):
    async with ground_station(kind) as station:
        await station.take_off(20)
        station.copter.lose_gps()
        await station.until(lambda: station.copter.mode == "LAND", 15)
        await station.until(lambda: not station.armed, 60)
        assert not station.copter.crashed


@each_kind
async def test_a_ground_station_gets_every_parameter_and_no_false_promise(kind):
    async with ground_station(kind) as station:
        await station.wait(2)
        first = await station.ask(mav.MAVLink_param_request_list_message(1, 1), "PARAM_VALUE")
        assert [value.param_index for value in station.of_type("PARAM_VALUE")] == list(
            range(first.param_count)
        )
        refusal = await station.ask(mav.MAVLink_mission_count_message(1, 1, 3), "MISSION_ACK")
        assert refusal.type == mav.MAV_MISSION_NO_SPACE
        open_file = bytes([255, 255, 0, 4]).ljust(251, b"\0")
        request = mav.MAVLink_file_transfer_protocol_message(0, 1, 1, open_file)
        assert (await station.ask(request, "FILE_TRANSFER_PROTOCOL")).payload[:6] == [0, 0, 0, 129, 1, 4]


def test_each_link_has_its_own_rates_and_hears_the_other_heartbeats():
    copter = Copter("ardupilot", 4, PAD)
    copter.advance(15)
    copter.receive(
        essentials.position_request(4, 1, 0.5, 0) + essentials.companion_heartbeat(4, 1), 15, link=1
    )
    sent = copter.advance(19.9)
    assert len(decode(sent[1], {33})) == 10
    assert {(message.get_type(), message.get_srcComponent()) for message in decode(sent[0])} == {
        ("HEARTBEAT", 1),
        ("HEARTBEAT", 191),
    }


async def test_the_same_seed_gives_the_same_flight():
    async def flight(seed):
        station = VirtualStation(Copter("px4", 1, PAD, seed=seed), "px4", PAD)
        await station.take_off(20)
        return [bytes(message.get_msgbuf()) for message in station.heard]

    assert await flight(1) == await flight(1) != await flight(2)


numbers = st.one_of(st.floats(width=32), st.sampled_from([0, 1, 2, 4, 6, 21196, 33, 700]))
int32 = st.integers(-(2**31), 2**31 - 1)
command_ids = st.sampled_from([20, 21, 22, 176, 178, 192, 193, 246, 400, 410, 511, 512, 520, 42651])
frame_ids = st.sampled_from([0, 1, 3, 5, 6, 11])
target = (st.just(1), st.just(1))
zero = st.just(0)
odd_messages = st.one_of(
    st.builds(mav.MAVLink_command_long_message, *target, command_ids, zero, *[numbers] * 7),
    st.builds(
        mav.MAVLink_command_int_message,
        *target,
        frame_ids,
        command_ids,
        zero,
        zero,
        *[numbers] * 4,
        int32,
        int32,
        numbers,
    ),
    st.builds(
        mav.MAVLink_set_position_target_global_int_message,
        *(zero, *target, frame_ids, st.just(0x0DF8), int32, int32, *[numbers] * 9),
    ),
    st.builds(
        mav.MAVLink_param_set_message,
        *target,
        st.sampled_from(
            b"RTL_ALT WPNAV_ACCEL WPNAV_SPEED RTL_RETURN_ALT MIS_TAKEOFF_ALT NAV_DLL_ACT".split()
        ),
        numbers,
        st.sampled_from([6, 9]),
    ),
)


@each_kind
@settings(max_examples=120)
@given(st.lists(odd_messages, max_size=8))
async def test_no_value_in_a_message_breaks_it(kind, messages):
    async with ground_station(kind) as station:
        await station.take_off(3)
        for message in [*messages, mav.MAVLink_command_long_message(1, 1, 20, *[0] * 8)]:
            station.send(message)
            await station.wait(1)
        assert distance_m(station.copter.true_position(), PAD) < 150
