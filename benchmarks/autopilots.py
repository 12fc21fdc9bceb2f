"""The built-in copter beside the real autopilots: one flight on each, and what each costs to run.

python -m benchmarks.autopilots [--plot FILE]
"""

import argparse
import asyncio
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from protocol.errors import InputError
from protocol.geodesy import offset
from protocol.mavlink import open_link
from protocol.mavlink.codec import mav
from sitl.autopilots import find_binary, launch
from sitl.copter import Make
from sitl.swarm.clock import PacedClock
from tests.ground_station import PAD, LinkedStation, Station, ground_station

STAND_INS: dict[Make, str] = {"ardupilot": "builtin", "px4": "builtin-px4"}
RESULTS = Path(__file__).parent / "results"

_IMPORT_COST = """
import asyncio, time, psutil, msgspec
memory, started = psutil.Process().memory_info().rss, time.process_time()
import {module}
print(round(time.process_time() - started, 2), round((psutil.Process().memory_info().rss - memory) / 2**20))
"""


async def fly(station: Station) -> dict:
    """The seconds that each leg takes, and the track."""
    await station.get_ready()
    await station.arm()
    first = len(station.heard)
    await station.start_takeoff(40)
    legs_s = {"take off to 40 m": await station.arrive(0, 0, 40)}
    for name, goal in (("40 m on, 50 m up", (0, 40, 90)), ("300 m on, 30 m down", (0, 340, 60))):
        await station.reposition(*goal)
        legs_s[name] = await station.arrive(*goal)
    await station.reposition(300, 340, 60)
    turn_s = await station.until(lambda: station.at[0] > 100, 60)
    await station.reposition(100, 200, 60)
    legs_s["100 m on, turn at speed, 140 m on"] = turn_s + await station.arrive(100, 200, 60)
    await station.command(mav.MAV_CMD_NAV_RETURN_TO_LAUNCH)
    legs_s["return and disarm"] = await station.until(lambda: not station.armed, 200)
    reports = [message for message in station.heard[first:] if message.get_type() == "GLOBAL_POSITION_INT"]
    return {"legs_s": legs_s, "track": [station.place_in(report) for report in reports]}


async def measure_flight(kind: str) -> dict:
    async with ground_station(kind) as station:
        flight = await fly(station)
        if isinstance(station, LinkedStation):
            cpu_s = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
            flight["core_share_at_1x"] = cpu_s / station.now_s
        return flight


async def swarm_core_share(kind: str, clock: PacedClock) -> float:
    """Hovering drones, each with a gateway and an agent that only read: the share of one core in all."""
    pads = {str(number): offset(PAD, 20 * number, 0) for number in range(20)}
    speedup = clock.speedup
    async with launch(dict.fromkeys(pads, kind), pads, clock, speedup) as drones:
        make = "px4" if "px4" in kind else "ardupilot"
        stations = [LinkedStation(drones[uav_id], make, pad) for uav_id, pad in pads.items()]
        agents = [open_link(drone.agent_connection) for drone in drones.values()]
        for station, agent in zip(stations, agents, strict=True):
            await station.link.start(lambda _, data, station=station: station.hear(data))
            await agent.start(lambda peer, data: None)
        await asyncio.gather(*(station.take_off(20) for station in stations))
        for station in stations:
            station.hear = lambda data: None
        started_cpu_s, started_s = time.process_time(), clock.now_s()
        for _ in range(200):
            await clock.sleep(1)
            for station in stations:
                station.beat()
        share = (time.process_time() - started_cpu_s) / (clock.now_s() - started_s) * speedup
        for link in agents + [station.link for station in stations]:
            await link.close()
    return share


def import_cost(module: str, cache: Path) -> str:
    command = [
        sys.executable,
        "-E",
        "-X",
        f"pycache_prefix={cache}",
        "-c",
        _IMPORT_COST.format(module=module),
    ]
    first, second = (subprocess.check_output(command, text=True).split() for _ in range(2))
    return (
        f"{first[0]} s and {first[1]} MiB without cached bytecode, {second[0]} s and {second[1]} MiB with it"
    )


def plot(flights: dict[str, dict], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.6), layout="constrained")
    for (above, side), (make, stand_in) in zip(
        figure.subplots(2, 2, width_ratios=(1, 2)), STAND_INS.items(), strict=True
    ):
        for kind, style in ((make, "-"), (stand_in, "--")):
            if kind in flights:
                east, north, up = zip(*flights[kind]["track"], strict=True)
                above.plot(east, north, style)
                side.plot(north, up, style, label=kind)
        above.set(xlabel="east (m)", ylabel="north (m)")
        side.set(xlabel="north (m)", ylabel="height (m)")
        side.legend(loc="lower right")
    figure.savefig(path, dpi=80)


def installed(make: Make) -> bool:
    try:
        find_binary(make)
    except InputError as error:
        print(error, file=sys.stderr)
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=RESULTS / "autopilots.png")
    arguments = parser.parse_args()
    RESULTS.mkdir(exist_ok=True)
    kinds = [*STAND_INS.values(), *filter(installed, STAND_INS)]
    flights = {kind: asyncio.run(measure_flight(kind)) for kind in kinds}
    for kind, flight in flights.items():
        print(kind, "; ".join(f"{leg}: {seconds:.0f} s" for leg, seconds in flight["legs_s"].items()))
        if "core_share_at_1x" in flight:
            print(f"  {flight['core_share_at_1x']:.1%} of a core for each multiple of real time")
    for kind in STAND_INS.values():
        clock = PacedClock(25)
        print(f"20 x {kind} at 25 times real time: {clock.run(swarm_core_share(kind, clock)):.0%} of a core")
    for module in ("protocol.mavlink.essentials", "protocol.mavlink.codec"):
        with tempfile.TemporaryDirectory() as cache:
            print(f"import {module}: {import_cost(module, Path(cache))}")
    (RESULTS / "autopilots.json").write_text(json.dumps(flights))
    plot(flights, arguments.plot)


if __name__ == "__main__":
    main()
