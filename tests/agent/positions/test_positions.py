import asyncio
import functools
import itertools
import json
import math
import operator
import os
import shutil
from contextlib import asynccontextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.positions import open_positions
from agent.positions.watch import FixWatch
from protocol.clock import SteadyClock
from protocol.geodesy import Fix, Position, ground_distance_m
from sitl.autopilots import launch
from tests.lab.namespaces import why_unavailable
from tests.lab.processes import free_port, until

GGA = "GNGGA,123519.00,3351.4080,S,15112.9180,W,1,08,0.9,545.4,M,46.9,M,,"
RMC = "GPRMC,123519.00,A,3351.4080,S,15112.9180,W,010.0,090.0,230326,003.1,W,A"
PLACE = pytest.approx((-33.8568, -151.2153))
PAD = Position(43.1386, 13.068, 650.0)


def sentence(body):
    return b"$%s*%02X\r\n" % (body.encode(), functools.reduce(operator.xor, body.encode(), 0))


def place_of(fix):
    return fix.position.lat_deg, fix.position.lon_deg


def is_sane(fix):
    lat, lon = place_of(fix)
    numbers = (fix.position.amsl_m or 0, fix.east_mps, fix.north_mps)
    return abs(lat) <= 90 and abs(lon) <= 180 and all(map(math.isfinite, numbers))


@pytest.fixture
def nmea():
    return open_positions("nmea:/dev/none", SteadyClock())


@asynccontextmanager
async def watching(spec, clock):
    moves, notices = [], []
    watch = FixWatch(open_positions(spec, clock), clock, moves.append, lambda _, text: notices.append(text))
    await watch.start()
    try:
        yield watch, moves, notices
    finally:
        await watch.close()


def test_nmea_joins_height_and_velocity_and_skips_binary_noise(nmea):
    nmea.fix_in(sentence(GGA))
    fix = nmea.fix_in(b"\xb5b\x01$\xff" + sentence(RMC))
    assert place_of(fix) == PLACE
    assert (fix.position.amsl_m, fix.east_mps, fix.north_mps) == pytest.approx((545.4, 5.144, 0), abs=1e-3)


@pytest.mark.parametrize(
    "line",
    [
        sentence(GGA).replace(b"3351", b"3352"),
        b"$" + GGA.encode(),
        sentence(GGA.replace("W,1,", "W,0,")),
        sentence(GGA.replace("W,1,", "W,6,")),
        sentence(RMC.replace(",A,", ",V,")),
        sentence(RMC.replace(",W,A", ",W,N")),
        sentence(RMC.replace(",S,", ",,")),
        sentence(RMC.replace("3351.", "3361.")),
        sentence(RMC.replace("3351.", "9351.")),
        sentence(GGA.replace("545.4", "nan")),
        sentence("GPGGA,,,,,,0,00,99.99,,,,,,"),
        sentence("GPRMC,"),
    ],
)
def test_nmea_without_a_trustworthy_fix_gives_none(nmea, line):
    assert nmea.fix_in(line) is None


odd_field = st.sampled_from(["", "nan", "inf", "-1", "1e999", "9" * 40, "0000.0"]) | st.text(max_size=8)


@given(
    st.sampled_from([GGA, RMC]),
    st.dictionaries(st.integers(0, 14), odd_field),
    st.integers(1, 15),
    st.binary(),
)
def test_fuzzed_nmea_gives_a_sane_fix_or_none(body, changes, length, junk):
    receiver = open_positions("nmea:/dev/none", SteadyClock())
    fields = [changes.get(index, field) for index, field in enumerate(body.split(","))]
    for line in (junk, sentence(",".join(fields)), sentence(",".join(fields[:length]))):
        fix = receiver.fix_in(line)
        assert fix is None or is_sane(fix)
    assert is_sane(receiver.fix_in(sentence(RMC)))


@given(
    st.dictionaries(
        st.sampled_from(["lat", "lon", "mode", "altMSL", "speed", "track"]), st.floats() | st.text()
    )
)
def test_fuzzed_gpsd_reports_give_a_sane_fix_or_none(changes):
    report = {"class": "TPV", "mode": 3, "lat": 1.0, "lon": 2.0} | changes
    fix = open_positions("gpsd:", SteadyClock()).fix_in(json.dumps(report).encode())
    assert fix is None or is_sane(fix)


async def test_a_receiver_plugged_in_late_then_pulled_goes_live_stale_and_missing(tmp_path):
    device = tmp_path / "ttyUSB0"
    async with watching(f"nmea:{device}:4800", SteadyClock(30)) as (watch, moves, notices):
        await until(lambda: notices)
        assert watch.state == "missing" and "No such file" in notices[0]
        receiver, line = os.openpty()
        device.symlink_to(os.ttyname(line))
        await until(lambda: os.write(receiver, sentence(RMC)) and moves)
        device.unlink()
        os.close(receiver)
        os.close(line)
        await until(lambda: moves[-1] is None)
    assert moves[0].east_mps > 5 and moves[-2] == Fix(moves[0].position)
    assert "stale" in notices[-2] and "given up" in notices[-1]


@pytest.mark.skipif(not shutil.which("gpsd"), reason="install gpsd")
async def test_the_real_gpsd_that_starts_after_the_agent(bench):
    port, feed_port = free_port(), free_port()

    async def feed(_reader, writer):
        bench.callback(writer.close)
        for second in itertools.takewhile(lambda _: not writer.is_closing(), range(3600)):
            time_of_day = f"12{second // 60:02}{second % 60:02}"
            writer.write(b"".join(sentence(body.replace("123519", time_of_day)) for body in (GGA, RMC)))
            await asyncio.sleep(0.2)

    async with (
        await asyncio.start_server(feed, "127.0.0.1", feed_port),
        watching(f"gpsd:127.0.0.1:{port}", SteadyClock()) as (watch, moves, _),
    ):
        await until(lambda: "refused" in watch.problem)
        # gpsd also hands its fixes and time to the host in shared memory.
        apart = () if why_unavailable() else ("unshare", "--ipc")
        bench.run("gpsd", *apart, "gpsd", "-N", "-b", "-S", port, f"tcp://127.0.0.1:{feed_port}")
        await until(lambda: moves and moves[-1].position.amsl_m and moves[-1].east_mps)
        bench.close()
    assert place_of(moves[-1]) == PLACE
    assert (moves[-1].position.amsl_m, moves[-1].east_mps) == pytest.approx((545.4, 5.144), abs=0.01)


async def test_a_gpsd_that_falls_silent_with_its_socket_open_is_called_again(monkeypatch):
    monkeypatch.setattr("agent.positions.source._LONGEST_SILENCE_S", 0.05)
    calls = []
    async with await asyncio.start_server(lambda _, writer: calls.append(writer), "127.0.0.1", 0) as server:
        async with watching(f"gpsd:{server.sockets[0].getsockname()[1]}", SteadyClock(30)):
            await until(lambda: len(calls) > 1)
        for call in calls:
            call.close()


@pytest.mark.parametrize("kind", ["builtin", "builtin-px4"])
async def test_an_autopilot_is_asked_for_positions_again_after_it_reboots(kind):
    clock = SteadyClock(30)
    async with (
        launch({"uav": kind}, {"uav": PAD}, clock, 30) as drones,
        watching(f"mavlink:{drones['uav'].agent_connection}", clock) as (watch, moves, _),
    ):
        await until(lambda: moves)
        drones["uav"].silence()
        await until(lambda: watch.state != "live")
        drones["uav"].copter.reboot()
        drones["uav"].silence(False)
        await until(lambda: watch.state == "live")
        assert ground_distance_m(moves[-1].position, PAD) < 3
