from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest

from gateway.model import NoFly, People, Uav
from gateway.placement import plan
from protocol.errors import HovermeshError, InputError
from protocol.geodesy import Position
from protocol.propagation import Channel
from tests.gateway.placement.scenes import at, fleet_of, people_at, request_for, zone

PAIR = people_at([(0, 0), (2000, 0)])
MODELLED = {"coverage_radius_m": None, "link_range_m": None}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"people": People(np.empty(0), np.empty(0), np.empty(0))}, "no places"),
        ({"people": people_at([(0, 0)], weight=0)}, "every place has 0 people"),
        ({"people": people_at([(0, 0)], weight=nan)}, "place 1 has a number of people of nan"),
        ({"people": people_at([(0, 0)], rates=[-1])}, "minimum rate of -1"),
        ({"people": replace(PAIR, weight=np.ones(3))}, "3 values"),
        ({"people": People(*np.zeros((3, 1_000_001)))}, "limit is 1,000,000"),
        ({"people": people_at([(0, 0), (9, 0), (5e6, 0)])}, "over 2,000 km from most"),
        ({"fleet": ()}, "no UAV"),
        ({"fleet": fleet_of(*[1] * 251)}, "limit is 250"),
        ({"fleet": (Uav("a", 1), Uav("a", 2))}, "2 UAVs named"),
        ({"fleet": fleet_of(-1)}, "capacity"),
        ({"bases": (Position(91, 0),)}, "not a latitude"),
        ({"coverage_radius_m": nan}, "--coverage-radius"),
        ({"link_range_m": inf}, "--link-range"),
        ({"altitude_m": 0}, "--altitude"),
        ({"time_limit_s": -1}, "--time-limit"),
        ({"work": 0}, "--work"),
        ({"seed": -1, "method": "random"}, "--seed"),
        ({"survive": 2}, "--survive"),
        ({"method": "magic"}, "not one of anneal"),
        ({"channel": Channel(frequency_mhz=30, tx_power_dbm=70), **MODELLED}, "past the horizon"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        plan(replace(request_for(PAIR), **changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fleet": fleet_of(5, 5), "bases": (at(-9000, 0),)}, "9.0 km from a base.* span 1.4 km"),
        ({"fleet": fleet_of(5, 5), "bases": (at(-1200, 0),), "survive": 1}, "and survive a loss"),
        ({"fleet": fleet_of(5), "bases": (Position(13, 43.1),)}, "latitude comes first"),
        ({"fleet": fleet_of(5), "survive": 1}, "fleet of one"),
        ({"fleet": fleet_of(0, 0)}, "no capacity"),
        ({"people": people_at([(0, 0), (9, 0), (0, 1e6)])}, "place at 52.09.* is 1,000 km from the rest"),
        ({"people": people_at([(0, 0)], rates=[1e6])}, "cannot get the minimum rate"),
        ({"people": people_at([(0, 0)], rates=[1e6]), "fleet": fleet_of(5)}, "minimum rate"),
        ({"link_range_m": 40}, "raise --link-range"),
        (
            {"coverage_radius_m": 20, "survive": 1, "people": people_at([(0, 0)])},
            "too short for that spacing",
        ),
        ({"no_fly": NoFly(keep_out=(zone(-500, -500, 500, 500),))}, "43.10000,13.00000 cannot be covered"),
        ({"no_fly": NoFly(keep_in=(zone(0, 0, 5, 5),))}, "nowhere to hover"),
        (
            {"no_fly": NoFly(keep_in=(zone(-99, -99, 99, 99) | zone(1900, -99, 2100, 99),))},
            "part the places by more than the link range",
        ),
        (
            {
                "fleet": fleet_of(5, 5, 5),
                "bases": (at(0, 900),),
                "no_fly": NoFly((zone(-500, 400, 500, 1400),)),
            },
            "in reach of a base and outside the no-fly zones",
        ),
        ({"altitude_m": 20_000, **MODELLED}, "no UAV reaches the ground"),
    ],
)
def test_an_impossible_request_fails_with_its_cause(changes, cause):
    with pytest.raises(HovermeshError, match=cause) as failure:
        plan(replace(request_for(PAIR), **changes))
    assert failure.value.exit_status == 1


def test_a_fleet_whose_links_are_too_short_flies_its_largest_alone():
    made = plan(request_for(people_at([(0, 0)], weight=50), fleet_of(5, 9, 7), link_range_m=40))
    assert [station.uav_id for station in made.stations] == ["u1"]
