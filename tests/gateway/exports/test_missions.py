"""Mission files: loaded by pymavlink, compared with real ones, and flown by the real autopilots."""

import json
import math
from dataclasses import replace

import pytest
import shapely
from pymavlink import mavwp

from gateway.exports import export
from gateway.model import NoFly, Uav
from gateway.readers import read_no_fly
from protocol.errors import HovermeshError
from protocol.geodesy import east_north_m, offset
from protocol.mavlink.codec import mav
from tests.gateway.exports.plans import BASE, FLEET, fenced_plan, small_plan, zone_around
from tests.ground_station import PAD, REAL_KINDS, ground_station

TAKEOFF, WAYPOINT, HOVER, TIMED_HOVER, RETURN, DELAY = 22, 16, 17, 19, 20, 93


def missions(plan_and_request, path, autopilot="ardupilot"):
    return export(*plan_and_request, path, autopilot, warn=lambda _: None)


def loaded(path):
    """(command, frame, seven parameters) for each item, as a ground program would upload them."""
    if path.suffix == ".waypoints":
        loader = mavwp.MAVWPLoader()
        loader.load(str(path))
        return [
            (i.command, i.frame, [i.param1, i.param2, i.param3, i.param4, i.x, i.y, i.z])
            for i in loader.wpoints
        ]
    mission = json.loads(path.read_text())["mission"]
    home = [(WAYPOINT, 0, [0, 0, 0, 0, *mission["plannedHomePosition"]])] * (mission["firmwareType"] == 3)
    return home + [(item["command"], item["frame"], item["params"]) for item in mission["items"]]


@pytest.mark.parametrize("suffix", [".waypoints", ".plan"])
def test_ardupilot_has_home_above_the_sea_as_item_0(tmp_path, suffix):
    plan, request = small_plan()
    north, east = missions((plan, request), tmp_path / f"m{suffix}")
    assert (north.name, east.name) == (f"m-north{suffix}", f"m-east{suffix}")
    items = loaded(east)
    assert [item[:2] for item in items] == [
        (WAYPOINT, 0),
        (TAKEOFF, 3),
        (WAYPOINT, 3),
        (HOVER, 3),
        (RETURN, 3),
    ]
    assert items[0][2][4:6] == [BASE.lat_deg, BASE.lon_deg]
    at = plan.stations[1].position
    assert items[3][2][4:] == pytest.approx([at.lat_deg, at.lon_deg, 60], abs=1e-7)


@pytest.mark.parametrize("suffix", [".waypoints", ".plan"])
def test_px4_starts_with_the_take_off_and_returns_in_the_mission_frame(tmp_path, suffix):
    items = loaded(missions(small_plan(), tmp_path / f"m{suffix}", "px4")[0])
    if suffix == ".waypoints":
        # Ground stations drop this row as home. PX4 takes it if it is sent, but no second take-off.
        assert items.pop(0) == (DELAY, 2, [0, 0, 0, 0, BASE.lat_deg, BASE.lon_deg, 0])
    assert [item[0] for item in items].count(TAKEOFF) == 1
    assert items[0][:2] == (TAKEOFF, 3) and items[-1][:2] == (RETURN, 2)
    assert {item[2][6] for item in items[:-1]} == {60}


def test_each_uav_of_a_mixed_fleet_gets_its_own_make(tmp_path):
    written = missions(small_plan(fleet=(Uav("a", 9, autopilot="px4"), Uav("b", 9))), tmp_path / "m.plan")
    assert [json.loads(path.read_text())["mission"]["firmwareType"] for path in written] == [12, 3]


def shape_of(value):
    return (
        {key: shape_of(each) for key, each in value.items()}
        if isinstance(value, dict)
        else type(value) is list
    )


def test_files_are_laid_out_as_the_real_ones(shared, tmp_path):
    folder = shared / "data/missions"
    real = json.loads((folder / "qgc_simple.plan").read_text())
    ours = json.loads(missions(fenced_plan(), tmp_path / "m.plan", "px4")[0].read_text())
    assert shape_of(ours) == shape_of(real)
    for end in (0, -1):
        assert shape_of(ours["mission"]["items"][end]) == shape_of(real["mission"]["items"][end])
        assert ours["mission"]["items"][end]["frame"] == real["mission"]["items"][end]["frame"]
    real_fence = json.loads((folder / "qgc_geofence.plan").read_text())["geoFence"]["polygons"][0]
    assert shape_of(ours["geoFence"]["polygons"][0]) == shape_of(real_fence)
    real_rows, our_rows = (
        [line.split("\t") for line in path.read_text().splitlines()]
        for path in (
            folder / "mission_planner_canberra.waypoints",
            missions(small_plan(), tmp_path / "m.waypoints")[0],
        )
    )
    assert [(row[:4], len(row)) for row in our_rows[:4]] == [(row[:4], len(row)) for row in real_rows[:4]]


def test_the_way_out_and_back_goes_round_a_zone_and_the_fence_travels_along(tmp_path):
    plan, request = fenced_plan()
    path = missions((plan, request), tmp_path / "m.plan")[1]
    stops = [(params[5], params[4]) for _, _, params in loaded(path)[:-1]]
    assert not shapely.LineString([*stops, stops[0]]).intersects(request.no_fly.keep_out[0])
    again = read_no_fly(path)
    for area, original in zip(
        again.keep_out + again.keep_in, request.no_fly.keep_out + request.no_fly.keep_in, strict=True
    ):
        assert area.hausdorff_distance(original) < 1e-7


def test_zones_without_a_way_round_or_a_launch_point_are_refused(tmp_path):
    moat = zone_around(BASE, 100).difference(zone_around(BASE, 60))
    with pytest.raises(HovermeshError, match="no way from the base"):
        missions(small_plan(no_fly=NoFly((moat,))), tmp_path / "m.plan")
    with pytest.raises(HovermeshError, match="--base"):
        missions(fenced_plan(bases=()), tmp_path / "m.plan")
    assert not list(tmp_path.iterdir())


def test_a_known_endurance_ends_the_hover_in_time(tmp_path):
    def fleet(endurance_min):
        return tuple(replace(uav, endurance_min=endurance_min) for uav in FLEET)

    command, _, params = loaded(missions(small_plan(fleet=fleet(20)), tmp_path / "m.waypoints")[1])[-2]
    assert (command, params[0]) == (TIMED_HOVER, pytest.approx(960 - 160 - 24 - 60, abs=1))
    with pytest.raises(HovermeshError, match="leaves no reserve"):
        missions(small_plan(fleet=fleet(4)), tmp_path / "m.waypoints")


def test_files_left_from_an_older_plan_are_pointed_out(tmp_path):
    (tmp_path / "m-west.plan").touch()
    warnings = []
    export(*small_plan(), tmp_path / "m.plan", warn=warnings.append)
    assert any("m-west.plan: not part of this plan" in warning for warning in warnings)


async def upload(station, items):
    start = len(station.heard)
    station.send(mav.MAVLink_mission_count_message(station.sysid, 1, len(items)))
    while True:
        await station.until(lambda start=start: len(station.heard) > start, 10)
        message, start = station.heard[start], start + 1
        if message.get_type() == "MISSION_ACK":
            return message.type
        if message.get_type() in ("MISSION_REQUEST", "MISSION_REQUEST_INT"):
            command, frame, params = items[message.seq]
            *four, lat, lon, altitude_m = (math.nan if value is None else value for value in params)
            where = (round(lat * 1e7), round(lon * 1e7), altitude_m)
            station.send(
                mav.MAVLink_mission_item_int_message(
                    station.sysid, 1, message.seq, frame, command, 0, 1, *four, *where
                )
            )


async def started(station, items):
    """On a busy host, a sped-up autopilot may give up waiting for an item."""
    for _ in range(4):
        accepted = await upload(station, items) == mav.MAV_MISSION_ACCEPTED
        await station.wait(5)
        if accepted and station.make == "ardupilot":
            await station.arm()
        if accepted and await station.command(mav.MAV_CMD_MISSION_START) == mav.MAV_RESULT_ACCEPTED:
            return True
    return False


@pytest.mark.parametrize("suffix", [".waypoints", ".plan"])
@pytest.mark.parametrize("kind", REAL_KINDS)
async def test_a_real_autopilot_flies_the_file(tmp_path, kind, suffix):
    """From a pad beside the base, 640 m above the sea: round a zone, a hover, and home again."""
    plan, request = fenced_plan(fleet=tuple(replace(uav, endurance_min=6.3) for uav in FLEET))
    items = loaded(missions((plan, request), tmp_path / f"m{suffix}", kind)[1])
    pad = offset(PAD, -15, 10)
    async with ground_station(kind, pad) as station:
        await station.get_ready()
        assert await started(station, items), "\n".join(station.texts())
        goal = (*east_north_m(pad, plan.stations[1].position), 60)
        await station.arrive(*goal, timeout_s=240)
        await station.wait(20)
        assert math.dist(station.at, goal) < 3
        await station.until(lambda: not station.armed, 400)
        assert math.hypot(*station.at[:2]) < 3
        reports = [report for report in station.of_type("GLOBAL_POSITION_INT") if report.lat]
    track = shapely.LineString([(report.lon / 1e7, report.lat / 1e7) for report in reports])
    assert not track.intersects(request.no_fly.keep_out[0])
    low = [report for report in reports if 2 < report.alt / 1000 - pad.amsl_m < 50]
    assert low and all(zone_around(pad, 5).contains(shapely.Point(r.lon / 1e7, r.lat / 1e7)) for r in low)
