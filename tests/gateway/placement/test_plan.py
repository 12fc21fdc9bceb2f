from dataclasses import replace

import numpy as np
import pytest
import shapely

from gateway.model import NoFly, Uav
from gateway.placement import fleet_curve, plan
from gateway.placement.assignment import assign
from protocol.geodesy import offset
from tests.gateway.placement.scenes import (
    ARCTIC,
    DATE_LINE,
    ITALY,
    apart_m,
    assert_sound,
    at,
    crowds,
    fleet_of,
    people_at,
    request_for,
    zone,
)

VILLAGES_M = crowds([(0, 0), (1500, 300), (-900, 1400)], each=25, spread_m=160)
GOALS = pytest.mark.parametrize("fleet", [None, fleet_of(20, 15, 15, 10, 5, 5, 5)], ids=["cover", "fleet"])


def planned(request):
    made = plan(request)
    assert_sound(made, request)
    return made


@GOALS
@pytest.mark.parametrize("origin", [ARCTIC, DATE_LINE])
def test_the_same_villages_do_as_well_anywhere_on_earth(fleet, origin):
    here, there = (
        planned(request_for(people_at(VILLAGES_M, origin=o), fleet, bases=(at(300, -500, o),), work=150_000))
        for o in (ITALY, origin)
    )
    assert there.served == pytest.approx(here.served, abs=1)
    assert fleet or len(there.stations) == len(here.stations)


@GOALS
def test_fixed_work_repeats_its_plan_and_another_seed_does_not(fleet):
    request = request_for(people_at(VILLAGES_M), fleet, time_limit_s=0)
    first, again = plan(request), plan(replace(request, time_limit_s=100))
    assert (first.stations, first.bound) == (again.stations, again.bound)
    assert plan(replace(request, seed=1)).stations != first.stations


@GOALS
def test_no_time_at_all_still_gives_a_sound_plan(fleet):
    assert planned(request_for(people_at(VILLAGES_M), fleet, work=None, time_limit_s=0)).served > 0


@GOALS
def test_a_proven_best_plan_ends_the_search(fleet):
    made = planned(request_for(people_at([(0, 0), (1200, 0)]), fleet, work=None, time_limit_s=86_400))
    assert (len(made.stations), made.served) == (2, 2)


@pytest.mark.parametrize("seed", range(3))
def test_small_uavs_relay_to_a_far_crowd(seed):
    people = people_at(crowds([(0, 0), (3000, 0), (0, -700)], each=1, spread_m=0), weight=[100, 200, 3])
    made = planned(request_for(people, fleet_of(100, 100, 100, 1, 1, 1), bases=(ITALY,), seed=seed))
    assert made.served == 300


@pytest.mark.parametrize("seed", range(3))
def test_a_fork_joins_three_far_crowds_that_two_chains_cannot(seed):
    corners_m = [(3300 * np.cos(a), 3300 * np.sin(a)) for a in np.arange(3) * 2 * np.pi / 3]
    people = people_at([*corners_m, (6000, 0)], weight=[100, 100, 100, 60])
    assert (
        planned(request_for(people, fleet_of(100, 100, 100, *[1] * 13), seed=seed, work=300_000)).served
        == 300
    )


def test_a_fleet_takes_the_base_by_the_crowd_and_covering_takes_both():
    people, bases = people_at([(0, 0), (3000, 0)], weight=[1, 50.5]), (at(0, 300), at(3000, 300))
    assert planned(request_for(people, fleet_of(100), bases=bases)).served == 50.5
    assert len(planned(request_for(people_at([(0, 0)]), bases=bases)).stations) == 5


def test_the_wide_radio_goes_where_people_are_spread_out():
    ring_m = 700 * np.array([(np.cos(a), np.sin(a)) for a in np.arange(12) * np.pi / 6])
    people = people_at([*ring_m, (0, 450)], weight=[1] * 12 + [30])
    fleet = (Uav("narrow", 30, coverage_radius_m=100), Uav("wide", 12, coverage_radius_m=720))
    assert planned(request_for(people, fleet)).served == 42


@pytest.mark.parametrize("fleet", [None, tuple(Uav(f"u{p}", 25, tx_power_dbm=p) for p in (14, 17, 20, 26))])
def test_minimum_rates_and_own_powers_are_kept(fleet):
    rates = np.random.default_rng(0).choice([0, 700, 1100, 1300], len(VILLAGES_M))
    request = request_for(
        people_at(VILLAGES_M, rates=rates), fleet, coverage_radius_m=None, link_range_m=None
    )
    made, easy = planned(request), planned(replace(request, people=people_at(VILLAGES_M)))
    assert (made.served, -len(made.stations)) < (easy.served, -len(easy.stations))
    assert any("fade margin of 10 dB" in note for note in made.notes)


@GOALS
def test_a_plan_survives_any_one_loss_and_says_what_that_costs(fleet):
    made = planned(request_for(people_at(VILLAGES_M[:50]), fleet, bases=(at(-500, -500),), survive=1))
    assert made.served >= 25
    assert "Surviving a loss costs" in made.notes[0]


@pytest.mark.parametrize("fleet", [None, fleet_of(*[10] * 14)], ids=["cover", "fleet"])
@pytest.mark.parametrize("origin", [ITALY, DATE_LINE])
def test_relays_go_round_a_zone_too_wide_to_link_across(fleet, origin):
    no_fly = NoFly(keep_out=(zone(-600, -1500, 600, 1500, origin),))
    people = people_at([(-900, 0), (900, 0)], weight=10, origin=origin)
    made = planned(request_for(people, fleet, no_fly=no_fly))
    assert made.served == 20
    assert len(made.stations) <= 9


@GOALS
def test_people_inside_a_zone_are_served_from_its_edge(fleet):
    no_fly = NoFly(keep_out=(zone(-300, -300, 300, 300),), keep_in=(zone(-2000, -2000, 2000, 0),))
    assert planned(request_for(people_at([(0, 0)], 20), fleet, no_fly=no_fly, bases=(ITALY,))).served == 20


@pytest.mark.parametrize("hurry", [{}, {"work": None, "time_limit_s": 0}])
def test_uavs_with_no_capacity_or_no_reach_do_no_harm(hurry):
    fleet = (Uav("relay", 0), Uav("deaf", 9, coverage_radius_m=1), Uav("sound", 20))
    made = planned(request_for(people_at(VILLAGES_M), fleet, bases=(at(-100, 0),), **hurry))
    assert 20 <= made.served <= made.bound


def test_a_small_fence_holds_only_some_of_the_fleet():
    no_fly = NoFly(keep_in=(zone(-35, -35, 35, 35),))
    made = planned(request_for(people_at([(0, 0)], 500), fleet_of(*[10] * 12), no_fly=no_fly))
    assert 30 <= made.served <= 40


def test_a_zone_the_size_of_a_continent_is_kept():
    no_fly = NoFly(keep_out=(shapely.box(-170, ITALY.lat_deg, 170, 89),))
    assert (
        planned(request_for(people_at([(0, 200)]), no_fly=no_fly)).stations[0].position.lat_deg
        < ITALY.lat_deg
    )


def test_everyone_on_one_spot_is_shared_by_as_few_as_it_takes():
    made = planned(request_for(people_at([(0, 0)] * 95), fleet_of(*[10] * 14)))
    assert (made.served, len(made.stations)) == (95, 10)
    assert any("spares" in note for note in made.notes)


@GOALS
def test_one_place_gets_one_uav_well_inside_its_range(fleet):
    (station,) = planned(request_for(people_at([(0, 0), (5000, 0)], weight=[3, 0]), fleet)).stations
    assert apart_m(station.position, ITALY) < 370


def test_stations_stay_near_the_base_when_that_costs_nothing():
    (station,) = planned(request_for(people_at([(450, 0)]), fleet_of(5), bases=(ITALY,))).stations
    assert 55 < apart_m(station.position, ITALY) < 120


@GOALS
def test_a_metre_of_drift_loses_next_to_nobody(fleet):
    request = request_for(people_at(VILLAGES_M), fleet)
    made = planned(request)
    for east_m, north_m in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        drifted = [replace(s, position=offset(s.position, east_m, north_m)) for s in made.stations]
        assert assign(request.people, drifted).served >= made.served - 1


def test_a_stray_point_is_chained_to_when_links_allow_and_is_pointed_out():
    people = people_at([*VILLAGES_M, (1e6, 0)])
    chained = plan(request_for(people, coverage_radius_m=3300, link_range_m=8680, work=5000))
    assert chained.bound <= len(chained.stations) <= 117
    left_out = planned(request_for(people, fleet_of(20, 20)))
    assert left_out.served >= 25
    assert all("1,000 km from the rest" in made.notes[-1] for made in (chained, left_out))


@GOALS
def test_a_replan_that_gains_nothing_moves_nothing(fleet):
    request = request_for(people_at(VILLAGES_M), fleet, work=200_000)
    before = planned(request).stations
    after = planned(replace(request, start=before, seed=5, work=40_000)).stations
    assert {s.uav_id: s.position for s in after} == {s.uav_id: s.position for s in before}


def test_after_losing_a_relay_the_rest_close_the_gap():
    people = people_at([(0, 0), (1200, 0), (2400, 0)], weight=[40, 20, 10])
    request = request_for(people, fleet_of(40, 20, 10, 1), bases=(ITALY,))
    before = planned(request)
    assert before.served == 70
    start = tuple(station for station in before.stations if station.uav_id != "u1")
    after = planned(replace(request, fleet=tuple(u for u in request.fleet if u.id != "u1"), start=start))
    assert after.served == 51


@pytest.mark.parametrize(("newcomers", "served"), [(101, 100), (120, 120)])
def test_a_replan_flies_far_only_for_a_real_gain(newcomers, served):
    request = request_for(people_at([(0, 0)], weight=100), fleet_of(500))
    later = people_at([(0, 0), (3000, 0)], weight=[100, newcomers])
    assert planned(replace(request, people=later, start=planned(request).stations)).served == served


@pytest.mark.parametrize("seed", range(4))
def test_a_covering_replan_keeps_its_uavs_and_adds_one_for_new_people(seed):
    before = planned(request_for(people_at([(0, 0)]))).stations
    after = planned(request_for(people_at([(0, 0), (900, 0)]), start=before, seed=seed)).stations
    positions = {station.uav_id: station.position for station in after}
    assert sorted(positions) == ["uav-1", "uav-2"]
    assert apart_m(positions["uav-1"], before[0].position) < 150


def test_the_curve_brings_the_largest_first_and_shows_where_relays_pay():
    people = people_at([(0, 0), (1800, 0)], weight=[30, 25])
    curve = fleet_curve(request_for(people, fleet_of(5, 30, 25, 5), bases=(ITALY,), work=200_000))
    assert [(point.uavs, point.served) for point in curve] == [(1, 30), (2, 30), (3, 55), (4, 55)]
    assert curve[1].uav_ids == ("u1", "u2")
    assert all(point.bound >= point.served for point in curve)


def test_without_a_fleet_the_curve_ends_with_everyone():
    curve = fleet_curve(request_for(people_at([(0, 0), (1200, 0)], weight=[3, 4])))
    assert [point.served for point in curve] == [4, 7]
