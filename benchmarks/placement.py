"""Every placement method side by side, on both papers' settings and on the real files.

    python -m benchmarks.placement [regions] [sabzehali] [towns] [li] [crowds] [scale] [--update-docs]

`towns` and `regions` read the folder that HOVERMESH_SHARED names. Each plan passes the verifier.
"""

import argparse
import os
import shutil
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

from benchmarks.placement_report import OURS, Row, Score, draw, table
from benchmarks.placement_scale import scale_table
from benchmarks.placement_settings import REGIONS, TOWNS, crowds_setting, li_setting, sabzehali_setting
from benchmarks.results import DOCS, RESULTS, put_table
from gateway.model import PlanRequest
from gateway.placement import plan
from gateway.placement.papers import COVER_METHODS, FLEET_METHODS, METHODS
from gateway.placement.papers.baselines import greedy
from gateway.placement.papers.fewest_uavs import cover_graph
from gateway.placement.verify import plan_from_stations, verify_plan
from protocol.geodesy import Position

PARTS = ("regions", "sabzehali", "towns", "li", "crowds", "scale")
SEEDS = range(3)
TOWN_CELL_M = 100
# Side in km, users, backhaul threshold in dB: the paper's exact case, its default, and its sweeps' ends.
SABZEHALI_CASES = ((10, 60, 15), (50, 200, 10), (50, 200, 15), (50, 200, 20), (50, 500, 15), (100, 200, 15))
CROWD_CASES = {
    "8 crowds, 8 km, a base": (8, 8, 1, Position(45, 10), True),
    "20 crowds, 10 km, a base, 70° N": (10, 20, 3, Position(70, 25), True),
    "25 crowds, 12 km, antimeridian": (12, 25, 4, Position(-17, 180), False),
}

Case = tuple[str, PlanRequest, int | None]  # name, request, plain annealing's result


def cases_of(part: str) -> list[Case]:
    if part == "li":
        return [(f"{uavs} UAVs", li_setting(3000, uavs, seed=0), None) for uavs in (5, 10, 20)]
    if part == "sabzehali":
        return [
            ("{} km, {} users, {} dB".format(*case), sabzehali_setting(*case, seed=0), None)
            for case in SABZEHALI_CASES
        ]
    if part == "crowds":
        return [(name, crowds_setting(*case), None) for name, case in CROWD_CASES.items()]
    data = Path(os.environ["HOVERMESH_SHARED"]) / "data"
    real_cases, cell_m = (TOWNS, TOWN_CELL_M) if part == "towns" else (REGIONS, None)
    return [(case.name, replace(case.request(data), cell_m=cell_m), case.reference) for case in real_cases]


def score_paper_method(method: str, request: PlanRequest) -> Score:
    started_s = time.perf_counter()
    if method == "greedy":
        # Counted on the bare graph, because its UAVs need not be connected and so need not make a plan.
        graph = cover_graph(request)[2]
        cells = greedy(graph)
        return Score(len(cells), time.perf_counter() - started_s, is_split=len(graph.networks(cells)) > 1)
    result = METHODS[method](request)
    seconds = time.perf_counter() - started_s
    made = plan_from_stations(result.stations, request, bound=request.people.total if request.fleet else 1)
    if faults := verify_plan(made, request):
        raise RuntimeError(f"{method} made an unsound plan: {faults[0]}")
    is_proven = result.notes[-1].startswith("Proven")
    return Score(made.served if request.fleet else len(made.stations), seconds, is_proven=is_proven)


def score_ours(request: PlanRequest) -> tuple[Score, float]:
    """The worst seed's result and the slowest's time, and the loosest of their bounds."""
    plans = [plan(replace(request, seed=seed)) for seed in SEEDS]
    results = sorted(
        (made.served if request.fleet else len(made.stations) for made in plans), reverse=not request.fleet
    )
    bound = (max if request.fleet else min)(made.bound for made in plans)
    return Score(results[0], max(made.seconds for made in plans), best=results[-1]), bound


def measure(cases: list[Case]) -> list[Row]:
    """The papers' methods use one core each, so they share the machine. Our solver then has all of it."""
    methods = FLEET_METHODS if cases[0][1].fleet else COVER_METHODS
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        running = {
            (name, method): pool.submit(score_paper_method, method, request)
            for name, request, _ in reversed(cases)
            for method in reversed(methods)
        }
    rows = []
    for name, request, reference in cases:
        ours, bound = score_ours(request)
        scores = {method: running[name, method].result() for method in methods}
        rows.append(Row(name, scores | {OURS: ours}, bound, reference))
    return rows


def compile_kernels() -> None:
    """So that no time in a table includes numba's first run."""
    with_fleet = replace(li_setting(300, 4, seed=0), cell_m=300, time_limit_s=0)
    METHODS["equal-uavs"](with_fleet)
    plan(with_fleet)
    plan(replace(sabzehali_setting(30, 60, 20, seed=0), time_limit_s=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all when left out")
    parser.add_argument("--update-docs", action="store_true", help="put the tables and plots in the manual")
    arguments = parser.parse_args()
    parts = arguments.parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}")
    if {"towns", "regions"} & set(parts) and not os.environ.get("HOVERMESH_SHARED"):
        parser.error("set HOVERMESH_SHARED to the folder of real data, or name the parts that need none")
    RESULTS.mkdir(exist_ok=True)
    compile_kernels()
    for part in parts:
        print(f"Measuring {part} ...", file=sys.stderr)
        picture = RESULTS / f"placement-{part}.png"
        if part == "scale":
            markdown = scale_table()
        else:
            markdown = table(rows := measure(cases_of(part)))
            draw(rows, picture)
        print(f"{markdown}\n", flush=True)
        picture.with_suffix(".md").write_text(f"{markdown}\n")
        if arguments.update_docs:
            put_table(DOCS / "planning.md", part, markdown)
            if picture.exists():
                shutil.copy(picture, DOCS / "img")


if __name__ == "__main__":
    main()
