import json

import pytest

from gateway.exports import plan_geojson
from tests.gateway.exports.plans import fenced_plan


@pytest.fixture
def save(tmp_path):
    """Saves a sound plan after `edit` has had its features, without the summary, as a GIS does."""

    def saved(edit=lambda features: features):
        path = tmp_path / "plan.geojson"
        features = edit(plan_geojson(*fenced_plan())["features"])
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return path

    return saved


def test_a_sound_plan_passes(hovermesh, save):
    done = hovermesh("verify", save())
    assert (done.returncode, done.stderr) == (0, "")
    assert (
        done.stdout
        == "2 UAVs serve 30.5 of 40.5 people.\nChecked 2 stations, 1 link, 1 base, 2 zones: sound.\n"
    )


def test_a_uav_dragged_into_a_zone_fails(hovermesh, save):
    def drag(features):
        features[1]["geometry"]["coordinates"] = [13.0705, 43.1386]
        return features

    done = hovermesh("verify", save(drag), "--json")
    assert done.returncode == 1
    assert (
        json.loads(done.stdout).items()
        >= {"sound": False, "faults": ["east is inside a no-fly zone"]}.items()
    )


def test_options_and_new_people_replace_the_saved_ones(hovermesh, save, tmp_path):
    (tmp_path / "now.csv").write_text("lat,lon,people\n43.14,13.068,3\n")
    done = hovermesh("verify", tmp_path / "now.csv", "--plan", save(), "--link-range", "300")
    assert done.returncode == 1
    assert "all 3 people; the file says 30.5" in done.stdout and "no link" in done.stdout


def test_a_layer_of_points_is_checked_as_far_as_it_can_be(hovermesh, save):
    done = hovermesh("verify", save(lambda features: features[:2]))
    assert done.returncode == 0
    assert (
        "who is served was not checked" in done.stdout and "no-fly zones that it was made with" in done.stderr
    )


def test_a_file_of_people_is_no_plan(hovermesh, tmp_path):
    (tmp_path / "people.csv").write_text("lat,lon\n43.14,13.068\n")
    done = hovermesh("verify", tmp_path / "people.csv")
    assert done.returncode == 2 and "is not a saved plan" in done.stderr
