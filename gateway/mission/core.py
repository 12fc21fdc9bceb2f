"""The mission supervisor. Events and the time go in; MAVLink bytes, notices and requests come out."""

import shapely

from gateway.flight.battery import Battery
from gateway.flight.vehicle import Vehicle
from gateway.mission import readiness, resumption
from gateway.mission.airspace.chart import Chart
from gateway.mission.airspace.geometry import Point, ground_m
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
    Solve,
    Solved,
    Tell,
)
from gateway.mission.orders import obey
from gateway.mission.preflight import Preflight
from gateway.mission.roster import Roster
from gateway.mission.sortie import Sortie
from gateway.mission.staffing import Staffing
from gateway.mission.status import ENDINGS, MissionPhase, MissionStatus, Post
from gateway.mission.swarm import Swarm
from gateway.mission.views import uav_status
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
        self._sorties: list[Sortie] = []
        self._swarm: Swarm | None = None
        self._phase: MissionPhase = "checking"
        self._problems: tuple[str, ...] = ()
        self._on_station_since_s: float | None = None
        self._memoriser = resumption.Memoriser()
        self._roll_call: resumption.RollCall | None = None
        self._stop_asked = False
        self._early_orders: list[Command] = []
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

    def awaits(self, asked: Solve) -> bool:
        return self._swarm is not None and self._swarm.staffing.awaits(asked)

    def status(self) -> MissionStatus:
        swarm, vehicle = self._swarm, self._roster.vehicle
        posts = swarm.staffing.posts if swarm else {post.uav_id: post for post in self.settings.posts}
        return MissionStatus(
            self._phase,
            tuple(
                uav_status(uav.id, vehicle(uav.id), posts.get(uav.id), swarm) for uav in self.settings.uavs
            ),
            self._on_station_since_s,
            swarm.min_separation_m if swarm else None,
            swarm.staffing.replans if swarm else 0,
            self._problems,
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
        for vehicle in self._vehicles():
            if late_s > _STALL_S:
                vehicle.excuse(late_s)
            vehicle.keep_up(now_s)
        if self._swarm is not None:
            self._fly(self._swarm, now_s)
        elif self._phase == "checking":
            self._check(now_s)
        elif now_s - self._phase_since_s > _ARMING_WORD_S:
            self._refuse([f'nobody said "arm" within {_ARMING_WORD_S / 60:g} minutes'], now_s)

    def _vehicles(self) -> list[Vehicle]:
        return [vehicle for uav in self.settings.uavs if (vehicle := self._roster.vehicle(uav.id))]

    def _check(self, now_s: float) -> None:
        waited_s, memory = now_s - self._phase_since_s, self.settings.memory
        awaited = readiness.awaited(self.settings.uavs, self._roster, now_s)
        if waited_s > _PROGRESS_S / 2:
            readiness.ask_for_reasons(self._vehicles(), now_s)
        if memory is not None and resumption.is_still_flying(memory, self._roster):
            if waited_s > _ROLL_CALL_S or not awaited:
                self._pick_up(memory, now_s)
        elif self._stop_asked:
            # After a restart, drones that are not yet heard may be in the air.
            if memory is None or waited_s > _ROLL_CALL_S or not awaited:
                self._stop(now_s)
        elif faults := self._roster.faults():
            self._refuse(faults, now_s)
        elif not awaited:
            if self._roster.has_listened(now_s):
                self._clear_for_flight(now_s)
        elif waited_s > self._options.ready_timeout_s:
            self._refuse(awaited, now_s)
        elif now_s - self._told_s >= _PROGRESS_S:
            self._told_s = now_s
            self._say("info", None, f"waiting for {len(awaited)} of {len(self.settings.uavs)}: {awaited[0]}")

    def _stop(self, now_s: float) -> None:
        self._say("info", None, "stopped before anything was armed")
        self._enter("finished", now_s)

    def _enlist(self, uav_id: str, vehicle: Vehicle, pad: Position) -> Sortie:
        uav = next(uav for uav in self.settings.uavs if uav.id == uav_id)
        battery = Battery(uav.endurance_min, self._options.assumed_endurance_min)
        battery.observe(vehicle.telemetry.battery_percent, False, self._phase_since_s)
        self._sorties.append(Sortie(uav, vehicle, battery, self._traffic, pad, self._say))
        return self._sorties[-1]

    def _clear_for_flight(self, now_s: float) -> None:
        """The checks run again on the operator's word, since a drone may have been moved meanwhile."""
        self._traffic, self._sorties = Traffic(self._chart), []
        for uav in self.settings.uavs:
            if (vehicle := self._roster.vehicle(uav.id)) and vehicle.telemetry.position:
                self._enlist(uav.id, vehicle, vehicle.telemetry.position)
        preflight = Preflight(self._sorties, self.settings.posts, self._chart, self._options)
        if faults := preflight.faults(self._gateways(), now_s):
            self._refuse(faults, now_s)
            return
        if self._phase == "checking" and not self._options.simulated:
            self._actions += preflight.warnings()
        if self._options.dry_run:
            self._actions += preflight.rehearsal()
            self._enter("rehearsed", now_s)
        elif self._options.may_arm or self._phase == "ready":
            self._say("info", None, "the checks have passed: launching")
            self._launch(self.settings.posts, now_s)
        else:
            self._say("warning", None, 'the checks have passed: type "arm" to launch, or "recall" to stop')
            self._enter("ready", now_s)

    def _gateways(self) -> list[Point]:
        """The gateway is taken to stand at the base nearest the pads or, with no base, by the pads."""
        if not self._sorties or not any(uav.via_mesh for uav in self.settings.uavs):
            return []
        pad = self._sorties[0].pad
        bases = (self._chart.point(base, 0.0) for base in self.settings.bases)
        return [min(bases, key=lambda base: ground_m(base, pad), default=pad)]

    def _launch(self, posts: tuple[Post, ...], now_s: float) -> Swarm:
        self._swarm = Swarm(
            self._sorties,
            Staffing(posts, self._sorties, self._chart, self._options, self._emit, now_s),
            Dispatcher(self._traffic, self._gateways(), self._say),
            self._options,
            min(post.altitude_m for post in (*self.settings.posts, *posts)),
            self._say,
        )
        self._enter("deploying", now_s)
        self._remember(self._swarm, now_s)
        return self._swarm

    def _pick_up(self, memory: Memory, now_s: float) -> None:
        self._say("info", None, "drones are in the air: picking the mission up where it was left")
        self._roll_call = resumption.RollCall(memory, self._traffic)
        self._roll_call.call(self._roster, self._enlist, now_s)
        for uav in self._roll_call.missing:
            self._say("fault", uav.id, "has not been heard since the restart")
        self._emit(PostsChanged(memory.posts))
        if memory.on_station_for_s is not None:
            self._on_station_since_s = now_s - memory.on_station_for_s
        swarm = self._launch(memory.posts, now_s)
        for command in self._early_orders:
            obey(command, swarm.sorties, self._say, now_s)
        if memory.returning or self._stop_asked:
            self._recall(swarm, now_s)

    def _fly(self, swarm: Swarm, now_s: float) -> None:
        if self._roll_call is not None:
            self._roll_call.call(self._roster, self._enlist, now_s)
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
        unheard = self._roll_call.missing if self._roll_call else ()
        if memory := self._memoriser.news(swarm, self._on_station_since_s, unheard, now_s):
            self._emit(Remember(memory))

    def _command(self, command: Command, now_s: float) -> None:
        swarm = self._swarm
        if swarm is not None:
            if command == Command("recall"):
                self._say("info", None, "recalling every drone")
                self._recall(swarm, now_s)
            obey(command, swarm.sorties, self._say, now_s)
        elif command == Command("recall") and self._phase == "checking":
            self._stop_asked = True
        elif command == Command("recall"):
            self._stop(now_s)
        elif self._phase == "checking" and self.settings.memory is not None and command.verb != "arm":
            self._early_orders.append(command)
            self._say("info", None, f'"{command.verb}" waits until the drones in the air have been heard')
        elif self._phase == "checking":
            self._say(
                "warning", None, f'the checks are still running: type "{command.verb}" again after them'
            )
        elif command != Command("arm"):
            self._say("warning", None, f'"{command.verb}" does nothing now: no drone is flying')
        elif problems := self._roster.faults() + readiness.awaited(self.settings.uavs, self._roster, now_s):
            self._refuse(problems, now_s)
        else:
            self._clear_for_flight(now_s)
