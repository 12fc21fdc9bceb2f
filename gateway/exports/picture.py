"""The plan as a picture to print or send: a map with north up, and each UAV's load beside it."""

import io
import math
import re
import warnings

import matplotlib
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from shapely.plotting import patch_from_polygon

from gateway.exports.geometry import linked_stations
from gateway.exports.wording import headline
from gateway.model import NoFly, People, Plan, PlanRequest
from gateway.placement.assignment import assign
from protocol.projection import Floats, LocalFrame
from protocol.text import people_text

# From Okabe and Ito's palette, which the colour-blind can tell apart.
_INK, _FAINT, _SERVED, _UNSERVED = "#1b2733", "#66727e", "#009e73", "#e69f00"
_UAV, _COVERAGE, _ZONE = "#0b4f8a", "#56b4e9", "#c1272d"
_MAP_INCHES, _TABLE_INCHES, _TABLE_ROWS = 9.0, 3.0, 45
_MOST_LABELS, _MOST_VECTOR_PLACES = 120, 1500
_STYLE = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "hovermesh", "font.size": 10}
_HALO = [withStroke(linewidth=2.5, foreground="white")]


def picture(plan: Plan, request: PlanRequest, file_format: str) -> bytes:
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        # A name in a script that the font lacks still has its number.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        metadata = {"Date": None} if file_format == "svg" else None
        _figure(plan, request).savefig(content, format=file_format, dpi=150, metadata=metadata)
    return content.getvalue()


def _figure(plan: Plan, request: PlanRequest) -> Figure:
    lat_lon = np.array([(s.position.lat_deg, s.position.lon_deg) for s in plan.stations])
    frame = LocalFrame.around(*lat_lon.T)
    stations_m = frame.to_xy_m(*lat_lon.T)
    people_m = frame.to_xy_m(request.people.lat_deg, request.people.lon_deg)
    bases_m = frame.to_xy_m([base.lat_deg for base in plan.bases], [base.lon_deg for base in plan.bases])
    radii_m = np.array([[station.coverage_radius_m] for station in plan.stations])
    low, high = _view(np.vstack([stations_m - radii_m, stations_m + radii_m, bases_m]), people_m)
    height_in = _MAP_INCHES * (high - low)[1] / (high - low)[0]
    figure = Figure((_MAP_INCHES + _TABLE_INCHES + 1.3, height_in + 1.9))
    width, height = figure.get_size_inches()
    chart = figure.add_axes((0.9 / width, 1.0 / height, _MAP_INCHES / width, height_in / height))
    table = figure.add_axes(
        (1 - (_TABLE_INCHES + 0.2) / width, 1.0 / height, _TABLE_INCHES / width, height_in / height)
    )
    chart.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    in_view = np.asarray(((people_m >= low) & (people_m <= high)).all(1))
    served = assign(request.people, plan.stations, request.channel).served_by_place
    legend = [
        *_draw_network(chart, plan, stations_m, bases_m),
        *_draw_people(chart, request.people, people_m, served, in_view),
        *_draw_zones(chart, request.no_fly, frame),
    ]
    _draw_scales(chart, frame)
    _draw_loads(table, plan, min(_TABLE_ROWS, int(height_in * 5.5)))
    figure.text(0.9 / width, 1 - 0.42 / height, headline(plan), size=18, weight="bold", color=_INK)
    figure.text(0.9 / width, 1 - 0.72 / height, _subtitle(plan, int((~in_view).sum())), color=_FAINT)
    figure.legend(
        handles=legend,
        loc="lower left",
        bbox_to_anchor=(0.8 / width, 0.15 / height),
        ncols=8,
        frameon=False,
        columnspacing=1.4,
        handletextpad=0.5,
    )
    return figure


def _view(network_m: Floats, people_m: Floats) -> tuple[Floats, Floats]:
    """The corners of the map. Places far beyond the network are left off, or it would be a dot."""
    reach_m = 3 * np.ptp(network_m, axis=0).max()
    near = np.hypot(*(people_m - network_m.mean(0)).T) < reach_m
    shown_m = np.vstack([network_m, people_m[near]])
    middle, size = (shown_m.min(0) + shown_m.max(0)) / 2, np.ptp(shown_m, axis=0) * 1.08 + 1
    size = np.maximum(size, (size[1], 0.55 * size[0]))
    return middle - size / 2, middle + size / 2


def _subtitle(plan: Plan, off_map: int) -> str:
    def span(values: list[float]) -> str:
        low, high = f"{min(values):,.0f}", f"{max(values):,.0f}"
        return f"{low} m" if low == high else f"{low} to {high} m"

    parts = [
        f"{span([s.altitude_m for s in plan.stations])} above launch",
        f"coverage radius {span([s.coverage_radius_m for s in plan.stations])}",
        f"link range {span([s.link_range_m for s in plan.stations])}",
        f"{plan.places:,} place{'s' * (plan.places != 1)}"
        + f", {off_map:,} of them off the map" * (off_map > 0),
        "ranges are modelled, without terrain",
    ]
    return "  ·  ".join(parts)


def _numbers(plan: Plan) -> list[str]:
    """What stands for each UAV on the map: the number that ends its id, where these tell them apart."""
    endings = [re.findall(r"(?<![0-9])0*([0-9]{1,3})$", station.uav_id) for station in plan.stations]
    own = [ending[0] for ending in endings if ending]
    return own if len(set(own)) == len(endings) else [str(row + 1) for row in range(len(endings))]


def _mark(marker: str, colour: str, label: str, size: float) -> Line2D:
    return Line2D([], [], marker=marker, color=colour, linestyle="", markersize=size, label=label)


def _draw_network(chart: Axes, plan: Plan, stations_m: Floats, bases_m: Floats) -> list[Line2D | Patch]:
    at = {station.uav_id: tuple(xy) for station, xy in zip(plan.stations, stations_m, strict=True)}
    discs = [Circle(at[station.uav_id], station.coverage_radius_m) for station in plan.stations]
    chart.add_collection(
        PatchCollection(discs, facecolor=(_COVERAGE, 0.13), edgecolor=(_COVERAGE, 0.9), linewidth=0.7)
    )
    links = [(at[a.uav_id], at[b.uav_id]) for a, b in linked_stations(plan)]
    dense = len(links) > 3 * len(plan.stations)
    chart.add_collection(
        LineCollection(
            links, color=_UAV, linewidth=0.5 if dense else 1.2, alpha=0.4 if dense else 0.8, zorder=4
        )
    )
    numbered = len(plan.stations) <= _MOST_LABELS
    chart.scatter(
        stations_m[:, 0], stations_m[:, 1], s=210 if numbered else 25, color=_UAV, edgecolor="white", zorder=6
    )
    for number, (x, y) in zip(_numbers(plan) if numbered else (), stations_m, strict=False):
        chart.text(
            x,
            y,
            number,
            color="white",
            size=7.5,
            weight="bold",
            ha="center",
            va="center_baseline",
            zorder=7,
        )
    # Large, so that its corners show below a UAV that hovers over it.
    chart.scatter(bases_m[:, 0], bases_m[:, 1], s=380, marker="^", color=_INK, edgecolor="white", zorder=5)
    return [
        _mark("o", _UAV, "UAV", 10),
        *[Line2D([], [], color=_UAV, label="link")] * bool(links),
        Patch(facecolor=(_COVERAGE, 0.2), edgecolor=_COVERAGE, label="coverage"),
        *[_mark("^", _INK, "base", 9)] * bool(plan.bases),
    ]


def _draw_people(
    chart: Axes, people: People, people_m: Floats, served: Floats, in_view: np.ndarray
) -> list[Line2D]:
    shown = in_view & (people.weight > 0)
    count = int(shown.sum())
    typical_area = float(np.clip(1500 / max(count, 1) ** 0.65, 1, 40))
    # A dot's area follows its people. The share that is served is drawn over the whole.
    per_person = typical_area / np.median(people.weight[shown]) if count else 0.0
    areas = np.clip(people.weight * per_person, typical_area / 4, 300)
    shares = np.divide(served, people.weight, out=np.zeros(len(people)), where=shown)
    legend = []
    for label, colour, drawn, scale, total in (
        ("not served", _UNSERVED, shown & (shares < 1), np.ones(len(people)), people.total - served.sum()),
        ("served", _SERVED, shares > 0, shares, served.sum()),
    ):
        chart.scatter(
            people_m[drawn, 0],
            people_m[drawn, 1],
            s=(areas * scale)[drawn],
            color=colour,
            linewidth=0,
            alpha=0.9,
            zorder=3,
            rasterized=count > _MOST_VECTOR_PLACES,
        )
        legend += [_mark("o", colour, f"{people_text(total)} {label}", 6)] * bool(drawn.any() or total >= 1)
    return legend[::-1]


def _draw_zones(chart: Axes, no_fly: NoFly, frame: LocalFrame) -> list[Patch]:
    keep_out = {"facecolor": (_ZONE, 0.12), "edgecolor": _ZONE, "hatch": "///", "label": "no-fly zone"}
    keep_in = {"facecolor": "none", "edgecolor": _ZONE, "linestyle": "--", "label": "fence"}
    legend = []
    for areas, style in ((no_fly.keep_out, keep_out), (no_fly.keep_in, keep_in)):
        for part in shapely.get_parts(shapely.segmentize(list(areas), 0.05)) if areas else ():
            flat = shapely.transform(part, lambda lon_lat: frame.to_xy_m(lon_lat[:, 1], lon_lat[:, 0]))
            chart.add_artist(patch_from_polygon(shapely.orient_polygons(flat), zorder=2, **style))
        legend += [Patch(**style)] * bool(areas)
    return legend


def _draw_scales(chart: Axes, frame: LocalFrame) -> None:
    """Degrees along the left and bottom edges, a scale bar and a north arrow."""
    (left, right), (bottom, top) = chart.get_xlim(), chart.get_ylim()
    xs, ys = np.linspace(left, right, 50), np.linspace(bottom, top, 50)
    lons = np.unwrap(frame.to_lat_lon(np.column_stack([xs, np.full(50, bottom)]))[1], period=360)
    lats = frame.to_lat_lon(np.column_stack([np.full(50, left), ys]))[0]
    for axis, degrees, metres, sides in ((chart.xaxis, lons, xs, "EW"), (chart.yaxis, lats, ys, "NS")):
        # Beside a pole the degrees turn back along an edge, and cannot label it.
        ticks = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(degrees[0], degrees[-1])
        ticks = [tick for tick in ticks if degrees[0] <= tick <= degrees[-1] and (np.diff(degrees) > 0).all()]
        wrapped = [round((tick + 180) % 360 - 180, 6) for tick in ticks]
        axis.set_ticks(
            np.interp(ticks, degrees, metres),
            [f"{abs(d):.8g}°{sides[int(d < 0)] * bool(d % 180)}" for d in wrapped],
        )
    chart.tick_params(colors=_FAINT, labelsize=8.5)
    chart.spines[:].set_color("#c5ccd3")
    power = 10 ** math.floor(math.log10((right - left) / 5))
    bar_m = max(step * power for step in (1, 2, 5) if step * power <= (right - left) / 5)
    x, y = left + 0.03 * (right - left), bottom + 0.03 * (right - left)
    chart.plot([x, x + bar_m], [y, y], color=_INK, linewidth=2, marker="|", markersize=7, zorder=9)
    length = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    chart.annotate(
        length,
        (x + bar_m / 2, y),
        (0, 5),
        textcoords="offset points",
        ha="center",
        path_effects=_HALO,
        zorder=9,
    )
    chart.text(
        0.975,
        0.98,
        "▲\nN",
        transform=chart.transAxes,
        ha="center",
        va="top",
        color=_INK,
        path_effects=_HALO,
        zorder=9,
    )


def _draw_loads(table: Axes, plan: Plan, most_rows: int) -> None:
    listed = plan.stations if len(plan.stations) <= most_rows else plan.stations[: most_rows - 1]
    table.set(xlim=(0, 1), ylim=(max(len(plan.stations[:most_rows]), 0.7 * most_rows) + 0.6, -0.5))
    table.set_axis_off()
    table.text(0.1, 0, "UAV", weight="bold", color=_INK, va="center")
    table.text(1, 0, "people served", weight="bold", color=_INK, va="center", ha="right")
    numbers = _numbers(plan)
    fullest = max(max(station.capacity or 0, station.served) for station in plan.stations) or 1
    for row, station in enumerate(listed, 1):
        name = station.uav_id if len(station.uav_id) <= 14 else f"{station.uav_id[:13]}…"
        load = people_text(station.served) if station.served else "relay"
        if station.capacity is not None and station.served:
            load += f" / {people_text(station.capacity)}"
        table.text(0.07, row, numbers[row - 1], color=_UAV, weight="bold", size=8.5, va="center", ha="right")
        table.text(0.1, row, name, color=_INK, size=8.5, va="center")
        table.barh(row, 0.24 * (station.capacity or 0) / fullest, 0.55, 0.44, color="#dde2e7")
        table.barh(row, 0.24 * station.served / fullest, 0.55, 0.44, color=_SERVED)
        table.text(1, row, load, color=_INK, size=8.5, va="center", ha="right")
    if rest := len(plan.stations) - len(listed):
        table.text(0.1, len(listed) + 1, f"and {rest} more", color=_FAINT, size=8.5, va="center")
