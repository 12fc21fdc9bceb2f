"""The tables and plots of the placement benchmark."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

OURS = "default"
_OFF_THE_SCALE = "random"
_COLOURS = ("#c6c6c6", "#9ecae1", "#4292c6", "#08519c")
_OUR_COLOUR = "#e6550d"


@dataclass(frozen=True)
class Score:
    result: float  # people served, or UAVs
    seconds: float
    is_proven: bool = False
    is_split: bool = False
    best: float | None = None  # of several seeds, where `result` is the worst

    def __str__(self) -> str:
        mark = "†" if self.is_proven else "‡" if self.is_split else ""
        seconds = f" ({self.seconds:.{0 if self.seconds >= 9.95 else 1}f} s)" if self.seconds >= 0.05 else ""
        spread = " to ".join(f"{end:,.0f}" for end in sorted({self.result, self.best or self.result}))
        return f"{spread}{mark}{seconds}"


@dataclass(frozen=True)
class Row:
    name: str
    scores: dict[str, Score]  # by method
    bound: float
    reference: int | None


def table(rows: list[Row]) -> str:
    """Markdown. The last line sums each column."""
    methods = list(rows[0].scores)
    limits = {"Bound": [row.bound for row in rows]}
    if reference := [float(row.reference) for row in rows if row.reference]:
        limits = {"Plain annealing": reference} | limits
    columns = [
        ["Case", "---", *(row.name for row in rows), "Total"],
        *(
            [
                f"`{method}`" if method != OURS else "Our solver",
                "--:",
                *(str(row.scores[method]) for row in rows),
                f"{sum(row.scores[method].result for row in rows):,.0f}",
            ]
            for method in methods
        ),
        *([name, "--:", *(f"{n:,.0f}" for n in (*values, sum(values)))] for name, values in limits.items()),
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))


def draw(rows: list[Row], path: Path) -> None:
    methods = [method for method in rows[0].scores if method not in (OURS, _OFF_THE_SCALE)]
    covers_everyone = "board" in methods
    figure = Figure(figsize=(9, 3.4), dpi=100, layout="constrained")
    axes, middles, width = figure.subplots(), np.arange(len(rows)), 0.84 / (len(methods) + 1)
    for turn, (method, colour) in enumerate([*zip(methods, _COLOURS, strict=False), (OURS, _OUR_COLOUR)]):
        label = {OURS: "our solver (worst seed)", "greedy": "greedy (no backhaul)"}.get(method, method)
        results = [row.scores[method].result for row in rows]
        bars = axes.bar(
            middles + (turn - len(methods) / 2) * width, results, width, color=colour, label=label
        )
        axes.bar_label(bars, fmt="{:,.0f}", fontsize=8)
    axes.set_xticks(middles, [row.name.replace(", ", "\n", 1) for row in rows])
    axes.set_ylabel("UAVs (fewer is better)" if covers_everyone else "People served (more is better)")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(methods) + 1, frameon=False)
    figure.savefig(path)
