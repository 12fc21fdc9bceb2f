"""What each part of the routing benchmark hands back, and the look of its plots."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

OUR_COLOUR = "#e6550d"
OTHER_COLOURS = ("#08519c", "#6baed6", "#31a354", "#756bb1", "#969696")


@dataclass(frozen=True)
class Report:
    table: str
    targets: dict[str, bool]  # each in words, with its figure: whether it is met
    figure: Figure | None = None


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> str:
    rule = ["---"] * text_columns + ["--:"] * (len(header) - text_columns)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))


def panels(rows: int, columns: int, height_in: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, height_in), dpi=100, layout="constrained")
    all_axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, all_axes
