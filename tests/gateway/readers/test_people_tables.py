"""A town hall's table gives the same people as a clean one, or a message that settles it."""

import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.readers import read_people
from protocol.errors import InputError
from tests.gateway.readers.samples import rows_of, told, with_sheet, workbook

CLEAN = "lat,lon,people\n-33.51,-70.2525,1200\n-33.525,-70.26,35\n"
ROWS = [(-33.51, -70.2525, 1200), (-33.525, -70.26, 35)]
BODY = CLEAN.partition("\n")[2]

FORMS = {
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", " | "),
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "titles": "Shelters by latitude, longitude\nTown hall; 2024\n,,\n\n" + CLEAN + "\n,,\nSource: census\n",
    "header repeated": "lat,lon,people\n-33.51,-70.2525,1200\n\ufefflat,lon,people\n-33.525,-70.26,35\n",
    "hxl below": "lat,lon,people\n#geo+lat,#geo+lon,#affected\n" + BODY,
    "hxl names the columns": "A,B,C\n#geo +lat,#geo +lon,#population +total\n" + BODY,
    "hxl alone": "#geo+lat,#geo+lon,#inneed\n" + BODY,
    "commented header": "# lat, lon, people\n" + BODY,
    "decimal commas": "lat;lon;people\n-33,51;-70,2525;1.200\n-33,525;-70,26;35\n",
    "quoted decimal commas": 'lat,lon,people\n"-33,51","-70,2525",1.200\n"-33,525","-70,26",35\n',
    "thousands commas": 'lat,lon,people\n-33.51,-70.2525,"1,200"\n-33.525,-70.26,35\n',
    "thousands spaces": "lat;lon;people\n−33,51;−70,2525;1\u202f200\n−33,525;−70,26;35,0\n",
    "thousands apostrophes": "lat;lon;people\n-33.51;-70.2525;1'200\n-33.525;-70.26;35 people\n",
    "exponents": "lat,lon,people\n-3.351E+01,-7.02525e1,1.200E+03\n-33.525,-70.26,35\n",
    "other order": "Population,LNG,name,LATITUDE\n1200,-70.2525,a,-33.51\n35,-70.26,b,-33.525\n",
    "x and y": "X,Y,pop_2020\n-70.2525,-33.51,1200\n-70.26,-33.525,35\n",
    "degrees outrank x and y": "x,y,lat,lon,people\n1,2,-33.51,-70.2525,1200\n3,4,-33.525,-70.26,35\n",
    "ragged ends": "lat,lon,people,note\n-33.51,-70.2525,1200\n-33.525,-70.26,35,,,\n",
    "two lines": 'lat,lon,people,at\n-33.51,-70.2525,1200,"Via Po, 12,\nrear"\n-33.525,-70.26,35,\n',
    "total": "name,lat,lon,people\na,-33.51,-70.2525,1200\nb,-33.525,-70.26,35\nTotal,,,1235\n",
    "total of everything": CLEAN + "-67.035,-140.5125,1235\n",
    "dms": "lat,lon,people\n33°30'36\"S,70°15'09\"W,1200\nS 33° 31.5',W 70° 15.6',35\n",
    "letters outrank names": "lat,lon,people\n70.2525W,33.51S,1200\n33.525 S,70.26 W,35\n",
    "hemisphere columns": "lat,N/S,lon,E/W,people\n33.51,S,70.2525,W,1200\n33.525,S,70.26,W,35\n",
    "hemispheres beside x and y": "y,NS,x,EW,people\n33.51,S,70.2525,W,1200\n33.525,S,70.26,W,35\n",
    "hemisphere in the name": "Latitude (S),Longitude (W),people\n33.51,70.2525,1200\n33.525,70.26,35\n",
    "yes and no beside it": "lat,abierto,lon,people\n-33.51,N,-70.2525,1200\n-33.525,S,-70.26,35\n",
    "parts in columns": "lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec,people\n"
    "-33,30,36,-70,15,9,1200\n-33,31,30.0,-70,15,36,35\n",
    "parts by letter": "LatD,LatM,LatS,NS,LonD,LonM,LonS,EW,people\n"
    "33,30,36,S,70,15,9,W,1200\n33,31,30,S,70,15,36,W,35\n",
    "parts apart": "LatDeg,LonDeg,LatMin,LonMin,people\n-33,-70,30.6,15.15,1200\n-33,-70,31.5,15.6,35\n",
    "parts under a merged name": "Latitude,,,Longitude,,,People\n"
    "-33,30,36,-70,15,9,1200\n-33,31,30,-70,15,36,35\n",
    "parts under sub-headings": "Latitud Sur,,,Longitud Oeste,,,Personas\nG,M,S,G,M,S,\n"
    "33,30,36,70,15,9,1200\n33,31,30,70,15,36,35\n",
    "header of two rows": "Position (lat/long),,People\nLat,Long,\n" + BODY,
    "people under sub-headings": "lat,lon,Evacuees,,\n,,Men,Women,Total\n"
    "-33.51,-70.2525,500,700,1200\n-33.525,-70.26,5,30,35\n",
    "header of three rows": "RELACIÓN\nNo.,PERSONAS,COORDENADAS,,\n,,LATITUD,LONGITUD,ALTITUD\n,,S,W,MSNM\n"
    "1,1200,33ª30'36,70º15'09,29\n2,35,33°31'30,70°15'36,34\n",
    "hemispheres in a row of units": "lat,lon,people\n°S,°W,\n33.51,70.2525,1200\n33.525,70.26,35\n",
    "title with a date beside it": "Town hall,,,,Monday\n" + CLEAN,
    "o for west": "latitud,longitud,personas\n33.51 S,70.2525 O,1200\n33°31'30\"S,70°15'36\"O,35\n",
    "given twice": "lat_dms,lon_dms,lat_dd,lon_dd,people\n"
    "33 30 36 S,70 15 9 W,-33.51,-70.2525,1200\n33 31 30 S,70 15 36 W,-33.525,-70.26,35\n",
    "one column": 'Coordinates,people\n"-33.51, -70.2525",1200\n"(-33.525,-70.26)",35\n',
    "one column, lon first": "lon/lat;people\n-70.2525,-33.51;1200\n-70.26 -33.525;35\n",
    "one column of any name": "dove;people\n-33.51, -70.2525;1200\n33°31'30\"S 70°15'36\"W;35\n",
    "survey geopoint": "gps,people\n-33.51 -70.2525 612.5 4.0,1200\n-33.525 -70.26 600 5,35\n",
    "wkt": 'WKT,people\nPOINT (-70.2525 -33.51),1200\n"POLYGON ((-70.27 -33.53, -70.25 -33.53, '
    '-70.25 -33.52, -70.27 -33.52, -70.27 -33.53))",35\n',
    "ewkt": "the_geom,people\nSRID=4326;POINT Z(-70.2525 -33.51 9),1200\npoint(-70.26 -33.525),35\n",
    "geojson in a cell": 'shape;people\n{"type":"Point","coordinates":[-70.2525,-33.51]};1200\n'
    '{"type":"Point","coordinates":[-70.26,-33.525]};35\n',
    "longitude to 360": "lat,lon,people\n-33.51,289.7475,1200\n-33.525,289.74,35\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_file_s_people(write, form):
    assert rows_of(write(FORMS[form])) == ROWS


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Latitude,Longitude,People", "utf-8-sig"),
        ("Latitude (WGS84),Longitude (WGS84),Number of people", "utf-16"),
        ("decimalLatitude,decimalLongitude,TotalPopulation", "utf-16-be"),
        ("shelter_lat,shelter_long,evacuees", "ascii"),
        ("Latitudine,Longitudine,Abitanti", "cp1252"),
        ("Latitud,Longitud,Población", "cp1252"),
        ("Breitengrad,Längengrad,Einwohner", "cp1252"),
        ("Breite,Länge,Anzahl Personen", "cp850"),
        ("Szerokość geograficzna,Długość geograficzna,Ludność", "cp1250"),
        ("Enlem,Boylam,Nüfus", "cp1254"),
        ("Широта,Долгота,Население", "cp1251"),
        ("Γεωγραφικό πλάτος,Γεωγραφικό μήκος,Πληθυσμός", "cp1253"),
        ("خط العرض,خط الطول,عدد السكان", "cp1256"),
        ("緯度,経度,人数", "shift_jis"),
        ("緯度（10進）,経度（10進）,避難者数（人）", "cp932"),
        ("纬度,经度,人口", "gbk"),
        ("緯度,經度,人數", "big5"),
        ("위도,경도,인구", "cp949"),
        ("अक्षांश,देशांतर,जनसंख्या", "utf-8"),
    ],
)
def test_names_are_known_in_many_languages_and_encodings(write, header, encoding):
    assert rows_of(write(f"{header}\n{BODY}", encoding=encoding)) == ROWS


def test_a_code_page_that_touches_only_other_columns_needs_no_option(write):
    path = write("name,lat,lon,people\nソ表,-33.51,-70.2525,1200\n能,-33.525,-70.26,35\n", encoding="cp932")
    assert rows_of(path) == ROWS
    assert read_people(path)[1].warnings == []


def test_a_column_is_found_by_the_name_typed_whatever_the_code_page(write):
    path = write(f"lat,lon,Пострадавшие\n{BODY}", encoding="koi8_r")
    assert rows_of(path, weight_column="пострадавшие") == ROWS


def test_a_workbook_is_read_from_the_one_sheet_that_fits(write):
    table = [
        ["Shelters"],
        [],
        [None, "Lat", "Lon", "People"],
        [None, *ROWS[0]],
        [None, "-33,525", -70.26, "35"],
    ]
    content = workbook(notes=[["About this list"]], shelters=table, hidden=table)
    assert rows_of(write(content, "list.xlsx")) == ROWS
    assert rows_of(write(content, "misnamed.csv")) == ROWS


def test_a_number_in_a_workbook_is_never_ambiguous(write):
    content = workbook(a=[["lat", "lon", "people"], [1.5, 2.5, 1.125], [1.5, 2.5, 250]])
    assert rows_of(write(content, "list.xlsx"))[0][2] == 1.125


AMBIGUOUS = {
    "thousands or decimals": (
        "lat;lon;people\n-33.51;-70.2525;1.200\n-33.525;-70.26;35\n",
        r"line 2, column 'people': '1.200' could be .*--decimal comma",
        {"decimal": "comma"},
    ),
    "unknown names": (
        f"up,across,people\n{BODY}",
        "'up', 'across'.*--lat-column",
        {"lat_column": "UP", "lon_column": "across"},
    ),
    "no header": (BODY, "--lat-column", {"lat_column": "1", "lon_column": "2", "weight_column": "3"}),
    "two positions": (
        "home_lat,home_lon,shelter_lat,shelter_lon,people\n1,2,-33.51,-70.2525,1200\n3,4,-33.525,-70.26,35\n",
        "'home_lat'.*'shelter_lat'.*--lat-column",
        {"lat_column": "shelter_lat", "lon_column": "shelter_lon"},
    ),
    "two head counts": (
        "lat,lon,pop_2010,pop_2020\n-33.51,-70.2525,1,1200\n-33.525,-70.26,2,35\n",
        "--weight-column",
        {"weight_column": "pop_2020"},
    ),
    "a list of unknown order": (
        "coordinates;people\n[-70.2525, -33.51];1200\n[-70.26, -33.525];35\n",
        "which coordinate comes first.*--lon-column",
        {"lon_column": "coordinates"},
    ),
    "two sheets": (
        workbook(monday=[["lat", "lon"], [1, 2]], tuesday=[["lat", "lon", "people"], *ROWS]),
        "'monday', 'tuesday'.*--sheet",
        {"sheet": "Tuesday"},
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(write, case):
    content, message, options = AMBIGUOUS[case]
    with pytest.raises(InputError, match=message):
        read_people(write(content))
    assert rows_of(write(content), **options) == ROWS


@pytest.mark.parametrize(
    "name", ["capacity", "weight", "jobs", "population_density", "想定収容人数", "n", "total"]
)
def test_people_are_never_taken_from_another_column(write, name):
    assert [row[2] for row in rows_of(write(f"lat,lon,{name}\n{BODY}"))] == [1, 1]


def test_a_column_that_may_hold_people_is_suggested(write):
    assert "'people_on_monday' holds the number" in told(write(f"lat,lon,people_on_monday\n{BODY}"))


def test_weights_can_be_turned_off(write):
    assert [row[2] for row in rows_of(write(CLEAN), weight_column="none")] == [1, 1]


@pytest.mark.parametrize(
    ("name", "blank", "words"), [("people", 1, "one person"), ("population", 0, "nobody")]
)
def test_a_blank_weight_is_pointed_out(write, name, blank, words):
    path = write(f"lat,lon,{name}\n1.5,2.5,7\n1.5,2.6,\n")
    assert [row[2] for row in rows_of(path)] == [7, blank]
    assert f"counted as {words} (line 3)" in told(path)


def test_a_fraction_in_our_own_format_is_read_and_pointed_out(write):
    path = write("lat,lon,people\n1.5,2.5,2.125\n1.5,2.6,40\n")
    assert rows_of(path)[0][2] == 2.125
    assert "--decimal comma" in told(path)


def test_minimum_rates_are_read(write):
    people, _ = read_people(write("lat,lon,Min rate (kbps)\n1.5,2.5,64\n1.5,2.6,\n"))
    assert people.min_rate_kbps.tolist() == [64, 0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (",,\n\n", "is empty"),
        ("lat,lon\n", "no rows"),
        ("lat,lon\n,\nx,y\n", "no usable positions"),
        ("lat,lon\n0,0\n", "0,0"),
        ("lat,lon\nnan,inf\n", "no usable positions"),
        ("lat,lon\n43.138.600,13.068.000\n", "'43.138.600'"),
        ("lat,lon\n43,1386,13,068\n", "line 2 has more cells"),
        ('lat,lon,name\n1.5,2.5,"a\n1.6,2.6,b\n', "line 2: a quote is never closed"),
        ('name,lat,lon\n"a,1.5,2.5\nb",1.6,2.6\n', "line 2: a quote is never closed"),
        *(
            (f"lat,lon,people\n1,2,{bad}\n", "line 2, column 'people'")
            for bad in ("-1", "NaN", "1e999", "5-9")
        ),
        ("lat,lon,people\n1,2,0\n", "adds up to nobody"),
        (bytes(range(256)) * 8, "binary data"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as .xlsx"),
        (workbook(a=[["lat", "lon"], [1, 2]])[:-40], "damaged"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_file_gets_its_name_and_the_cause(write, content, cause):
    with pytest.raises(InputError, match=rf"input\.csv: .*{cause}"):
        read_people(write(content))


@pytest.mark.parametrize(
    "options",
    [
        {"lat_column": "nope"},
        {"weight_column": "nope"},
        {"encoding": "nope"},
        {"encoding": "rot13"},
        {"crs": "nope"},
        {"within": "nope"},
    ],
)
def test_a_bad_option_is_named(write, options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        read_people(write(CLEAN), **options)


@given(
    rows=st.lists(
        st.tuples(st.integers(10**7, 89 * 10**6), st.integers(-179 * 10**6, -(10**7)), st.integers(1, 10**7)),
        min_size=1,
        max_size=6,
        unique_by=lambda row: row[0] // 10**6,
    ).map(lambda rows: sorted(rows, reverse=True)),
    note=st.text("aé ,;\t\"'|", max_size=8),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from([".,", ",.", ", ", ".'"]),
    encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_a_spreadsheet_of_any_locale_round_trips(tmp_path_factory, rows, note, delimiter, marks, encoding):
    local, text = str.maketrans(".,", marks), io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(["note", "lat", "lon", "people"])
    for lat, lon, people in rows:
        writer.writerow(
            [note, *(n.translate(local) for n in (f"{lat / 1e6:.6f}", f"{lon / 1e6:.6f}", f"{people:,}"))]
        )
    path = tmp_path_factory.mktemp("locale") / "people.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    assert rows_of(path) == [(lat / 1e6, lon / 1e6, people) for lat, lon, people in rows]


@pytest.mark.parametrize(
    "name", ["Longitude (°E/°W)", "lon (negative = west)", "Longitude East West", "Länge (O)"]
)
def test_a_name_that_only_mentions_west_changes_no_sign(write, name):
    assert rows_of(write(f"Latitude (D M S),{name}\n43.5,13.5\n")) == [(43.5, 13.5, 1)]


def test_the_letter_o_is_read_only_where_the_language_is_known(write):
    assert rows_of(write("Breite,Länge\n54.5 N,9.5 O\n")) == [(54.5, 9.5, 1)]
    with pytest.raises(InputError, match="replace it with E or W"):
        read_people(write("Latitude,Longitude\n48.4 N,4.5 O\n"))


@pytest.mark.parametrize("second", ["name,lon,lat,people,beds", "name,lat,lon,beds,people"])
def test_a_second_table_in_another_order_is_refused(write, second):
    with pytest.raises(InputError, match="line 4 starts a second table"):
        read_people(write(f"name,lat,lon,people,beds\na,43.1,13.1,5,9\n\n{second}\nb,13.2,43.2,9,5\n"))


@pytest.mark.parametrize(
    "header",
    [
        "lat,lon,Population (%),x",
        "lat,lon,% affected,x",
        "lat,lon,person,x",
        "lat,lon,capacity,x",
        "name,Position,,Capacity,\n,lat,lon,Persons,Families",
    ],
)
def test_shares_ids_and_capacities_are_only_suggested_as_people(write, header):
    path = write(f"{header}\n{'a,' * header.startswith('name')}43.1,13.1,60,7\n")
    assert rows_of(path) == [(43.1, 13.1, 1)]
    assert "--weight-column" in told(path)


def test_the_spanish_for_and_is_not_an_axis(write):
    with pytest.raises(InputError, match="found no latitude and longitude among the columns 'nombre y"):
        read_people(write("nombre y apellido,sala x\nCalle 5,Aula 2\n"))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("lat,lon\n43,13\n44,13\n", "every position is in whole degrees"),
        (CLEAN + ",,900\n,,2135\n", "skipped rows hold 900 in column 'people'"),
        (CLEAN + BODY, "given again for 2 places, and the people are added up (lines 4, 5)"),
        ("lat,lon,min_rate_mbps\n43.1,13.1,2\n", "column 'min_rate_mbps' was not used"),
        ("lat,lon,Min rate (kbit/s)\n43.1,13.1,2\n", "least rate: column 'Min rate (kbit/s)'"),
        ("lat,lon,people\n43.1,13.1,\n", "column 'people' holds no values"),
        ('Coordinate\n"(12.65,41.86)"\n', "if the extent is wrong, give --lon-column 'Coordinate'"),
    ],
)
def test_what_may_be_a_slip_is_pointed_out(write, text, warning):
    assert warning in told(write(text))
    assert not read_people(write(CLEAN))[1].warnings


def test_a_sheet_with_prefixes_runs_of_text_and_many_blocks(write):
    names = "<t>lat</t>", "<r><t>l</t></r><r><t>on</t></r><rPh><t>ロン</t></rPh>", "<t>people</t>"
    header = "".join(f'<c t="inlineStr"><is>{name}</is></c>' for name in names)
    rows = "".join(
        f"<row><c><v>43.100000000000001</v></c><c><v>13.5</v></c><c><f>A1</f><v>{n}</v></c></row>"
        for n in range(3000)
    )
    xml = f"<sheet><cols><col/></cols><sheetData><row>{header}</row>{rows}</sheetData><end/></sheet>"
    prefixed = re.sub(r"<(/?)", r"<\1x:", xml)
    assert rows_of(write(with_sheet(prefixed))) == [(43.1, 13.5, n) for n in range(3000)]
