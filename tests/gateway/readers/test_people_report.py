"""What the user is told, and coordinates that are not what they seem."""

import pytest
from pyproj import Transformer

from gateway.readers import read_people
from protocol.errors import InputError
from protocol.geodesy import Position
from tests.gateway.readers.samples import box, collection, feature, rows_of, told

TOWN = "lat,lon\n" + "".join(f"43.1{n},13.0{n}\n" for n in range(1, 10))


def grid_rows(epsg, *lat_lons):
    to_grid = Transformer.from_crs(4326, epsg, always_xy=True).transform
    return "".join("{:.3f},{:.3f}\n".format(*to_grid(lon, lat)) for lat, lon in lat_lons)


def test_columns_counts_and_extent_are_told(write):
    _, report = read_people(write("Y;X;Abitanti\n43,1;13,0;1200\n43,2;13,1;5\n"))
    assert report.lines() == [
        f"Read 2 places with 1,205 people from {report.path} (text in UTF-8 with semicolons)",
        "  positions: latitude in column 'Y', longitude in column 'X'",
        "  people: column 'Abitanti'",
        "  extent: lat 43.100000 to 43.200000, lon 13.000000 to 13.100000 (8.1 km by 11.1 km)",
    ]
    assert report.warnings == []


def test_each_skipped_row_is_listed_under_its_cause(write):
    people, report = read_people(write(TOWN + ",13\n0,0\nnear,church\n95,400\n136.9,37.0\n43,1,13,0\n"))
    assert len(people) == 9
    causes = {lines[0]: cause for cause, lines in report.skipped.items()}
    for line, words in enumerate(["blank", "0,0", "'near'", "out of range", "swapped", "more cells"], 11):
        assert words in causes[line]
    assert len(report.warnings) == 6


def test_outliers_are_kept_and_their_likely_slip_is_named(write):
    path = write(TOWN + "13.05,43.15\n-43.15,13.05\n45.4,9.2\n")
    text = told(path)
    assert "12 places" in text and "3 far outliers" in text and "--within main" in text
    assert "longitude swapped (line 11)" in text and "wrong sign (line 12)" in text


@pytest.mark.parametrize(
    "within", ["main", "43.15,13.05,20", "43.15N 13.05E 20km", "43,12.9,43.3,13.2", "area.geojson"]
)
def test_an_area_leaves_the_outliers_out(write, monkeypatch, within):
    monkeypatch.chdir(write(collection(feature("Polygon", box(12.9, 43, 13.2, 43.3))), "area.geojson").parent)
    people, report = read_people(write(TOWN + "45.4,9.2\n"), within=within)
    assert len(people) == 9 and report.warnings == []
    assert "1 outside --within" in "".join(report.lines())


def test_an_empty_area_is_an_error(write):
    with pytest.raises(InputError, match="no place lies inside"):
        read_people(write(TOWN), within="0,0,5")


def test_the_antimeridian_makes_no_outliers_and_a_box_may_cross_it(write):
    path = write("lat,lon\n-16.8,179.98\n-16.8,179.99\n-16.8,-179.99\n-16.8,-179.97\n")
    assert "179.980000 to -179.970000 across 180° (5.3 km" in told(path)
    assert read_people(path)[1].warnings == []
    assert len(rows_of(path, within="-17,179.985,-16,-179.98")) == 2


def test_axes_that_can_only_be_swapped_are_turned_and_told(write):
    path = write("lat,lon\n136.97,37.04\n136.95,37.05\n")
    assert rows_of(path)[0] == (37.04, 136.97, 1)
    assert "swapped" in told(path)


def test_a_base_shows_a_swap_that_the_file_cannot(write):
    assert "seems to have latitude and longitude swapped" in told(write(TOWN), bases=[Position(13.05, 43.15)])
    assert "swapped" not in told(write(TOWN), bases=[Position(43.15, 13.05)])


@pytest.mark.parametrize(
    "header", ["x,y", "Easting,Northing", "lon,lat", "UTM_X (m),UTM_Y (m)", "Northing,Easting"]
)
def test_projected_metres_need_their_system(write, header):
    path = write(f"{header}\n{grid_rows(32633, (43.1386, 13.068), (43.14, 13.07))}")
    with pytest.raises(InputError, match="--crs EPSG:N"):
        read_people(path)
    assert rows_of(path, crs="EPSG:32633") == [(43.1386, 13.068, 1), (43.14, 13.07, 1)]


def test_metres_with_thousands_separators(write):
    path = write("Hochwert;Rechtswert\n6.074.830;3.526.920\n")
    assert rows_of(path, crs="31467") == rows_of(write("y,x\n6074830,3526920\n", "b.csv"), crs="epsg:31467")


def test_local_metres_are_not_taken_for_degrees(write):
    with pytest.raises(InputError, match="--crs"):
        read_people(write("x,y\n10,20\n500,1200\n2900,80\n1500,1500\n"))


def test_a_grid_whose_x_may_point_north_is_not_guessed(write):
    path = write(f"X,Y\n{grid_rows(6675, (36.3, 136.9))}")
    with pytest.raises(InputError, match="point X north"):
        read_people(path, crs="EPSG:6675")
    assert rows_of(path, crs="EPSG:6675", lat_column="Y", lon_column="X") == [(36.3, 136.9, 1)]


def test_the_wrong_system_is_refused(write):
    with pytest.raises(InputError, match="look like degrees"):
        read_people(write(TOWN), crs="EPSG:32633")
    with pytest.raises(InputError, match="far outside the area"):
        read_people(write("x,y\n3526920,6074830\n"), crs="EPSG:27700")


def test_a_base_shows_a_sign_that_every_row_has_lost(write):
    path = write("lat,lon\n22.49,105.36\n22.50,105.35\n")
    assert "seems to have a wrong sign" in told(path, bases=[Position(22.5, -105.36)])
    assert "seems" not in told(path, bases=[Position(22.9, 105.36)])
