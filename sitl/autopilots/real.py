"""A drone flown by a real autopilot binary."""

import asyncio
import os
import shutil
import tempfile
import time
import tty
from contextlib import ExitStack, suppress
from pathlib import Path

from protocol.clock import Clock
from protocol.errors import HovermeshError, InputError
from protocol.mavlink import MavlinkLink, essentials, frames
from sitl.autopilots.binaries import PRODUCTS
from sitl.autopilots.drone import LINKS, WATCH_LINK, Drone
from sitl.autopilots.process import Process
from sitl.autopilots.recipes import RECIPES, Instance
from sitl.copter import Make

_START_TIMEOUT_S = 120.0
_STALL_TIMEOUT_S = 60.0
_TIME_REPORT_PERIOD_S = 0.2
_ASK_AGAIN_S = 0.25
_MOST_AHEAD_S = 1.0


class RealDrone(Drone):
    """Its time is read from its position reports. While that is ahead of the clock, it is paused."""

    def __init__(self, uav_id: str, make: Make, instance: Instance, clock: Clock, watch: MavlinkLink | None):
        super().__init__(instance.sysid, clock, watch)
        self._name = f"{PRODUCTS[make].title} for {uav_id}"
        self._make, self._instance = make, instance
        self._cleanup = ExitStack()
        self._lines: list[int] = []
        self._process: Process | None = None
        self._boot_ms: int | None = None
        self._simulated_s = clock.now_s()
        self._in_time = False
        self._progress_wall_s = self._asked_wall_s = time.monotonic()

    @property
    def started(self) -> bool:
        return self._boot_ms is not None

    def simulated_s(self) -> float:
        return self._simulated_s

    def join_clock(self) -> None:
        self._simulated_s, self._in_time = self._clock.now_s(), True

    def exposed_ports(self) -> list[str]:
        return self._process.exposed_ports() if self._process else []

    async def open(self) -> None:
        await super().open()
        directory = Path(tempfile.mkdtemp(prefix=f"hovermesh-{self._make}-"))
        self._cleanup.callback(shutil.rmtree, directory, ignore_errors=True)
        devices = [self._open_line(link) for link in LINKS]
        try:
            self._process = Process(
                RECIPES[self._make](self._instance, directory, devices, self._cleanup), directory
            )
        except OSError as error:
            raise InputError(f"{self._instance.binary}: cannot run it: {error.strerror}") from error

    async def close(self) -> None:
        with self._cleanup:
            await super().close()
            if self._process is not None:
                await self._process.stop()

    def step(self) -> None:
        if self._process is None:
            return
        if ending := self._process.ending():
            raise HovermeshError(f"{self._name} {ending}. {self._process.last_output()}")
        wall_s = time.monotonic()
        if self._keep_pace():
            self._progress_wall_s = wall_s
        timeout_s = _STALL_TIMEOUT_S if self.started else _START_TIMEOUT_S
        if wall_s - self._progress_wall_s > timeout_s:
            raise HovermeshError(
                f"{self._name} sent no position for {timeout_s:.0f} s. {self._process.last_output()}"
            )
        if wall_s - max(self._progress_wall_s, self._asked_wall_s) > _ASK_AGAIN_S:
            self._asked_wall_s = wall_s
            self._deliver(WATCH_LINK, essentials.position_request(self.sysid, 1, _TIME_REPORT_PERIOD_S, 0))

    def _keep_pace(self) -> bool:
        """The first to start wait for the rest, so that all of them begin together."""
        ahead = self._simulated_s > self._clock.now_s() + _MOST_AHEAD_S if self._in_time else self.started
        if self._process is not None:
            self._process.pause(ahead)
        return ahead

    def _open_line(self, link: int) -> str:
        ours, theirs = os.openpty()
        # Their end stays open here too, so that the line survives a reboot.
        self._cleanup.callback(os.close, theirs)
        self._cleanup.callback(os.close, ours)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        loop = asyncio.get_running_loop()
        loop.add_reader(ours, self._read, link, frames.FrameSplitter())
        self._cleanup.callback(loop.remove_reader, ours)
        self._lines.append(ours)
        return os.ttyname(theirs)

    def _read(self, link: int, splitter: frames.FrameSplitter) -> None:
        with suppress(BlockingIOError):
            arrived = splitter.feed(os.read(self._lines[link], 65_536))
            if link == WATCH_LINK:
                self._read_time(arrived)
            if arrived:
                self._speak(link, b"".join(arrived))

    def _read_time(self, arrived: list[bytes]) -> None:
        for frame in arrived:
            own = frames.source_system(frame) == self.sysid
            if own and frames.message_id(frame) == essentials.GLOBAL_POSITION_INT:
                boot_ms = int.from_bytes(frames.payload_of(frame)[:4], "little")
                if self._boot_ms is not None:
                    rebooted = boot_ms < self._boot_ms
                    self._simulated_s += (boot_ms if rebooted else boot_ms - self._boot_ms) / 1000
                self._boot_ms, self._progress_wall_s = boot_ms, time.monotonic()

    def _connect(self, link: int) -> None:
        """Its links are open from the start."""

    def _deliver(self, link: int, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._lines[link], data)
