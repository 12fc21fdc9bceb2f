"""Runs the mission core on asyncio: MAVLink links, the solver's process and the state file."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gateway.flight.telemetry import WANTED_MESSAGES
from gateway.mission.core import MissionCore
from gateway.mission.events import (
    Candidate,
    Command,
    Ended,
    MavlinkHeard,
    Memory,
    MissionAction,
    PostsChanged,
    Recalling,
    Remember,
    SendMavlink,
    Solve,
    Solved,
    Tell,
    Verb,
)
from gateway.mission.options import MissionOptions
from gateway.mission.setup import Connection, distinct_links, mission_settings, stations_of, uavs_of
from gateway.mission.solver_process import SolverProcess
from gateway.mission.state_file import read_memory, write_memory
from gateway.mission.status import MissionStatus, Post
from gateway.model import People, Plan, PlanRequest, Uav
from gateway.placement.verify import plan_from_stations
from protocol.clock import Clock
from protocol.core import CoreDriver, Journal
from protocol.errors import HovermeshError, InputError
from protocol.mavlink import message_id, source_system, split_frames
from protocol.scene import GATEWAY_ID, Notice

__all__ = ["Connection", "MissionRunner"]

_WARM_UP_S = 0.1


def _ignore(*_: object) -> None:
    pass


class MissionRunner:
    """`reread_people` gives None while the people are unchanged. `on_mavlink` sees both directions."""

    def __init__(
        self,
        request: PlanRequest,
        plan: Plan,
        connections: Mapping[str, Connection],
        options: MissionOptions,
        clock: Clock,
        *,
        journal: Journal | None = None,
        spares: Sequence[Uav] = (),
        state_path: Path | None = None,
        reread_people: Callable[[], People | None] | None = None,
        on_notice: Callable[[Notice], None] = _ignore,
        on_plan: Callable[[Plan, PlanRequest], None] = _ignore,
        on_mavlink: Callable[[str, bytes], None] = _ignore,
        on_solving: Callable[[bool], None] = _ignore,
        on_recall: Callable[[], None] = _ignore,
    ) -> None:
        self.plan, self._request, self._clock, self._journal = plan, request, clock, journal or Journal()
        self._state_path, self._reread_people = None if options.dry_run else state_path, reread_people
        self._on_notice, self._on_plan, self._on_mavlink = on_notice, on_plan, on_mavlink
        self._on_solving, self._on_recall = on_solving, on_recall
        self._links = distinct_links(connections)
        self._uavs = uavs_of(request, plan, spares, list(connections))
        memory = read_memory(self._state_path, connections) if self._state_path else None
        self._settings = mission_settings(request, plan, connections, options, spares, memory)
        self._core = MissionCore(self._settings, clock.now_s())
        self._driver: CoreDriver[MissionAction] | None = None
        self._early_commands: list[Command] = []
        self._solver, self._solves, self._bound = SolverProcess(), 0, plan.bound
        self._people_unreviewed = memory is not None  # they may have moved while no gateway ran
        self._state_failed = False
        self._posts = self._settings.posts
        self._tasks: set[asyncio.Task[None]] = set()
        self._disk = ThreadPoolExecutor(1)
        self._ended = asyncio.Event()
        self._link_problems: list[str] = []

    async def run(self) -> MissionStatus:
        """Ends when every drone has landed or is accounted for. Cancelled, it leaves them as they are."""
        async with AsyncExitStack() as stack:
            stack.callback(self._disk.shutdown)
            stack.push_async_callback(self._stop_solving)
            for link in self._links:
                stack.push_async_callback(link.close)
            await self._start_links()
            now_s = self._clock.now_s()
            self._core = MissionCore(self._settings, now_s)
            self._driver = CoreDriver(
                "mission", GATEWAY_ID, self._core, now_s, self._clock, self._perform, self._journal
            )
            stack.callback(self._driver.stop)
            for command in self._early_commands:
                self._driver.feed(command)
            if not self._settings.options.dry_run:
                self._spawn(self._warm_up())
            await self._ended.wait()
            self._link_problems = [link.problem for link in self._links if link.problem]
        return self._conclude()

    def status(self) -> MissionStatus:
        return self._core.status()

    def command(self, verb: Verb, uav_id: str | None = None) -> None:
        if uav_id is not None and uav_id not in self._uavs:
            raise InputError(f"no UAV is called {uav_id!r}; the mission has {', '.join(self._uavs)}")
        if self._driver is None:
            self._early_commands.append(Command(verb, uav_id))
        else:
            self._driver.feed(Command(verb, uav_id))

    async def _start_links(self) -> None:
        """All at once: a drone that is out of reach must not hold up the heartbeats to the others."""
        starts = (link.start(partial(self._hear, number)) for number, link in enumerate(self._links))
        for failure in filter(None, await asyncio.gather(*starts, return_exceptions=True)):
            raise failure

    def _conclude(self) -> MissionStatus:
        status = self.status()
        if status.problems:
            lines = ["the mission was refused, and nothing was armed:", *status.problems]
            raise HovermeshError("\n  ".join([*lines, *self._link_problems]))
        flew = any(uav.phase not in ("on pad", "unheard") for uav in status.uavs)
        if self._state_path and flew and not any(uav.airborne for uav in status.uavs):
            with suppress(OSError):
                self._state_path.unlink()
        return status

    def _hear(self, link: int, peer: str, data: bytes) -> None:
        if self._driver is None:
            return
        frames = split_frames(data)
        if wanted := b"".join(frame for frame in frames if message_id(frame) in WANTED_MESSAGES):
            self._driver.feed(MavlinkHeard(link, peer, wanted))
        for frame in frames:
            if (uav_id := self._core.uav_at(link, source_system(frame))) is not None:
                self._on_mavlink(uav_id, frame)

    def _perform(self, action: MissionAction) -> None:
        match action:
            case SendMavlink(link, peer, data, uav_id):
                self._links[link].send(data, peer)
                if uav_id is not None:
                    self._on_mavlink(uav_id, data)
            case Tell():
                self._tell(action)
            case Solve():
                self._spawn(self._solve(action))
            case PostsChanged(posts):
                self._show(posts)
            case Remember(memory) if self._state_path:
                self._spawn(self._store(self._state_path, memory))
            case Recalling():
                self._on_recall()
            case Ended():
                self._ended.set()

    def _tell(self, told: Tell) -> None:
        notice = Notice(self._clock.now_s(), told.level, told.uav_id, told.text)
        self._journal.notice(notice)
        self._on_notice(notice)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._finish)

    def _finish(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) is not None:
            self._tell(Tell("fault", None, f"a background task failed, and the flight goes on: {error!r}"))

    async def _stop_solving(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        await self._solver.close()

    async def _warm_up(self) -> None:
        """A first solve loads the compiled search, so that the one after a loss is quick."""
        candidates = tuple(Candidate(post.uav_id, post.position) for post in self._posts[:2])
        brief = replace(self._request, time_limit_s=_WARM_UP_S, work=None)
        await self._solver.solve(brief, self._uavs, Solve(0, "fleet", candidates, self._posts[:2], ()))

    async def _solve(self, asked: Solve) -> None:
        await self._read_people()
        answer = Solved(asked.number)
        if asked.reason == "fleet" or self._people_unreviewed:
            unreviewed, self._people_unreviewed = self._people_unreviewed, False
            self._solves += 1
            self._on_solving(True)
            try:
                answer, bound = await self._solver.solve(self._request, self._uavs, asked)
            finally:
                self._solves -= 1
                self._on_solving(self._solves > 0)
            self._people_unreviewed |= unreviewed and not self._core.awaits(asked)
            self._bound = self._bound if bound is None else bound
        assert self._driver is not None
        self._driver.feed(answer)

    async def _read_people(self) -> None:
        try:
            people = await asyncio.to_thread(self._reread_people) if self._reread_people else None
        except HovermeshError as error:
            self._tell(Tell("warning", None, f"keeping the people as they were: {error}"))
            return
        if people is not None:
            self._request, self._people_unreviewed = replace(self._request, people=people), True
            self._bound = people.total
            self._show(self._posts)

    def _show(self, posts: tuple[Post, ...]) -> None:
        self._posts = posts
        if not posts:
            return
        request = replace(self._request, fleet=tuple(self._uavs.values()), survive=0)
        plan = plan_from_stations(stations_of(posts, request, self._uavs), request, self._bound)
        # A bound for the UAVs of the first plan does not hold once a spare flies.
        self.plan = plan if plan.served <= plan.bound else replace(plan, bound=plan.people)
        self._on_plan(self.plan, request)

    async def _store(self, path: Path, memory: Memory) -> None:
        try:
            await asyncio.get_running_loop().run_in_executor(self._disk, write_memory, path, memory)
        except InputError as error:
            if not self._state_failed:
                self._tell(Tell("warning", None, f"a restart could not pick this mission up: {error}"))
            self._state_failed = True
