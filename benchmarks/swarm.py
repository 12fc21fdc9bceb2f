"""Whole missions on a real broker: time, memory and delivery.

python -m benchmarks.swarm [demo] [town] [mosquitto] [traffic]
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from protocol.geodesy import Position
from sitl.traffic import StreetGrid
from tests.lab.processes import Bench, free_port
from tests.lab.tlogs import miss_of_stations_m

_TRAFFIC_S = 60
_TOWN_LIMITS = {"command_s": 180, "peak_mib": 1024, "worst_miss_m": 5, "late_share": 0.01}
_LIMITS = {
    "demo": {"command_s": 90, "late_share": 0.01},
    "town": _TOWN_LIMITS,
    "mosquitto": _TOWN_LIMITS,
    "traffic": {"on_station_wall_s": 1.02 * _TRAFFIC_S, "late_share": 0.02},
}


def _run(*arguments: object, env: dict[str, str] | None = None) -> dict[str, float]:
    """The command's report, with its wall time and the peak of its processes' memory together."""
    started_s, peak_bytes = time.monotonic(), 0
    command = [sys.executable, "-m", "hovermesh", *map(str, arguments), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=env) as process:
        parent = psutil.Process(process.pid)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [parent, *parent.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
            time.sleep(0.25)
        if process.returncode:
            sys.exit(f"hovermesh ended with status {process.returncode}")
        assert process.stdout is not None
        report: dict[str, float] = json.load(process.stdout)
    return report | {
        "command_s": time.monotonic() - started_s,
        "peak_mib": peak_bytes / 2**20,
        "late_share": 1 - report["delivered_in_deadline"] / report["sent"],
    }


def demo(folder: Path) -> dict[str, float]:
    """With an empty cache, so that the search is compiled as on a first run."""
    return _run("demo", env=os.environ | {"NUMBA_CACHE_DIR": str(folder), "TMPDIR": str(folder)})


def town(folder: Path, *more: str) -> dict[str, float]:
    data = Path(os.environ["HOVERMESH_SHARED"]) / "data"
    report = _run(
        *("sitl", data / "people/town/camerino_2016_earthquake_buildings.geojson"),
        *("--fleet", data / "fleets/fleet-20.csv", "--base", "43.1386,13.068"),
        *("--coverage-radius", 400, "--link-range", 600, "--duration", 60, "--record", folder / "out", *more),
    )
    return report | {"worst_miss_m": max(miss_of_stations_m(folder / "out").values())}


def mosquitto(folder: Path) -> dict[str, float]:
    with Bench(folder) as bench:
        bench.mosquitto(port := free_port())
        return town(folder, "--broker", f"mqtt://127.0.0.1:{port}")


def traffic(folder: Path) -> dict[str, float]:
    """100 vehicles and 20 UAVs (one flown, 19 walkers) on 2 x 2 km."""
    streets, lines = StreetGrid(100, Position(44.213, 10.762)), ["<fcd-export>"]
    for time_s in range(_TRAFFIC_S + 1):
        lines.append(f'<timestep time="{time_s}">')
        lines += [
            f'<vehicle id="{name}" x="{fix.position.lon_deg:.7f}" y="{fix.position.lat_deg:.7f}" '
            f'speed="{math.hypot(fix.east_mps, fix.north_mps):.2f}"/>'
            for name, fix in streets.fixes_at(time_s).items()
        ]
        lines.append("</timestep>")
    (folder / "trace.xml").write_text("\n".join([*lines, "</fcd-export>"]))
    (folder / "people.csv").write_text("lat,lon\n44.213,10.762\n")
    return _run(
        *("sitl", folder / "people.csv", "--vehicles", folder / "trace.xml", "--walkers", 19),
        *("--duration", _TRAFFIC_S),
    )


def main() -> None:
    parts = {part.__name__: part for part in (demo, town, mosquitto, traffic)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    missed = []
    for name in sys.argv[1:] or parts:
        if name in ("town", "mosquitto") and "HOVERMESH_SHARED" not in os.environ:
            print(f"{name}: skipped; set HOVERMESH_SHARED to the folder of real data")
            continue
        with tempfile.TemporaryDirectory() as folder:
            report = parts[name](Path(folder))
        figures = {key: value for key, value in report.items() if isinstance(value, int | float)}
        print(f"{name}: " + ", ".join(f"{key} {value:.5g}" for key, value in figures.items()), flush=True)
        missed += [
            f"{name}: {key} is over {most:g}" for key, most in _LIMITS[name].items() if report[key] > most
        ]
    sys.exit("\n".join(missed) or 0)


if __name__ == "__main__":
    main()
