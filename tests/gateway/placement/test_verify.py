from dataclasses import replace

import pytest

from gateway.model import NoFly
from gateway.placement.reach import station_at
from gateway.placement.verify import plan_from_stations, verify_plan
from protocol.geodesy import Position
from tests.gateway.placement.scenes import DATE_LINE, ITALY, at, fleet_of, people_at, request_for, zone

PEOPLE = people_at([(0, 0), (500, 0), (1000, 0)], weight=10)
FLEET = request_for(PEOPLE, fleet_of(10, 10, 10), bases=(at(-300, 0),))
COVER = replace(FLEET, fleet=None)


def laid_out(request, *east_m, origin=ITALY):
    uavs = request.fleet or [f"uav-{k}" for k in range(len(east_m))]
    stations = [station_at(request, uav, at(x, 0, origin)) for uav, x in zip(uavs, east_m, strict=False)]
    return plan_from_stations(stations, request)


@pytest.mark.parametrize("goal", [FLEET, COVER])
def test_a_sound_plan_has_no_fault(goal):
    plan = laid_out(goal, 0, 500, 1000)
    assert verify_plan(plan, goal) == []
    assert (plan.served, len(plan.links)) == (30, 2)


@pytest.mark.parametrize(
    ("goal", "east_m", "fault"),
    [
        (FLEET, (0, 49.9, 500), "49.9 m apart"),
        (FLEET, (0, 500, 1097), "joins u2 to the other"),
        (FLEET, (97, 500, 1000), "no UAV reaches a base"),
        (COVER, (0, 500), "1 of 3 places are not covered"),
        (replace(COVER, bases=(at(0, 0), at(0, 900))), (0, 500, 1000), "no UAV reaches the base at"),
        (
            replace(FLEET, no_fly=NoFly(keep_out=(zone(400, -50, 600, 50),))),
            (0, 500),
            "u1 is inside a no-fly",
        ),
        (
            replace(FLEET, no_fly=NoFly(keep_in=(zone(-50, -50, 400, 50),))),
            (0, 500),
            "u1 is outside the fence",
        ),
        (replace(FLEET, survive=1), (0, 500, 1000), "after losing u1, no link"),
        (replace(FLEET, survive=1), (0, 500), "after losing u0, no UAV reaches a base"),
        (replace(FLEET, survive=1), (0,), "leaves no UAV"),
        (replace(COVER, survive=1), (-50, 50, 450, 520, 1000), "after losing uav-4, 1 places are not"),
    ],
)
def test_each_broken_rule_is_named(goal, east_m, fault):
    assert any(fault in found for found in verify_plan(laid_out(goal, *east_m), goal))


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"uav_id": "u1"}, "u1 has 2 stations"),
        ({"uav_id": "stranger"}, "not in the fleet"),
        ({"capacity": 99.0}, "no more than 10"),
        ({"coverage_radius_m": 900.0}, "covers 400 m"),
        ({"link_range_m": float("nan")}, "links over 600 m"),
        ({"position": Position(float("nan"), 0)}, "not at a latitude"),
        ({"altitude_m": -5.0}, "altitude of -5"),
        ({"served": 3.0}, "claims 23 people"),
    ],
)
def test_a_station_cannot_claim_more_than_its_uav_has(change, fault):
    plan = laid_out(FLEET, 0, 500, 1000)
    forged = replace(plan, stations=(replace(plan.stations[0], **change), *plan.stations[1:]))
    assert any(fault in found for found in verify_plan(forged, FLEET))


def test_figures_are_not_taken_on_trust():
    plan = laid_out(FLEET, 0, 500, 1000)
    assert "claims 31" in verify_plan(replace(plan, served=31), FLEET)[0]
    assert "bound of 29" in verify_plan(replace(plan, bound=29), FLEET)[0]
    assert "u0 - u2 is out of range" in verify_plan(replace(plan, links=(("u0", "u2"),)), FLEET)[0]
    assert verify_plan(replace(plan, stations=()), FLEET) == ["the plan has no station"]


def test_a_zone_across_the_antimeridian_holds_on_both_sides():
    no_fly = NoFly(keep_out=(zone(-300, -50, 300, 50, DATE_LINE),))
    goal = request_for(people_at([(0, 0)], origin=DATE_LINE), no_fly=no_fly)
    plan = laid_out(goal, -200, 250, origin=DATE_LINE)
    assert plan.stations[1].position.lon_deg < 0
    assert verify_plan(plan, goal) == ["uav-0 is inside a no-fly zone", "uav-1 is inside a no-fly zone"]
