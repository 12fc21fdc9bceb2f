"""Runs the supervisor, and shows and records what happens meanwhile."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from gateway.exports import plan_geojson
from gateway.map import Scene, serve
from gateway.mission.events import Verb
from gateway.mission.options import MissionOptions
from gateway.mission.runner import Connection, MissionRunner
from gateway.mission.status import MissionStatus
from gateway.model import People, Plan, PlanRequest, Uav
from gateway.operation.observer import NetworkView, Observer
from gateway.operation.record import RecordFolder
from gateway.operation.report import Report, build_report
from protocol.clock import Clock
from protocol.core import Journal
from protocol.errors import HovermeshError
from protocol.log import pack_people
from protocol.log.records import PEOPLE_DOCUMENT
from protocol.scene import Frame, Level, Notice
from protocol.tasks import failing_with

_FRAME_PERIOD_S = 1.0


@dataclass(frozen=True)
class Briefing:
    """What is to be flown."""

    title: str
    request: PlanRequest
    plan: Plan
    options: MissionOptions
    spares: tuple[Uav, ...] = ()  # held back from the plan, to relieve others
    reread_people: Callable[[], People | None] | None = None

    @property
    def uav_ids(self) -> list[str]:
        """The planned UAVs, then the rest of the fleet, which a re-plan may call on."""
        fleet = (*(self.request.fleet or ()), *self.spares)
        return list(dict.fromkeys([*(s.uav_id for s in self.plan.stations), *(uav.id for uav in fleet)]))


@dataclass(frozen=True)
class Outputs:
    """Where a mission is shown and kept."""

    on_notice: Callable[[Notice], None] = lambda _: None
    on_progress: Callable[[MissionStatus, Frame], None] = lambda *_: None
    on_map: Callable[[str], None] = lambda _: None
    record: Path | None = None
    overwrite: bool = False
    map_port: int | None = None  # None: no page; 0: a free port
    map_host: str = "127.0.0.1"


class Operation:
    """Enter it, start the drones' links and the agents with its `journal`, then `fly`."""

    def __init__(self, briefing: Briefing, outputs: Outputs, clock: Clock) -> None:
        self.briefing, self.outputs, self._clock = briefing, outputs, clock
        request = briefing.request
        self.scene = Scene(briefing.title, request.people, request.no_fly, request.bases)
        self.journal = Journal()
        self.epoch_unix_s = time.time() - clock.now_s()
        self.runner: MissionRunner | None = None
        self.solving = self.recalled = False
        self._started_wall_s = time.monotonic()
        self._arrived_wall_s = self._on_station_wall_s = 0.0
        self._observer = Observer(briefing.plan, request)
        self._network: Callable[[], NetworkView] = NetworkView
        self._record: RecordFolder | None = None
        self._assigned: set[str] = set()
        self._vehicles: set[str] = set()
        self._first: Frame | None = None
        self._last = Frame(0.0)

    async def __aenter__(self) -> Self:
        outputs, loop = self.outputs, asyncio.get_running_loop()

        def tell_disk_problem(text: str) -> None:
            loop.call_soon_threadsafe(self.tell, "warning", text)

        async with AsyncExitStack() as stack:
            if outputs.map_port is not None:
                page = serve(self.scene, outputs.map_port, outputs.map_host, self.command)
                outputs.on_map((await stack.enter_async_context(page)).url)
            if outputs.record is not None:
                uav_ids = self.briefing.uav_ids
                self._record = stack.enter_context(
                    RecordFolder(
                        outputs.record, uav_ids, self.epoch_unix_s, outputs.overwrite, tell_disk_problem
                    )
                )
                self.journal = self._record.journal
            self._write_people(self.briefing.request.people)
            self._follow_plan(self.briefing.plan, self.briefing.request)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_exception: object) -> None:
        await self._stack.aclose()

    async def fly(
        self,
        connections: Mapping[str, Connection],
        network: Callable[[], NetworkView] = NetworkView,
        state_path: Path | None = None,
    ) -> Report:
        briefing, self._network = self.briefing, network
        self.runner = MissionRunner(
            briefing.request,
            briefing.plan,
            connections,
            briefing.options,
            self._clock,
            journal=self.journal,
            spares=briefing.spares,
            state_path=state_path,
            reread_people=briefing.reread_people,
            on_notice=self._show_notice,
            on_plan=self._follow_plan,
            on_mavlink=self._record_mavlink,
            on_solving=self._note_solving,
            on_recall=self._note_recall,
        )
        async with failing_with([asyncio.create_task(self._watch())]):
            ending = await self.runner.run()
        self._observe()
        return build_report(
            ending,
            network(),
            assigned=self._assigned,
            people=self._observer.request.people.total,
            first=self._first or self._last,
            last=self._last,
            vehicles=len(self._vehicles),
            mission_s=self._clock.now_s(),
            wall_s=time.monotonic() - self._started_wall_s,
            on_station_wall_s=self._on_station_wall_s,
        )

    def status(self) -> MissionStatus:
        return MissionStatus("checking", ()) if self.runner is None else self.runner.status()

    def command(self, verb: Verb, uav_id: str | None = None) -> None:
        if self.runner is None:
            raise HovermeshError("the mission has not started yet")
        self.runner.command(verb, uav_id)

    def tell(self, level: Level, text: str, node: str | None = None) -> None:
        notice = Notice(self._clock.now_s(), level, node, text)
        self.journal.notice(notice)
        self._show_notice(notice)

    async def _watch(self) -> None:
        while True:
            await self._clock.sleep(_FRAME_PERIOD_S)
            self._observe()

    def _observe(self, *, fresh: bool = False) -> Frame:
        status = self.status()
        arrived = self._first is None and status.on_station_since_s is not None and not self.recalled
        frame = self._observer.frame(self._clock.now_s(), status, self._network(), fresh=fresh or arrived)
        if arrived:
            self._first, self._arrived_wall_s = frame, time.monotonic()
        self._vehicles.update(node.id for node in frame.nodes if node.role == "vehicle")
        self.journal.frame(frame)
        self.scene.add_frame(frame)
        self.outputs.on_progress(status, frame)
        return frame

    def _show_notice(self, notice: Notice) -> None:
        self.scene.add_notice(notice)
        self.outputs.on_notice(notice)

    def _follow_plan(self, plan: Plan, request: PlanRequest) -> None:
        if request.people is not self._observer.request.people:
            self._write_people(request.people)
        self._observer.follow(plan, request)
        self._assigned.update(station.uav_id for station in plan.stations)
        document = plan_geojson(plan, request)
        self.scene.set_plan(document, self._clock.now_s())
        if self._record is not None:
            self._record.plan(document, self._clock.now_s())

    def _write_people(self, people: People) -> None:
        self.scene.set_people(people)
        packed = pack_people(people.lat_deg, people.lon_deg, people.weight)
        self.journal.document(PEOPLE_DOCUMENT, packed, self._clock.now_s())

    def _record_mavlink(self, uav_id: str, frames: bytes) -> None:
        if self._record is not None:
            self._record.mavlink(uav_id, frames, self._clock.now_s())

    def _note_solving(self, solving: bool) -> None:
        self.solving = solving

    def _note_recall(self) -> None:
        if not self.recalled:
            self._last = self._observe(fresh=True)
            self.recalled = True
            if self._first is not None:
                self._on_station_wall_s = time.monotonic() - self._arrived_wall_s
