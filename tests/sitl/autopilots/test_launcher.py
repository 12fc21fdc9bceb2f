import asyncio
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from protocol.clock import SteadyClock
from protocol.errors import HovermeshError, InputError
from protocol.geodesy import distance_m, offset
from protocol.mavlink import open_link, source_system, split_frames
from protocol.mavlink.codec import Encoder, decode, mav
from sitl.autopilots import find_binary, launch
from tests.ground_station import PAD, LinkedStation
from tests.protocol.mavlink.samples import eventually, free_port

# Takes ArduCopter's command line and reports its time, which is all that the launcher needs of a binary.
SCRIPTED_AUTOPILOT = """#!{python}
import os, signal, socket, struct, sys, time
from protocol.mavlink.frames import build_frame
options = dict(zip(sys.argv[1::2], sys.argv[2::2]))
with open({notes!r}, "a") as notes:
    print(os.getpid(), os.getcwd(), file=notes)
line = os.open(options["--serial0"].split(":")[1], os.O_RDWR)
{start}
for step in range(10**9):
    os.write(line, build_frame(33, 104, struct.pack("<I", step * 200), int(options["--sysid"]), 1, step))
    time.sleep(0.01)
    {each_step}
"""


@pytest.fixture
def scripted(tmp_path):
    def write(start="", each_step=""):
        binary = tmp_path / "arducopter"
        notes = str(tmp_path / "notes")
        binary.write_text(
            SCRIPTED_AUTOPILOT.format(python=sys.executable, notes=notes, start=start, each_step=each_step)
        )
        binary.chmod(0o755)
        return binary

    return write


def instances(binary):
    """The process id and directory of each run of a scripted binary."""
    rows = (line.split(maxsplit=1) for line in (binary.parent / "notes").read_text().splitlines())
    return [(int(pid), Path(directory)) for pid, directory in rows]


def is_gone(pid, directory):
    try:
        return not directory.exists() and psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def launch_scripted(binary, count=1, **options):
    pads = {f"uav-{number}": PAD for number in range(count)}
    kinds = dict.fromkeys(pads, "ardupilot")
    return launch(kinds, pads, SteadyClock(), 1, binaries={"ardupilot": binary}, **options)


async def test_builtin_drones_fly_on_their_own_sockets_and_can_be_silenced():
    pads, reports = {"a": PAD, "b": offset(PAD, 20, 0)}, []
    kinds = {"a": "builtin", "b": "builtin-px4"}
    async with launch(
        kinds, pads, SteadyClock(20), 20, endurance_min={"a": 5}, report=reports.append
    ) as drones:
        stations = [
            LinkedStation(drones["a"], "ardupilot", PAD),
            LinkedStation(drones["b"], "px4", pads["b"]),
        ]
        for station in stations:
            await station.link.start(lambda _, data, station=station: station.hear(data))
        await eventually(lambda: all(station.heard for station in stations))
        assert [station.heard[0].get_srcSystem() for station in stations] == [1, 2]
        assert distance_m(drones["b"].true_position(), pads["b"]) < 0.01

        stations[0].send(mav.MAVLink_param_request_read_message(1, 1, b"BATT_CAPACITY", -1))
        await eventually(lambda: "PARAM_VALUE" in stations[0].last)
        assert stations[0].last["PARAM_VALUE"].param_value == 2333

        drones["a"].silence()
        stations[0].send(mav.MAVLink_param_set_message(1, 1, b"RTL_ALT", 9999, 9))
        await stations[1].wait(10)
        count = len(stations[0].heard)
        await stations[1].wait(10)
        assert len(stations[0].heard) == count
        assert drones["a"].copter.parameter("RTL_ALT") == 1500
        for station in stations:
            await station.link.close()
    assert "FS_GCS_ENABLE=1" in reports[0]
    assert "NAV_DLL_ACT=2" in reports[1]
    with pytest.raises(HovermeshError, match="refused"):
        await open_link(drones["a"].gateway_connection).start(print)


@pytest.mark.parametrize("form", ["{}", "127.0.0.1:{}", "udp:127.0.0.1:{}", "udpout:127.0.0.1:{}"])
async def test_a_ground_station_watches_all_drones_on_one_port(form):
    port, heard = free_port(), bytearray()
    watcher = open_link(f"udpin:127.0.0.1:{port}")
    await watcher.start(lambda _, data: heard.extend(data))
    pads = {"a": PAD, "b": PAD}
    async with launch(dict.fromkeys(pads, "builtin"), pads, SteadyClock(20), 20, watch_url=form.format(port)):
        await eventually(lambda: {source_system(frame) for frame in split_frames(heard)} == {1, 2})
        watcher.send(Encoder(255, 190).encode(mav.MAVLink_param_request_list_message(2, 1)))
        await eventually(lambda: decode(heard, {mav.MAVLINK_MSG_ID_PARAM_VALUE}))
    await watcher.close()
    assert {value.get_srcSystem() for value in decode(heard, {mav.MAVLINK_MSG_ID_PARAM_VALUE})} == {2}


@pytest.mark.parametrize(("kind", "count", "message"), [("inav", 1, "choose from"), ("builtin", 255, "254")])
async def test_impossible_swarms_are_refused(kind, count, message):
    pads = {str(number): PAD for number in range(count)}
    with pytest.raises(InputError, match=message):
        async with launch(dict.fromkeys(pads, kind), pads, SteadyClock(), 1):
            pass


def test_a_binary_is_found_by_option_then_variable_then_path(tmp_path, monkeypatch):
    on_path, in_tree, named = (
        tmp_path / "px4",
        tmp_path / "tree/build/px4_sitl_default/bin/px4",
        tmp_path / "mine",
    )
    in_tree.parent.mkdir(parents=True)
    for binary in (on_path, in_tree, named):
        binary.touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("HOVERMESH_PX4", raising=False)
    assert find_binary("px4") == on_path
    monkeypatch.setenv("HOVERMESH_PX4", str(tmp_path / "tree"))
    assert find_binary("px4") == in_tree
    assert find_binary("px4", named) == named


@pytest.mark.parametrize(
    ("make", "guide"), [("ardupilot", "https://ardupilot.org/dev/"), ("px4", "https://docs.px4.io/")]
)
def test_a_missing_binary_links_to_its_guide(tmp_path, monkeypatch, make, guide):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv(f"HOVERMESH_{make.upper()}", raising=False)
    (tmp_path / "plain").touch(0o644)
    for given in (None, tmp_path / "absent", tmp_path / "plain", tmp_path):
        with pytest.raises(InputError, match=guide):
            find_binary(make, given)


@pytest.mark.parametrize(("make", "message"), [("ardupilot", "cannot run it"), ("px4", "start-up files")])
async def test_a_file_that_is_no_autopilot_is_named(tmp_path, make, message):
    (tmp_path / "junk").write_bytes(b"\0\1\2")
    (tmp_path / "junk").chmod(0o755)
    with pytest.raises(InputError, match=f"junk: .*{message}"):
        async with launch({"a": make}, {"a": PAD}, SteadyClock(), 1, binaries={make: tmp_path / "junk"}):
            pass


@pytest.mark.parametrize("when", ["start", "each_step"])
async def test_a_binary_that_dies_is_reported_with_its_output(scripted, when):
    death = "print('PANIC: \\x1b[31mno frame'); sys.exit(3)"
    binary = scripted(**{when: death if when == "start" else f"if step == 20: {death}"})
    with pytest.raises(
        HovermeshError, match=r"(?s)ArduCopter for uav-0 exited with status 3.*PANIC: no frame"
    ):
        async with launch_scripted(binary):
            await asyncio.sleep(60)
    assert is_gone(*instances(binary)[0])


async def test_binaries_get_their_own_directories_and_are_stopped_even_if_they_resist(scripted):
    binary = scripted(start="signal.signal(signal.SIGTERM, signal.SIG_IGN)")
    with pytest.raises(KeyError):
        async with launch_scripted(binary, count=2):
            assert len({directory for _, directory in instances(binary)}) == 2
            raise KeyError
    assert all(is_gone(*instance) for instance in instances(binary))


async def test_a_binary_that_runs_ahead_waits_for_the_clock(scripted):
    binary = scripted()
    async with launch_scripted(binary) as drones:
        started_s, process = drones["uav-0"].simulated_s(), psutil.Process(instances(binary)[0][0])
        await eventually(lambda: drones["uav-0"].simulated_s() > started_s + 1)
        await eventually(lambda: process.status() == psutil.STATUS_STOPPED)
        paused_s = drones["uav-0"].simulated_s()
        await eventually(lambda: drones["uav-0"].simulated_s() > paused_s + 0.5)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists a process's sockets")
@pytest.mark.parametrize(("host", "warned"), [("127.0.0.1", False), ("0.0.0.0", True)])
async def test_a_port_beyond_loopback_is_warned_of(scripted, host, warned):
    # Tied to the loopback device, so that the test itself exposes nothing.
    tie = "held.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b'lo')"
    binary, reports = scripted(f"held = socket.socket(); {tie}; held.bind(('{host}', 0)); held.listen()"), []
    async with launch_scripted(binary, report=reports.append):
        assert any("uav-0 listens beyond loopback, on TCP" in line for line in reports) == warned


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_the_program_that_launched_it(scripted, ending):
    binary = scripted()
    code = f"""
import asyncio, pathlib, signal
from protocol.clock import SteadyClock
from protocol.geodesy import Position
from sitl.autopilots import launch
async def main():
    pads = {{"a": Position(43, 13, 640)}}
    binaries = {{"ardupilot": pathlib.Path({str(binary)!r})}}
    async with launch({{"a": "ardupilot"}}, pads, SteadyClock(), 1, binaries=binaries):
        print("up", flush=True)
        await asyncio.sleep(200)
signal.signal(signal.SIGINT, signal.default_int_handler)
asyncio.run(main())
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as host:
        assert host.stdout.readline() == b"up\n"
        host.send_signal(ending)
    deadline_s = time.monotonic() + 30
    while not is_gone(*instances(binary)[0]):
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
