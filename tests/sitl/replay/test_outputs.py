import csv
import json
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from shapely.geometry import shape

from protocol.log import Recorder
from protocol.scene import Frame, NodeView, Notice
from sitl.replay import outputs
from sitl.replay.mission import Mission
from sitl.replay.report import report_lines
from sitl.replay.summary import summarise
from sitl.replay.survey import Thinned
from tests.sitl.replay.flight_logs import LAT_DEG, LON_DEG, START_S, flight, position, record, written


def exported(log, path):
    outputs.write(Mission([log]), path)
    return path.read_text()


def test_csv_holds_every_fix_in_order_of_time(tmp_path):
    both = sorted(flight(3) + flight(2, sysid=2), key=lambda each: each[:8])
    rows = list(csv.DictReader(exported(written(tmp_path / "a.tlog", both), tmp_path / "a.csv").splitlines()))
    assert [row["id"] for row in rows] == ["1", "2", "1", "2", "1", "2", "1"]
    assert list(rows[-1].values()) == [
        "3.000",
        "1",
        "44.2133000",
        "10.7620000",
        "3.000",
        "492.000",
        "disarmed",
        "",
    ]


def test_geojson_has_a_line_a_vehicle_or_a_point_for_one_fix(tmp_path):
    log = written(tmp_path / "a.tlog", flight(0, sysid=2) + flight(1500))
    line, point = json.loads(exported(log, tmp_path / "a.geojson"))["features"]
    assert line["geometry"]["coordinates"] == [[LON_DEG, round(LAT_DEG + n * 1e-4, 7)] for n in range(1501)]
    assert line["properties"]["distance_m"] == pytest.approx(1500 * 11.11, rel=1e-3)
    assert point["geometry"] == {"type": "Point", "coordinates": [LON_DEG, LAT_DEG]}


def test_a_track_is_cut_at_the_antimeridian(tmp_path):
    fixes = [record(START_S + n, position(-16.8, lon)) for n, lon in enumerate((179.999, -179.999, -179.998))]
    (feature,) = json.loads(exported(written(tmp_path / "a.tlog", fixes), tmp_path / "a.geojson"))["features"]
    track = shape(feature["geometry"])
    assert (len(track.geoms), track.length) == (2, pytest.approx(0.003))


def test_names_from_a_log_stay_text(tmp_path):
    name = "=1+1</script><b>\x1b[2J"
    with Recorder(tmp_path / "a.mcap", node="gateway") as recorder:
        recorder.frame(Frame(0.0, (NodeView(name, "uav", LAT_DEG, LON_DEG),)))
        recorder.notice(Notice(0.0, "fault", name, name))
    assert f"'{name}" in exported(tmp_path / "a.mcap", tmp_path / "a.csv")
    assert "</script><b>" not in exported(tmp_path / "a.mcap", tmp_path / "a.html")
    assert "\x1b" not in "".join(report_lines(summarise(Mission([tmp_path / "a.mcap"]))))


def test_memory_does_not_grow_with_a_logs_length(tmp_path, monkeypatch):
    monkeypatch.setattr("sitl.replay.formats.salvage._BLOCK_BYTES", 4096)
    monkeypatch.setattr("sitl.replay.formats.salvage._LOOKAHEAD_BYTES", 1024)

    def peak_bytes(seconds):
        log = written(tmp_path / "a.tlog", flight(seconds))
        tracemalloc.start()
        outputs.write(Mission([log]), tmp_path / "a.geojson")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(9000) - peak_bytes(1000) < 8000  # less than a byte for each added fix


@given(st.integers(1, 400), st.integers(2, 20))
def test_a_thinned_series_is_small_and_even_and_keeps_both_ends(length, limit):
    series = Thinned(limit)
    for number in range(length):
        series.add(number)
    *even, last = series.items()
    assert last == length - 1
    assert len(even) <= limit
    assert even == list(range(0, last, even[1] if len(even) > 1 else length))
