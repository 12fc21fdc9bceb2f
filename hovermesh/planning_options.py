"""The options that say what to plan, shared by every command that plans."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hovermesh import mission_display
from hovermesh.option_groups import with_option_group
from hovermesh.planning_report import progress_line
from protocol.errors import HovermeshError, InputError

if TYPE_CHECKING:
    from gateway.model import People, Plan, PlanRequest, Uav
    from gateway.readers import SavedPlan
    from protocol.geodesy import Position

_OF_THE_SEARCH = ("method", "time_limit_s", "work", "seed", "cell_m", "subset_size")


def _option(name: str, metavar: str, text: str) -> Any:
    return Option(name, metavar=metavar, help=text, show_default=False)


@dataclass
class PlanningOptions:
    """None leaves a setting to the saved plan, if there is one, and else to its default."""

    people_path: Annotated[
        Path,
        Argument(
            metavar="PEOPLE", help="Where the people are (CSV, GeoJSON, xlsx, KML, GPX), or a saved plan."
        ),
    ]
    fleet_path: Annotated[
        Path | None,
        _option(
            "--fleet",
            "FILE",
            "Serve the most people with these UAVs. Without it, cover everyone with the fewest.",
        ),
    ] = None
    bases: Annotated[
        list[str] | None,
        _option("--base", "LAT,LON", "A ground station that the mesh must reach. Repeat for several."),
    ] = None
    altitude_m: Annotated[
        float | None,
        _option(
            "--altitude", "M", "Hover height above the launch point. Terrain is not modelled. Default: 120."
        ),
    ] = None
    ceiling_m: Annotated[
        float | None,
        _option(
            "--ceiling",
            "M",
            "The highest allowed. Without --altitude, hover where coverage is widest up to it.",
        ),
    ] = None
    coverage_radius_m: Annotated[
        float | None,
        _option(
            "--coverage-radius",
            "M",
            "How far along the ground a UAV serves people. Default: from the radio model.",
        ),
    ] = None
    link_range_m: Annotated[
        float | None,
        _option("--link-range", "M", "How far apart two UAVs can link. Default: from the radio model."),
    ] = None
    method: Annotated[
        str | None,
        _option(
            "--method",
            "NAME",
            "Our solver, anneal, or a paper's method. With a fleet: appro-alg, appro-alg-plus, "
            "equal-uavs. Without: board, greedy, backhaul-greedy, random, exact. Default: anneal.",
        ),
    ] = None
    time_limit_s: Annotated[
        float | None, _option("--time-limit", "S", "Seconds to search for a better plan. Default: 10.")
    ] = None
    work: Annotated[
        int | None,
        _option(
            "--work",
            "MOVES",
            "Try this many moves in place of --time-limit, so that a seed repeats its plan.",
        ),
    ] = None
    seed: Annotated[int, _option("--seed", "N", "The seed of every random choice. Default: 0.")] = 0
    survive: Annotated[int | None, _option("--survive", "1", "Stay connected after losing any one UAV.")] = (
        None
    )
    no_fly_path: Annotated[
        Path | None,
        _option(
            "--no-fly",
            "FILE",
            "Where no UAV may hover: polygons in GeoJSON or KML, or a QGroundControl .plan's fence.",
        ),
    ] = None
    plan_path: Annotated[
        Path | None,
        _option("--plan", "FILE", "Take the stations from this saved plan, and the people from PEOPLE."),
    ] = None
    lat_column: Annotated[
        str | None, _option("--lat-column", "NAME", "The column of latitudes. Default: found by its name.")
    ] = None
    lon_column: Annotated[
        str | None, _option("--lon-column", "NAME", "The column of longitudes. Default: found by its name.")
    ] = None
    weight_column: Annotated[
        str | None,
        _option(
            "--weight-column", "NAME", "The column of people at each place; 'none' counts each place once."
        ),
    ] = None
    crs: Annotated[
        str | None,
        _option("--crs", "EPSG:N", "The coordinate system, where PEOPLE is not in latitude and longitude."),
    ] = None
    within: Annotated[
        str | None,
        _option(
            "--within",
            "AREA",
            "Keep only the places in LAT,LON,RADIUS_KM, in SOUTH,WEST,NORTH,EAST or in a GeoJSON "
            "file's polygons; 'main' drops far outliers.",
        ),
    ] = None
    encoding: Annotated[
        str | None,
        _option("--encoding", "NAME", "The tables' text encoding, such as cp1252. Default: detected."),
    ] = None
    decimal: Annotated[
        str | None, _option("--decimal", "point|comma", "The tables' decimal mark. Default: detected.")
    ] = None
    sheet: Annotated[
        str | None, _option("--sheet", "NAME", "The sheet of a workbook that holds the people.")
    ] = None
    frequency_mhz: Annotated[
        float | None, _option("--frequency-mhz", "MHZ", "The radios' carrier frequency. Default: 2400.")
    ] = None
    tx_power_dbm: Annotated[
        float | None, _option("--tx-power-dbm", "DBM", "A UAV's transmit power. Default: 20.")
    ] = None
    environment: Annotated[
        str | None,
        _option(
            "--environment",
            "NAME",
            "What blocks the signal: suburban, urban, dense-urban or high-rise. Default: suburban.",
        ),
    ] = None
    fade_margin_db: Annotated[
        float | None,
        _option("--fade-margin-db", "DB", "Signal kept in hand on every modelled range. Default: 10."),
    ] = None
    antenna_gain_db: Annotated[
        float | None,
        _option("--antenna-gain-db", "DB", "The antenna gain of both ends together. Default: 0."),
    ] = None
    bandwidth_mhz: Annotated[
        float | None,
        _option("--bandwidth-mhz", "MHZ", "The radio channel's width, which sets the noise. Default: 10."),
    ] = None
    user_bandwidth_khz: Annotated[
        float | None,
        _option(
            "--user-bandwidth-khz",
            "KHZ",
            "One person's share of the channel, for minimum rates. Default: 180.",
        ),
    ] = None
    noise_figure_db: Annotated[
        float | None, _option("--noise-figure-db", "DB", "The receivers' noise figure. Default: 7.")
    ] = None
    min_snr_db: Annotated[
        float | None,
        _option("--min-snr-db", "DB", "The least signal-to-noise ratio that serves a person. Default: 4."),
    ] = None
    min_link_snr_db: Annotated[
        float | None,
        _option(
            "--min-link-snr-db", "DB", "The least signal-to-noise ratio that links two UAVs. Default: 4."
        ),
    ] = None
    cell_m: Annotated[
        float | None,
        _option(
            "--cell-size", "M", "The grid's spacing in the papers' methods. Default: chosen for the area."
        ),
    ] = None
    subset_size: Annotated[
        int | None,
        _option(
            "--subset-size", "N", "How many grid points appro-alg and appro-alg-plus start from. Default: 1."
        ),
    ] = None
    # Not an option: a command's own default for both ranges, where nothing else speaks of the radio.
    default_range_m: float | None = None

    @functools.cached_property
    def saved_plan(self) -> "SavedPlan | None":
        """From --plan, or from PEOPLE where that is one."""
        from gateway.readers import is_saved_plan, read_plan

        path = self.plan_path or (self.people_path if is_saved_plan(self.people_path) else None)
        return read_plan(path) if path else None

    def read_people(self) -> "People":
        """Silently, for reading the file again during a mission."""
        return self._read_people(lambda _line: None)

    def read_fleet(self) -> "tuple[Uav, ...] | None":
        return self._fleet

    def request(self) -> "PlanRequest":
        """Reads the files, and tells the user what was read."""
        from gateway.model import PlanRequest
        from gateway.placement.limits import check_options
        from gateway.readers import read_no_fly

        bases, people = self._bases(), self._read_people(mission_display.tell)
        request = self.saved_plan.request(people) if self.saved_plan else PlanRequest(people)
        radio = self._given(request.channel)
        request = replace(request, channel=replace(request.channel, **radio))
        if not radio and not self.saved_plan:
            request = replace(
                request, coverage_radius_m=self.default_range_m, link_range_m=self.default_range_m
            )
        given: dict[str, Any] = self._given(request) | {"bases": bases or request.bases, "fleet": self._fleet}
        request = replace(request, **given)
        if self.no_fly_path:
            request = replace(request, no_fly=read_no_fly(self.no_fly_path, people=request.people))
        if self.ceiling_m is not None:
            request = replace(request, altitude_m=self._altitude_under(self.ceiling_m, request))
        check_options(request)
        return request

    def request_and_plan(self, spares: int = 0) -> "tuple[PlanRequest, Plan]":
        """A new plan, or the saved one once it is verified. The last `spares` of the fleet are held back."""
        request = self.request()
        if spares:
            if request.fleet is None or not 0 < spares < len(request.fleet):
                raise InputError(f"--spares is {spares}; it needs a --fleet with more UAVs than that")
            request = replace(request, fleet=request.fleet[:-spares])
        if self.saved_plan:
            from gateway.placement.verify import verify_plan

            saved = _as_it_stands(self.saved_plan, request)
            if faults := verify_plan(saved, request):
                raise HovermeshError(
                    f"{self.saved_plan.path}: the plan is not sound: {'; '.join(faults[:5])}"
                )
            return request, saved
        from gateway.placement import plan

        with progress_line() as progress:
            return request, plan(request, progress)

    @functools.cached_property
    def _fleet(self) -> "tuple[Uav, ...] | None":
        from gateway.readers import read_fleet

        if self.fleet_path:
            return read_fleet(self.fleet_path, encoding=self.encoding, decimal=self._decimal())
        return self.saved_plan.settings.fleet if self.saved_plan else None

    def _given(self, settings: Any) -> dict[str, Any]:
        """The options that were given and are named like a field of these settings."""
        values = {field.name: getattr(self, field.name, None) for field in fields(settings)}
        return {name: value for name, value in values.items() if value is not None}

    def _bases(self) -> "tuple[Position, ...]":
        from protocol.coordinates import parse_position

        return tuple(dict.fromkeys(parse_position(text, "--base") for text in self.bases or ()))

    def _decimal(self) -> Any:
        if self.decimal not in (None, "point", "comma"):
            raise InputError("--decimal must be point or comma")
        return self.decimal

    def _read_people(self, tell: Callable[[str], None]) -> "People":
        from gateway.readers import read_people

        if self.saved_plan and not self.plan_path:
            return self.saved_plan.request().people
        names = ("lat_column", "lon_column", "weight_column", "crs", "encoding", "sheet", "within")
        settings = {name: getattr(self, name) for name in names}
        people, report = read_people(
            self.people_path, decimal=self._decimal(), bases=self._bases(), **settings
        )
        for line in (*report.lines(), *(f"warning: {warning}" for warning in report.warnings)):
            tell(line)
        return people

    def _altitude_under(self, ceiling_m: float, request: "PlanRequest") -> float:
        if not 1 <= ceiling_m <= 30_000:
            raise InputError(f"--ceiling is {ceiling_m}; it must be from 1 to 30,000 m")
        if self.altitude_m is not None or self.saved_plan:
            if request.altitude_m > ceiling_m:
                raise InputError(f"the altitude of {request.altitude_m:g} m is above the --ceiling")
            return request.altitude_m
        if request.coverage_radius_m is not None:
            return min(request.altitude_m, ceiling_m)
        return min(max(round(request.channel.best_altitude_m(ceiling_m)), 1.0), ceiling_m)


# These give a command PEOPLE and the options above, as its parameter `planning`. Checking needs no search.
with_planning_options = with_option_group("planning", PlanningOptions, ("default_range_m",))
with_checking_options = with_option_group("planning", PlanningOptions, ("default_range_m", *_OF_THE_SEARCH))


def _as_it_stands(saved: "SavedPlan", request: "PlanRequest") -> "Plan":
    from gateway.placement.limits import check_request
    from gateway.placement.verify import plan_from_stations

    check_request(request)
    return plan_from_stations(saved.stations(request), request)
