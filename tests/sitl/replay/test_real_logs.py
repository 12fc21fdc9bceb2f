"""Real logs, against the figures that pymavlink and pyulog give for them."""

import random

import pytest
from pymavlink.DFReader import DFReader_binary
from pyulog import ULog

from sitl.replay.formats.log import Point
from sitl.replay.mission import Mission
from tests.sitl.replay.flight_logs import summary_of

# id, real fixes, highest above launch in metres, seconds from first stamp to last
EXPECTED = {
    "data/logs/ardupilot_copter_berkeley.tlog": ("1", 1181, 20.40, 419.3),
    "data/logs/ardupilot_copter_canberra.tlog": ("1", 2684, 13.26, 1377.0),
    "data/logs/ardupilot_plane_sydney.tlog": ("1", 2715, 55.98, 1351.3),
    "data/logs/ardupilot_quadplane_sitl.tlog": ("1", 807, 63.35, 207.6),
    "data/logs/ardusub_qgc_mavlink2.tlog": ("1", 792, 0.32, 263.4),
    "data/logs/ardupilot_copter_new_york.bin": ("1", 1190, 32.22, 248.5),
    "data/logs/ardupilot_plane_short.bin": ("1", 23, -0.26, 1.0),
    "data/logs/px4_cube_orange_trondheim.ulg": ("1", 32, 0.0, 1174.1),
    "data/logs/px4_sitl_position.ulg": ("1", 256, 1.83, 61.8),
    "autopilots/arducopter-4.6-flight.tlog": ("1", 824, 60.01, 215.8),
    "autopilots/arducopter-4.6-refusals.tlog": ("2", 210, 20.00, 114.5),
    "autopilots/arducopter-4.6-flight.BIN": ("1", 869, 60.01, 173.7),
    "autopilots/px4-flight.tlog": ("1", 2004, 60.46, 205.5),
    "autopilots/px4-flight.ulg": ("1", 977, 60.46, 195.0),
}


def track_of(path):
    points = [seen for seen in Mission([path]).observations() if isinstance(seen, Point)]
    return [number for point in points for number in (point.lat_deg, point.lon_deg, point.amsl_m)]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_real_log_gives_its_known_figures(shared, name):
    sysid, positions, highest_m, duration_s = EXPECTED[name]
    summary, _ = summary_of(shared / name)
    (vehicle,) = summary["vehicles"]
    assert (vehicle["id"], vehicle["positions"]) == (sysid, positions)
    assert vehicle["max_altitude_m"] == pytest.approx(highest_m, abs=0.011)
    assert summary["duration_s"] == pytest.approx(duration_s, abs=0.15)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_real_log_with_holes_gives_the_rest(shared, tmp_path, name):
    _, positions, highest_m, duration_s = EXPECTED[name]
    content, chance = bytearray((shared / name).read_bytes()), random.Random(name)
    for at in chance.sample(range(len(content) * 3 // 5, len(content) - 2000), 8):
        content[at : at + 200] = chance.randbytes(200)
    (tmp_path / "holed").write_bytes(content)
    summary, warnings = summary_of(tmp_path / "holed")
    (vehicle,) = summary["vehicles"]
    assert positions - 16 <= vehicle["positions"] <= positions
    assert vehicle["max_altitude_m"] == pytest.approx(highest_m, abs=0.2)
    assert vehicle["last_s"] <= summary["duration_s"] <= duration_s + 0.15
    assert len(warnings) == 1


@pytest.mark.parametrize(
    ("name", "kind"),
    [("data/logs/ardupilot_copter_new_york.bin", "GPS"), ("autopilots/arducopter-4.6-flight.BIN", "POS")],
)
def test_dataflash_fixes_agree_with_pymavlink(shared, name, kind):
    reader = DFReader_binary(str(shared / name))
    fixes = iter(lambda: reader.recv_match(type=kind), None)
    expected = [number for fix in fixes for number in (fix.Lat, fix.Lng, fix.Alt)]
    assert track_of(shared / name) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", ["data/logs/px4_sitl_position.ulg", "autopilots/px4-flight.ulg"])
def test_ulog_fixes_agree_with_pyulog(shared, name):
    data = ULog(str(shared / name)).get_dataset("vehicle_global_position").data
    fixes = zip(data["lat"], data["lon"], data["alt"], strict=True)
    assert track_of(shared / name) == [float(number) for fix in fixes for number in fix]


def test_a_bench_log_has_no_position(shared):
    mission = Mission([shared / "data/logs/px4_bench_no_position.tlog"])
    assert mission.vehicles == []
    assert "no position" in mission.failure()


def test_a_flight_logged_on_board_and_on_the_ground_is_one_vehicle(shared):
    summary, _ = summary_of(*(shared / f"autopilots/arducopter-4.6-flight.{end}" for end in ("tlog", "BIN")))
    assert [vehicle["id"] for vehicle in summary["vehicles"]] == ["1"]
