"""A simulated drone as the rest of a simulation sees it, and the built-in kind."""

from abc import ABC, abstractmethod
from functools import partial

from protocol.clock import Clock
from protocol.geodesy import Position
from protocol.mavlink import MavlinkLink
from sitl.autopilots.ports import Port
from sitl.copter import Copter

GATEWAY_LINK, AGENT_LINK, WATCH_LINK = LINKS = range(3)


class Drone(ABC):
    """An autopilot with three MAVLink links, each with its own stream rates."""

    def __init__(self, sysid: int, clock: Clock, watch: MavlinkLink | None) -> None:
        self.sysid = sysid
        self._clock, self._watch = clock, watch
        self._silent = False
        self._ports = [
            Port(partial(self._connect, link), partial(self.hear, link))
            for link in (GATEWAY_LINK, AGENT_LINK)
        ]

    @property
    def gateway_connection(self) -> str:
        return self._ports[GATEWAY_LINK].connection

    @property
    def agent_connection(self) -> str:
        return self._ports[AGENT_LINK].connection

    def silence(self, silent: bool = True) -> None:
        """Cuts every link, both ways. The autopilot flies on, and its link-loss failsafe takes it home."""
        self._silent = silent

    def true_position(self) -> Position | None:
        """Where it really is, for the built-in copter."""
        return None

    def simulated_s(self) -> float:
        """How far its own time has come, on the clock's scale. A real binary lags when the CPU is short."""
        return self._clock.now_s()

    async def open(self) -> None:
        for port in self._ports:
            await port.open()

    async def close(self) -> None:
        for port in self._ports:
            port.close()

    def hear(self, link: int, frames: bytes) -> None:
        if not self._silent:
            self._deliver(link, frames)

    def _speak(self, link: int, frames: bytes) -> None:
        if self._silent:
            return
        if link != WATCH_LINK:
            self._ports[link].send(frames)
        elif self._watch is not None:
            self._watch.send(frames)

    @abstractmethod
    def step(self) -> None:
        """Keeps it in time with the clock."""

    @abstractmethod
    def _connect(self, link: int) -> None: ...

    @abstractmethod
    def _deliver(self, link: int, frames: bytes) -> None: ...


class BuiltinDrone(Drone):
    def __init__(self, copter: Copter, clock: Clock, watch: MavlinkLink | None) -> None:
        super().__init__(copter.sysid, clock, watch)
        self.copter = copter
        if watch is not None:
            copter.connect(WATCH_LINK)

    def true_position(self) -> Position:
        self.step()
        return self.copter.true_position()

    def step(self) -> None:
        for link, frames in self.copter.advance(self._clock.now_s()).items():
            self._speak(link, frames)

    def _connect(self, link: int) -> None:
        self.copter.connect(link)

    def _deliver(self, link: int, frames: bytes) -> None:
        self.copter.receive(frames, self._clock.now_s(), link)
