import subprocess
import sys

import pytest

from gateway.model import Uav
from gateway.readers import read_fleet, read_links
from protocol.errors import InputError
from tests.gateway.readers.samples import workbook


def test_every_fleet_column(write):
    content = (
        "Autopilot;SysID;Connection;Endurance (min);TX power (dBm);Coverage radius (m);Capacity;ID\n"
        "PX4;7;udpin:127.0.0.1:14550;22,5;-3;1.550 m;1.200;007\n;;;;;;80;b\n"
    )
    assert read_fleet(write(content)) == (
        Uav("007", 1200, 1550, -3, 22.5, "udpin:127.0.0.1:14550", 7, "px4"),
        Uav("b", 80),
    )


@pytest.mark.parametrize(
    "content",
    [
        'Our fleet\n\nDrone,Max users\n1,"1,200"\n2,80\nTotal,1280\n',
        "id;capacity\n-;people\n1;1.200\n2;80\n;1280\n",
        "id,name,capacity\n1,Alpha,1200\n# the new one\n2,Bravo,80\nChecked on Monday morning\n",
        workbook(fleet=[["Nome", "Capacità"], [1, 1200], [2.0, 80]]),
    ],
    ids=["titles", "units", "remarks", "xlsx"],
)
def test_a_fleet_as_people_keep_it(write, content):
    assert read_fleet(write(content), warn=lambda _: None) == (Uav("1", 1200), Uav("2", 80))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Zoë", "cp1252"), ("Сокол", "cp1251"), ("はやぶさ", "cp932")]
)
def test_a_name_in_a_code_page_is_read_and_the_guess_is_told(write, name, encoding):
    warnings = []
    assert (
        read_fleet(write(f"id,capacity\n{name},5\n", encoding=encoding), warn=warnings.append)[0].id == name
    )
    assert "--encoding" in warnings[0]


def test_a_stated_encoding_is_no_guess(write):
    path = write("id,capacity\nŁódź,5\n", encoding="cp1250")
    assert read_fleet(path, encoding="windows-1250", warn=pytest.fail)[0].id == "Łódź"


def test_a_column_in_another_unit_is_not_used_and_that_is_told(write):
    warnings = []
    assert read_fleet(write("id,capacity,radius_km\na,5,2\n"), warn=warnings.append) == (Uav("a", 5),)
    assert "not used: 'radius_km'" in warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,battery capacity (mAh)\na,5000\n", "no column 'capacity'"),
        ("id,payload\na,5\n", "no column 'capacity'"),
        ("id,capacity,Capacity\na,5,6\n", "both give capacity"),
        ("id,capacity\na,5\na,6\n", "line 3.*duplicate of the id on line 2"),
        ("id,capacity\ngateway,5\n", "gateway's id"),
        ("id,capacity\n,5\n", "blank"),
        ("id,capacity\na\x1b[2J,5\n", "control character"),
        ("id,capacity\na,5\nb,\n", "line 3.*every row needs one"),
        ("id,capacity\na,5\nSpare drone 2,\n", "line 3.*every row needs one"),
        ("id,capacity\na,1,200\nb,5\n", "line 2 has more cells"),
        *((f"id,capacity\na,{bad}\n", "line 2, column 'capacity'") for bad in ("-1", "nan", "1e99", "many")),
        ("id,capacity,sysid\na,5,256\n", "between 1 and 255"),
        ("id,capacity,sysid\na,5,1.5\n", "whole number"),
        ("id,capacity,coverage_radius_m\na,5,2 km\n", "not a number"),
        ("id,capacity,autopilot\na,5,dji\n", "ardupilot or px4"),
        ('{"id": 1}', "not a table"),
    ],
)
def test_a_bad_fleet_gets_the_place_and_the_cause(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_fleet(write(content), warn=lambda _: None)


@pytest.mark.parametrize(
    "content",
    [
        "a,b,capacity_mbps\na,b,5.125\nb,NA,12\n",
        "Capacity (Mbit/s);From;To\n5,125;a;b\n12;b;NA\n",
        "source\ttarget\tmbps\na\tb\t5.125 Mbps\nb\ta\t5.125\nb\tNA\t12\n",
        "Node 1,Node 2,Bandwidth Mbps\n a , b ,5.125\nb,NA,12\n",
    ],
)
def test_links_as_people_keep_them(write, content):
    assert read_links(write(content), warn=pytest.fail) == [("a", "b", 5.125), ("b", "NA", 12)]


def test_an_ambiguous_capacity_needs_the_decimal_mark(write):
    path = write("a;b;capacity_mbps\nx;y;1.500\n")
    with pytest.raises(InputError, match="--decimal"):
        read_links(path)
    assert [read_links(path, decimal=mark)[0][2] for mark in ("point", "comma")] == [1.5, 1500]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b,capacity_kbps\nx,y,5\n", "no column 'capacity_mbps'"),
        ("a,b,capacity (MB/s)\nx,y,5\n", "no column 'capacity_mbps'"),
        ("a,b,capacity_mbps\nx,y,5\ny,x,6\n", "line 3.*given twice"),
        ("a,b,capacity_mbps\nx,y,-5\n", "line 2"),
        ("a,b,capacity_mbps\nx,,5\n", "line 2, column 'b'"),
    ],
)
def test_bad_links_get_the_place_and_the_cause(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_links(write(content))


def test_loops_and_twin_names_are_pointed_out(write):
    warnings = []
    assert len(read_links(write("a,b,mbps\nx,x,1\nx,Hub,2\nhub,y,3\n"), warn=warnings.append)) == 2
    assert "to itself" in warnings[0] and "'hub' and 'Hub'" in warnings[1]


def test_reading_links_loads_no_heavy_library(write):
    script = (
        "import sys, pathlib, gateway.readers as readers; readers.read_links(pathlib.Path(sys.argv[1]));"
        "print(sorted({'numpy', 'shapely', 'pyproj'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, write("a,b,capacity_mbps\nx,y,1\n")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"


def test_two_sheets_of_uavs_get_advice_that_can_be_followed(write):
    rows = [["id", "capacity"], ["a", 5]]
    with pytest.raises(InputError, match="all fit; hide all but"):
        read_fleet(write(workbook(monday=rows, tuesday=rows)))
    assert len(read_fleet(write(workbook(hidden=rows, tuesday=rows)))) == 1


@pytest.mark.parametrize("row", ["a,b,inf", "b,a,"])
def test_nodes_named_like_the_columns_are_no_second_header(write, row):
    with pytest.raises(InputError, match="line 2, column 'capacity_mbps'"):
        read_links(write(f"a,b,capacity_mbps\n{row}\n"))


@pytest.mark.parametrize(
    ("reader", "text", "units"),
    [
        (read_fleet, "id,capacity,radius,endurance\na,5,1.5,1800\n", ["metres", "minutes"]),
        (read_fleet, "id,capacity,Radius (m),endurance\na,5,400,30 min\n", []),
        (read_links, "a,b,bandwidth\nx,y,5400\n", ["Mbit/s"]),
        (read_links, "a,b,Capacity (Mbit/s)\nx,y,54\n", []),
    ],
)
def test_a_unit_that_is_assumed_is_named(write, reader, text, units):
    warnings = []
    reader(write(text), warn=warnings.append)
    assert [warning.rpartition("no unit, and was read in ")[2] for warning in warnings] == units


def test_an_id_that_no_agent_would_take_is_refused_with_its_line(write):
    with pytest.raises(InputError, match=r"line 2, column 'id'.* 128 bytes"):
        read_fleet(write(f"id,capacity\n{'七' * 43},5\n"))
