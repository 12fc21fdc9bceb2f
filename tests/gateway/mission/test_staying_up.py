"""Losses, batteries and re-plans."""

import pytest
from msgspec.structs import replace

from gateway.mission.events import Solved
from sitl.copter import Copter
from tests.gateway.mission.faults import broken_rules, fly_with_faults
from tests.gateway.mission.field import Field, posts_at

CHAIN = [(200, 0), (500, 0), (800, 0)]


def close_the_gap(asked):
    """The UAVs that are left take the inner stations, moved aside from whoever was lost."""
    uav_ids = [candidate.uav_id for candidate in asked.candidates]
    stations = [
        (200 + 300 * uav_ids.index(f"uav-{n}"), 40) if f"uav-{n}" in uav_ids else None for n in range(1, 7)
    ]
    return Solved(asked.number, posts_at(stations) if asked.reason == "fleet" else (), 2, 1)


@pytest.mark.parametrize("failsafes", [False, True])
def test_after_a_loss_new_waypoints_go_out_at_once_and_the_mission_still_ends(failsafes):
    field = Field(CHAIN, solver=close_the_gap, duration_s=120, failsafes=failsafes)
    field.run_to_stations()
    field.silenced.add("uav-2")
    status = field.run()
    (noticed_s,) = field.said("gone silent", "uav-2")
    assert field.orders("uav-3", field.said("redeploying")[0])[0][0] - noticed_s < 15
    assert next(asked for asked in field.asked if asked.reason == "fleet").avoid
    assert [uav.phase for uav in status.uavs] == ["landed", "silent", "landed"]
    assert not field.orders("uav-2", noticed_s)
    field.assert_home("uav-2")


def test_relays_drop_below_the_way_home_of_a_silent_drone_with_a_failsafe():
    field = Field(CHAIN, pads=[(0, 20), (0, -20), (0, 0)], failsafes=True)
    field.run_to_stations()
    field.silenced.add("uav-3")
    field.run(lambda: not field.copters["uav-3"].armed)
    field.run(lambda: field.off_station_m("uav-2") < 2, within_s=200)
    field.silenced.clear()
    field.wait(8)
    assert field.phases()["uav-3"] == "landed"
    field.assert_safe()


def test_a_drone_that_is_heard_again_keeps_its_station():
    field = Field(CHAIN)
    field.run_to_stations()
    field.silenced.add("uav-2")
    field.wait(30)
    field.silenced.clear()
    field.wait(20)
    assert set(field.phases().values()) == {"on station"}


def test_a_stall_of_the_gateway_is_not_the_drones_silence():
    field = Field(CHAIN)
    field.run_to_stations()
    field.silenced.update(field.copters)
    field.wait(20, gateway=False)
    field.wait(1)
    field.silenced.clear()
    field.wait(5)
    assert not field.said("silent")


def test_the_gateway_outlasts_a_dead_radio_but_not_for_ever():
    field = Field(CHAIN[:2])
    field.run_to_stations()
    field.silenced.update(field.copters)
    field.wait(100)
    field.silenced.clear()
    field.wait(10)
    assert set(field.phases().values()) == {"on station"}
    field.silenced.update(field.copters)
    assert {uav.phase for uav in field.run(within_s=320).uavs} == {"silent"}


def test_a_re_plan_does_not_launch_a_spare_that_could_not_come_back():
    field = Field(
        [(100, 0), None],
        makes=("px4",),
        solver=lambda asked: Solved(asked.number, posts_at([(100, 0), (1500, 0)]), 2, 1),
    )
    field.copters["uav-2"].set_battery(0.25)
    field.wait(140)
    assert field.said("would not last the trip", "uav-2")
    assert not field.orders("uav-2")


def test_others_keep_clear_of_a_return_at_the_height_that_the_autopilot_is_set_to():
    pads, parameters = [(0, 0), (0, 20)], {"RTL_RETURN_ALT": 60}
    field = Field([(400, 0), (200, 0)], pads=pads, makes=("px4",), failsafes=True, parameters=parameters)
    field.settings = replace(field.settings, posts=(*posts_at([(400, 0)], 35), *posts_at([None, (200, 0)])))
    field.restart_gateway(0)
    field.run_to_stations()
    field.silenced.add("uav-1")
    field.run(lambda: not field.copters["uav-1"].armed)
    assert field.closest_m >= 10


def test_a_drone_lands_beside_a_pad_that_a_lost_one_blocks():
    field = Field([(20, 0), (200, 0)], altitude_m=20, makes=("px4",), pads=[(0, 0), (22, 0)])
    field.run_to_stations()
    field.silenced.add("uav-1")
    field.command("recall")
    field.run()
    assert field.said("will land", "uav-2")
    assert field.phases()["uav-2"] == "landed"
    field.assert_safe()


@pytest.mark.parametrize(("served", "moves"), [(104, False), (105, True)])
def test_it_moves_only_for_the_gain_that_was_set(served, moves):
    field = Field(
        [(100, 0)], makes=("px4",), solver=lambda a: Solved(a.number, posts_at([(0, 200)]), served, 100)
    )
    field.wait(200)
    assert len(field.asked) == 1
    assert (field.at("uav-1")[1] > 190) == moves


@pytest.mark.parametrize("altitude_m", [20, 60])
def test_a_spare_arrives_before_the_tired_drone_leaves(altitude_m):
    field = Field(
        [(600, 0), None],
        altitude_m=altitude_m,
        uav=lambda uav_id: {"endurance_min": 12 if uav_id == "uav-1" else 60},
    )
    field.run_to_stations()
    field.run(lambda: field.at("uav-1")[0] < 595)
    assert field.at("uav-2")[0] == pytest.approx(600, abs=20)
    status = field.run(lambda: field.phases() == {"uav-1": "landed", "uav-2": "on station"})
    assert 15 <= status.uavs[0].battery_percent <= 35
    assert field.off_station_m("uav-2") < 2
    field.assert_safe()


@pytest.mark.parametrize("makes", [("ardupilot",), ("px4",)])
def test_with_no_spare_it_returns_in_time_even_when_held_and_the_rest_close_the_gap(makes):
    field = Field(CHAIN[:2], makes=makes, solver=close_the_gap)
    field.copters["uav-1"] = Copter(makes[0], 1, field.pads["uav-1"], endurance_min=8)
    field.run_to_stations()
    field.command("hold", "uav-1")
    status = field.run(lambda: field.phases() == {"uav-1": "landed", "uav-2": "on station"})
    assert 14 <= status.uavs[0].battery_percent <= 30
    assert field.at("uav-2")[0] == pytest.approx(200, abs=2)
    field.assert_safe()


@pytest.mark.parametrize("seed", [*range(8), 58])  # at 58, every take-off order of a first try is lost
def test_seeded_faults_on_a_lossy_link_end_with_every_drone_accounted_for(seed):
    field, expected = fly_with_faults(seed)
    assert not broken_rules(field, expected), field.told
