"""What only the real autopilots hold: a stored fence, and every parameter that the gateway reads."""

import math

import numpy as np
import pytest

from gateway.flight.makes import autopilot_of
from gateway.flight.vehicle import Vehicle
from gateway.mission.options import MissionOptions
from gateway.mission.runner import Connection, MissionRunner
from gateway.model import People, PlanRequest, Uav
from gateway.placement import plan
from protocol.clock import SteadyClock
from protocol.geodesy import east_north_m, offset
from protocol.mavlink import open_link
from protocol.mavlink.codec import decode, mav
from tests.ground_station import REAL_KINDS, SPEEDUPS, ground_station

FENCE = mav.MAV_MISSION_TYPE_FENCE
SQUARE = [(-50, -50), (150, -50), (150, 50), (-50, 50)]


async def upload(station, items):
    message = mav.MAVLink_mission_count_message(1, 1, len(items), FENCE)
    for number, (command, size, at) in enumerate(items):
        asked = len(station.heard)
        station.send(message)
        await station.until(
            lambda asked=asked: any("MISSION_REQUEST" in new.get_type() for new in station.heard[asked:]), 10
        )
        fields = number, 0, command, 0, 0, size, 0, 0, 0, *station.lat_lon_e7(*at), 0, FENCE
        message = mav.MAVLink_mission_item_int_message(1, 1, *fields)
    assert (await station.ask(message, "MISSION_ACK")).type == mav.MAV_MISSION_ACCEPTED


@pytest.mark.parametrize("kind", REAL_KINDS)
async def test_the_gateway_reads_the_parameters_and_the_stored_fence(kind):
    async with ground_station(kind) as station:
        await station.get_ready()
        await upload(station, [(5001, 4, at) for at in SQUARE] + [(5004, 20, (50, 30))])
        if kind == "ardupilot":
            await station.set_parameter("FENCE_ENABLE", 1)
        vehicle = Vehicle(autopilot_of(station.last["HEARTBEAT"]), station.send, thin_link=False)

        def is_known():
            while station.heard:
                vehicle.hear(station.heard.pop(0), station.now_s)
            vehicle.keep_up(station.now_s)
            return vehicle.is_set_up_known

        station.heard.clear()
        await station.until(is_known, 30)
        assert vehicle.telemetry.parameters.keys() == set(vehicle.autopilot.parameter_names)
        assert vehicle.safeguards.link_loss_delay_s == 30
        assert vehicle.safeguards.return_height_m == (15 if kind == "ardupilot" else 30)
        square, circle = vehicle.fence.areas()
        assert [tuple(map(round, east_north_m(station.pad, at))) for at in square.points] == SQUARE
        assert (square.keep_in, circle.keep_in, circle.radius_m) == (True, False, 20)


@pytest.mark.autopilot
async def test_a_mission_goes_round_a_stored_circle_and_arducopter_does_not_object():
    track, notices = [], []
    async with ground_station("ardupilot") as station:
        await station.get_ready()
        await upload(station, [(5001, 4, at) for at in SQUARE] + [(5004, 15, (60, 0))])
        await station.set_parameter("FENCE_ENABLE", 1)
        await station.link.close()

        def overhear(_, frame):
            track.extend(map(station.place_in, decode(frame, {mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT})))

        crowd = offset(station.pad, 120, 0)
        people = People(np.array([crowd.lat_deg]), np.array([crowd.lon_deg]), np.ones(1))
        request = PlanRequest(people, (Uav("uav", 1),), (), 30, 10, 100, work=100)
        status = await MissionRunner(
            request,
            plan(request),
            {"uav": Connection(open_link(station.drone.gateway_connection))},
            MissionOptions(may_arm=True, duration_s=5),
            SteadyClock(SPEEDUPS["ardupilot"]),
            on_notice=notices.append,
            on_mavlink=overhear,
        ).run()
    assert [(uav.ever_on_station, uav.phase, uav.cause) for uav in status.uavs] == [(True, "landed", "")], (
        notices
    )
    assert 18 < min(math.dist(at[:2], (60, 0)) for at in track) < 40
