import json

import pytest

from agent.events import AgentSettings
from protocol.geodesy import Position, ground_distance_m, offset
from protocol.log import Recorder, pack_people
from protocol.radio import Radio
from protocol.scene import Frame, NodeView
from sitl.replay.mission import Mission
from sitl.replay.movement import RecordedMovement
from sitl.replay.variation import Variation
from sitl.replay.what_if import what_if
from tests.sitl.replay.flight_logs import LAT_DEG, LON_DEG, START_S, flight, heartbeat, record, written

BASE = Position(LAT_DEG, LON_DEG)
CHAIN = {"near": offset(BASE, 100, 0), "middle": offset(BASE, 600, 0), "far": offset(BASE, 1100, 0)}


def feature(place, **properties):
    geometry = {"type": "Point", "coordinates": [place.lon_deg, place.lat_deg]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """Three UAVs in a row hover for 20 s, each over ten people, of whom it can serve eight."""
    path = tmp_path_factory.mktemp("what-if") / "mission.mcap"
    radio = {"altitude_m": 50, "coverage_radius_m": 200, "link_range_m": 600, "capacity": 8}
    features = [feature(place, role="uav", id=name, **radio) for name, place in CHAIN.items()]
    nodes = [NodeView(name, "uav", at.lat_deg, at.lon_deg, 50, "on station") for name, at in CHAIN.items()]
    with Recorder(path, node="gateway") as recorder:
        plan = {"features": [*features, feature(BASE, role="base")]}
        recorder.document("plan.geojson", json.dumps(plan).encode(), 100.0)
        recorder.document(
            "people", pack_people(*zip(*[(n.lat_deg, n.lon_deg, 10) for n in nodes], strict=True)), 100.0
        )
        recorder.core_started("agent", "gateway", AgentSettings("gateway", Radio(300.0), deadline_s=2), 100.0)
        for second in range(100, 121):
            recorder.frame(Frame(second, (*nodes, NodeView("gateway", "gateway", LAT_DEG, LON_DEG))))
    return Mission([path])


def runs(mission, **changes):
    result = what_if(mission, Variation(**changes), 0, lambda _: None)
    return result["baseline"], result["changed"]


def test_with_no_change_there_is_one_run_and_it_repeats(chain):
    baseline, changed = runs(chain)
    assert (changed, baseline["sent"], baseline["most_served"]) == (None, 60, 24)
    assert baseline["delivered"] > 50
    assert runs(chain)[0] == baseline


@pytest.mark.parametrize("change", [{"without": ("middle",)}, {"link_range_m": 400}])
def test_a_broken_chain_leaves_only_its_first_uav(chain, change):
    _, changed = runs(chain, **change)
    assert (changed["most_served"], changed["mean_hops"]) == (8, 1)
    assert 15 < changed["delivered"] <= 20


def test_a_longer_range_bridges_a_missing_uav(chain):
    assert runs(chain, without=("middle",), link_range_m=1100)[1]["most_served"] == 16


@pytest.mark.parametrize("change", [{"coverage_radius_m": 50}, {"base": offset(BASE, -500, 0)}])
def test_a_gateway_out_of_reach_gets_nothing(chain, change):
    _, changed = runs(chain, **change)
    assert (changed["delivered"], changed["most_served"]) == (0, 0)


def test_a_deadline_that_no_route_meets_is_missed(chain):
    assert runs(chain, deadline_ms=0.01)[1]["delivered_in_deadline"] == 0


def test_the_other_objective_is_used(chain):
    baseline, changed = runs(chain, objective="log-sum", deadline_ms=5)
    assert changed["delivered"] > 0
    assert changed != runs(chain, deadline_ms=5)[1] != baseline


def test_other_peoples_tracks_drive_agents(tmp_path):
    mission = Mission([written(tmp_path / "a.tlog", flight(60))])
    baseline, changed = runs(mission, coverage_radius_m=333)
    assert (baseline["sent"], baseline["most_served"]) == (60, None)
    assert baseline["delivered"] >= 57
    assert 24 <= changed["delivered"] <= 30  # it is out of reach after 30 s


def test_a_node_is_gone_once_its_track_ends(tmp_path):
    log = written(tmp_path / "a.tlog", [*flight(10), record(START_S + 50, heartbeat())])
    assert runs(Mission([log]))[0]["sent"] == 10


def test_a_node_moves_smoothly_between_its_fixes(tmp_path):
    movement = RecordedMovement(Mission([written(tmp_path / "a.tlog", flight())]), (), BASE, False)
    fix = movement.fixes_at(4.5)["1"]
    assert ground_distance_m(BASE, fix.position) == pytest.approx(50, abs=0.1)
    assert fix.north_mps == pytest.approx(11.1, abs=0.1)
