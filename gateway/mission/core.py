"""The mission supervisor. Events and the time go in; MAVLink bytes, notices and requests come out."""

import shapely
from msgspec.structs import replace

from gateway.flight.battery import Battery
from gateway.flight.vehicle import Vehicle
from gateway.mission import resumption
from gateway.mission.airspace.chart import Chart
from gateway.mission.airspace.geometry import Point
from gateway.mission.airspace.traffic import Traffic
from gateway.mission.dispatch import Dispatcher
from gateway.mission.events import (
    Command,
    Ended,
    MavlinkHeard,
    Memory,
    MissionAction,
    MissionEvent,
    MissionSettings,
    PostsChanged,
    Recalling,
    Remember,
    Solved,
    Tell,
    UavSettings,
)
from gateway.mission.orders import obey
from gateway.mission.preflight import Preflight, why_not_ready
from gateway.mission.roster import Roster
from gateway.mission.sortie import Sortie
from gateway.mission.staffing import Staffing
from gateway.mission.status import ENDINGS, MissionPhase, MissionStatus, Post, UavStatus
from gateway.mission.swarm import Swarm
from protocol.geodesy import Position
from protocol.scene import Level

_TICK_S = 0.5
_HEARTBEAT_S = 1.0
_STALL_S = 2.0
_PROGRESS_S = 20.0
_ARMING_WORD_S = 300.0
_ROLL_CALL_S = 20.0  # after a restart, for the drones that are not yet heard


class MissionCore:
    def __init__(self, settings: MissionSettings, now_s: float) -> None:
        self.settings = settings
        self._options = settings.options
        self._actions: list[MissionAction] = []
        self._roster = Roster(resumption.with_known_sysids(settings.uavs, settings.memory), self._emit)
        zones = (
            shapely.from_wkb(list(shapes)) if shapes else ()
            for shapes in (settings.keep_out, settings.keep_in)
        )
        self._chart = Chart(settings.bases[0] if settings.bases else settings.posts[0].position, *zones)
        self._traffic = Traffic(self._chart)
        self._sorties: dict[str, Sortie] = {}
        self._swarm: Swarm | None = None
        self._phase: MissionPhase = "checking"
        self._problems: tuple[str, ...] = ()
        self._on_station_since_s: float | None = None
        self._memory: Memory | None = None
        self._resuming = False
        self._phase_since_s = self._tick_s = self._heartbeat_s = self._told_s = now_s

    def handle(self, event: MissionEvent, now_s: float) -> list[MissionAction]:
        self._actions = []
        if self._phase in ENDINGS:
            return []
        if isinstance(event, MavlinkHeard):
            self._roster.hear(event, now_s)
        elif isinstance(event, Command):
            self._command(event, now_s)
        elif isinstance(event, Solved):
            if self._swarm is not None and not self._swarm.returning:
                self._swarm.staffing.take_answer(event)
        else:
            self._tick(now_s)
        return self._actions

    def next_timer_s(self) -> float | None:
        return None if self._phase in ENDINGS else self._tick_s

    def uav_at(self, link: int, sysid: int) -> str | None:
        return self._roster.uav_at(link, sysid)

    def status(self) -> MissionStatus:
        swarm = self._swarm
        return MissionStatus(
            self._phase,
            tuple(self._status_of(uav.id) for uav in self.settings.uavs),
            self._on_station_since_s,
            swarm.min_separation_m if swarm else None,
            swarm.staffing.replans if swarm else 0,
            self._problems,
        )

    def _status_of(self, uav_id: str) -> UavStatus:
        vehicle, sortie, swarm = self._roster.vehicle(uav_id), self._sorties.get(uav_id), self._swarm
        posts = swarm.staffing.posts.values() if swarm else self.settings.posts
        post = next((post for post in posts if post.uav_id == uav_id), None)
        if vehicle is None:
            return UavStatus(uav_id, "unheard", station=post)
        telemetry = vehicle.telemetry
        heard = UavStatus(
            uav_id,
            "on pad",
            telemetry.position,
            battery_percent=telemetry.battery_percent,
            station=post,
            airborne=telemetry.airborne,
            autopilot=vehicle.autopilot.name,
        )
        if sortie is None or swarm is None:
            return heard
        return replace(
            heard,
            phase=swarm.phase_of(sortie),
            altitude_m=sortie.height_m,
            ever_on_station=sortie.ever_on_station,
            cause=sortie.cause or ("it went silent" if sortie.silent else ""),
        )

    def _emit(self, action: MissionAction) -> None:
        self._actions.append(action)

    def _say(self, level: Level, uav_id: str | None, text: str) -> None:
        self._emit(Tell(level, uav_id, text))

    def _enter(self, phase: MissionPhase, now_s: float) -> None:
        self._phase, self._phase_since_s = phase, now_s
        if phase in ENDINGS:
            self._emit(Ended())

    def _refuse(self, problems: list[str], now_s: float) -> None:
        self._problems = tuple(problems)
        self._enter("refused", now_s)

    def _tick(self, now_s: float) -> None:
        late_s, self._tick_s = now_s - self._tick_s, now_s + _TICK_S
        self._roster.bind(now_s)
        if now_s >= self._heartbeat_s:
            self._heartbeat_s = now_s + _HEARTBEAT_S - _TICK_S / 2
            self._roster.send_heartbeats()
        for _, vehicle in self._heard():
            if late_s > _STALL_S:
                vehicle.excuse(late_s)
            vehicle.keep_up(now_s)
        if self._swarm is not None:
            self._fly(self._swarm, now_s)
        elif self._phase == "checking":
            self._check(now_s)
        elif now_s - self._phase_since_s > _ARMING_WORD_S:
            self._refuse([f'nobody said "arm" within {_ARMING_WORD_S / 60:g} minutes'], now_s)

    def _heard(self) -> list[tuple[UavSettings, Vehicle]]:
        return [(uav, vehicle) for uav in self.settings.uavs if (vehicle := self._roster.vehicle(uav.id))]

    def _check(self, now_s: float) -> None:
        waited_s, memory = now_s - self._phase_since_s, self.settings.memory
        if (
            memory
            and not self._options.dry_run
            and any(vehicle.telemetry.armed for _, vehicle in self._heard())
        ):
            if waited_s > _ROLL_CALL_S or not self._awaited(now_s):
                self._pick_up(memory, now_s)
        elif faults := self._roster.faults():
            self._refuse(faults, now_s)
        elif not (awaited := self._awaited(now_s)):
            if self._roster.has_listened(now_s):
                self._clear_for_flight(now_s)
        elif waited_s > self._options.ready_timeout_s:
            self._refuse(
                [f"{uav_id} is not ready after {waited_s:.0f} s: {why}" for uav_id, why in awaited], now_s
            )
        elif now_s - self._told_s >= _PROGRESS_S:
            self._told_s = now_s
            others = f" (and for {len(awaited) - 1} more)" if len(awaited) > 1 else ""
            self._say("info", None, f"waiting for {awaited[0][0]}{others}: {awaited[0][1]}")

    def _awaited(self, now_s: float) -> list[tuple[str, str]]:
        awaited = []
        for uav in self.settings.uavs:
            vehicle = self._roster.vehicle(uav.id)
            if vehicle is None:
                awaited.append((uav.id, self._roster.why_unbound(uav)))
            elif why := why_not_ready(vehicle, now_s):
                awaited.append((uav.id, why + vehicle.telemetry.reasons(now_s)))
        return awaited

    def _enlist(self, uav: UavSettings, vehicle: Vehicle, pad: Position, now_s: float) -> Sortie:
        battery = Battery(uav.endurance_min, self._options.assumed_endurance_min)
        battery.observe(vehicle.telemetry.battery_percent, False, now_s)
        self._sorties[uav.id] = Sortie(uav, vehicle, battery, self._traffic, pad, self._say)
        return self._sorties[uav.id]

    def _clear_for_flight(self, now_s: float) -> None:
        """The checks run again on the operator's word, since a drone may have been moved meanwhile."""
        self._traffic, self._sorties = Traffic(self._chart), {}
        for uav, vehicle in self._heard():
            if vehicle.telemetry.position is not None:
                self._enlist(uav, vehicle, vehicle.telemetry.position, now_s)
        stations = {}
        for post in self.settings.posts:
            sortie = self._sorties[post.uav_id]
            stations[sortie] = self._chart.point(post.position, sortie.pad[2] + post.altitude_m)
        preflight = Preflight(list(self._sorties.values()), stations, self._chart, self._options)
        if faults := preflight.faults(self._gateways(), now_s):
            self._refuse(faults, now_s)
            return
        if self._phase == "checking" and not self._options.simulated:
            for warning in preflight.warnings():
                self._say("warning", None, warning)
        if self._options.dry_run:
            for sortie in stations:
                for line in preflight.rehearsal(sortie):
                    self._say("info", sortie.id, f"would be sent {line}")
            self._enter("rehearsed", now_s)
        elif self._options.may_arm or self._phase == "ready":
            self._say("info", None, "the checks have passed: launching")
            self._launch(self.settings.posts, now_s)
        else:
            self._say(
                "warning", None, 'the checks have passed: type "arm" to start the motors, or "recall" to stop'
            )
            self._enter("ready", now_s)

    def _gateways(self) -> list[Point]:
        """With no base given, the gateway is taken to stand by the pads."""
        if not any(uav.via_mesh for uav in self.settings.uavs):
            return []
        bases = [self._chart.point(base, 0.0) for base in self.settings.bases]
        return bases or [sortie.pad for sortie in self._sorties.values()][:1]

    def _launch(self, posts: tuple[Post, ...], now_s: float) -> Swarm:
        sorties = list(self._sorties.values())
        self._swarm = Swarm(
            sorties,
            Staffing(posts, sorties, self._chart, self._options, self._emit, now_s),
            Dispatcher(self._traffic, self._gateways(), self._say),
            self._options,
            max(post.altitude_m for post in (*self.settings.posts, *posts)),
            self._say,
        )
        self._enter("deploying", now_s)
        self._remember(self._swarm, now_s)
        return self._swarm

    def _pick_up(self, memory: Memory, now_s: float) -> None:
        self._say("info", None, "drones are in the air: picking the mission up where it was left")
        self._resuming = True
        resumption.reserve_for_unheard(
            memory, self._traffic, self._say, heard=self._enlist_heard(memory, now_s)
        )
        self._emit(PostsChanged(memory.posts))
        if memory.on_station_for_s is not None:
            self._on_station_since_s = now_s - memory.on_station_for_s
        swarm = self._launch(memory.posts, now_s)
        if memory.returning:
            self._recall(swarm, now_s)

    def _enlist_heard(self, memory: Memory, now_s: float) -> list[str]:
        remembered = {uav.id: uav for uav in memory.uavs}
        for uav, vehicle in self._heard():
            known = remembered.get(uav.id)
            if uav.id not in self._sorties and known and known.pad and not vehicle.is_silent(now_s):
                resumption.restore(self._enlist(uav, vehicle, known.pad, now_s), known, now_s)
        return list(self._sorties)

    def _fly(self, swarm: Swarm, now_s: float) -> None:
        swarm.step(now_s)
        if self._phase == "deploying" and (swarm.deployed or self._on_station_since_s is not None):
            self._on_station_since_s = now_s if self._on_station_since_s is None else self._on_station_since_s
            self._enter("on station", now_s)
            self._say("info", None, "every station is held")
        duration_s, since_s = self._options.duration_s, self._on_station_since_s
        if duration_s is not None and since_s is not None and now_s - since_s >= duration_s:
            self._recall(swarm, now_s)
        self._remember(swarm, now_s)
        if swarm.is_accounted_for(now_s):
            self._recall(swarm, now_s)
            self._enter("finished", now_s)

    def _recall(self, swarm: Swarm, now_s: float) -> None:
        if not swarm.returning:
            self._emit(Recalling())
            swarm.returning = True
            self._enter("returning", now_s)

    def _remember(self, swarm: Swarm, now_s: float) -> None:
        held_for_s = None if self._on_station_since_s is None else now_s - self._on_station_since_s
        memory = resumption.memory_of(swarm, held_for_s, self.settings.memory if self._resuming else None)
        if memory != self._memory:
            self._memory = memory
            self._emit(Remember(memory))

    def _command(self, command: Command, now_s: float) -> None:
        swarm = self._swarm
        if swarm is not None:
            if command == Command("recall"):
                self._say("info", None, "recalling every drone")
                self._recall(swarm, now_s)
            obey(command, swarm.sorties, self._say, now_s)
        elif command == Command("recall"):
            self._say("info", None, "stopped before anything was armed")
            self._enter("finished", now_s)
        elif command == Command("arm") and self._phase == "ready":
            if awaited := self._awaited(now_s):
                self._refuse([f"{uav_id} is no longer ready: {why}" for uav_id, why in awaited], now_s)
            else:
                self._clear_for_flight(now_s)
        else:
            self._say(
                "warning",
                command.uav_id,
                f'"{command.verb}" does nothing yet: no drone has been cleared to fly',
            )
