"""The planner's time and memory as the input grows, through the command line."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.placement_settings import city_setting

# Places, and the time limit. With none, all that is left is the work outside the search.
_RUNS = ((3_000, 0), (10_000, 0), (30_000, 0), (60_000, 0), (60_000, 10))
# A child's peak memory starts at its parent's, so a small process stands between.
_WEIGH = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def scale_table() -> str:
    lines = [
        "| Places | `--time-limit` | Serve the most with 100 UAVs | Cover everyone |",
        "| --: | --: | --: | --: |",
    ]
    with tempfile.TemporaryDirectory() as folder:
        people_path, fleet_path = Path(folder, "people.csv"), Path(folder, "fleet.csv")
        for places, time_limit_s in _RUNS:
            people, fleet = city_setting(places)
            rows = np.column_stack([people.lat_deg, people.lon_deg])
            np.savetxt(people_path, rows, "%.6f", ",", header="lat,lon", comments="")
            fleet_path.write_text("id,capacity\n" + "".join(f"{uav.id},{uav.capacity}\n" for uav in fleet))
            cells = (
                _cost(people_path, "--time-limit", time_limit_s, *goal)
                for goal in (("--fleet", fleet_path), ())
            )
            lines.append(f"| {places:,} | {time_limit_s} | {' | '.join(cells)} |")
    return "\n".join(lines)


def _cost(*arguments: object) -> str:
    options = (*map(str, arguments), "--coverage-radius", "400", "--link-range", "600", "--json")
    started_s = time.perf_counter()
    command = [sys.executable, "-c", _WEIGH, sys.executable, "-m", "hovermesh", "plan", *options]
    document, peak_kib = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    summary = json.loads(document)["summary"]
    result = f"{summary['served']:,} served" if "--fleet" in options else f"{summary['uavs']} UAVs"
    return f"{time.perf_counter() - started_s:.1f} s, {int(peak_kib) / 1024:.0f} MiB ({result})"
