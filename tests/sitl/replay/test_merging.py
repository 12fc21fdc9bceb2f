import shutil

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mav

from agent import events
from protocol.core import Tick
from protocol.geodesy import Fix, Position
from protocol.log import Recorder
from protocol.radio import Radio
from protocol.scene import Frame, NodeView, Notice
from sitl.replay.frames import frames_of
from sitl.replay.mission import Mission
from tests.sitl.replay.flight_logs import LAT_DEG, LON_DEG, START_S, flight, record, summary_of, written

AIR_S = 0.03


def node_log(folder, node, hears, boot_s, epoch_unix_s, seconds=range(21)):
    """A node whose clock read zero at `boot_s` of true time. Every node sends a beacon each true second."""
    path = folder / f"{node}-{seconds[0]}.mcap"
    with Recorder(path, node=node, epoch_unix_s=epoch_unix_s) as recorder:

        def step(true_s, event, *actions):
            recorder.core_stepped("agent", node, event, actions, true_s - boot_s)

        recorder.core_started("agent", node, events.AgentSettings(node, Radio(300.0)), seconds[0] - boot_s)
        for second in seconds:
            beacon = events.Transmit(None, f"{node} {second}".encode())
            step(second, events.Moved(Fix(Position(LAT_DEG + second * 1e-4, LON_DEG, 500.0))), beacon)
            step(second, Tick(), events.Transmit(None, b"the same every time"))
            for other in hears:
                step(second + AIR_S, events.Heard(other, f"{other} {second}".encode()))
                step(second + AIR_S, events.Heard(other, b"the same every time"))
    return path


def starts(summary):
    return {vehicle["id"]: vehicle["first_s"] for vehicle in summary["vehicles"]}


def test_clocks_from_1970_and_2026_are_related_by_frames_even_through_a_third_node(tmp_path):
    node_log(tmp_path, "a", ["b"], -5000, 1.79e9)
    node_log(tmp_path, "b", ["a", "c"], 4, 12.0, range(5, 21))
    node_log(tmp_path, "c", ["b"], -70, 1.79e9 + 4500, range(9, 21))
    summary, warnings = summary_of(tmp_path)
    assert starts(summary) == pytest.approx({"a": 0, "b": 5, "c": 9}, abs=1e-3)
    assert [log["clock"] for log in summary["logs"]] == ["reference", "common frames", "common frames"]
    assert (summary["duration_s"], warnings) == (20 + AIR_S, [])


def test_a_link_that_works_one_way_relates_clocks_to_within_its_delay(tmp_path):
    node_log(tmp_path, "a", [], 0, 1.79e9)
    node_log(tmp_path, "b", ["a"], -900, 0.0, range(5, 21))
    assert starts(summary_of(tmp_path)[0])["b"] == pytest.approx(5, abs=AIR_S + 1e-3)


def test_nodes_that_never_met_go_by_their_dates_or_else_start_together_with_a_warning(tmp_path):
    node_log(tmp_path, "a", [], 0, 1.79e9)
    node_log(tmp_path, "b", [], 3, 1.79e9 + 3, range(5, 21))
    node_log(tmp_path, "c", [], 0, 60.0, range(9, 21))
    summary, warnings = summary_of(tmp_path)
    assert starts(summary) == {"a": 0, "b": 5, "c": 0}
    assert len(warnings) == 1
    assert "c-9.mcap" in warnings[0]


def test_a_restarted_node_is_one_vehicle(tmp_path):
    node_log(tmp_path, "a", ["b"], 0, 1.79e9, range(31))
    node_log(tmp_path, "b", ["a"], 0, 10.0, range(11))
    node_log(tmp_path, "b", ["a"], 20, 11.0, range(20, 31))
    vehicle = summary_of(tmp_path)[0]["vehicles"][1]
    assert (vehicle["id"], vehicle["positions"], vehicle["last_s"]) == ("b", 22, 30)
    frames = {round(frame.time_s): frame for frame in frames_of(Mission([tmp_path]))}
    assert [len(frames[second].nodes) for second in (5, 15, 25)] == [2, 1, 2]


def test_flights_of_different_days_keep_apart_although_both_are_system_1(tmp_path):
    written(tmp_path / "monday.tlog", flight())
    written(tmp_path / "friday.tlog", flight(start_s=START_S + 4 * 86400))
    summary, _ = summary_of(tmp_path)
    assert (starts(summary), summary["duration_s"]) == ({"friday:1": 0, "monday:1": 0}, 10)


def test_two_drones_side_by_side_are_two_and_two_logs_of_one_drone_are_one(tmp_path):
    written(tmp_path / "a.tlog", flight())
    written(tmp_path / "again.tlog", flight()[:-3])
    written(tmp_path / "b.tlog", flight(lon_deg=LON_DEG + 1e-4))
    vehicles = summary_of(tmp_path)[0]["vehicles"]
    assert [(vehicle["id"], vehicle["positions"]) for vehicle in vehicles] == [("a:1", 11), ("b:1", 11)]


def test_gps_time_corrects_a_ground_station_with_the_wrong_date(tmp_path):
    gps_time = mav.MAVLink_system_time_message(round((START_S + 17) * 1e6), 0)
    written(tmp_path / "a.tlog", flight())
    written(tmp_path / "b.tlog", [*flight(sysid=2, start_s=5000), record(5010, gps_time, sysid=2)])
    assert starts(summary_of(tmp_path)[0]) == {"1": 0, "2": 7}


@pytest.fixture
def record_folder(tmp_path):
    """As `sitl --record` leaves it. The UAV is lost after 8 s."""
    with Recorder(tmp_path / "mission.mcap", node="gateway", epoch_unix_s=START_S) as recorder:
        for second in range(11):
            uav = NodeView("a/b", "uav", LAT_DEG, LON_DEG, 5.0, "lost" if second > 8 else "on station")
            others = NodeView("gateway", "gateway", LAT_DEG, LON_DEG), NodeView("car", "vehicle", 44.0, 10.0)
            recorder.frame(Frame(float(second), (uav, *others), served=100.0 * (2 <= second <= 8)))
        recorder.notice(Notice(9.0, "fault", "a/b", "silent for 5 s"))
    node_log(tmp_path, "car", [], 0, START_S, range(11))
    written(tmp_path / "a%2Fb.tlog", flight(8, sysid=7))
    (tmp_path / "plan.geojson").write_text("{}")
    return tmp_path


def test_a_record_counts_each_vehicle_once_however_it_is_named(record_folder):
    summary, warnings = summary_of(record_folder)
    sources = [(vehicle["id"], vehicle["source"], vehicle["positions"]) for vehicle in summary["vehicles"]]
    assert (sources, warnings) == ([("a/b", "GLOBAL_POSITION_INT", 9), ("car", "frames", 11)], [])
    assert summary_of(*sorted(record_folder.iterdir()), record_folder) == (summary, [])
    shutil.copy(record_folder / "mission.mcap", record_folder / "mission copy.mcap")
    assert summary_of(record_folder)[0]["service"] == summary["service"]


def test_a_mission_log_alone_tells_service_and_faults_and_no_fix_of_a_lost_uav(record_folder):
    summary, _ = summary_of(record_folder / "mission.mcap")
    assert summary["vehicles"][0]["positions"] == 9
    assert summary["service"]["served_over_time"][1:4] == [[1, 0], [2, 100], [3, 100]]
    assert [(fault["time_s"], fault["node"]) for fault in summary["faults"]] == [(9, "a/b")]


def test_a_file_that_is_no_log_is_left_out_with_a_warning(record_folder):
    (record_folder / "never heard.tlog").touch()
    summary, warnings = summary_of(record_folder)
    assert len(summary["vehicles"]) == 2
    assert warnings == [f"{record_folder}/never heard.tlog: is empty; it is left out"]
