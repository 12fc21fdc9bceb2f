import csv
import json
import re
from itertools import combinations
from pathlib import Path

import networkx as nx
import pytest

from tests.gateway.placement.scenes import WGS84

EXAMPLES = Path(__file__).parents[2] / "examples"
RANGES = ("--coverage-radius", 350, "--link-range", 600, "--work", 60_000)
WITH_FLEET = (EXAMPLES / "people.csv", "--fleet", EXAMPLES / "fleet.csv", "--base", "44.213,10.762", *RANGES)


def features(document, role):
    return [feature for feature in document["features"] if feature["properties"]["role"] == role]


def stations(document):
    return {uav["properties"]["id"]: uav["geometry"]["coordinates"] for uav in features(document, "uav")}


def apart_m(a, b):
    return WGS84.inv(*a, *b)[2]


def rows(name):
    return list(csv.DictReader((EXAMPLES / name).read_text().splitlines()))


@pytest.fixture(scope="module")
def saved(hovermesh, tmp_path_factory):
    """What one run printed, and the file that it wrote."""
    path = tmp_path_factory.mktemp("plan") / "plan.geojson"
    done = hovermesh("plan", *WITH_FLEET, "--json", "-o", path)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), path


@pytest.fixture
def two_places(tmp_path):
    """1.8 km apart, across the antimeridian."""
    (tmp_path / "two.csv").write_text("lat,lon,people\n-16.8,179.992,30\n-16.8,-179.991,12.5\n")
    return tmp_path / "two.csv"


def test_json_is_a_feature_collection_with_the_promised_members(saved):
    document, path = saved
    summary, uavs = document["summary"], [uav["properties"] for uav in features(document, "uav")]
    capacities = {row["id"]: float(row["capacity"]) for row in rows("fleet.csv")}
    assert document == json.loads(path.read_text())
    assert (document["type"], summary["format"], summary["method"]) == ("FeatureCollection", 1, "anneal")
    assert summary["places"] == len(rows("people.csv"))
    assert summary["people"] == sum(float(row["people"]) for row in rows("people.csv"))
    assert 0.95 * summary["bound"] <= summary["served"] <= summary["bound"] <= summary["people"]
    assert (summary["uavs"], summary["served"]) == (len(uavs), sum(uav["served"] for uav in uavs))
    assert summary["seconds"] > 0
    assert all(uav["altitude_m"] == 120 and uav["served"] <= capacities[uav["id"]] for uav in uavs)


def test_the_printed_stations_are_linked_spaced_and_reach_the_base(saved):
    at, links = stations(saved[0]), features(saved[0], "link")
    network = nx.Graph((link["properties"]["a"], link["properties"]["b"]) for link in links)
    assert set(network) == set(at) and nx.is_connected(network)
    assert all(apart_m(*link["geometry"]["coordinates"]) <= 595.01 for link in links)
    assert all(apart_m(a, b) >= 50 for a, b in combinations(at.values(), 2))
    assert min(apart_m(position, (10.762, 44.213)) for position in at.values()) <= 345.01


def test_fixed_work_repeats_in_another_process(hovermesh, saved):
    assert stations(json.loads(hovermesh("plan", *WITH_FLEET, "--json").stdout)) == stations(saved[0])


def test_a_replan_without_one_uav_takes_short_flights(hovermesh, saved, tmp_path):
    fleet = "".join(f"{row['id']},{row['capacity']}\n" for row in rows("fleet.csv") if row["id"] != "uav-3")
    (tmp_path / "left.csv").write_text(f"id,capacity\n{fleet}")
    done = hovermesh("plan", *WITH_FLEET, "--fleet", tmp_path / "left.csv", "--start", saved[1], "--json")
    before, after = stations(saved[0]), json.loads(done.stdout)
    assert after["summary"]["served"] >= 0.96 * after["summary"]["bound"]
    assert max(apart_m(before[name], position) for name, position in stations(after).items()) < 600


def test_covering_everyone_prints_the_result_its_proof_and_the_curve(hovermesh, two_places):
    done = hovermesh("plan", two_places, *RANGES, "--curve")
    lines = done.stdout.splitlines()
    assert lines[0].startswith("3 UAVs cover everyone: 42.5 at 2 places.")
    assert lines[1] == "Proven: no placement does better."
    assert [line.split()[:2] for line in lines[-3:]] == [["1", "30"], ["2", "30"], ["3", "42.5"]]


def test_a_radio_alone_gives_a_plan_that_survives_and_keeps_out_of_a_zone(hovermesh, two_places, tmp_path):
    ring = [[179.99, -16.802], [179.999, -16.802], [179.999, -16.798], [179.99, -16.798], [179.99, -16.802]]
    (tmp_path / "zone.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    options = ("--frequency-mhz", 900, "--environment", "urban", "--survive", 1, "--work", 20_000)
    done = hovermesh("plan", two_places, *options, "--no-fly", tmp_path / "zone.geojson", "--json")
    document = json.loads(done.stdout)
    assert not any(
        179.99 < lon < 179.999 and abs(lat + 16.8) < 0.002 for lon, lat in stations(document).values()
    )
    notes = " ".join(document["summary"]["notes"])
    assert "Surviving a loss costs 2 more UAVs" in notes and "fade margin of 10 dB" in notes


def test_the_manuals_python_example_runs(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", (EXAMPLES.parent / "docs/planning.md").read_text(), re.S)
    exec(example, names := {})
    assert (
        json.loads((tmp_path / "plan.geojson").read_text())["summary"]["served"] == names["made"].served > 0
    )


def test_a_papers_method_goes_by_the_papers_spelling(hovermesh, two_places):
    summary = json.loads(hovermesh("plan", two_places, *RANGES, "--method", "BoaRD", "--json").stdout)[
        "summary"
    ]
    assert (summary["method"], summary["served"], summary["bound"]) == ("board", 42.5, 3)


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        (("--base", "95,10"), 2, "--base"),
        (("--time-limit", "nan"), 2, "--time-limit"),
        (("--fleet", "missing.csv"), 2, "missing.csv"),
        (("-o", "plan.docx"), 2, "the extension chooses the format"),
        (("-o", "two.csv"), 2, "is an input of this plan"),
        (("--fleet", EXAMPLES / "fleet.csv", "--base", "-17.5,179.9"), 1, "km from a base"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(hovermesh, two_places, options, status, cause):
    done = hovermesh(
        "plan", "two.csv", *RANGES, "--json", "-o", "out.geojson", *options, cwd=two_places.parent
    )
    assert (done.returncode, done.stdout) == (status, "")
    assert cause in done.stderr.splitlines()[-1]
    assert list(two_places.parent.iterdir()) == [two_places]
