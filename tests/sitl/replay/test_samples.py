"""Logs that are kept in the repository."""

import pytest

from protocol.log.reader import LogReader
from protocol.log.records import Mark, Steps, Topic
from sitl.replay import outputs
from sitl.replay.check import check
from sitl.replay.mission import Mission
from sitl.replay.variation import Variation
from sitl.replay.what_if import what_if
from tests.sitl.replay.flight_logs import summary_of
from tests.sitl.replay.record_logs import REGRESSION_LOGS

# Never recorded again: every later release must read these as this one does, whatever its cores decide.
FORMAT_1 = REGRESSION_LOGS.parent / "log-format-1"

MESH_DECISIONS = {"Transmit", "Deliver", "Outcome", "RouteChanged", "NeighbourChanged"}
MISSION_DECISIONS = {"SendMavlink", "Tell", "Solve", "Recalling", "Ended", "Deliver", "RouteChanged"}


@pytest.mark.parametrize(
    ("name", "exercised"),
    [("throughput", MESH_DECISIONS), ("log-sum", MESH_DECISIONS), ("mission", MISSION_DECISIONS)],
)
def test_todays_cores_decide_as_recorded(name, exercised):
    verdict = check(Mission([REGRESSION_LOGS / f"{name}.mcap"]))
    advice = "if the change is meant, run: python -m tests.sitl.replay.record_logs"
    assert verdict["passed"], f"{verdict['difference'] or verdict['not_compared']}; {advice}"
    assert verdict["decisions_by_kind"].keys() >= exercised


@pytest.mark.parametrize(("name", "steps", "marks"), [("mission", 4056, 405), ("mesh", 622, 117)])
def test_every_record_of_format_1_is_read(name, steps, marks):
    reader = LogReader(FORMAT_1 / f"{name}.mcap")
    messages = list(reader.read(list(Topic)))
    assert (reader.damage.cut, reader.damage.places) == (False, 0)
    assert sum(len(message.steps) for message in messages if isinstance(message, Steps)) == steps
    assert sum(isinstance(message, Mark) for message in messages) == marks


def test_format_1_gives_the_summary_that_it_always_gave():
    summary, warnings = summary_of(FORMAT_1 / "mission.mcap")
    contract = ("id", "positions", "max_altitude_m", "first", "last")
    assert (summary["duration_s"], warnings) == (156.508, [])
    assert [[vehicle[name] for name in contract] for vehicle in summary["vehicles"]] == [
        ["uav-1", 141, 20.209, [44.213, 10.7615621], [44.213, 10.7615671]],
        ["uav-2", 79, 20.271, [44.212685, 10.762], [44.2129998, 10.7633113]],
        ["uav-3", 141, 20.265, [44.213315, 10.762], [44.2133151, 10.7620028]],
    ]
    assert summary["service"].items() >= {"people": 60, "most_served": 60, "plans": 3}.items()
    assert summary["routes"] == {"found": 3, "switched": 6, "lost": 0, "neighbours_lost": 6}
    assert summary["messages"]["delivered_in_deadline"] == 108
    assert summary["faults"][-1]["text"] == "has gone silent, last heard 20 m up"
    assert summary_of(FORMAT_1 / "mesh.mcap")[0]["messages"]["failures"] == {"no_route": 1}


def test_format_1_gives_a_map_and_a_what_if(tmp_path):
    mission = Mission([FORMAT_1 / "mission.mcap"])
    outputs.write(mission, tmp_path / "map.html")
    assert "has gone silent" in (tmp_path / "map.html").read_text()
    result = what_if(mission, Variation(without=("uav-3",)), 0, lambda _: None)
    assert (result["baseline"]["most_served"], result["changed"]["most_served"]) == (60, 50)


def test_the_check_of_format_1_gives_a_verdict_or_a_reason():
    verdict = check(Mission([FORMAT_1 / "mission.mcap"]))
    assert verdict["steps"] == 4056 or verdict["difference"] or verdict["not_compared"]
