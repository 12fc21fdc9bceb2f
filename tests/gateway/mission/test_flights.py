"""Whole missions, judged by where the copters really are."""

import math

import pytest
from msgspec.structs import replace

from gateway.mission.events import Solved
from protocol.geodesy import Position
from tests.gateway.mission.field import Field, posts_at, zone


def fly_out_and_back(field):
    field.run_to_stations()
    assert all(field.off_station_m(uav_id) < 2.5 for uav_id in field.copters)
    field.command("recall")
    status = field.run()
    field.assert_home()
    assert {uav.phase for uav in status.uavs} == {"landed"}
    return status


def test_twenty_drones_three_kilometres_out_fly_together():
    stations = [(150 * number + 150, 200 * math.sin(number)) for number in range(20)]
    field = Field(stations, altitude_m=120)
    status = fly_out_and_back(field)
    assert field.now_s < 900
    assert status.min_separation_m == pytest.approx(field.closest_m, abs=1.5)


@pytest.mark.parametrize("altitude_m", [20, 120])
def test_close_pads_at_different_heights_with_crossing_paths(altitude_m):
    pads = [(0, 0, 0), (12, 0, 9), (24, 0, -6), (0, 12, 17), (12, 12, 3)]
    stations = [(200, 10), (-150, 60), (-220, 0), (12, -150), (12, 12)]
    fly_out_and_back(Field(stations, pads=pads, altitude_m=altitude_m))


def test_the_duration_counts_from_when_all_are_on_station():
    field = Field([(100, 0), (300, 0)], duration_s=30)
    status = field.run(lambda: "returning" in field.phases().values())
    assert field.now_s - status.on_station_since_s == pytest.approx(30, abs=1.5)


def test_paths_go_round_a_no_fly_zone_and_stay_inside_a_fence():
    cup = zone((80, -120), (260, -120), (260, -80), (120, -80), (120, 80), (260, 80), (260, 120), (80, 120))
    fence = zone((-60, -126), (400, -126), (400, 300), (-60, 300))
    field = Field([(180, 0), (126, 60)], keep_out=[cup], keep_in=[fence])
    field.zones = [cup, fence.buffer(0.01).difference(fence)]
    fly_out_and_back(field)


@pytest.mark.parametrize(
    "base", [Position(-16.8, 179.9988, 3.0), Position(-54.8, -68.3, -20.0), Position(89.9995, 40.0, 2800.0)]
)
def test_anywhere_on_earth_and_with_no_base(base):
    wall = [] if base.lat_deg > 89 else [zone((100, -60), (150, -60), (150, 60), (100, 60), base=base)]
    field = Field([(260, 0), (-60, 120)], base=base, keep_out=wall, altitude_m=30)
    field.settings = replace(field.settings, bases=())
    field.restart_gateway(0)
    fly_out_and_back(field)


def test_a_chain_that_shifts_along_sets_off_together_and_keeps_its_height():
    chain = [(100 + 150 * number, 0) for number in range(6)]
    shifted = posts_at([(east + 150, 0) for east, _ in chain])
    field = Field(
        chain,
        replan_period_s=220,
        solver=lambda asked: Solved(asked.number, shifted * (asked.number == 1), 2, 1),
    )
    field.run(lambda: field.said("redeploying"))
    for _ in range(30):
        field.wait(1)
        assert min(map(field.height_m, field.copters)) > 58
    assert max(map(field.off_station_m, field.copters)) < 2.5
    field.assert_safe()


def test_drones_change_places_head_on_in_a_single_layer():
    stations = [(100, 100), (160, 100), (220, 100)]

    def reverse_once(asked):
        return Solved(asked.number, posts_at(stations[::-1], 20) if asked.number == 1 else (), 2, 1)

    field = Field(stations, altitude_m=20, solver=reverse_once, replan_period_s=80)
    field.run(
        lambda: field.said("redeploying") and field.off_station_m("uav-1") + field.off_station_m("uav-3") < 3
    )
    assert field.at("uav-1")[0] == pytest.approx(220, abs=2)
    field.command("recall")
    field.run()
    field.assert_home()


def test_a_drone_with_a_low_station_returns_no_higher():
    field = Field([(200, 0), (200, 100)], makes=("px4",))
    field.settings = replace(
        field.settings, posts=(*posts_at([(200, 0)], 100), *posts_at([None, (200, 100)], 25))
    )
    field.restart_gateway(0)
    field.run_to_stations()
    field.command("recall")
    field.run(lambda: field.height_m("uav-2") > 27)
    field.assert_home()


def test_a_spare_stays_on_its_pad():
    field = Field([(100, 0), None], duration_s=0)
    field.run()
    assert field.phases() == {"uav-1": "landed", "uav-2": "on pad"}
    assert not field.orders("uav-2")
