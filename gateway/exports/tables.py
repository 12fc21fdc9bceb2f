"""The plan for a spreadsheet: the stations, and who is served by whom."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gateway.exports.geometry import tidy_number
from gateway.model import Plan, PlanRequest
from gateway.placement.assignment import assign
from protocol.files import spreadsheet_text

Cells = Sequence[str | float]


def stations_csv(plan: Plan) -> bytes:
    rows = (
        (
            spreadsheet_text(station.uav_id),
            f"{station.position.lat_deg:.7f}",
            f"{station.position.lon_deg:.7f}",
            tidy_number(station.altitude_m),
            tidy_number(station.served),
            "" if station.capacity is None else tidy_number(station.capacity),
            round(station.coverage_radius_m, 1),
            round(station.link_range_m, 1),
        )
        for station in plan.stations
    )
    header = ("id", "lat", "lon", "altitude_m", "served", "capacity", "coverage_radius_m", "link_range_m")
    return _csv(header, rows)


def served_csv(plan: Plan, request: PlanRequest) -> bytes:
    """A row for each share of a place. People whom nobody serves have a blank `uav`."""
    return _csv(("place", "lat", "lon", "people", "uav"), _shares(plan, request))


def _shares(plan: Plan, request: PlanRequest) -> Iterator[Cells]:
    people = request.people
    assignment = assign(people, plan.stations, request.channel)
    left_over = people.weight - assignment.served_by_place
    unserved = np.flatnonzero((left_over > 0) | (assignment.served_by_place == 0))
    unserved = np.setdiff1d(unserved, assignment.place[people.weight[assignment.place] == 0])
    places = np.concatenate([assignment.place, unserved])
    amounts = np.concatenate([assignment.people, left_over[unserved]])
    stations = np.concatenate([assignment.station, np.full(len(unserved), -1)])
    names = [*map(spreadsheet_text, assignment.uav_ids), ""]
    for row in np.argsort(places, kind="stable"):
        place = places[row]
        at = f"{people.lat_deg[place]:.7f}", f"{people.lon_deg[place]:.7f}"
        yield place + 1, *at, tidy_number(amounts[row]), names[stations[row]]


def _csv(header: Cells, rows: Iterable[Cells]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(rows)
    content = text.getvalue()
    # Excel needs the mark to see UTF-8; plain ASCII is better off without it.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")
