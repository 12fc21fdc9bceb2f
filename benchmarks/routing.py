"""Routing against exact solvers and baselines, on still graphs and in moving traffic.

    python -m benchmarks.routing [PART...] [--update-docs]

With no part named, all of them run. Plots go to benchmarks/results. The exit status is 1 if a target is
missed. `delivery` and `mending` read the traces in the folder that HOVERMESH_SHARED names. Only `speed` and
`broker` depend on the machine: the other figures repeat exactly.
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from benchmarks import routing_cost, routing_optimum, routing_sweeps, routing_traces
from benchmarks.results import DOCS, RESULTS, put_table
from benchmarks.routing_report import Report

# `speed` is first, so that the peak of memory is its own.
PARTS: dict[str, tuple[Callable[[], Any], Callable[[Any], Report]]] = {
    "speed": (routing_cost.measure_speed, routing_cost.report_speed),
    "optimum": (routing_optimum.measure_throughput, routing_optimum.report_throughput),
    "log-sum": (routing_optimum.measure_log_sum, routing_optimum.report_log_sum),
    "sweeps": (routing_sweeps.measure, routing_sweeps.report),
    "delivery": (routing_traces.measure_delivery, routing_traces.report_delivery),
    "mending": (routing_traces.measure_mending, routing_traces.report_mending),
    "control": (routing_cost.measure_control, routing_cost.report_control),
}
_NEED_TRACES = ("delivery", "mending")


def publish(part: str, report: Report, update_docs: bool) -> None:
    print(f"\n{part}\n\n{report.table}\n")
    for target, is_met in report.targets.items():
        print("met:   " if is_met else "MISSED:", target, flush=True)
    if report.figure:
        RESULTS.mkdir(exist_ok=True)
        for folder in (RESULTS, DOCS / "img")[: 1 + update_docs]:
            report.figure.savefig(folder / f"routing-{part}.png")
    if update_docs:
        put_table(DOCS / "routing.md", part, report.table)


def main() -> int:
    names = [*PARTS, "broker"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(names))
    parser.add_argument("--update-docs", action="store_true", help="put the tables and plots in the docs")
    options = parser.parse_args()
    if unknown := [part for part in options.parts if part not in names]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(names)}")
    all_met = True
    for part in (name for name in names if name in (options.parts or names)):
        if part == "broker":
            print("\nbroker\n", flush=True)
            all_met &= subprocess.run([sys.executable, "-m", "benchmarks.swarm", "traffic"]).returncode == 0
        elif part in _NEED_TRACES and "HOVERMESH_SHARED" not in os.environ:
            print(f"\n{part}: skipped; set HOVERMESH_SHARED to the folder of real data")
        else:
            measure, report_on = PARTS[part]
            publish(part, report := report_on(measure()), options.update_docs)
            all_met &= all(report.targets.values())
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
