"""The runner on real sockets, with the real solver in its process."""

import asyncio
import os
import shutil
import socket
from itertools import pairwise
from pathlib import Path

import psutil
import pytest

from benchmarks import flights
from gateway.mission.console import operator_console
from gateway.mission.keep_alive import keeping_alive
from gateway.mission.options import MissionOptions
from gateway.mission.runner import Connection, MissionRunner
from gateway.mission.state_file import read_memory
from gateway.model import PlanRequest, Uav
from gateway.placement import plan
from protocol.errors import HovermeshError, InputError
from protocol.geodesy import offset
from protocol.mavlink import message_id, open_link, source_system
from sitl.autopilots import launch
from sitl.swarm.clock import PacedClock
from tests.ground_station import REAL_KINDS, require_binary

SAMPLE = Path(__file__).parents[2] / "samples" / "mission-state-1.json"
FLEET = (Uav("a", 100), Uav("b", 100))
REQUEST = PlanRequest(flights.crowds(2, 0), FLEET, (flights.BASE,), 30, 80, 260, work=5000)


def assert_flown_well(result, drones):
    assert result.closest_m >= 10
    assert result.highest_m < flights.ALTITUDE_M + 2
    assert max(result.farthest_off_station_m, result.farthest_off_pad_m) < 5
    assert result.served_after_loss >= 0.95 * result.best_after_loss
    assert result.landed == drones - 1


def test_take_off_stations_a_redeployment_a_loss_and_landing():
    assert_flown_well(flights.fly("builtin", 100), 4)


@pytest.mark.parametrize("kind", REAL_KINDS)
@pytest.mark.timeout(900)
def test_the_same_on_real_autopilot_code(kind):
    require_binary(kind)
    assert_flown_well(flights.fly(kind, 6), 3)


def with_drones(script):
    clock, first_plan = PacedClock(60), plan(REQUEST)

    async def main():
        pads = {"a": offset(flights.BASE, 30, 0), "b": offset(flights.BASE, -30, 0)}
        async with launch({"a": "builtin", "b": "builtin-px4"}, pads, clock, 60) as drones:

            def runner(options, request=REQUEST, **more):
                links = {
                    name: Connection(open_link(drone.gateway_connection)) for name, drone in drones.items()
                }
                return MissionRunner(request, first_plan, links, options, clock, **more)

            await script(runner, drones, clock)

    clock.run(main())


async def until(condition, clock, running):
    while not condition():
        assert not running.done(), running.result()
        await clock.sleep(0.5)


def test_a_gateway_that_is_cut_down_in_flight_is_picked_up_from_its_file(tmp_path):
    async def script(runner, drones, clock):
        options, path = MissionOptions(may_arm=True, duration_s=5), tmp_path / "mission.json"
        first = runner(options, state_path=path)
        running = asyncio.create_task(first.run())
        await until(lambda: all(uav.altitude_m > 25 for uav in first.status().uavs), clock, running)
        running.cancel()
        await asyncio.gather(running, return_exceptions=True)
        assert all(drone.copter.airborne for drone in drones.values())

        status = await runner(options, state_path=path).run()
        assert all(uav.ever_on_station and uav.phase == "landed" for uav in status.uavs)
        assert not any(drone.copter.armed or drone.copter.crashed for drone in drones.values())
        assert not path.exists()

    with_drones(script)


def test_heartbeats_go_on_while_it_solves_and_a_broken_people_file_changes_nothing():
    async def script(runner, drones, clock):
        readings = [flights.crowds(2, 90), InputError("people.csv: line 3 is cut short")]
        beats_s, solving, notices = [], [], []

        def reread():
            reading = readings.pop() if readings else None
            if isinstance(reading, InputError):
                raise reading
            return reading

        def overhear(uav_id, frame):
            if uav_id == "a" and source_system(frame) == 255 and message_id(frame) == 0 and solving == [True]:
                beats_s.append(clock.now_s())

        def solvers():
            return [
                child for child in psutil.Process().children() if "solver_process" in str(child.cmdline())
            ]

        def stall_the_solver(is_solving):
            solving.append(is_solving)
            for solver in solvers() if is_solving else ():
                solver.suspend()

        mission = runner(
            MissionOptions(may_arm=True, replan_period_s=20),
            reread_people=reread,
            on_mavlink=overhear,
            on_solving=stall_the_solver,
            on_notice=notices.append,
        )
        running = asyncio.create_task(mission.run())
        await until(lambda: len(beats_s) > 10, clock, running)
        (solver,) = solvers()
        solver.resume()
        mission.command("recall")
        await running
        assert max(b - a for a, b in pairwise(beats_s)) < 2
        assert any("line 3 is cut short" in notice.text for notice in notices)

    with_drones(script)


def test_heartbeats_go_out_while_a_restarted_gateway_plans_and_the_port_is_then_free():
    with socket.socket(type=socket.SOCK_DGRAM) as drone:
        drone.bind(("127.0.0.1", 0))
        drone.settimeout(30)
        with keeping_alive([f"udpout:127.0.0.1:{drone.getsockname()[1]}"] * 2, None):
            (first, sender), (_, again) = drone.recvfrom(99), drone.recvfrom(99)
    assert (message_id(first), source_system(first), again) == (0, 255, sender)
    with socket.socket(type=socket.SOCK_DGRAM) as mission:
        mission.bind(sender)


def test_a_refusal_and_an_unknown_name_are_plain_errors():
    async def script(runner, drones, clock):
        mission = runner(MissionOptions(may_arm=True, ceiling_m=20))
        with pytest.raises(InputError, match="no UAV is called 'c'"):
            mission.command("hold", "c")
        with pytest.raises(HovermeshError, match=r"nothing was armed:\n.*ceiling of 20 m"):
            await mission.run()

    with_drones(script)


def test_a_state_file_of_format_1_opens_and_others_are_turned_away(tmp_path):
    path = Path(shutil.copy(SAMPLE, tmp_path))
    assert read_memory(path, ["a", "b"]).uavs[1].stage == "released"
    assert read_memory(path, ["another", "fleet"]) is None
    os.utime(path, (0, 0))
    assert read_memory(path, ["a", "b"]) is None
    for content in (b"", b"\xff\x00", b'{"format": 2}'):
        path.write_bytes(content)
        with pytest.raises(InputError, match=path.name):
            read_memory(path, ["a"])


async def test_the_console_passes_commands_on_and_answers_nonsense(monkeypatch, capsys):
    reading, writing = os.pipe()
    os.write(writing, b"hold uav 3\n\nfly\xff me\nRESUME all\nrecall")
    os.close(writing)
    heard = asyncio.Queue()
    with os.fdopen(reading) as stream:
        monkeypatch.setattr("sys.stdin", stream)
        with operator_console(lambda *command: heard.put_nowait(command)):
            commands = [await heard.get() for _ in range(3)]
    assert commands == [("hold", "uav 3"), ("resume", None), ("recall", None)]
    assert "not understood" in capsys.readouterr().err
