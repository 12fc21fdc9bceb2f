import msgpack
import pytest

from agent.core import AgentCore
from agent.events import AgentSettings, Moved
from protocol.log import Recorder
from protocol.radio import VEHICLE_80211P
from sitl.replay.check import check, failure_of
from sitl.replay.mission import Mission
from tests.protocol.log.rewriting import rewrite
from tests.sitl.replay.flight_logs import summary_of
from tests.sitl.replay.record_logs import record_mesh


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return record_mesh(tmp_path_factory.mktemp("check") / "mesh.mcap", loss=0.0)


def verdict_on(path):
    return check(Mission([path]))


def edited(log, tmp_path, change, topic="/hovermesh/steps"):
    def edit(found_topic, data):
        if found_topic != topic:
            return data
        message = msgpack.unpackb(data)
        change(message)
        return msgpack.packb(message)

    return rewrite(log, tmp_path / "edited.mcap", edit)


def with_one_step_edited(log, tmp_path, is_wanted, change):
    """Gives the edited log, and the number of the first step whose event and actions were wanted."""
    numbers = []

    def change_first(batch):
        for number, (_, _, event, actions) in enumerate(batch["steps"], batch["first"]):
            if not numbers and is_wanted(event, actions):
                numbers.append(number)
                change(event, actions)

    return edited(log, tmp_path, change_first), numbers[0]


def finds_route(event, actions):
    return any(action["type"] == "RouteChanged" for action in actions)


def delivers(event, actions):
    return event["type"] == "Heard" and any(action["type"] == "Deliver" for action in actions)


def test_an_untouched_log_passes_and_counts_what_it_exercised(log, tmp_path):
    verdict = verdict_on(edited(log, tmp_path, lambda batch: None))
    assert (verdict["passed"], failure_of(verdict)) == (True, None)
    assert verdict["decisions_by_kind"].keys() >= {"Transmit", "Deliver", "Outcome", "RouteChanged"}
    assert verdict["decisions_by_kind"]["Deliver"] == summary_of(log)[0]["messages"]["delivered"] > 0


def test_the_summary_tells_route_changes_and_the_causes_of_failures(log):
    summary, _ = summary_of(log)
    assert summary["routes"]["found"] >= 3
    assert summary["routes"]["switched"] + summary["routes"]["lost"] > 0
    assert summary["duration_s"] > 18
    assert summary["messages"]["sent"] == 17
    assert summary["messages"]["failures"] == {"no_route": 1}


def test_a_changed_decision_is_named(log, tmp_path):
    def reroute(event, actions):
        next(action for action in actions if action["type"] == "RouteChanged")["next_hop"] = "elsewhere"

    path, number = with_one_step_edited(log, tmp_path, finds_route, reroute)
    verdict = verdict_on(path)
    assert (verdict["passed"], verdict["difference"]["step"]) == (False, number)
    assert "elsewhere" in verdict["difference"]["recorded"]
    assert "elsewhere" not in verdict["difference"]["today"]


def test_a_changed_input_shows_in_the_decision_that_follows(log, tmp_path):
    path, number = with_one_step_edited(log, tmp_path, delivers, lambda event, _: event.update(payload=b"?"))
    assert verdict_on(path)["difference"]["step"] == number


def test_an_edit_that_changes_no_decision_still_fails(log, tmp_path):
    path, _ = with_one_step_edited(log, tmp_path, finds_route, lambda event, _: event.update(remark="new"))
    assert "changed after they were recorded" in failure_of(verdict_on(path))


def test_a_core_that_now_fails_is_a_difference(log, monkeypatch):
    monkeypatch.setattr(AgentCore, "handle", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in verdict_on(log)["difference"]["today"]


def test_inputs_that_todays_cores_lack_are_named_and_the_summary_is_unharmed(log, tmp_path):
    path, number = with_one_step_edited(
        log, tmp_path, finds_route, lambda event, _: event.update(type="Gone")
    )
    verdict = verdict_on(path)
    assert (verdict["passed"], verdict["difference"]) == (False, None)
    assert f"from step {number}" in verdict["not_compared"][0]
    assert "Gone" in verdict["not_compared"][0]
    assert verdict["steps"] > number
    assert summary_of(path)[0]["messages"] == summary_of(log)[0]["messages"]


@pytest.mark.parametrize(
    ("topic", "change", "cause"),
    [
        ("/hovermesh/cores", lambda start: start["settings"].pop("radio"), "settings that this release"),
        ("/hovermesh/cores", lambda start: start.update(kind="weather"), "of a kind that this release"),
        ("/hovermesh/cores", lambda start: start.update(core=99), "is missing"),
        ("/hovermesh/steps", lambda batch: batch.update(first=batch["first"] + 1), "a gap at step 0"),
        ("/hovermesh/steps", lambda batch: batch["steps"].insert(0, "junk"), "step 0 is malformed"),
    ],
)
def test_what_cannot_be_compared_is_said(log, tmp_path, topic, change, cause):
    assert cause in failure_of(verdict_on(edited(log, tmp_path, change, topic)))


def test_a_log_that_was_never_closed_is_checked_as_far_as_it_goes(log, tmp_path):
    (tmp_path / "cut.mcap").write_bytes(log.read_bytes()[:-100])
    assert verdict_on(tmp_path / "cut.mcap")["passed"]


def test_a_log_in_which_nothing_was_decided_fails(tmp_path):
    with Recorder(tmp_path / "idle.mcap", node="a") as recorder:
        recorder.core_started("agent", "a", AgentSettings("a", VEHICLE_80211P), 0.0)
        recorder.core_stepped("agent", "a", Moved(None), [], 0.0)
    assert "exercised nothing" in failure_of(verdict_on(tmp_path / "idle.mcap"))
