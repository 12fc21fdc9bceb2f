"""Logs that real agent processes wrote."""

import json

import pytest

from protocol.log.reader import LogReader
from protocol.log.records import Topic
from sitl.replay.mission import Mission
from sitl.replay.summary import summarise
from tests.lab.processes import KEY, MOSQUITTO, Bench, east, free_port, wait_for

IN_1970 = """
import time
real_time = time.time
time.time = lambda started=real_time(): real_time() - started + 60
from hovermesh.main import main
main()
"""


def both_ends_are_on_disk(folder):
    messages = summarise(Mission([folder]))["messages"]
    return messages["sent"] and messages["delivered"]


@pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")
def test_killed_agents_with_dates_decades_apart_replay_as_one_mission(tmp_path, hovermesh):
    logs, port = tmp_path / "logs", free_port()
    with Bench(tmp_path) as bench:
        bench.mosquitto(port)
        broker = f"mqtt://127.0.0.1:{port}"
        bench.agent("truck", "--record", logs, broker=broker)
        bench.agent("gateway", "--record", logs, launcher=("-c", IN_1970), broker=broker, position=east(100))
        truck = bench.application("truck", port)
        wait_for(lambda: truck.linked() == {"gateway"})
        truck.send("gateway", b"hello")
        wait_for(lambda: len([log for log in logs.iterdir() if log.stat().st_size > 500]) == 2)
        wait_for(lambda: both_ends_are_on_disk(logs))
    done = hovermesh("replay", logs, "--check", "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["check"]["decisions_by_kind"]["Deliver"]) == (0, 1)
    assert [log["clock"] for log in summary["logs"]] == ["reference", "common frames"]
    assert [vehicle["id"] for vehicle in summary["vehicles"]] == ["truck"]
    assert summary["duration_s"] < 300
    for log in logs.iterdir():
        assert not any(KEY in bytes(start.settings) for start in LogReader(log).read([Topic.CORES]))
