"""Spreads the agents of vehicles and walkers over worker processes, and moves them."""

import asyncio
import multiprocessing
import zlib
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import Self

from gateway.operation.observer import NetworkView
from protocol.errors import HovermeshError
from protocol.geodesy import Fix
from protocol.radio import Radio
from sitl.swarm.clock import PacedClock
from sitl.swarm.site import NodesAt
from sitl.swarm.traffic_worker import Step, WorkerSettings, work

_STEP_S = 1.0
_MOST_LAG_S = 0.05  # the clock waits for a worker that has had no idle moment for this long
_STOP_WAIT_S = 10.0


class TrafficPool:
    def __init__(self, workers: Sequence[WorkerSettings], clock: PacedClock) -> None:
        self._settings, self._clock = workers, clock
        self._pipes: list[Connection] = []
        self._processes: list[multiprocessing.process.BaseProcess] = []
        self.views: list[NetworkView] = []

    async def __aenter__(self) -> Self:
        context = multiprocessing.get_context("spawn")
        self._shared_s = context.RawArray("d", [self._clock.now_s()] * (len(self._settings) + 1))
        self._clock.shared_s = self._shared_s
        for settings in self._settings:
            ours, theirs = context.Pipe()
            process = context.Process(target=work, args=(settings, self._shared_s, theirs), daemon=True)
            process.start()
            theirs.close()
            self._pipes.append(ours)
            self._processes.append(process)
        return self

    async def __aexit__(self, *_exception: object) -> None:
        for pipe in self._pipes:
            pipe.close()
        for process in self._processes:
            await asyncio.to_thread(process.join, _STOP_WAIT_S)
            process.kill()

    async def run(self, nodes_at: NodesAt, probing: Callable[[], bool], settle_s: float) -> None:
        """Plays the movement while `probing`, lets the last probes arrive, and takes the nodes away."""
        clock, started_s = self._clock, self._clock.now_s()
        clock.not_beyond_s.append(self._slowest_s)
        clock.real_time_while.append(probing)
        try:
            steps = 0
            while probing():
                await self._step(nodes_at(clock.now_s() - started_s), probing=True)
                steps += 1
                await clock.sleep(started_s + steps * _STEP_S - clock.now_s())
            await self._step(nodes_at(clock.now_s() - started_s), probing=False)
            await clock.sleep(settle_s)
            await self._step({}, probing=False)
        finally:
            clock.not_beyond_s.remove(self._slowest_s)
            clock.real_time_while.remove(probing)

    def _slowest_s(self) -> float:
        return float(min(self._shared_s[1:])) + _MOST_LAG_S

    async def _step(self, nodes: dict[str, tuple[Radio, Fix]], *, probing: bool) -> None:
        shares: list[dict[str, tuple[Radio, Fix]]] = [{} for _ in self._pipes]
        for name, node in nodes.items():
            shares[zlib.crc32(name.encode()) % len(shares)][name] = node
        steps = (_ask(pipe, Step(share, probing)) for pipe, share in zip(self._pipes, shares, strict=True))
        self.views = await asyncio.gather(*steps)


async def _ask(pipe: Connection, step: Step) -> NetworkView:
    loop, answered = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(pipe.fileno(), answered.set)
    try:
        pipe.send(step)
        await answered.wait()
        answer: NetworkView | HovermeshError = pipe.recv()
    except (EOFError, ConnectionError):
        raise HovermeshError("a process that ran vehicles' agents has died") from None
    finally:
        if not pipe.closed:
            loop.remove_reader(pipe.fileno())
    if isinstance(answer, HovermeshError):
        raise answer
    return answer
