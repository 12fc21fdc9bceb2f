"""Polygons and circles that a ground station left on an autopilot."""

import math
import random

import pytest
from msgspec import msgpack

from gateway.mission.events import Solve, Solved
from protocol.geodesy import Position
from protocol.mavlink.codec import Encoder, decode, mav
from tests.gateway.mission.field import BASE, Field, place, posts_at

PX4 = ("px4",)
IN_POLYGON, OUT_OF_POLYGON, IN_CIRCLE, OUT_OF_CIRCLE = 5001, 5002, 5003, 5004
SQUARE = [(-50, -50), (150, -50), (150, 50), (-50, 50)]
YARD = [(IN_POLYGON, 4, at) for at in SQUARE]


def store_fence(field, items, sysid=1):
    """The built-in copter holds no fence, so its answers are given for it."""
    speaker, waiting, loss = Encoder(sysid, 1), [], random.Random(0)

    def answer(uav_id, data):
        if uav_id != f"uav-{sysid}":
            return data
        for message in decode(data):
            if message.get_type() == "MISSION_REQUEST_LIST":
                waiting.append(mav.MAVLink_mission_count_message(255, 190, len(items), 1))
            elif message.get_type() == "MISSION_REQUEST_INT":
                command, size, at = items[message.seq]
                position = place(*at, base=field.base)
                where = round(position.lat_deg * 1e7), round(position.lon_deg * 1e7), 0
                fields = message.seq, 0, command, 0, 0, size, 0, 0, 0, *where, 1
                waiting.append(mav.MAVLink_mission_item_int_message(255, 190, *fields))
            elif message.get_srcSystem() == sysid and waiting:
                data += speaker.encode(waiting.pop()) * (loss.random() > 0.3)
                continue
            else:
                continue
            return b""
        return data

    field.tamper = answer


@pytest.mark.parametrize("base", [BASE, Position(-16.8, 179.9995, 20.0)])
@pytest.mark.parametrize(
    ("items", "phase"),
    [
        ([*YARD, (OUT_OF_CIRCLE, 20, (50, 30))], "rehearsed"),
        ([*YARD, (OUT_OF_CIRCLE, 20, (50, 10))], "rehearsed"),
        ([*YARD, (OUT_OF_CIRCLE, 20, (90, 10))], "refused"),
        ([(OUT_OF_POLYGON, 4, (east + 140, north)) for east, north in SQUARE], "refused"),
        ([(IN_CIRCLE, 90, (0, 0))], "refused"),
        ([(IN_CIRCLE, -5, (0, 0))], "refused"),
        ([(IN_CIRCLE, 1e30, (0, 0))], "rehearsed"),
        ([(IN_POLYGON, 3, (0, 0))] * 3, "refused"),
        ([(OUT_OF_POLYGON, 3, (0, 40))] * 3, "rehearsed"),
    ],
)
def test_a_mission_is_refused_where_the_fence_leaves_no_way(items, phase, base):
    field = Field([(100, 0)], base=base, makes=PX4, dry_run=True)
    store_fence(field, items)
    status = field.run()
    assert status.phase == phase
    assert all("fence that is stored" in problem for problem in status.problems)
    assert not field.said("could not be read")


@pytest.mark.parametrize("restart", [False, True])
def test_a_redeployment_and_the_way_home_go_round_an_area_that_the_first_path_missed(restart):
    field = Field([(0, 150)], makes=PX4, replan_period_s=100)
    store_fence(field, [(OUT_OF_CIRCLE, 60, (150, 110))])
    field.run_to_stations()
    if restart:
        field.restart_gateway(3)
    field.solver = lambda asked: Solved(asked.number, posts_at([(300, 150)]), 2, 1)
    distances_m = []

    def is_there():
        distances_m.append(math.dist(field.at("uav-1")[:2], (150, 110)))
        return math.dist(field.at("uav-1")[:2], (300, 150)) < 2

    field.run(is_there)
    field.command("recall")
    field.run(lambda: is_there() and False)
    field.assert_home("uav-1")
    assert 60 < min(distances_m) < 90

    asked = field.asked[-1]
    assert [(area.keep_in, area.radius_m) for area in asked.stored_fences] == [(False, 60)]
    assert msgpack.decode(msgpack.encode(asked), type=Solve) == asked


@pytest.mark.parametrize(("radius_m", "relieves"), [(400, False), (800, True)])
def test_a_spare_is_not_sent_to_a_station_beyond_its_fence(radius_m, relieves):
    endurances_min = {"uav-1": 10, "uav-2": 60}
    field = Field([(600, 0), None], makes=PX4, uav=lambda uav_id: {"endurance_min": endurances_min[uav_id]})
    store_fence(field, [(IN_CIRCLE, radius_m, (0, 0))], sysid=2)
    field.run_to_stations()
    field.run(lambda: field.at("uav-1")[0] < 595)
    assert bool(field.said("sets out to relieve")) == relieves
