"""Published files give the figures that an independent reader found in them."""

import pytest

from gateway.readers import read_fleet, read_no_fly, read_people
from protocol.errors import InputError

EVACUEES = {"weight_column": "人数_令和6年1月9日午後6時時点"}
# File, options, places, people, and south, north, west, east.
FILES = [
    ("town/camerino_2016_earthquake_buildings.geojson", {}, 2675, 2675,
     (43.113023, 43.161289, 13.026449, 13.105833)),
    ("town/sao_paulo_population_hexgrid.csv", {}, 323, 517570,
     (-23.572490, -23.519482, -46.662993, -46.606530)),
    ("town/tiburon_buildings.csv", {}, 3249, 3249,
     (37.853240, 37.920388, -122.507461, -122.419245)),
    ("town/palermo_road_incidents_2018.csv", {"weight_column": "Feriti"}, 1936, 1564,
     (38.100106, 38.144972, 13.325152, 13.379490)),
    ("town/flensburg_trees_projected.csv", {"crs": "EPSG:31467"}, 230, 230,
     (54.753908, 54.825041, 9.364320, 9.503956)),
    ("region/fiji_taveuni_villages_antimeridian.geojson", {}, 139, 139,
     (-17.005770, -16.305370, 179.502330, -179.691750)),
    ("region/melbourne_places_population.tsv", {}, 418, 10247541,
     (-38.25, -37.460650, 144.5, 145.497280)),
    ("region/central_luzon_evacuation_centres.geojson", {}, 699, 699,
     (14.701281, 15.246352, 120.451863, 121.117371)),
    ("region/shizuoka_emergency_shelters.geojson", {}, 395, 395,
     (34.915920, 35.278023, 138.206665, 138.621599)),
    ("region/nanao_2024_earthquake_evacuees.csv", EVACUEES, 29, 1886,
     (36.983150, 37.143570, 136.817770, 137.048980)),
    ("region/big_rome_road_incidents_2018.csv", {}, 61324, 61324,
     (40.151600, 45.397000, 9.644000, 13.650610)),
]  # fmt: skip


@pytest.mark.parametrize(
    ("name", "options", "places", "total", "extent"), FILES, ids=[row[0] for row in FILES]
)
def test_counts_extent_and_weights(shared, name, options, places, total, extent):
    people, report = read_people(shared / "data/people" / name, **options)
    assert (len(people), people.total) == (places, total)
    assert report.extent[:4] == pytest.approx(extent, abs=1e-6)
    assert any("outlier" in warning for warning in report.warnings) == ("rome" in name)


def test_the_projected_file_asks_for_its_system(shared):
    with pytest.raises(InputError, match="--crs"):
        read_people(shared / "data/people/town/flensburg_trees_projected.csv")


def test_rome_can_be_kept_to_its_main_cluster(shared):
    path = shared / "data/people/region/big_rome_road_incidents_2018.csv"
    people, report = read_people(path, within="41.6,12.2,42.16,12.83")
    assert len(people) == 61073
    assert len(report.skipped["blank coordinates"]) == 63934 - 61324


def test_the_japanese_file_is_the_same_in_shift_jis(shared, write):
    text = (shared / "data/people/region/nanao_2024_earthquake_evacuees.csv").read_text()
    assert read_people(write(text.encode("cp932", "replace")), **EVACUEES)[0].total == 1886


def test_a_fleet_with_its_own_radii(shared):
    fleet = read_fleet(shared / "data/fleets/fleet-10-mixed-radios.csv")
    assert (len(fleet), fleet[0].capacity, fleet[0].coverage_radius_m) == (10, 261, 550)


def test_the_fences_of_a_real_qgroundcontrol_plan(shared):
    no_fly = read_no_fly(shared / "data/missions/qgc_geofence.plan")
    assert (len(no_fly.keep_out), len(no_fly.keep_in)) == (2, 1)
    assert no_fly.keep_out[1].centroid.coords[0] == pytest.approx((8.542868, 47.395306))
    with pytest.raises(InputError, match="holds no zones"):
        read_no_fly(shared / "data/missions/qgc_simple.plan")
