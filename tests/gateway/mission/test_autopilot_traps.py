"""Faults that others have met in flying these autopilots."""

import math

import pytest

from gateway.flight.ardupilot import ArduCopter
from gateway.flight.px4 import Px4
from gateway.mission.events import MavlinkHeard
from protocol.geodesy import Position
from protocol.mavlink import message_id, split_frames
from protocol.mavlink.codec import Encoder, decode, mav
from sitl.copter import Copter
from tests.gateway.mission.field import Field, place, xyz

PX4, ARDUPILOT = ("px4",), ("ardupilot",)
BOTH = pytest.mark.parametrize("makes", [PX4, ARDUPILOT])


def target_of(message):
    if message.get_type() == "SET_POSITION_TARGET_GLOBAL_INT":
        return Position(message.lat_int / 1e7, message.lon_int / 1e7, message.alt)
    if message.command == mav.MAV_CMD_DO_REPOSITION:
        return Position(message.x / 1e7, message.y / 1e7, message.z)
    return None


def test_vehicles_on_one_port_keep_their_own_mode_and_position():
    field = Field([(100, 0), (0, 100), (-100, 0)], one_port=True)
    field.run_to_stations()
    field.copters["uav-1"].take_over()
    field.wait(3)
    assert field.phases() == {"uav-1": "released", "uav-2": "on station", "uav-3": "on station"}
    for uav in field.core.status().uavs:
        assert math.dist(xyz(uav.position), field.at(uav.id)) < 2


@pytest.mark.parametrize("one_port", [False, True])
def test_one_system_id_from_two_addresses_is_an_error_and_nothing_moves(one_port):
    field = Field([(100, 0), (0, 100)], makes=PX4, one_port=one_port)
    field.copters["uav-2"] = Copter("px4", 1, field.pads["uav-2"])
    assert "duplicate system id" in field.run().problems[0]
    assert not field.orders("uav-1") + field.orders("uav-2")


@pytest.mark.parametrize("booted_s", [0, -1, -100])
def test_one_system_id_from_two_drones_on_one_radio_is_an_error_too(booted_s):
    field = Field([(100, 0)], makes=PX4)
    twin = Copter("px4", 1, place(30, 0), booted_s)
    field.tamper = lambda _, data: data + twin.advance(field.now_s).get(0, b"")
    assert "duplicate system id" in field.run().problems[0]
    assert not field.orders("uav-1")


def test_a_position_that_arrives_very_late_is_not_a_reboot():
    field, heard = Field([(100, 0)], makes=PX4), []
    field.run_to_stations()
    field.tamper = lambda _, data: heard.append(data) or data
    field.wait(10)
    field.feed(MavlinkHeard(0, "uav-1", b"".join(heard[:8])))
    field.wait(3)
    assert field.phases() == {"uav-1": "on station"}


def test_heartbeats_of_a_gimbal_and_another_station_are_not_the_vehicle():
    field = Field([(100, 0)], makes=ARDUPILOT)
    others = b"".join(
        Encoder(*source).encode(mav.MAVLink_heartbeat_message(kind, mav.MAV_AUTOPILOT_INVALID, 0, 0, 4, 3))
        for source, kind in (((1, 154), mav.MAV_TYPE_GIMBAL), ((254, 190), mav.MAV_TYPE_GCS))
    )
    field.tamper = lambda _, data: others + data + others
    field.run_to_stations()
    field.feed(MavlinkHeard(0, "uav-1", b"\xfd\x09junk" * 40))
    field.wait(10)
    assert field.phases() == {"uav-1": "on station"}


def test_streams_are_asked_for_again_after_a_reboot():
    field = Field([(100, 0), None], makes=ARDUPILOT)
    field.wait(30)
    field.copters["uav-1"].reboot()
    field.run_to_stations()
    assert field.off_station_m("uav-1") < 2


@BOTH
def test_a_rate_that_another_station_lowers_is_restored(makes):
    field = Field([(100, 0)], makes=makes)
    field.run_to_stations()
    slow = mav.MAVLink_command_long_message(1, 1, mav.MAV_CMD_SET_MESSAGE_INTERVAL, 0, 33, 2e7, 0, 0, 0, 0, 0)
    field.from_another_station("uav-1", slow)
    heard = []
    field.tamper = lambda _, data: heard.extend(map(message_id, split_frames(data))) or data
    field.wait(20)
    assert heard.count(33) > 30
    assert not field.said("silent")


@BOTH
def test_the_wire_carries_heights_above_sea_level(makes):
    field = Field([(100, 0)], makes=makes, altitude_m=50)
    field.run_to_stations()
    assert target_of(field.orders("uav-1")[-1][1]).amsl_m == pytest.approx(539, abs=0.7)


@pytest.mark.parametrize("make", [ArduCopter, Px4])
def test_a_height_with_no_reference_is_never_sent(make):
    with pytest.raises(ValueError, match="above sea level"):
        make(1, 1).fly_to(Position(46.5, 11.25), 10)


def test_px4_is_judged_by_where_it_goes_though_it_answers_unsupported():
    field, results = Field([(100, 0)], makes=PX4), set()

    def note_answers(_, data):
        acks = decode(data, [mav.MAVLINK_MSG_ID_COMMAND_ACK])
        results.update(ack.result for ack in acks if ack.command == mav.MAV_CMD_DO_REPOSITION)
        return data

    field.tamper = note_answers
    field.run_to_stations()
    assert results == {mav.MAV_RESULT_UNSUPPORTED}
    assert field.off_station_m("uav-1") < 2


@BOTH
def test_a_target_sent_before_we_hear_of_a_takeover_does_not_undo_it(makes):
    field = Field([(1500, 0)], makes=makes)
    field.run(lambda: field.at("uav-1")[0] > 150)
    copter, taken_s = field.copters["uav-1"], field.now_s
    copter.take_over()
    mode = copter.mode
    field.tamper = lambda _, data: b"".join(frame for frame in split_frames(data) if message_id(frame) != 0)
    field.command("hold")
    field.wait(5)
    assert field.orders("uav-1", taken_s)
    assert copter.mode == mode


def test_a_target_that_is_dropped_without_a_word_is_noticed():
    def drop_targets(_, data):
        for message in decode(data, [mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT]):
            masks.add(message.type_mask)
            return b""
        return data

    field, masks = Field([(100, 0)], makes=ARDUPILOT), set()
    field.tamper = drop_targets
    status = field.run()
    assert masks == {0x0DF8}
    assert field.said("does not fly to its target")
    assert not status.uavs[0].ever_on_station


def test_a_fence_that_refuses_a_target_in_flight_brings_the_drone_home_with_the_reason():
    field = Field([(900, 0)], makes=PX4)
    field.run(lambda: field.at("uav-1")[0] > 20)
    field.copters["uav-1"].set_parameter("GF_MAX_HOR_DIST", 500)
    field.run()
    assert field.said("outside geofence")
    field.assert_home()


@BOTH
def test_a_refusal_to_arm_comes_with_the_autopilots_answer(makes):
    field = Field([(100, 0)], makes=makes, may_arm=False)
    field.run(lambda: field.core.status().phase == "ready")
    field.command("arm")
    field.copters["uav-1"].reboot()
    field.copters["uav-1"].lose_gps()
    field.tamper = lambda _, data: data + last_position
    at = place(0, 0)
    last_position = Encoder(1, 1).encode(
        mav.MAVLink_global_position_int_message(
            1, round(at.lat_deg * 1e7), round(at.lon_deg * 1e7), 489000, *[0] * 5
        )
    )
    (uav,) = field.run().uavs
    assert uav.phase == "grounded"
    assert "was answered" in uav.cause
    assert makes == PX4 or "Arm: " in uav.cause


@BOTH
def test_no_target_before_the_take_off_is_over_and_none_sideways_before_the_climb_is(makes):
    field, heights_m = Field([(100, 0)], makes=makes, loss=0.3), {}
    while field.core.status().phase != "on station":
        field.wait(0.25)
        heights_m[field.now_s] = field.height_m("uav-1")
    targets = [(heights_m[when_s], target_of(message)) for when_s, message in field.orders("uav-1")]
    targets = [(height_m, xyz(target)) for height_m, target in targets if target]
    assert min(height_m for height_m, _ in targets) > 8
    assert min(height_m for height_m, target in targets if abs(target[0]) > 1) > 57
