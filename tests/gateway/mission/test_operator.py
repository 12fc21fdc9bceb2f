"""Commands, takeovers and a restarted gateway."""

import math

import pytest

from gateway.flight.ardupilot import ArduCopter
from gateway.flight.px4 import Px4
from protocol.mavlink.codec import decode, mav
from sitl.copter import Copter
from tests.gateway.mission.field import Field, place

LINE = [(600, 0), (500, 0), (400, 0)]


def under_way(**settings):
    field = Field(LINE, **settings)
    field.run(lambda: all(field.at(uav_id)[0] > 80 for uav_id in field.copters))
    return field


def assert_stands_still(field, uav_ids):
    field.wait(20)
    before = [field.at(uav_id) for uav_id in uav_ids]
    field.wait(30)
    assert max(map(math.dist, before, map(field.at, uav_ids))) < 2


def test_hold_and_resume_all():
    field = under_way()
    at = field.at("uav-1")
    field.command("hold")
    assert_stands_still(field, list(field.copters))
    assert set(field.phases().values()) == {"holding"}
    assert math.dist(at, field.at("uav-1")) < 60
    field.command("resume")
    field.run_to_stations()
    field.assert_safe()


def test_the_others_go_round_one_that_is_held():
    field = under_way(altitude_m=25)
    field.command("hold", "uav-1")
    field.run(lambda: field.phases() == {"uav-1": "holding", "uav-2": "on station", "uav-3": "on station"})
    field.command("recall")
    field.run()
    field.assert_home()


def test_the_status_at_the_moment_of_a_recall_is_still_that_before_it():
    field = under_way()
    field.command("recall")
    assert set(field.phases().values()) == {"outbound"}
    field.wait(1)
    assert set(field.phases().values()) == {"returning"}


def test_recall_one():
    field = under_way()
    field.command("recall", "uav-2")
    field.run(lambda: field.phases() == {"uav-1": "on station", "uav-2": "landed", "uav-3": "on station"})
    assert [candidate.uav_id for candidate in field.asked[0].candidates] == ["uav-1", "uav-3"]
    field.assert_safe()


@pytest.mark.parametrize("after_s", [1, 42.5, 44, 48, 60, 80])
def test_a_recall_at_any_moment_of_the_launch(after_s):
    field = Field(LINE)
    field.wait(after_s)
    field.command("recall")
    field.run()
    field.wait(12)
    field.assert_home()


@pytest.mark.parametrize("uav_id", ["uav-1", "uav-2"])
def test_a_drone_that_a_pilot_takes_is_let_go_until_it_is_asked_for_by_name(uav_id):
    field = under_way()
    field.copters[uav_id].take_over()
    field.wait(2)
    (released_s,) = field.said("lets go", uav_id)
    field.command("hold")
    field.command("resume")
    field.wait(60)
    field.restart_gateway(2)
    field.wait(40)
    assert not field.orders(uav_id, released_s)
    assert field.phases()[uav_id] == "released"
    field.command("recall", uav_id)
    field.command("recall")
    field.run()
    field.assert_home()


@pytest.mark.parametrize("makes", [("ardupilot",), ("px4",)])
def test_drones_give_way_to_one_that_its_pilot_sends_straight_home(makes):
    field = Field([(700, 0), (400, 0), (200, 0)], pads=[(0, 0), (0, 20), (0, -20)], makes=makes)
    field.run_to_stations()
    home = mav.MAVLink_command_long_message(1, 1, mav.MAV_CMD_NAV_RETURN_TO_LAUNCH, *[0] * 8)
    field.from_another_station("uav-1", home)
    field.run(lambda: field.phases()["uav-1"] == "landed")
    assert field.said("gives way", "uav-2")
    assert max(field.off_station_m("uav-2"), field.off_station_m("uav-3")) < 2
    field.assert_safe()


@pytest.mark.parametrize(("make", "autopilot"), [("ardupilot", ArduCopter), ("px4", Px4)])
def test_a_target_from_another_station_is_a_takeover_and_the_gateway_stands_by(make, autopilot):
    field = Field([(380, 0)], makes=(make,))
    field.run(lambda: field.at("uav-1")[0] > 80)
    field.from_another_station("uav-1", autopilot(1, 1).fly_to(place(200, 0, 60), 10))
    taken_s = field.now_s
    field.wait(60)
    assert field.said("another ground station", "uav-1")
    assert not field.orders("uav-1", taken_s)
    field.command("resume", "uav-1")
    field.run_to_stations()


@pytest.mark.parametrize("make", ["ardupilot", "px4"])
@pytest.mark.parametrize("veto", ["switch", "disarm"])
def test_a_pilot_can_stop_a_launch(make, veto):
    field = Field([(100, 0)], makes=(make,))
    if veto == "switch":
        arm = Px4(1, 1).arm()
        field.tamper = lambda _, data: (
            b"" if arm.command in [m.command for m in decode(data, [arm.id])] else data
        )
        field.run(lambda: any(order.command == arm.command for _, order in field.orders("uav-1")))
        field.take_over("uav-1")
    else:
        while not field.copters["uav-1"].armed:
            field.wait(0.25)
        field.wait(1.5)
        field.from_another_station("uav-1", Px4(1, 1).command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 0, 21196))
    field.wait(2)
    vetoed_s = field.now_s
    field.wait(30)
    assert field.said("a pilot or a failsafe has", "uav-1")
    assert not field.orders("uav-1", vetoed_s)


def test_a_restart_does_not_refill_a_battery_that_only_the_clock_tells_of():
    field = Field([(100, 0)], makes=("px4",), uav=lambda _: {"endurance_min": 8})
    field.copters["uav-1"] = Copter("px4", 1, field.pads["uav-1"], endurance_min=1000)
    field.wait(200)
    field.restart_gateway(60)
    field.run()
    assert field.now_s < 8 * 60
    field.assert_home()


def test_a_drone_on_a_new_battery_and_another_flight_is_not_picked_up():
    field = Field([(100, 0)], makes=("px4",))
    field.wait(200)
    memory, field = field.memory, Field([(100, 0)], makes=("px4",))
    field.wait(40)
    field.memory = memory
    field.restart_gateway(1)
    assert "already armed" in field.run().problems[0]


def test_a_restart_on_station_moves_nothing_and_keeps_the_time():
    field = Field(LINE, duration_s=100, one_port=True)
    field.run_to_stations()
    since_s = field.core.status().on_station_since_s
    field.wait(20)
    field.restart_gateway(5)
    restarted_s = field.now_s
    assert_stands_still(field, list(field.copters))
    assert not any(field.orders(uav_id, restarted_s) for uav_id in field.copters)
    assert set(field.phases().values()) == {"on station"}
    field.run(lambda: field.core.status().phase == "returning")
    assert 100 <= field.now_s - since_s <= 125
    field.run()
    field.assert_home()


@pytest.mark.parametrize("after_s", [45, 50, 70, 100, 170, 230, 260])
def test_a_restart_at_any_moment_finishes_the_mission(after_s):
    field = Field(LINE, duration_s=20)
    field.wait(after_s)
    field.restart_gateway(3)
    status = field.run()
    field.assert_home()
    assert all(uav.ever_on_station and uav.phase == "landed" for uav in status.uavs), status


def test_a_memory_of_an_earlier_mission_is_ignored_when_all_are_on_the_ground():
    field = Field([(100, 0)], duration_s=5, makes=("px4",))
    field.run()
    field.restart_gateway(5)
    field.run_to_stations()


def test_a_recall_straight_after_a_restart_still_brings_the_drones_home():
    field = under_way()
    field.restart_gateway(2)
    field.command("recall")
    field.run()
    field.assert_home()


def test_a_hold_straight_after_a_restart_is_not_lost():
    field = under_way()
    field.restart_gateway(2)
    field.command("hold")
    field.wait(60)
    assert not field.orders("uav-1", field.said("picking")[0])
    assert field.phases()["uav-1"] == "holding"


def test_a_drone_that_answers_late_after_a_restart_is_flown_again():
    field = Field(LINE)
    field.run_to_stations()
    field.silenced.add("uav-2")
    field.restart_gateway(2)
    field.wait(40)
    assert field.said("has not been heard since the restart", "uav-2")
    field.silenced.clear()
    field.wait(10)
    field.command("recall")
    field.run()
    field.assert_home()
