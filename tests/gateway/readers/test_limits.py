"""Past a limit, a file is refused before it can use up the memory. Damaged files never crash a reader."""

import os
import random
import struct
import tracemalloc

import pytest

from gateway.readers import grids, read_fleet, read_links, read_no_fly, read_people
from protocol.errors import InputError
from tests.gateway.readers.samples import box, collection, feature, with_sheet, workbook, zipped

MIB = 2**20
ENTITIES = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10 if n else "ha"}">' for n in range(10))


def claiming(size):
    """A KMZ whose directory states this unpacked size."""
    content = bytearray(zipped({"doc.kml": "<kml>" + " " * MIB + "</kml>"}))
    struct.pack_into("<I", content, content.index(b"PK\x01\x02") + 24, size)
    return bytes(content)


def nested_collections(depth):
    return '{"type":"GeometryCollection","geometries":[' * depth + "]}" * depth


EXCESSES = {
    "long line": (lambda: "lat,lon\n" + "1" * 5 * MIB, "line 2 is longer"),
    "columns": (lambda: "lat,lon\n1,2" + "," * 20_000, "columns"),
    "json depth": (lambda: '{"features": [' + "[" * 200_000, "nested deeper"),
    "geometry depth": (lambda: nested_collections(150), "nested deeper"),
    "json value": (lambda: '{"features": [{"a": "' + "x" * 17 * MIB + '"}]}', "one value is larger"),
    "json number": (lambda: '{"a": ' + "1" * 100_000 + "}", "number is too long"),
    "wkt depth": (
        lambda: "wkt\nPOINT(0 0)\n" + "GEOMETRYCOLLECTION(" * 50_000 + "POINT(1 2)" + ")" * 50_000,
        "no usable positions",
    ),
    "xml depth": (lambda: "<kml>" + "<Folder>" * 100_000, "nested deeper"),
    "xml text": (lambda: zipped({"a.kml": "<kml>" + " " * 17 * MIB}), "one element is larger"),
    "xml names": (lambda: "<kml><Folder>" + "".join(f"<n{n}/>" for n in range(30_000)), "different names"),
    "sheet depth": (lambda: with_sheet("<a>" * 100_000), "nested deeper"),
    "sheet row": (lambda: with_sheet("<a><b><row><c><v>" + "1" * 5 * MIB), "one element is larger"),
    "sheet entities": (lambda: with_sheet(f"<!DOCTYPE a [{ENTITIES}]><a>&e9;</a>"), "entities"),
    "entities": (lambda: f"<!DOCTYPE kml [{ENTITIES}]><kml>&e9;</kml>", "entities"),
    "outside entity": (lambda: '<!DOCTYPE kml [<!ENTITY e SYSTEM "other.txt">]><kml>&e;</kml>', "entities"),
    "unpacked size": (lambda: claiming(2**31), "unpacks to more"),
    "understated size": (lambda: claiming(100), "damaged"),
    "members": (lambda: zipped({str(n): "" for n in range(10_001)}), "10,000 files"),
}


@pytest.mark.parametrize("case", EXCESSES)
def test_an_excess_is_refused_in_little_memory(write, case):
    content, cause = EXCESSES[case]
    path = write(content())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read_people(path)
        assert tracemalloc.get_traced_memory()[1] < 100 * MIB
    finally:
        tracemalloc.stop()


def test_a_huge_file_is_refused_unread(write):
    path = write("lat,lon\n")
    os.truncate(path, 2**31)
    with pytest.raises(InputError, match="larger than the limit"):
        read_people(path)


def test_too_many_rows(write, monkeypatch):
    monkeypatch.setattr(grids, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="limit of 10 rows"):
        read_people(write("lat,lon\n" + "1,2\n" * 10))


def test_a_folder_and_a_missing_file(tmp_path):
    for reader in (read_people, read_fleet, read_links, read_no_fly):
        with pytest.raises(InputError, match="is a folder"):
            reader(tmp_path)
        with pytest.raises(InputError, match="No such file"):
            reader(tmp_path / "missing")


SEEDS = [
    (read_people, b'name;lat;lon;people\n"a";43,1;13,0;1.200\nb;43 8 19 N;13.1E;5\n'),
    (read_people, b'wkt,people\n"POLYGON ((1 1, 2 1, 2 2, 1 1))",3\nPOINT (1 2),4\n'),
    (
        read_people,
        collection(feature("Point", [1, 2], people=3), feature("Polygon", box(1, 2, 3, 4))).encode(),
    ),
    (
        read_people,
        b'<?xml version="1.0" encoding="UTF-8"?><gpx><wpt lat="1" lon="2"><name>a</name></wpt></gpx>',
    ),
    (read_people, workbook(a=[["lat", "lon"], [1.5, 2.5]])),
    (
        read_no_fly,
        collection(feature("MultiPolygon", [box(1, 2, 3, 4)]), feature("Point", [1, 2], radius=9)).encode(),
    ),
    (read_fleet, b"id,capacity,sysid,autopilot\na,1.200,1,px4\nb,5,,\n"),
    (read_links, b"a;b;mbps\nx;y;1,5\ny;z;2\n"),
]


def mutated(content, dice):
    for _ in range(dice.randint(1, 3)):
        at, size = dice.randrange(len(content) + 1), dice.choice([0, 1, 1, 2, 8])
        pieces = [
            b"",
            b"null",
            b"1e999",
            b"[]",
            b"{}",
            dice.randbytes(size),
            dice.choice(b'",;\n-.0[]').to_bytes(),
        ]
        content = content[:at] + dice.choice(pieces) + content[at + size :]
    return content


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_a_damaged_file_is_read_or_refused(write, seed):
    reader, content = SEEDS[seed]
    dice, refused, tries = random.Random(seed), 0, 120
    for _ in range(tries):
        try:
            reader(write(mutated(content, dice)))
        except InputError:
            refused += 1
    assert 0 < refused < tries
