import asyncio
import json
import signal
import subprocess
import sys
from contextlib import asynccontextmanager

import pytest

from protocol.clock import SteadyClock
from protocol.geodesy import Position, ground_distance_m, offset
from sitl.autopilots import launch
from tests.lab.processes import until

BASE = Position(-33.45, -70.66, 520.0)
PADS = {"ardu": BASE, "px": offset(BASE, 0, 30)}


class SkippingClock(SteadyClock):
    skipped_s = 0.0

    def now_s(self):
        return super().now_s() + self.skipped_s


@pytest.fixture
async def drones():
    kinds, clock = {"ardu": "builtin", "px": "builtin-px4"}, SkippingClock()
    async with launch(kinds, PADS, clock, 1.0) as running:
        clock.skipped_s = 60  # they were switched on a minute ago, and have their fix
        yield running


@pytest.fixture
def command(drones, tmp_path):
    crowds = [offset(BASE, 25, -15), offset(BASE, 25, 45)]
    (tmp_path / "people.csv").write_text("lat,lon\n" + "".join(f"{c.lat_deg},{c.lon_deg}\n" for c in crowds))
    rows = "".join(f"{name},1,{drone.gateway_connection}\n" for name, drone in drones.items())
    (tmp_path / "fleet.csv").write_text(f"id,capacity,connection\n{rows}")
    return [
        *("gateway", tmp_path / "people.csv", "--fleet", tmp_path / "fleet.csv", "--work", 2000),
        *("--coverage-radius", 12, "--link-range", 200, "--altitude", 15, "--state", tmp_path / "state.json"),
    ]


def heights_m(drones):
    return [drone.true_position().amsl_m - BASE.amsl_m for drone in drones.values()]


@asynccontextmanager
async def started(command):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    run = await asyncio.create_subprocess_exec(sys.executable, "-m", "hovermesh", *map(str, command), **pipes)
    try:
        yield run
    finally:
        if run.returncode is None:
            run.kill()
        await run.wait()


async def told(run, words):
    said = ""
    while words not in said:
        line = (await run.stderr.readline()).decode()
        assert line, said
        said += line
    return said


async def test_nothing_is_armed_without_the_operators_word(hovermesh, drones, command):
    unasked = await asyncio.to_thread(hovermesh, *command, stdin=subprocess.DEVNULL)
    assert unasked.returncode == 2 and "--arm" in unasked.stderr

    rehearsal = await asyncio.to_thread(hovermesh, *command, "--dry-run", "--arm", "--json")
    assert json.loads(rehearsal.stdout)["outcome"] == "rehearsed"
    assert "MAV_CMD_COMPONENT_ARM_DISARM" in rehearsal.stderr
    assert heights_m(drones) == pytest.approx([0, 0], abs=0.1)


async def test_a_killed_gateway_is_restarted_and_ctrl_c_brings_the_drones_home(drones, command, tmp_path):
    command = [*command, "--arm", "--record", tmp_path / "out"]
    async with started(command):
        await until(lambda: min(heights_m(drones)) > 4, 150)
        async with started(command) as second:
            assert "another gateway is flying" in await told(second, "error")
        await until(lambda: min(heights_m(drones)) > 8)

    async with started([*command, "--json"]) as run:
        assert "unfinished mission" in await told(run, "[on station]")
        assert heights_m(drones) == pytest.approx([15, 15], abs=2)
        run.stdin.write(b"hold nobody\n")
        await told(run, "no UAV is called 'nobody'")
        run.send_signal(signal.SIGINT)
        output, _ = await run.communicate()

    report = json.loads(output)
    assert (run.returncode, report["landed"], report["served_at_end"]) == (0, 2, 2)
    assert max(ground_distance_m(drone.true_position(), PADS[name]) for name, drone in drones.items()) < 3
    assert not (tmp_path / "state.json").exists()
    assert {path.parent.name for path in tmp_path.rglob("mission.mcap")} == {"out", "restart-1"}


async def test_a_state_file_that_cannot_be_written_is_refused_first(hovermesh, command, tmp_path):
    done = await asyncio.to_thread(hovermesh, *command, "--arm", "--state", tmp_path / "fleet.csv" / "state")
    assert done.returncode == 2 and "cannot write the mission's state" in done.stderr


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        ("id,capacity\na,5\n", "'a' has no connection"),
        ("id,capacity,connection\na,5,pigeon:1\n", "pigeon"),
        ("id,capacity,connection\na,5,mesh:\n", "needs --config"),
    ],
)
def test_a_fleet_that_cannot_be_reached_is_refused(hovermesh, tmp_path, fleet, message):
    (tmp_path / "people.csv").write_text("lat,lon\n1,2\n")
    (tmp_path / "fleet.csv").write_text(fleet)
    done = hovermesh("gateway", "people.csv", "--fleet", "fleet.csv", "--dry-run", cwd=tmp_path)
    assert done.returncode == 2
    assert "fleet.csv" in done.stderr and message in done.stderr
