"""A process that runs the agents of some of the vehicles and walkers."""

import asyncio
import random
import signal
from collections.abc import Mapping, MutableSequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

from agent.node import AgentNode
from gateway.operation.observer import NetworkView
from protocol.core import Journal
from protocol.errors import HovermeshError
from protocol.geodesy import Fix
from protocol.log import Recorder
from protocol.radio import Radio
from sitl.swarm.clock import FollowerClock
from sitl.swarm.probes import Probes, ProbeSettings
from sitl.swarm.settings import Mesh

_REPORT_PERIOD_S = 10.0
_SETTLE_S = 3.0  # for a new agent to meet its neighbours


@dataclass(frozen=True)
class WorkerSettings:
    slot: int
    mesh: Mesh
    probes: ProbeSettings
    log_path: Path | None
    epoch_unix_s: float


@dataclass(frozen=True)
class Step:
    """The nodes that are this worker's now. It answers each step with a `NetworkView` or an error."""

    nodes: Mapping[str, tuple[Radio, Fix]]
    probing: bool


class _Worker:
    def __init__(self, settings: WorkerSettings, clock: FollowerClock, journal: Journal) -> None:
        self._settings, self._clock, self._journal = settings, clock, journal
        self._probes = Probes(settings.probes, clock)
        self._nodes: dict[str, AgentNode] = {}
        self._probing = False
        self._chance = random.Random(f"{settings.mesh.seed}/{settings.slot}")

    async def take(self, step: Step) -> NetworkView:
        self._probing = step.probing
        await self.keep_only(step.nodes)
        for name, (radio, fix) in step.nodes.items():
            if name not in self._nodes:
                await self._start(name, radio)
            self._nodes[name].move(fix)
        return NetworkView(
            [
                ("vehicle" if node.settings.radio.coverage_radius_m is None else "uav", node.status())
                for node in self._nodes.values()
            ],
            self._probes.tally,
        )

    async def keep_only(self, names: Mapping[str, object]) -> None:
        leaving = [self._nodes.pop(name) for name in list(self._nodes) if name not in names]
        await asyncio.gather(*(node.__aexit__(None, None, None) for node in leaving))

    async def _start(self, name: str, radio: Radio) -> None:
        node = await self._settings.mesh.node(name, radio, self._clock, self._journal).__aenter__()
        self._nodes[name] = node
        self._probes.expect_answers_at(node)
        self._report_after(node, _SETTLE_S + self._chance.uniform(0, _REPORT_PERIOD_S))

    def _report_after(self, node: AgentNode, wait_s: float) -> None:
        def report() -> None:
            if self._probing and self._nodes.get(node.settings.id) is node:
                self._probes.report_from(node)
                self._report_after(node, _REPORT_PERIOD_S)

        self._clock.call_at(self._clock.now_s() + wait_s, report)


async def _serve(settings: WorkerSettings, clock: FollowerClock, pipe: Connection) -> None:
    async with AsyncExitStack() as stack:
        journal = Journal()
        if settings.log_path is not None:
            recorder = Recorder(
                settings.log_path, node=settings.log_path.stem, epoch_unix_s=settings.epoch_unix_s
            )
            journal = stack.enter_context(recorder)
        worker = _Worker(settings, clock, journal)
        stack.push_async_callback(worker.keep_only, {})
        while True:
            step = await asyncio.to_thread(pipe.recv)
            await asyncio.to_thread(pipe.send, await worker.take(step))


def work(settings: WorkerSettings, shared_s: MutableSequence[float], pipe: Connection) -> None:
    """Ends when the pipe closes, which it also does when the swarm runner is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    clock = FollowerClock(shared_s, settings.slot)
    try:
        clock.run(_serve(settings, clock, pipe))
    except (EOFError, ConnectionError):
        pass
    except HovermeshError as error:
        pipe.send(error)
