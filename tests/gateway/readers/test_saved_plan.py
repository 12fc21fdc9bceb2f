"""A saved plan comes back as it went, also after a GIS has had it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

from gateway.exports import plan_geojson
from gateway.model import Uav
from gateway.placement.verify import plan_from_stations, verify_plan
from gateway.readers import is_saved_plan, read_plan
from protocol.errors import InputError
from protocol.geodesy import Position, ground_distance_m
from protocol.propagation import Channel
from tests.gateway.exports.plans import FLEET, fenced_plan, small_plan
from tests.gateway.readers.samples import collection, feature


def through_a_gis(document):
    """Top-level members go, every feature gets every field, points become multi-points, JSON is parsed."""
    fields = dict.fromkeys(name for each in document["features"] for name in each["properties"])
    for number, each in enumerate(document["features"]):
        properties = each["properties"] = fields | each["properties"] | {"fid": number}
        properties |= {
            name: json.loads(properties[name]) for name in ("settings", "spares") if properties.get(name)
        }
        if each["geometry"]["type"] == "Point":
            each["geometry"] = {"type": "MultiPoint", "coordinates": [each["geometry"]["coordinates"]]}
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}
    return {"type": "FeatureCollection", "name": "plan", "crs": crs, "features": document["features"]}


def reopened(path):
    saved = read_plan(path, warn=pytest.fail)
    request = saved.request()
    return plan_from_stations(saved.stations(request), request, 36.5 if request.fleet else 1), request


@pytest.mark.parametrize("edit", [dict, through_a_gis])
@pytest.mark.parametrize(
    "made",
    [
        fenced_plan,
        lambda: fenced_plan(Position(-16.8, 179.9981)),
        lambda: small_plan(fleet=None, survive=1, method="board"),
        lambda: small_plan(coverage_radius_m=None, link_range_m=None, channel=Channel(environment="urban")),
    ],
    ids=["fleet", "antimeridian", "cover", "radio model"],
)
def test_a_plan_comes_back_whole(write, made, edit):
    plan, request = made()
    path = write(json.dumps(edit(plan_geojson(plan, request))), "plan.geojson")
    assert is_saved_plan(path)
    plan_again, again = reopened(path)
    assert plan_again == plan
    assert replace(again, people=request.people, no_fly=request.no_fly) == request
    for name in ("lat_deg", "lon_deg", "weight"):
        assert np.array_equal(getattr(again.people, name), getattr(request.people, name))
    for side in ("keep_out", "keep_in"):
        areas = [sum(area.area for area in getattr(each.no_fly, side)) for each in (again, request)]
        assert areas[0] == pytest.approx(areas[1])


def test_links_and_people_served_follow_a_moved_uav(write):
    document = through_a_gis(plan_geojson(*small_plan()))
    document["features"][1]["geometry"]["coordinates"][0][0] += 0.01
    plan, request = reopened(write(json.dumps(document)))
    assert (plan.links, plan.served) == ((), 10)
    assert "no link" in verify_plan(plan, request)[0]


def test_a_spare_can_be_given_a_station_by_its_id_alone(write):
    document = plan_geojson(*small_plan())
    document["features"].append(feature("Point", [13.068, 43.141], role="UAV", id="spare", capacity=None))
    plan, request = reopened(write(json.dumps(document)))
    assert (plan.served, request.fleet, verify_plan(plan, request)) == (35.5, FLEET, [])


def test_a_layer_saved_on_a_grid_is_brought_back(write):
    plan, request = small_plan()
    uavs = plan_geojson(plan, request)["features"][:2]
    for uav in uavs:
        uav["geometry"]["coordinates"] = Transformer.from_crs(4326, 3857, always_xy=True).transform(
            *uav["geometry"]["coordinates"]
        )
    saved = read_plan(write(collection(*uavs, crs="EPSG:3857")), warn=lambda _: None)
    assert ground_distance_m(saved.marks[0].position, plan.stations[0].position) < 0.001


def test_what_a_layer_of_points_has_lost_is_told(write):
    plan, request = fenced_plan()
    warnings = []
    saved = read_plan(write(collection(*plan_geojson(plan, request)["features"][:2])), warn=warnings.append)
    assert "0 of the 1 bases" in warnings[0] and "0 of the 2 no-fly zones" in warnings[1]
    with pytest.raises(InputError, match="--plan"):
        saved.request()
    assert plan_from_stations(saved.stations(saved.request(request.people)), request, 0).served == plan.served


def test_points_drawn_by_hand_are_a_plan(write):
    _, request = small_plan(fleet=None)
    points = [feature("Point", [13.068, 43.14], role="uav", id=name) for name in (None, "uav-1", 7)]
    stations = read_plan(write(collection(*points))).stations(request)
    assert [(s.uav_id, s.altitude_m) for s in stations] == [("uav-2", 60), ("uav-1", 60), ("7", 60)]


@pytest.mark.parametrize(
    ("index", "change", "cause"),
    [
        (1, {"id": "north"}, "feature 2: the id 'north' is a duplicate"),
        (1, {"id": "gateway"}, "gateway's"),
        (0, {"altitude_m": -5}, "feature 1: altitude_m"),
        (0, {"altitude_m": "high"}, "feature 1: altitude_m"),
        (0, {"capacity": float("nan")}, "capacity"),
        (0, {"capacity": None}, "needs a capacity"),
        (0, {"sysid": 999}, "sysid"),
        (0, {"settings": {"format": 2}}, "format '2'"),
        (0, {"settings": '{"format":1,"altitude_m":12'}, "settings"),
        (-1, {"packed_places": "AAAA"}, "packed_places is damaged"),
        (-1, {"spares": [{"id": "x", "capacity": -1}]}, "spare"),
    ],
)
def test_a_bad_edit_gets_the_feature_and_the_cause(write, index, change, cause):
    document = plan_geojson(*small_plan())
    document["features"][index]["properties"] |= change
    with pytest.raises(InputError, match=cause):
        read_plan(write(json.dumps(document)))


def test_a_uav_that_another_fleet_lacks_is_named(write):
    saved = read_plan(write(json.dumps(plan_geojson(*small_plan()))))
    with pytest.raises(InputError, match="'east' is not in the fleet"):
        saved.stations(replace(saved.request(), fleet=(Uav("north", 5),)))


def test_other_files_are_no_plans(write, tmp_path):
    for content in ("lat,lon\n1,2\n", collection(feature("Point", [1, 2], role="nurse")), "{", ""):
        assert not is_saved_plan(write(content))
        with pytest.raises(InputError):
            read_plan(write(content))
    assert not is_saved_plan(tmp_path)


def test_format_1_stays_readable():
    plan, request = reopened(Path(__file__).parents[2] / "samples/plan-v1.geojson")
    assert (plan.served, plan.people, request.fleet, verify_plan(plan, request)) == (30.5, 40.5, FLEET, [])
    assert (len(request.no_fly.keep_out), len(request.no_fly.keep_in), len(request.bases)) == (1, 1, 1)


def test_a_later_format_is_refused_by_its_summary_too(write):
    with pytest.raises(InputError, match="is in format '2'"):
        read_plan(write(collection(feature("Point", [13, 43], role="uav"), summary={"format": 2})))
