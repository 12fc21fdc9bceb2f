import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.lab.processes import MOSQUITTO, Bench, free_port, wait_for
from tests.lab.tlogs import least_separation_m, miss_of_stations_m, read_flights

EXAMPLES = Path(__file__).parents[2] / "examples"
ODD_NAME = "../=a+b #1"


@pytest.fixture
def village(tmp_path):
    """Three crowds in a row across the antimeridian: the farthest is three hops from the base."""
    people, fleet = tmp_path / "people.csv", tmp_path / "fleet.csv"
    people.write_text("lat,lon,people\n-16.8,179.9990,30\n-16.8,-179.9988,20\n-16.8,-179.9966,10\n")
    fleet.write_text(f"id,capacity\nbig,30\nmiddle,20\n{ODD_NAME},10\n")
    return [
        *("sitl", people, "--fleet", fleet, "--base", "-16.8,179.9987", "--work", 20_000),
        *("--coverage-radius", 60, "--link-range", 260, "--altitude", 50),
    ]


def report_of(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_drones_fly_out_relay_and_land_as_their_own_logs_show(hovermesh, village, tmp_path):
    out = tmp_path / "out"
    report = report_of(hovermesh(*village, "--duration", 10, "--record", out, "--json"))
    assert [report[key] for key in ("uavs", "on_station", "landed")] == [3, 3, 3]
    assert [report[key] for key in ("people", "served", "served_at_end")] == [60, 60, 60]
    assert report["delivered_in_deadline"] == report["sent"] >= 2 * 3 * 10
    assert report["most_hops"] == 3

    flights = read_flights(out)
    assert set(flights) == {"big", "middle", ODD_NAME}
    assert max(miss_of_stations_m(out).values()) < 5
    assert least_separation_m(flights) == pytest.approx(report["min_separation_m"], abs=2)
    assert report["min_separation_m"] >= 10
    for flight in flights.values():
        assert flight.ends_landed and not flight.ends_armed
        assert flight.home_amsl_m > 100 and flight.highest_m < 52

    assert hovermesh("replay", out / "mission.mcap", "--check").returncode == 0
    before = (out / "mission.mcap").read_bytes()
    again = hovermesh(*village, "--record", out)
    assert again.returncode == 2 and "--overwrite" in again.stderr
    assert (out / "mission.mcap").read_bytes() == before


@pytest.mark.skipif(MOSQUITTO is None, reason="needs Mosquitto")
def test_on_mosquitto_a_lost_relay_is_replaced(hovermesh, village, tmp_path):
    with Bench(tmp_path) as bench:
        bench.mosquitto(port := free_port())
        options = ["--broker", f"mqtt://127.0.0.1:{port}", "--autopilot", "builtin,builtin-px4"]
        report = report_of(hovermesh(*village, *options, "--fail", "middle@3", "--duration", 150, "--json"))
    assert (report["served"], report["served_at_end"], report["landed"]) == (60, 40, 2)
    assert 0.7 * report["sent"] < report["delivered_in_deadline"] < report["sent"]
    assert {drone["autopilot"] for drone in report["drones"]} == {"ArduCopter", "PX4"}


def test_vehicles_enter_leave_and_reach_the_gateway_from_other_processes(hovermesh, tmp_path):
    def step(time_s):
        names = ["gateway", "b", "early" if time_s < 6 else "late"]
        cars = "".join(
            f'<vehicle id="{n}" x="{500 + 200 * i + 9 * time_s}" y="0"/>' for i, n in enumerate(names)
        )
        return f'<timestep time="{time_s}">{cars}</timestep>'

    (tmp_path / "trace.xml").write_text(f"<fcd-export>{''.join(map(step, range(12)))}</fcd-export>")
    (tmp_path / "people.csv").write_text("lat,lon\n52.3,10.5\n")
    options = ["--vehicles", tmp_path / "trace.xml", "--altitude", 30, "--duration", 14, "--record", tmp_path]
    report = report_of(hovermesh("sitl", tmp_path / "people.csv", *options, "--json"))
    assert report["vehicles"] == 4
    assert report["delivered_in_deadline"] == report["sent"] >= 2 * (15 + 2)
    assert hovermesh("replay", *tmp_path.glob("*.mcap"), "--check").returncode == 0


def test_a_far_trace_is_pointed_out_and_losing_every_drone_is_a_failure(hovermesh, tmp_path):
    car = '<timestep time="0"><vehicle id="car" x="10.5" y="52.345"/></timestep>'
    (tmp_path / "trace.xml").write_text(f"<fcd-export>{car}</fcd-export>")
    (tmp_path / "people.csv").write_text("lat,lon\n52.3,10.5\n")
    options = ["--vehicles", "trace.xml", "--trace-units", "degrees", "--fail", "uav-1@1", "--duration", 2]
    done = hovermesh(
        "sitl", "people.csv", *options, "--altitude", 30, "--speedup", 200, "--json", cwd=tmp_path
    )
    assert "about 4.0 km beyond" in done.stderr
    assert (done.returncode, done.stderr.splitlines()[-1]) == (1, "error: every drone was lost")
    assert json.loads(done.stdout)["landed"] == 0


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_no_process_and_a_readable_record(hovermesh, village, tmp_path, stop):
    command = [sys.executable, "-m", "hovermesh", *map(str, village), "--record", str(tmp_path / "out")]
    with subprocess.Popen([*command, "--speedup", "10"], stderr=subprocess.PIPE, text=True) as run:
        next(line for line in run.stderr if "has taken off" in line)
        family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
        addresses = {c.laddr.ip for member in family for c in member.net_connections()}
        run.send_signal(stop)
        assert "Traceback" not in run.stderr.read()
    assert addresses == {"127.0.0.1"}
    assert run.returncode == (130 if stop == signal.SIGINT else -stop)
    wait_for(lambda: not any(m.is_running() and m.status() != psutil.STATUS_ZOMBIE for m in family))
    summary = report_of(hovermesh("replay", tmp_path / "out/mission.mcap", "--json"))
    assert {"big", "middle"} <= {vehicle["id"] for vehicle in summary["vehicles"]}


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--fail", "nobody@5"], 2, "no UAV 'nobody'"),
        (["--fail", "big"], 2, "as in uav-3@20"),
        (["--fail", "big@61"], 2, "within --duration"),
        (["--duration", "nan"], 2, "duration"),
        (["--speedup", "nan"], 2, "--speedup"),
        (["--autopilot", "betaflight"], 2, "choose from builtin"),
        (["--autopilot", "px4", "--px4-binary", "missing"], 2, "docs.px4.io"),
        (["--vehicles", "missing.xml"], 2, "missing.xml"),
        (["--record", EXAMPLES / "people.csv" / "out"], 2, "is a file"),
        (["--endurance", "1"], 1, "battery"),
    ],
)
def test_a_bad_request_gets_one_message(hovermesh, village, options, status, message):
    done = hovermesh(*village, *options, "--json")
    assert (done.returncode, done.stdout) == (status, "")
    assert message in done.stderr


def test_a_dead_broker_and_a_port_in_use_are_named(hovermesh, village):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        busy = hovermesh(*village, "--map-port", port)
    dead = hovermesh(*village, "--broker", f"mqtt://127.0.0.1:{port}")
    for done in (busy, dead):
        assert done.returncode == 1
        assert str(port) in done.stderr.splitlines()[-1]


def test_the_demo_flies_and_points_to_its_map(hovermesh, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    done = hovermesh("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "8 of 8 reached a station; 8 landed" in done.stdout
    assert "Live map: http://127.0.0.1:" in done.stderr
    (page,) = tmp_path.glob("*/map.html")
    assert page.as_uri() in done.stderr
