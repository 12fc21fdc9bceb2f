from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from gateway.flight.fence import FenceArea
from gateway.mission import replanning
from gateway.mission.events import Candidate, Solve
from gateway.mission.replanning import least_flying, replan, served_through_base
from gateway.mission.setup import post_of, stations_of
from gateway.mission.status import Post
from gateway.model import People, PlanRequest, Uav
from gateway.placement import plan
from gateway.placement.reach import station_at
from protocol.geodesy import ground_distance_m
from tests.gateway.mission.field import BASE, place, xyz

UAVS = {f"uav-{n}": Uav(f"uav-{n}", capacity) for n, capacity in enumerate([60, 120, 90, 150, 40, 100])}


def town():
    places = [place(*at) for at in np.random.default_rng(1).uniform((0, -200), (1600, 200), (500, 2))]
    people = People(
        np.array([at.lat_deg for at in places]), np.array([at.lon_deg for at in places]), np.ones(500)
    )
    return PlanRequest(people, tuple(UAVS.values()), (BASE,), 100, 250, 400, work=40_000)


@pytest.mark.parametrize("rank", [0, 2])
def test_after_the_loss_of_a_relay_service_is_near_the_best_that_the_rest_can_give(rank):
    request = town()
    stations = sorted(plan(request).stations, key=lambda station: ground_distance_m(station.position, BASE))
    lost = stations.pop(rank)
    candidates = tuple(Candidate(station.uav_id, station.position) for station in stations)
    avoid = ((lost.position, lost.position),)
    answer, _ = replan(request, UAVS, Solve(1, "fleet", candidates, tuple(map(post_of, stations)), avoid))

    best = plan(replace(request, fleet=tuple(UAVS[station.uav_id] for station in stations), work=200_000))
    assert served_through_base(stations_of(answer.posts, request, UAVS), request) >= 0.95 * best.served
    assert answer.served_before < answer.served
    assert min(ground_distance_m(post.position, lost.position) for post in answer.posts) > 19


@pytest.mark.parametrize(("swapped", "moves"), [(False, True), (True, False)])
def test_a_small_gain_after_a_loss_is_not_worth_breaking_the_chain_for(monkeypatch, swapped, moves):
    uavs = {"uav-1": Uav("uav-1", 100, 250), "uav-2": Uav("uav-2", 100, 260), "uav-3": Uav("uav-3", 100, 270)}
    crowds = [place(200, 0), place(590, 0), place(980, 0)]
    people = People(*np.array([(at.lat_deg, at.lon_deg) for at in crowds]).T, np.full(3, 100.0))
    request = PlanRequest(people, tuple(uavs.values()), (BASE,), 100, 250, 400)
    posts = tuple(Post(uav_id, at, 100) for uav_id, at in zip(uavs, crowds, strict=True))
    places = crowds[::-1] if swapped else crowds
    new = [station_at(request, uav, at) for uav, at in zip(uavs.values(), places, strict=True)]
    monkeypatch.setattr(replanning, "plan", lambda _: SimpleNamespace(stations=new, served=305, bound=305))
    candidates = tuple(Candidate(post.uav_id, post.position) for post in posts)
    assert bool(replan(request, uavs, Solve(1, "fleet", candidates, posts, ()))[0].posts) == moves


def test_new_stations_stay_inside_the_autopilots_own_fences():
    candidates = tuple(Candidate(uav_id, BASE) for uav_id in UAVS)
    answer, _ = replan(town(), UAVS, Solve(1, "fleet", candidates, (), (), ((BASE, 500.0),)))
    assert 400 < max(ground_distance_m(post.position, BASE) for post in answer.posts) < 497


def test_new_stations_keep_to_the_fences_that_are_stored_on_the_autopilots():
    yard = FenceArea(True, tuple(place(*at) for at in ((-100, -300), (900, -300), (900, 300), (-100, 300))))
    mast = FenceArea(False, (place(450, 0),), 150.0)
    candidates = tuple(Candidate(uav_id, BASE) for uav_id in UAVS)
    answer, _ = replan(town(), UAVS, Solve(1, "fleet", candidates, (), (), (), (yard, mast)))
    assert 750 < max(xyz(post.position)[0] for post in answer.posts) < 900
    assert min(ground_distance_m(post.position, mast.points[0]) for post in answer.posts) > 150


def test_a_gap_is_closed_by_two_short_flights_and_not_by_one_long_one():
    request, middle, end = town(), place(300, 50), place(600, 0)
    stations = [station_at(request, UAVS["uav-0"], middle), station_at(request, UAVS["uav-1"], place(0, 0))]
    whereabouts = {"uav-0": middle, "uav-1": end}
    for in_haste, holders in ((False, ["uav-0", "uav-1"]), (True, ["uav-1", "uav-0"])):
        posts = least_flying(stations, whereabouts, request, UAVS, in_haste=in_haste)
        assert [post.uav_id for post in posts] == holders


def test_stations_go_to_the_nearest_uavs_that_can_do_their_work():
    request, here, there = town(), place(0, 0), place(300, 0)
    whereabouts = {"uav-0": here, "uav-1": there}

    def holders(load):
        crossed = [
            replace(station_at(request, UAVS["uav-1"], here), served=load),
            replace(station_at(request, UAVS["uav-0"], there), served=50),
        ]
        return [post.uav_id for post in least_flying(crossed, whereabouts, request, UAVS)]

    assert holders(60) == ["uav-0", "uav-1"]
    assert holders(61) == ["uav-1", "uav-0"]
