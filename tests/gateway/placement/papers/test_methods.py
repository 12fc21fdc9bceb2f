"""Each method on whole requests, checked by the verifier."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.placement_settings import li_setting, sabzehali_setting
from gateway.model import NoFly, PlanRequest, Uav
from gateway.placement.papers import COVER_METHODS, FLEET_METHODS, METHODS
from protocol.errors import HovermeshError, InputError
from protocol.geodesy import Position, offset
from tests.gateway.placement.papers.scenes import ORIGIN, fleet_of, people_at, sound_plan, zone

CONNECTED_METHODS = [method for method in METHODS if method != "greedy"]


def request_for(method, people, **settings):
    fleet = fleet_of(30, 10, 20, 15, 25, 5) if method in FLEET_METHODS else None
    defaults = {"fleet": fleet, "coverage_radius_m": 200, "link_range_m": 400, "time_limit_s": 1}
    return PlanRequest(people, **(defaults | settings))


def test_figure_2_of_li_et_al_39_served_against_30():
    people = people_at((0, 0, 20), (400, 0, 20), (2000, 0, 10), (2400, 0, 29))
    request = PlanRequest(people, fleet_of(10, 30), coverage_radius_m=80, link_range_m=450)
    served = {method: sound_plan(method, request).served for method in FLEET_METHODS}
    assert served == {"appro-alg": 39, "appro-alg-plus": 39, "equal-uavs": 30}


def test_appro_alg_plus_flies_the_uavs_that_appro_alg_holds_back():
    request = replace(li_setting(1500, 12, seed=0), cell_m=200)
    plain, plus = sound_plan("appro-alg", request), sound_plan("appro-alg-plus", request)
    assert len(plain.stations) < len(plus.stations)
    assert plain.served < plus.served


@pytest.mark.parametrize("backhaul_db", [10, 15, 20])
def test_exact_proves_the_largest_size_of_sabzehali_et_al(backhaul_db):
    request = replace(sabzehali_setting(10, 60, backhaul_db, seed=1), time_limit_s=200)
    result = METHODS["exact"](request)
    assert result.notes[-1].startswith("Proven optimal")
    assert len(result.stations) <= len(sound_plan("board", request).stations)


@pytest.mark.parametrize("method", CONNECTED_METHODS)
@pytest.mark.parametrize("origin", [ORIGIN, Position(70, 25), Position(-17, 179.998)])
def test_a_base_a_zone_and_a_fence_are_honoured(method, origin):
    places = np.random.default_rng(3).uniform([0, 0, 0], [900, 600, 4], (40, 3))
    no_fly = NoFly((zone(300, 200, 500, 400, origin),), (zone(-500, -40, 950, 700, origin),))
    request = request_for(method, people_at(*places, origin=origin), bases=(offset(origin, -600, 100),))
    assert sound_plan(method, replace(request, no_fly=no_fly)).served > 0


@pytest.mark.parametrize("method", METHODS)
def test_a_crowd_on_one_spot(method):
    plan = sound_plan(method, request_for(method, people_at((0, 0, 20), (0, 0, 40))))
    assert plan.served == 60
    assert method in FLEET_METHODS or len(plan.stations) == 1


@pytest.mark.parametrize("capacity", [1e30, float("inf")])
def test_a_vast_capacity_does_not_swamp_the_count(capacity):
    request = request_for("appro-alg", people_at((0, 0, 1), (3000, 0, 2), (6000, 0, 1)), cell_m=100)
    assert sound_plan("appro-alg", replace(request, fleet=fleet_of(capacity))).served == 2


@pytest.mark.parametrize("method", FLEET_METHODS)
def test_one_uav_stays_by_its_base(method):
    people = people_at((0, 0, 3), (1000, 0, 50))
    request = request_for(method, people, fleet=fleet_of(40), bases=(offset(ORIGIN, -100, 0),))
    assert sound_plan(method, request).served == 3


@pytest.mark.parametrize("method", FLEET_METHODS)
def test_a_far_base_takes_relays_from_the_fleet(method):
    request = request_for(method, people_at((0, 0, 100)), bases=(offset(ORIGIN, -2000, 0),))
    assert sound_plan(method, request).served >= 30


@pytest.mark.parametrize("method", FLEET_METHODS)
def test_each_uav_has_its_own_radius_and_power(method):
    fleet = (Uav("wide", 10, coverage_radius_m=500), Uav("weak", 12, tx_power_dbm=10), Uav("plain", 11))
    people = people_at(*np.random.default_rng(0).uniform([0, 0, 1], [1500, 1500, 2], (60, 3)))
    plan = sound_plan(method, PlanRequest(people, fleet, bases=(ORIGIN,), cell_m=100))
    assert len({station.coverage_radius_m for station in plan.stations}) == 3


@pytest.mark.parametrize("method", ["appro-alg", "board"])
def test_a_minimum_rate_draws_the_uav_nearer(method):
    people = people_at((0, 0, 1), (500, 0, 1), rates_kbps=[1400, 0])
    plan = sound_plan(method, PlanRequest(people, fleet_of(5) if method == "appro-alg" else None))
    assert plan.served == 2


def test_greedy_is_refused_when_its_uavs_are_not_connected():
    with pytest.raises(HovermeshError, match=r"with 2 UAVs.*2 separate networks; backhaul-greedy"):
        METHODS["greedy"](request_for("greedy", people_at((0, 0, 1), (3000, 0, 1))))


def test_random_follows_its_seed():
    request = request_for("random", people_at((0, 0, 1), (900, 900, 1)))
    first, again, other = (METHODS["random"](replace(request, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("method", ["appro-alg", "board"])
def test_a_stray_point_is_named(method):
    people = people_at((0, 0, 1), (100, 0, 1), (700_000, 700_000, 1))
    with pytest.raises(InputError, match=f"outermost point is {people.lat_deg[2]:.5f}"):
        METHODS[method](request_for(method, people))


def test_a_stray_point_beyond_the_reach_of_a_base_is_left_out():
    people = people_at((0, 0, 1), (100, 0, 1), (700_000, 700_000, 1))
    assert sound_plan("appro-alg", request_for("appro-alg", people, bases=(ORIGIN,))).served == 2


def test_a_run_too_large_is_refused_with_a_cell_size_that_is_not():
    with pytest.raises(
        InputError, match=r"subsets of 3,721 grid points.*--cell-size \d+, a smaller --subset"
    ):
        METHODS["appro-alg"](replace(li_setting(3000, 20, seed=0), subset_size=3))


@pytest.mark.parametrize(
    ("method", "settings", "cause"),
    [
        ("appro-alg", {"fleet": None}, "needs --fleet"),
        ("board", {"fleet": fleet_of(1)}, "takes no --fleet"),
        ("exact", {"survive": 1}, "--survive"),
        ("appro-alg", {"subset_size": 7}, "from 1 to 6"),
        ("appro-alg", {"subset_size": 0}, "from 1 to 6"),
        ("appro-alg", {"bases": (offset(ORIGIN, 9000, 0),)}, "of a base"),
        ("appro-alg", {"no_fly": NoFly((zone(-999, -999, 1999, 999),))}, "no-fly zones"),
        ("board", {"no_fly": NoFly((zone(-300, -300, 300, 300),))}, "reaches 47.00000,8.00000"),
        ("board", {"no_fly": NoFly((zone(250, -9000, 750, 9000),))}, "split"),
        *((method, {"cell_m": 20}, "50 m apart") for method in (FLEET_METHODS[0], COVER_METHODS[0])),
        *(
            (method, {"cell_m": float("nan")}, "50 m apart")
            for method in (FLEET_METHODS[0], COVER_METHODS[0])
        ),
        *((method, {"cell_m": 500}, "cannot link") for method in (FLEET_METHODS[0], COVER_METHODS[0])),
    ],
)
def test_a_refusal_names_its_cause(method, settings, cause):
    with pytest.raises(HovermeshError, match=cause):
        METHODS[method](request_for(method, people_at((0, 0, 1), (1000, 0, 1)), **settings))


def test_a_grid_that_misses_everyone_is_refused():
    request = request_for("appro-alg", people_at((0, 0, 1)), coverage_radius_m=20, cell_m=300)
    with pytest.raises(HovermeshError, match="reach anyone; try a smaller --cell-size"):
        METHODS["appro-alg"](request)


def test_the_command_line_takes_a_paper_s_own_name_for_its_method(hovermesh, tmp_path):
    (tmp_path / "people.csv").write_text("lat,lon\n47,8\n47.02,8\n")
    summary = json.loads(hovermesh("plan", tmp_path / "people.csv", "--method", "BoaRD", "--json").stdout)[
        "summary"
    ]
    assert (summary["method"], summary["served"]) == ("board", 2)
