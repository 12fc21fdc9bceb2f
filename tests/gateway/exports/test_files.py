"""GeoJSON, KML, CSV and pictures, each read by something other than its writer."""

import csv
import json
from xml.etree import ElementTree

import matplotlib.image
import pytest
import shapely

from gateway.exports import FORMATS, check_output, export, output, plan_geojson
from gateway.model import Uav
from gateway.readers import read_fleet, read_people
from protocol.errors import InputError
from protocol.geodesy import Position
from tests.gateway.exports.plans import fenced_plan, small_plan

ANTIMERIDIAN = Position(-16.8, 179.9981)
ODD_NAMES = ("=1+1", "../<b>$\\x$ 七")
KML = {"": "http://www.opengis.net/kml/2.2"}


def of_role(document, role):
    return [feature for feature in document["features"] if feature["properties"]["role"] == role]


def table(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_geojson_has_what_other_programs_rely_on(tmp_path):
    plan, request = small_plan()
    (path,) = export(plan, request, tmp_path / "plan.geojson")
    document = json.loads(path.read_text())
    assert document == plan_geojson(plan, request)
    assert document["type"] == "FeatureCollection"
    promised = {"format": 1, "method": "anneal", "places": 4, "people": 40.5, "served": 30.5, "uavs": 2}
    assert document["summary"].items() >= (promised | {"bound": 36.5, "seconds": 0}).items()
    north, east = of_role(document, "uav")
    assert north["properties"].items() >= {"id": "north", "altitude_m": 60, "served": 10}.items()
    assert north["geometry"] == {"type": "Point", "coordinates": pytest.approx([13.068, 43.13995], abs=1e-5)}
    (link,) = of_role(document, "link")
    ends = [uav["geometry"]["coordinates"] for uav in (north, east)]
    assert link["geometry"] == {"type": "LineString", "coordinates": ends}


def test_nothing_wraps_round_the_world_at_the_antimeridian():
    document = plan_geojson(*fenced_plan(ANTIMERIDIAN))
    for feature in document["features"]:
        shape = shapely.geometry.shape(feature["geometry"])
        assert shape.is_valid and shapely.box(-180, -90, 180, 90).covers(shape)
        assert all(part.bounds[2] - part.bounds[0] < 1 for part in shapely.get_parts(shape))
    (west, east) = of_role(document, "link")[0]["geometry"]["coordinates"]
    assert (west[1][0], east[0][0], west[1][1]) == (180, -180, east[0][1])


@pytest.mark.parametrize("base", [Position(43.1386, 13.068), ANTIMERIDIAN])
def test_kml_puts_uavs_in_the_air(tmp_path, base):
    plan, request = fenced_plan(base)
    (path,) = export(plan, request, tmp_path / "plan.kml")
    uavs, links, coverage = ElementTree.parse(path).findall("Document/Folder", KML)
    for placemark, station in zip(uavs.findall("Placemark", KML), plan.stations, strict=True):
        assert placemark.findtext("name", namespaces=KML) == station.uav_id
        assert placemark.findtext("Point/altitudeMode", namespaces=KML) == "relativeToGround"
        at = [float(part) for part in placemark.findtext("Point/coordinates", namespaces=KML).split(",")]
        assert at == pytest.approx([station.position.lon_deg, station.position.lat_deg, 60], abs=1e-7)
    assert len(links.findall(".//LineString", KML)) == (2 if base == ANTIMERIDIAN else 1)
    assert len(coverage.findall("Placemark", KML)) == 2


def test_csv_accounts_for_every_person(tmp_path):
    stations, served = export(*small_plan(), tmp_path / "plan.csv")
    assert [(row["id"], row["served"], row["capacity"]) for row in table(stations)] == [
        ("north", "10", "10"),
        ("east", "20.5", "50"),
    ]
    assert [(row["place"], row["people"], row["uav"]) for row in table(served)] == [
        ("1", "10", "north"),
        ("1", "6", ""),
        ("2", "20", "east"),
        ("3", "0.5", "east"),
        ("4", "4", ""),
    ]
    assert read_people(served)[0].total == 40.5


def test_pictures_show_the_plan(tmp_path):
    (png,), (svg,) = (
        export(*fenced_plan(ANTIMERIDIAN), tmp_path / f"plan.{kind}") for kind in ("png", "svg")
    )
    pixels = (matplotlib.image.imread(png)[..., :3] * 255).round()
    assert (pixels == (0x0B, 0x4F, 0x8A)).all(axis=2).sum() > 1000  # the UAVs' blue
    texts = {text.text for text in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")}
    assert texts >= {"2 UAVs serve 30.5 of 40.5 people", "north", "10 / 10", "10 not served", "no-fly zone"}


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_name_stays_a_name(tmp_path, suffix):
    folder = tmp_path / "out"
    folder.mkdir()
    plan, request = small_plan(fleet=tuple(Uav(name, 50) for name in ODD_NAMES))
    written = export(plan, request, folder / f"plan{suffix}", warn=lambda _: None)
    assert set(tmp_path.rglob("*")) == {folder, *written}
    if suffix == ".csv":
        assert table(written[0])[0]["id"] == table(written[1])[0]["uav"] == "'=1+1"
        assert tuple(uav.id for uav in read_fleet(written[0], warn=lambda _: None)) == ODD_NAMES
    if suffix in (".kml", ".svg"):
        assert ElementTree.parse(written[0]).find(".//{*}b") is None


def test_names_that_a_file_system_would_confuse_get_a_file_each(tmp_path):
    for names in (("Uav", "uav"), ("七" * 150 + "a", "七" * 150 + "b")):
        plan, request = small_plan(fleet=tuple(Uav(name, 50) for name in names))
        written = export(plan, request, tmp_path / "m.plan", warn=lambda _: None)
        assert len({path.name.casefold() for path in written}) == 2


def test_a_failure_leaves_the_old_files_as_they_were(tmp_path, monkeypatch):
    (tmp_path / "plan.csv").write_text("old")
    real = output.replacing
    # The second of the two files cannot be made.
    monkeypatch.setattr(output, "replacing", lambda path: real(path / "x" if "served" in path.name else path))
    with pytest.raises(InputError, match="cannot write"):
        export(*small_plan(), tmp_path / "plan.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan.csv", "old")]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("plan.doc", ".geojson"),
        ("no/plan.kml", "no folder"),
        ("taken.csv", "a folder"),
        ("x" * 300 + ".kml", "long"),
    ],
    ids=["extension", "no folder", "folder", "long"],
)
def test_an_impossible_output_is_refused_before_planning(tmp_path, name, cause):
    (tmp_path / "taken.csv").mkdir()
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name)
