"""How long a million places take to read in each form, and in how much memory.

python -m benchmarks.reading [FORM...]

Each file is read by a fresh process, whose time includes starting Python. The ratio is to the time that
the csv module takes to turn the plain file into numbers, in the same run.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.results import RESULTS

ROWS = 1_000_000

_READ = """
import sys, pathlib
from gateway.readers import read_people
print(read_people(pathlib.Path(sys.argv[1]))[0].total)
"""
_BASELINE = """
import csv, sys
rows = csv.reader(open(sys.argv[1]))
next(rows)
print(sum(row[2] for row in [list(map(float, row)) for row in rows]))
"""


def places() -> Iterator[tuple[float, float, int]]:
    dice = random.Random(0)
    return ((dice.uniform(43, 44), dice.uniform(13, 14), dice.randint(1, 2000)) for _ in range(ROWS))


def text_form(
    head: str, row: Callable[[float, float, int], str], tail: str = "", encoding: str = "utf-8"
) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        with path.open("w", encoding=encoding) as stream:
            stream.write(head)
            stream.writelines(row(*place) + "\n" for place in places())
            stream.write(tail)

    return write


def dms(degrees: float, letter: str) -> str:
    return f"{int(degrees)}°{int(degrees * 60 % 60)}'{degrees * 3600 % 60:.2f}\"{letter}"


def write_workbook(path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", '<workbook xmlns:r="r"><sheet name="a" r:id="1"/></workbook>')
        archive.writestr("xl/_rels/workbook.xml.rels", '<all><Relationship Id="1" Target="a.xml"/></all>')
        with archive.open("xl/a.xml", "w") as sheet:
            names = "".join(f'<c t="str"><v>{name}</v></c>' for name in ("lat", "lon", "people"))
            sheet.write(f"<worksheet><sheetData><row>{names}</row>".encode())
            for row, place in enumerate(places(), 2):
                cells = (
                    f'<c r="{at}{row}"><v>{round(n, 6)}</v></c>' for at, n in zip("ABC", place, strict=True)
                )
                sheet.write(f'<row r="{row}">{"".join(cells)}</row>'.encode())
            sheet.write(b"</sheetData></worksheet>")


FORMS = {
    "plain": text_form("lat,lon,people\n", "{:.6f},{:.6f},{}".format),
    "european": text_form(
        "Comune;Latitudine;Longitudine;Abitanti\n",
        lambda *place: "Città;{:.6f};{:.6f};{:,}".format(*place).translate({44: 46, 46: 44}),
        encoding="utf-16",
    ),
    "wide": text_form(
        "項目," * 24 + "緯度,経度,人数\n", ("七尾小学校," * 24 + "{:.6f},{:.6f},{}").format, encoding="cp932"
    ),
    "wkt": text_form("wkt,people\n", "POINT ({1:.6f} {0:.6f}),{2}".format),
    "dms": text_form(
        "lat;lon;people\n", lambda lat, lon, people: f"{dms(lat, 'N')};{dms(lon, 'E')};{people}"
    ),
    "geojson": text_form(
        '{"type": "FeatureCollection", "features": [\n',
        '{{"type": "Feature", "properties": {{"people": {2}}}, '
        '"geometry": {{"type": "Point", "coordinates": [{1:.6f}, {0:.6f}]}}}},'.format,
        '{"type": "Feature", "properties": null, "geometry": null}]}',
    ),
    "xlsx": write_workbook,
}


def measure(script: str, path: Path, expected_people: int) -> dict[str, float]:
    started_s = time.monotonic()
    with subprocess.Popen([sys.executable, "-c", script, path], stdout=subprocess.PIPE) as child:
        assert child.stdout is not None
        output = child.stdout.read()
        _, _, usage = os.wait4(child.pid, 0)
    if not output or float(output) != expected_people:
        raise SystemExit(f"{path.name}: read {output!r} people, not {expected_people}")
    return {
        "wall_s": time.monotonic() - started_s,
        "cpu_s": usage.ru_utime + usage.ru_stime,
        "peak_mib": usage.ru_maxrss / 1024,
        "file_mib": path.stat().st_size / 2**20,
    }


def main() -> None:
    people, results = sum(place[2] for place in places()), {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "people"
        FORMS["plain"](path)
        baseline_s = measure(_BASELINE, path, people)["cpu_s"]
        for name in sys.argv[1:] or FORMS:
            FORMS[name](path)
            result = results[name] = measure(_READ, path, people)
            result["ratio"] = result["cpu_s"] / baseline_s
            print(
                f"{name:9}", *(f"{key} {value:6.1f}" for key, value in result.items()), sep="   ", flush=True
            )
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / "reading.json").write_text(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
