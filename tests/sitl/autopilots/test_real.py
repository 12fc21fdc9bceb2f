import math
import time

import psutil
import pytest

from protocol.clock import SteadyClock
from protocol.geodesy import Position, offset
from protocol.mavlink import open_link
from protocol.mavlink.codec import mav
from sitl.autopilots import launch
from tests.ground_station import PAD, REAL_KINDS, LinkedStation, ground_station, require_binary
from tests.protocol.mavlink.samples import KEY

pytestmark = pytest.mark.autopilot


async def test_a_mixed_swarm_has_its_own_ids_and_pads_and_listens_nowhere():
    kinds = {"a": "px4", "b": "ardupilot", "c": "px4", "d": "ardupilot"}
    binaries = {require_binary(kind) for kind in kinds.values()}
    pads = {uav_id: offset(PAD, 20 * number, 0) for number, uav_id in enumerate(kinds)}
    async with launch(kinds, pads, SteadyClock(2), 2) as drones:
        for sysid, (uav_id, drone) in enumerate(drones.items(), start=1):
            station = LinkedStation(drone, kinds[uav_id], pads[uav_id])
            await station.link.start(lambda _, data, station=station: station.hear(data))
            await station.request_streams()
            await station.until(lambda station=station: math.dist(station.at, (0, 0, 0)) < 3, 30)
            assert station.last["HEARTBEAT"].get_srcSystem() == sysid
            await station.link.close()
        running = [child for child in psutil.Process().children() if child.cmdline()[0] in map(str, binaries)]
        assert len({child.cwd() for child in running}) == 4
        assert [
            socket
            for child in running
            for socket in child.net_connections()
            if not socket.raddr and socket.laddr
        ] == []
    assert not any(child.is_running() for child in running)


@pytest.mark.parametrize("kind", REAL_KINDS)
@pytest.mark.parametrize(
    "pad", [Position(-16.8, 179.99999, 0.0), Position(31.5, 35.5, -420.0), Position(69.6, -19.0, 2900.0)]
)
async def test_it_takes_off_anywhere_on_earth(kind, pad):
    async with ground_station(kind, pad) as station:
        await station.take_off(10)
        await station.reposition(30, 0, 10)
        await station.arrive(30, 0, 10)


async def test_arducopter_obeys_our_signed_link_and_no_other():
    async with ground_station("ardupilot") as station:
        await station.request_streams()
        now_ticks = int((time.time() - 1_420_070_400) * 100_000)
        station.send(mav.MAVLink_setup_signing_message(1, 1, KEY, now_ticks))
        await station.wait(3)
        assert await station.command(mav.MAV_CMD_DO_SET_MODE, 1, 4) is None

        await station.link.close()
        station.link = open_link(station.drone.gateway_connection, KEY)
        await station.link.start(lambda _, data: station.hear(data))
        await station.wait(3)
        assert await station.command(mav.MAV_CMD_DO_SET_MODE, 1, 4) == mav.MAV_RESULT_ACCEPTED
