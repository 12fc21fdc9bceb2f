"""Starting a swarm's drones, keeping them in time with the clock, and stopping them."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

from protocol.clock import Clock
from protocol.errors import InputError
from protocol.geodesy import Position
from protocol.mavlink import MavlinkLink, open_link
from protocol.tasks import failing_with
from sitl.autopilots.binaries import PRODUCTS, find_binary
from sitl.autopilots.drone import WATCH_LINK, BuiltinDrone, Drone
from sitl.autopilots.real import RealDrone
from sitl.autopilots.recipes import Instance, start_parameters
from sitl.copter import DEFAULT_ENDURANCE_MIN, FAILSAFES, Copter, Make

_BUILTIN: dict[str, Make] = {"builtin": "ardupilot", "builtin-px4": "px4"}
_REAL: dict[str, Make] = {"ardupilot": "ardupilot", "px4": "px4"}
KINDS = (*_BUILTIN, *_REAL)

# System id 255 is the ground station's.
_MOST_DRONES = 254
_REAL_STEP_WALL_S = 0.02


@asynccontextmanager
async def launch(
    kinds: Mapping[str, str],
    pads: Mapping[str, Position],
    clock: Clock,
    speedup: float,
    *,
    binaries: Mapping[Make, Path | None] | None = None,
    endurance_min: Mapping[str, float | None] | None = None,
    watch_url: str | None = None,
    seed: int = 0,
    report: Callable[[str], None] = lambda line: None,
) -> AsyncIterator[dict[str, Drone]]:
    """A running drone for each UAV in `pads`, with system ids from 1 in that order.

    `report` is told each parameter that was set, and warned of any port beyond loopback. If a binary dies,
    the block is cancelled and a `HovermeshError` gives its last output.
    """
    _check(kinds, pads)
    found = {
        make: find_binary(make, (binaries or {}).get(make))
        for make in _REAL.values()
        if make in kinds.values()
    }
    watch = None if watch_url is None else open_link(_as_output(watch_url))
    drones: dict[str, Drone] = {}
    uavs_by_notice: dict[str, list[str]] = {}
    for sysid, (uav_id, pad) in enumerate(pads.items(), start=1):
        kind = kinds[uav_id]
        minutes = (endurance_min or {}).get(uav_id) or DEFAULT_ENDURANCE_MIN
        if kind in _BUILTIN:
            make, parameters = _BUILTIN[kind], FAILSAFES[_BUILTIN[kind]]
            copter = Copter(
                make, sysid, pad, clock.now_s(), endurance_min=minutes, parameters=parameters, seed=seed
            )
            drones[uav_id] = BuiltinDrone(copter, clock, watch)
        else:
            make, parameters = _REAL[kind], start_parameters(_REAL[kind], minutes)
            instance = Instance(found[make], sysid, pad, speedup, parameters, watched=watch is not None)
            drones[uav_id] = RealDrone(uav_id, make, instance, clock, watch)
        uavs_by_notice.setdefault(_notice(kind, make, minutes, parameters), []).append(uav_id)
    for notice, uav_ids in uavs_by_notice.items():
        report(f"Starting {len(uav_ids)} x {notice}")
    async with _running(drones, clock, speedup, watch, report):
        yield drones


def _check(kinds: Mapping[str, str], pads: Mapping[str, Position]) -> None:
    if len(pads) > _MOST_DRONES:
        raise InputError(f"{len(pads)} UAVs cannot fly together: MAVLink has system ids for {_MOST_DRONES}")
    for kind in kinds.values():
        if kind not in KINDS:
            raise InputError(f"unknown autopilot {kind!r}: choose from {', '.join(KINDS)}")


def _as_output(watch_url: str) -> str:
    """Reads a port, HOST:PORT or udp:HOST:PORT as MAVProxy's --out does: a ground station listens there."""
    plain = re.fullmatch(r"(?:udp:(?://)?)?((?!udp|tcp)[\w.-]+:[0-9]+|[0-9]+)", watch_url.strip())
    return f"udpout:{plain[1]}" if plain else watch_url


def _notice(kind: str, make: Make, endurance_min: float, parameters: Mapping[str, float]) -> str:
    title = PRODUCTS[make].title
    what = f"built-in copter (as {title})" if kind in _BUILTIN else f"{title} SITL"
    settings = ", ".join(f"{name}={value:.8g}" for name, value in parameters.items())
    return f"{what}: a quadcopter with {endurance_min:g} min of battery, and {settings}"


@asynccontextmanager
async def _running(
    drones: Mapping[str, Drone],
    clock: Clock,
    speedup: float,
    watch: MavlinkLink | None,
    report: Callable[[str], None],
) -> AsyncIterator[None]:
    real = {uav_id: drone for uav_id, drone in drones.items() if isinstance(drone, RealDrone)}
    builtin = [drone for drone in drones.values() if isinstance(drone, BuiltinDrone)]
    async with AsyncExitStack() as stack:
        stack.push_async_callback(_close_all, drones.values())
        for drone in drones.values():
            await drone.open()
        if watch is not None:
            stack.push_async_callback(watch.close)
            await watch.start(lambda _, frames: _hear_all(drones.values(), frames))
        await _await_start(list(real.values()))
        for uav_id, started in real.items():
            if ports := started.exposed_ports():
                report(f"Warning: the autopilot of {uav_id} listens beyond loopback, on {', '.join(ports)}")
        steppers = [asyncio.create_task(_step_builtin(builtin, clock, speedup))] if builtin else []
        steppers += [asyncio.create_task(_step_real(real.values()))] if real else []
        async with failing_with(steppers):
            yield


def _hear_all(drones: Iterable[Drone], frames: bytes) -> None:
    for drone in drones:
        drone.hear(WATCH_LINK, frames)


async def _close_all(drones: Iterable[Drone]) -> None:
    await asyncio.gather(*(drone.close() for drone in drones))


async def _await_start(drones: Sequence[RealDrone]) -> None:
    while not all(drone.started for drone in drones):
        await asyncio.sleep(_REAL_STEP_WALL_S)
        for drone in drones:
            drone.step()
    for drone in drones:
        drone.join_clock()


async def _step_builtin(drones: Sequence[Drone], clock: Clock, speedup: float) -> None:
    # Smooth enough to watch in real time, and cheap when nobody could.
    step_s = 0.1 if speedup <= 2 else 0.24
    while True:
        await clock.sleep(step_s)
        for drone in drones:
            drone.step()


async def _step_real(drones: Iterable[Drone]) -> None:
    # Wall time, because the clock may be waiting for these very drones.
    while True:
        await asyncio.sleep(_REAL_STEP_WALL_S)
        for drone in drones:
            drone.step()
