"""The checks before anything is armed. They read parameters and change none."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

from gateway.flight.autopilot import describe
from gateway.mission.airspace.chart import Chart
from gateway.mission.airspace.geometry import (
    CLEARANCE_M,
    CRUISE_MPS,
    PAD_SPACING_M,
    SEPARATION_M,
    Point,
    Tube,
    ground_m,
    near,
)
from gateway.mission.airspace.paths import layers_m, path_at
from gateway.mission.airspace.strays import way_home
from gateway.mission.events import Tell
from gateway.mission.options import MissionOptions
from gateway.mission.relays import Backbone, Relay
from gateway.mission.sortie import TAKE_OFF_M, Sortie
from gateway.mission.status import Post
from gateway.mission.trips import time_home_s, time_out_s

_FIX_NOISE_M = 0.3
_FENCE_MARGIN_M = 2.0
_LOWEST_STATION_M = 10.0
_RESTART_S = 20.0


class Preflight:
    def __init__(
        self,
        sorties: Sequence[Sortie],
        posts: Sequence[Post],
        chart: Chart,
        options: MissionOptions,
    ) -> None:
        by_id = {sortie.id: sortie for sortie in sorties}
        stations = {
            by_id[post.uav_id]: chart.point(post.position, by_id[post.uav_id].pad[2] + post.altitude_m)
            for post in posts
        }
        self._sorties, self._stations, self._chart, self._options = sorties, stations, chart, options
        self._pads = {sortie: Tube(sortie.pad, sortie.pad, parked=True) for sortie in sorties}
        self._paths = {sortie: self._lone_path(sortie, sortie.chart) for sortie in stations}
        for sortie, path in self._paths.items():
            detour_m = sum(ground_m(*leg) for leg in pairwise(path or ())) - ground_m(
                sortie.pad, stations[sortie]
            )
            sortie.detour_s = max(detour_m, 0.0) / sortie.cruise_mps

    def faults(self, gateways: Sequence[Point], now_s: float) -> list[str]:
        faults = list(self._pad_faults())
        # Pads that are wrong make every path wrong too.
        for sortie, station in () if faults else self._stations.items():
            faults += [f"{sortie.id}: {fault}" for fault in self._trip_faults(sortie, station, now_s)]
        return [*faults, *self._spare_faults(), *self._mesh_faults(gateways)]

    def warnings(self) -> Iterator[Tell]:
        by_text: dict[str, list[str]] = {}
        for sortie in self._sorties:
            for text in self._safeguard_warnings(sortie):
                by_text.setdefault(text, []).append(sortie.id)
        yield from (
            Tell("warning", None, f"{', '.join(uav_ids)}: {text}") for text, uav_ids in by_text.items()
        )

    def rehearsal(self) -> Iterator[Tell]:
        """What each would be sent if it flew alone."""
        for sortie in self._stations:
            yield from (
                Tell("info", sortie.id, f"would be sent {line}") for line in self._lone_orders(sortie)
            )

    def _lone_orders(self, sortie: Sortie) -> list[str]:
        autopilot, path = sortie.vehicle.autopilot, self._paths[sortie] or []
        targets = [*path[1:], *path[-2:0:-1]]
        messages = [
            autopilot.enter_guided(airborne=False),
            autopilot.arm(),
            autopilot.take_off(TAKE_OFF_M, sortie.pad[2]),
            *(autopilot.fly_to(self._chart.position(target), CRUISE_MPS) for target in targets),
            autopilot.land(),
        ]
        return [describe(message) for message in messages]

    def _lone_path(self, sortie: Sortie, chart: Chart) -> list[Point] | None:
        station = self._stations[sortie]
        others = [pad for other, pad in self._pads.items() if other is not sortie]
        levels = (sortie.pad[2] + height_m for height_m in layers_m(station[2] - sortie.pad[2]))
        paths = (path_at(level, [sortie.pad, station], chart, others) for level in levels)
        return next(filter(None, paths), None)

    def _pad_faults(self) -> Iterator[str]:
        for sortie in self._sorties:
            if sortie.vehicle.telemetry.armed:
                yield f"{sortie.id} is already armed, and not by a mission that this gateway has a record of"
            elif self._chart.forbids(sortie.pad):
                yield f"{sortie.id} stands inside a no-fly zone, or outside the fence"
        for a, b in combinations(self._sorties, 2):
            if (apart_m := ground_m(a.pad, b.pad)) < PAD_SPACING_M - _FIX_NOISE_M:
                yield f"{a.id} and {b.id} stand {apart_m:.1f} m apart: they need {PAD_SPACING_M:g} m or more"

    def _trip_faults(self, sortie: Sortie, station: Point, now_s: float) -> Iterator[str]:
        altitude_m, safeguards = round(station[2] - sortie.pad[2], 3), sortie.vehicle.safeguards
        path = self._paths[sortie]
        if altitude_m > self._options.ceiling_m:
            yield f"its station, {altitude_m:g} m up, is above the ceiling of {self._options.ceiling_m:g} m"
        if altitude_m < _LOWEST_STATION_M:
            yield f"its station, {altitude_m:g} m up, is below the {_LOWEST_STATION_M:g} m that flying needs"
        elif path is None and self._lone_path(sortie, self._chart):
            yield "the fence that is stored on it bars the way: give that fence as --no-fly too"
        elif path is None:
            yield "no path to its station keeps clear of the no-fly zones and the other pads"
        if (height_m := safeguards.fence_height_m) and altitude_m > height_m - _FENCE_MARGIN_M:
            yield f"its station, {altitude_m:g} m up, is not below its own fence at {height_m:g} m"
        farthest_m = max(ground_m(sortie.pad, point) for point in path or [station])
        if (radius_m := safeguards.fence_radius_m) and farthest_m > radius_m - _FENCE_MARGIN_M:
            yield f"it would fly {farthest_m:.0f} m out, and its own fence has a radius of {radius_m:g} m"
        needed_s = time_out_s(sortie, station) + time_home_s(sortie, station)
        left_s = sortie.battery.time_left_s(self._options.reserve_percent, now_s)
        if left_s is not None and left_s < needed_s:
            endurance = (
                "its endurance" if sortie.uav.endurance_min else "an assumed endurance (state endurance_min)"
            )
            yield (
                f"the trip out and back needs {needed_s / 60:.1f} min, and its battery, at "
                f"{sortie.battery.percent(now_s):.0f}%, gives {left_s / 60:.1f} min by {endurance} "
                f"before the {self._options.reserve_percent:g}% reserve"
            )

    def _spare_faults(self) -> Iterator[str]:
        altitude_m = max((at[2] - sortie.pad[2] for sortie, at in self._stations.items()), default=0.0)
        for spare in self._sorties:
            height_m = spare.vehicle.safeguards.fence_height_m
            if spare not in self._stations and height_m and altitude_m > height_m - _FENCE_MARGIN_M:
                yield f"{spare.id} may be sent {altitude_m:.0f} m up, and its own fence is at {height_m:g} m"

    def _mesh_faults(self, gateways: Sequence[Point]) -> Iterator[str]:
        relays = [Relay(station, sortie.uav) for sortie, station in self._stations.items()]
        backbone = Backbone(gateways, relays)
        for sortie, station in self._stations.items():
            if sortie.uav.via_mesh and not backbone.reaches(sortie.uav, station):
                yield f"{sortie.id} is commanded through the mesh, but no relays join its station to the base"

    def _safeguard_warnings(self, sortie: Sortie) -> Iterator[str]:
        autopilot, safeguards = sortie.vehicle.autopilot, sortie.vehicle.safeguards
        for acts, failsafe, parameters in (
            (safeguards.acts_on_link_loss, "link-loss", autopilot.link_loss_parameters),
            (safeguards.acts_on_low_battery, "battery", autopilot.low_battery_parameters),
        ):
            if not acts:
                state = "could not be read" if acts is None else "is off"
                yield f"the {failsafe} failsafe {state} (see {', '.join(parameters)}; none was changed)"
        if (
            safeguards.acts_on_link_loss
            and (delay_s := safeguards.link_loss_delay_s or _RESTART_S) < _RESTART_S
        ):
            yield (
                f"the link-loss failsafe acts after {delay_s:g} s, before a gateway could be restarted "
                f"(see {autopilot.link_loss_delay_parameter})"
            )
        if safeguards.obeys_stored_fence and not sortie.vehicle.fence.is_read:
            yield "the fence that is stored on the autopilot could not be read"
        if any(0 < ground_m(sortie.pad, other.pad) < CLEARANCE_M for other in self._sorties):
            yield f"with pads under {CLEARANCE_M:g} m apart, a poor fix may bring drones within 10 m"
        if sortie.battery.percent(0.0) is None:
            yield "no battery level is reported and no endurance_min is stated: the battery cannot be watched"
        if safeguards.returns_on_link_loss and sortie in self._stations:
            yield from self._return_warnings(sortie)

    def _return_warnings(self, sortie: Sortie) -> Iterator[str]:
        level = way_home(self._stations[sortie], sortie.pad, sortie.vehicle.safeguards)[1]
        if (height_m := round(level.start[2] - sortie.pad[2], 3)) > self._options.ceiling_m:
            yield f"the autopilot's own return would climb to {height_m:g} m, above the ceiling"
        others = [Tube(at, at, SEPARATION_M) for other, at in self._stations.items() if other is not sortie]
        if any(tube.blocks(level.start, level.end) for tube in near(others, level.start, level.end)):
            yield "the autopilot's own return would pass within 10 m of another station"
        if self._chart.zone_across(level.start, level.end):
            yield "the autopilot's own return would cross a no-fly zone"
