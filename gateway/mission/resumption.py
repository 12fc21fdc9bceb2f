"""What is remembered of a mission in flight, and how a restarted gateway carries on from it."""

import math
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from gateway.flight.vehicle import Vehicle
from gateway.mission.airspace.geometry import ground_m
from gateway.mission.airspace.lane import Lane
from gateway.mission.airspace.traffic import Traffic
from gateway.mission.events import Gauges, Memory, Remembered, UavSettings
from gateway.mission.roster import Roster
from gateway.mission.sortie import Sortie
from gateway.mission.swarm import Swarm
from protocol.geodesy import Position

_TIME_STEP_S = 10.0  # the memory is written whenever it changes
_OVER_PAD_M = 60.0


class Memoriser:
    def __init__(self) -> None:
        self._last: Memory | None = None
        self._gauges: dict[Sortie, Gauges] = {}
        self._gauged_s = -math.inf

    def news(
        self, swarm: Swarm, on_station_since_s: float | None, unheard: Sequence[Remembered], now_s: float
    ) -> Memory | None:
        """The memory, if it has changed."""
        if now_s - self._gauged_s >= _TIME_STEP_S or len(self._gauges) < len(swarm.sorties):
            self._gauged_s = now_s
            self._gauges = {
                sortie: Gauges(
                    sortie.vehicle.telemetry.uptime_s, sortie.battery.percent(now_s), sortie.detour_s
                )
                for sortie in swarm.sorties
            }
        uavs = (*(_remembered(sortie, self._gauges[sortie]) for sortie in swarm.sorties), *unheard)
        for_s = None if on_station_since_s is None else max(self._gauged_s - on_station_since_s, 0.0)
        before, self._last = (
            self._last,
            Memory(uavs, tuple(swarm.staffing.posts.values()), for_s, swarm.returning),
        )
        return None if self._last == before else self._last


def is_still_flying(memory: Memory, roster: Roster) -> bool:
    """A drone that has been switched off and on since is on someone else's flight."""
    vehicles = ((known, roster.vehicle(known.id)) for known in memory.uavs)
    return any(
        vehicle
        and vehicle.telemetry.armed
        and vehicle.telemetry.position
        and _flown_on_s(known, vehicle) >= 0
        for known, vehicle in vehicles
    )


def _flown_on_s(known: Remembered, vehicle: Vehicle) -> float:
    return vehicle.telemetry.uptime_s - known.gauges.uptime_s if known.gauges else 0.0


def _remembered(sortie: Sortie, gauges: Gauges) -> Remembered:
    return Remembered(
        sortie.id,
        sortie.vehicle.autopilot.address[0],
        sortie.pad_position,
        stage=sortie.stage,
        held=sortie.held,
        recalled=sortie.recalled,
        ever_on_station=sortie.ever_on_station,
        gauges=gauges,
    )


def with_known_sysids(uavs: Sequence[UavSettings], memory: Memory | None) -> list[UavSettings]:
    """On a shared port, a drone that is lost must not shift the others' names."""
    known = {uav.id: uav.sysid for uav in memory.uavs} if memory else {}
    shared = {uav.link for uav in uavs if sum(other.link == uav.link for other in uavs) > 1}
    return [
        replace(uav, sysid=known.get(uav.id)) if uav.sysid is None and uav.link in shared else uav
        for uav in uavs
    ]


def _restore(sortie: Sortie, known: Remembered, now_s: float) -> None:
    """Nothing is sent to it until it has finished the leg that it was on."""
    sortie.held, sortie.recalled, sortie.ever_on_station = known.held, known.recalled, known.ever_on_station
    sortie.locate()
    flown_on_s = _flown_on_s(known, sortie.vehicle)
    if known.gauges is not None:
        sortie.detour_s = known.gauges.detour_s
        if sortie.vehicle.telemetry.airborne and known.gauges.battery_percent is not None:
            sortie.battery.resume(known.gauges.battery_percent, max(flown_on_s, 0.0), now_s)
    if not sortie.vehicle.telemetry.airborne:
        if known.stage not in ("parked", "arming", "lifting"):
            sortie.stage = known.stage if known.stage in ("down", "grounded") else "landed"
    elif flown_on_s < 0:
        sortie.release("it has been switched off and on, and someone else has launched it", now_s)
    elif known.stage in ("released", "landed", "down", "grounded"):
        sortie.release("it was let go of before the restart", now_s)
    elif sortie.vehicle.activity == "landing" and ground_m(sortie.lane.seen_at, sortie.pad) < _OVER_PAD_M:
        sortie.continue_landing(now_s)
    else:
        sortie.take_back(now_s, seize=False)


class RollCall:
    """After a restart. Until a drone answers, it is taken to be both on its pad and at its station."""

    def __init__(self, memory: Memory, traffic: Traffic) -> None:
        self._traffic = traffic
        self._missing: dict[str, tuple[Remembered, Position, list[Lane]]] = {}
        posts = {post.uav_id: post for post in memory.posts}
        for uav in memory.uavs:
            if uav.pad is None:
                continue
            ground_amsl_m = uav.pad.amsl_m or 0.0
            lanes = [traffic.join(traffic.chart.point(uav.pad, ground_amsl_m), parked=True)]
            if post := posts.get(uav.id):
                station = traffic.chart.point(post.position, ground_amsl_m + post.altitude_m)
                lanes.append(traffic.join(station, parked=False))
            self._missing[uav.id] = uav, uav.pad, lanes

    @property
    def missing(self) -> list[Remembered]:
        return [known for known, _, _ in self._missing.values()]

    def call(self, roster: Roster, enlist: Callable[[str, Vehicle, Position], Sortie], now_s: float) -> None:
        for uav_id, (known, pad, lanes) in list(self._missing.items()):
            vehicle = roster.vehicle(uav_id)
            if vehicle is not None and not vehicle.is_silent(now_s):
                del self._missing[uav_id]
                for lane in lanes:
                    self._traffic.leave(lane)
                _restore(enlist(uav_id, vehicle, pad), known, now_s)
