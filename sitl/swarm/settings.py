"""What a user chooses about a simulation, and what its processes share."""

import asyncio
import random
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from agent.events import AgentSettings, Objective
from agent.node import AgentNode
from agent.positions import PositionSource
from gateway.model import Uav
from protocol.broker_address import parse_broker_url
from protocol.clock import Clock
from protocol.core import Journal
from protocol.errors import InputError
from protocol.mqtt import require_broker
from protocol.radio import VEHICLE_80211P, Radio
from protocol.text import quoted
from sitl.autopilots import KINDS, find_binary
from sitl.copter import Make
from sitl.swarm.probes import ProbeSettings
from sitl.traffic import Trace

_TOP_SPEEDUP = 50.0
_TOP_REAL_SPEEDUP = 10.0
# Of one core, for each unit of speed-up.
_CPU_SHARE = {"ardupilot": 0.04, "px4": 0.10}
_CPU_FOR_AUTOPILOTS = 1.2


@dataclass(frozen=True)
class SwarmSettings:
    probes: ProbeSettings
    autopilots: tuple[str, ...] = ("builtin",)  # given to the UAVs in turn
    binaries: Mapping[Make, Path | None] = field(default_factory=dict)
    speedup: float | None = None  # None: as fast as these autopilots allow
    broker_url: str | None = None  # None: the embedded broker
    failures: tuple[tuple[str, float], ...] = ()  # a UAV, and seconds on station
    endurance_min: float | None = None  # of the UAVs whose fleet row gives none
    watch_url: str | None = None
    objective: Objective = "throughput"
    vehicles: Trace | None = None
    walkers: int = 0
    processes: int = 1  # that run the vehicles' and walkers' agents

    @property
    def has_traffic(self) -> bool:
        return self.vehicles is not None or self.walkers > 0

    @property
    def real_autopilots(self) -> bool:
        return any(kind in _CPU_SHARE for kind in self.autopilots)

    @property
    def ground_radio(self) -> Radio:
        return VEHICLE_80211P if self.has_traffic else Radio(VEHICLE_80211P.range_m)

    def kind_of(self, uav_number: int) -> str:
        return self.autopilots[uav_number % len(self.autopilots)]

    def speedup_for(self, uavs: int) -> float:
        if self.speedup is not None:
            return self.speedup
        cores = sum(_CPU_SHARE.get(self.kind_of(number), 0.0) for number in range(uavs))
        return max(min(int(_CPU_FOR_AUTOPILOTS / cores), _TOP_REAL_SPEEDUP), 1.0) if cores else _TOP_SPEEDUP

    def check_before_planning(self, fleet: Sequence[Uav] | None) -> None:
        """So that a slip in an option is not found only after the search."""
        for kind in self.autopilots:
            if kind not in KINDS:
                raise InputError(f"--autopilot {quoted(kind)}: choose from {', '.join(KINDS)}")
        if fleet is not None:
            self.check_failures([uav.id for uav in fleet])
        for make, path in self.binaries.items():
            if make in self.autopilots:
                find_binary(make, path)
        if self.broker_url is not None:
            asyncio.run(require_broker(parse_broker_url(self.broker_url, "--broker")))

    def check_failures(self, uav_ids: Collection[str]) -> None:
        for uav_id, _ in self.failures:
            if uav_id not in uav_ids:
                known = ", ".join(quoted(name) for name in list(uav_ids)[:8])
                raise InputError(f"--fail: there is no UAV {quoted(uav_id)}; the names start with {known}")


@dataclass(frozen=True)
class Mesh:
    """What every agent of one run has in common."""

    broker_url: str
    key: bytes
    seed: int
    objective: Objective

    def node(
        self, name: str, radio: Radio, clock: Clock, journal: Journal, positions: PositionSource | None = None
    ) -> AgentNode:
        session = random.SystemRandom().getrandbits(63)
        settings = AgentSettings(name, radio, self.seed, session, objective=self.objective)
        return AgentNode(
            settings,
            broker_url=self.broker_url,
            key=self.key,
            clock=clock,
            journal=journal,
            positions=positions,
        )
