import json
import os
import resource
import subprocess
import sys
import threading

import msgpack
import pytest
from mcap.reader import NonSeekingReader, make_reader

from agent import events
from protocol.core import Tick
from protocol.errors import InputError
from protocol.geodesy import Fix, Position
from protocol.log import Recorder, pack_people, records, unpack_people
from protocol.log.reader import LogReader
from protocol.log.records import Topic
from protocol.radio import Radio
from protocol.scene import Frame, NodeView, Notice
from tests.lab.processes import wait_for

SETTINGS = events.AgentSettings("truck", Radio(300.0))
FRAME = Frame(2.0, (NodeView("uav-1", "uav", 44.2, 10.7, 50.0), NodeView("car", "vehicle", 44.3, 10.8)))


def notices_in(path):
    return [notice.text for notice in LogReader(path).read([Topic.NOTICES])]


def test_a_closed_log_opens_in_the_standard_readers(tmp_path):
    path = tmp_path / "a.mcap"
    with Recorder(path, node="truck", epoch_unix_s=1e9) as recorder:
        recorder.core_started("agent", "truck", SETTINGS, 0.0)
        recorder.core_stepped("agent", "truck", Tick(), [events.Transmit(None, b"beacon")], 1.0)
        recorder.document("plan.geojson", b'{"features": []}', 1.5)
        recorder.frame(FRAME)
    with path.open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True)
        found = {channel.topic: (schema, message) for schema, channel, message in reader.iter_messages()}
        count = reader.get_summary().statistics.message_count
        assert next(reader.iter_metadata()).metadata["format"] == "1"
    with path.open("rb") as stream:
        assert len(list(NonSeekingReader(stream, validate_crcs=True).iter_messages())) == count == len(found)
    schema, message = found["/position/uav-1"]
    assert (schema.name, schema.encoding) == ("foxglove.LocationFix", "jsonschema")
    assert json.loads(message.data)["latitude"] == 44.2
    assert message.log_time == 1_000_000_002 * 10**9
    vehicles = json.loads(json.loads(found["/map/vehicles"][1].data)["geojson"])
    assert vehicles["geometry"]["coordinates"] == [[10.8, 44.3]]
    assert msgpack.unpackb(found["/hovermesh/steps"][1].data)["steps"] == [
        [0, 1.0, {"type": "Tick"}, [{"type": "Transmit", "to": None, "payload": b"beacon"}]]
    ]


def test_the_index_of_a_long_log_finds_every_chunk(tmp_path, monkeypatch):
    monkeypatch.setattr("protocol.log.container._INDEXES_A_BLOCK", 2)
    path = tmp_path / "a.mcap"
    with Recorder(path, node="a", epoch_unix_s=0.0) as recorder:
        for number in range(5):
            size = path.stat().st_size
            recorder.document("big", os.urandom(2**20), float(number))
            wait_for(lambda size=size: path.stat().st_size > size + 2**20)
    with path.open("rb") as stream:
        reader = make_reader(stream)
        assert len(reader.get_summary().chunk_indexes) == reader.get_summary().statistics.chunk_count == 5
        assert len(list(reader.iter_messages())) == 5


def test_the_digest_follows_the_agents_types(tmp_path):
    problems = []
    with Recorder(tmp_path / "a.mcap", node="other", on_problem=problems.append) as recorder:
        recorder.core_started("agent", "truck", SETTINGS, 0.0)
        decisions = [
            events.Deliver("b", "app", "m", b"", 0.5, 2.0, 3),
            events.Outcome("m", "delivered"),
            events.Outcome("n", "failed", "no route"),
            events.RouteChanged("gateway", "b", 6.0),
            events.NeighbourChanged("b", False),
        ]
        recorder.core_stepped("agent", "truck", events.Moved(Fix(Position(1.0, 2.0, 3.0))), decisions, 1.0)
        recorder.core_stepped("agent", "truck", events.Send("o", "b", b""), [], 2.0)
        recorder.core_stepped("agent", "truck", events.Moved(None), [], 3.0)
    assert problems == []
    *entries, end = LogReader(tmp_path / "a.mcap").read([Topic.DIGEST])
    assert end == records.Running(3.0, "other")
    assert [entry for entry in entries if not isinstance(entry, records.Running)] == [
        records.Joined(0.0, "truck", 300.0, None, "shannon", 60.0, 1400, "throughput"),
        records.Located(1.0, "truck", 1.0, 2.0, 3.0),
        records.Delivered(1.0, "truck", "b", "app", 0.5, 2.0, 3),
        records.Undelivered(1.0, "truck", "failed", "no route"),
        records.Routed(1.0, "truck", "gateway", "b", 6.0),
        records.Linked(1.0, "truck", "b", None),
        records.Sent(2.0, "truck", "app", None, None),
        records.Unlocated(3.0, "truck"),
    ]


def test_people_round_trip():
    assert unpack_people(pack_people([1, 2.5], [3, 4], [1, 0.5])) == ([1, 2.5], [3, 4], [1, 0.5])


def test_a_log_is_never_overwritten(tmp_path):
    path = tmp_path / "a.mcap"
    path.write_bytes(b"precious")
    with pytest.raises(InputError, match="already exists"):
        Recorder(path, node="a")
    assert path.read_bytes() == b"precious"


@pytest.mark.parametrize("name", ["missing/a.mcap", "."])
def test_an_unwritable_path_is_bad_input(tmp_path, name):
    with pytest.raises(InputError):
        Recorder(tmp_path / name, node="a")


def test_what_cannot_be_encoded_is_reported_once_and_stops_nothing(tmp_path):
    problems = []
    with Recorder(tmp_path / "a.mcap", node="a", on_problem=problems.append) as recorder:
        recorder.core_started("agent", "truck", SETTINGS, 0.0)
        for _ in range(2):
            recorder.core_stepped("agent", "truck", events.Heard("b", object()), [], 1.0)
        recorder.notice(Notice(2.0, "info", None, "after"))
    assert len(problems) == 1
    assert notices_in(tmp_path / "a.mcap") == ["after"]


def test_a_killed_writer_leaves_all_that_was_not_brand_new(tmp_path):
    path = tmp_path / "a.mcap"
    script = """
import pathlib, sys, time
from protocol.log import Recorder
from protocol.scene import Notice
recorder = Recorder(pathlib.Path(sys.argv[1]), node="a")
recorder.notice(Notice(1.0, "fault", None, "last words"))
time.sleep(300)
"""
    writer = subprocess.Popen([sys.executable, "-c", script, str(path)])
    try:
        wait_for(lambda: path.exists() and path.stat().st_size > 500)
    finally:
        writer.kill()
        writer.wait()
    reader = LogReader(path)
    assert [notice.text for notice in reader.read([Topic.NOTICES])] == ["last words"]
    assert (reader.damage.cut, reader.damage.places) == (True, 0)


def test_recording_goes_on_when_a_full_disk_has_room_again(tmp_path):
    path, problems = tmp_path / "a.mcap", []
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with Recorder(path, node="a", on_problem=problems.append) as recorder:
        recorder.notice(Notice(1.0, "info", None, "before"))
        wait_for(lambda: path.stat().st_size > 500)
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, limits[1]))
            recorder.document("big", os.urandom(2**21), 2.0)
            wait_for(lambda: problems)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        recorder.notice(Notice(3.0, "info", None, "after"))
    assert len(problems) == 1
    assert "cannot write" in problems[0]
    with path.open("rb") as stream:
        assert len(list(make_reader(stream, validate_crcs=True).iter_messages())) == 2
    assert notices_in(path) == ["before", "after"]


def test_a_disk_that_hangs_holds_up_nothing(tmp_path, monkeypatch):
    path, problems, disk_answers = tmp_path / "stuck.mcap", [], threading.Event()
    monkeypatch.setattr("protocol.log.container.ContainerWriter._append", lambda *_: disk_answers.wait())
    recorder = Recorder(path, node="a", on_problem=problems.append)
    block = os.urandom(2**20)
    for second in range(80):
        recorder.document("big", block, float(second))
    assert problems == [f"{path}: the disk is too slow; the log has a gap"]
    disk_answers.set()
    recorder.close()


def test_near_its_limit_a_log_keeps_the_summary_and_drops_the_steps(tmp_path):
    path, problems = tmp_path / "a.mcap", []
    with Recorder(path, node="a", max_bytes=100_000, on_problem=problems.append) as recorder:
        recorder.core_started("agent", "truck", SETTINGS, 0.0)
        recorder.core_stepped("agent", "truck", events.Heard("b", os.urandom(92_000)), [], 1.0)
        wait_for(lambda: problems)
        recorder.core_stepped("agent", "truck", events.Send("m", "b", os.urandom(50_000)), [], 2.0)
    assert path.stat().st_size < 100_000
    assert list(LogReader(path).read([Topic.DIGEST]))[-2] == records.Sent(2.0, "truck", "app", None, None)
    assert [len(batch.steps) for batch in LogReader(path).read([Topic.STEPS])] == [1]


def test_a_notice_about_no_node_fits_its_schema_and_reads_back(tmp_path):
    notice = Notice(1.0, "info", None, "recalled")
    with Recorder(tmp_path / "a.mcap", node="a") as recorder:
        recorder.notice(notice)
    with (tmp_path / "a.mcap").open("rb") as stream:
        ((schema, _, message),) = make_reader(stream).iter_messages()
    assert json.loads(schema.data)["properties"]["node"] == {"type": "string"}
    assert json.loads(message.data)["node"] == ""
    assert list(LogReader(tmp_path / "a.mcap").read([Topic.NOTICES])) == [notice]
