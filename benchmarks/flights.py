"""Whole missions on real autopilot code: take-off, stations, a redeployment, a loss and landing.

    python -m benchmarks.flights {ardupilot,px4,mixed,builtin}... [--speedup X]

The binaries are found as `hovermesh sitl` finds them. Positions and the times of waypoints are taken from
the MAVLink stream, not from the gateway's state.
"""

import argparse
import asyncio
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import combinations

import numpy as np

from gateway.mission.options import MissionOptions
from gateway.mission.runner import Connection, MissionRunner
from gateway.model import People, Plan, PlanRequest, Station, Uav
from gateway.operation.observer import linked_to_a_base
from gateway.placement import plan
from gateway.placement.assignment import assign
from protocol.geodesy import Position, distance_m, offset
from protocol.mavlink import open_link
from protocol.mavlink.codec import decode, mav
from protocol.scene import Notice
from sitl.autopilots import Drone, launch
from sitl.swarm.clock import PacedClock
from sitl.swarm.pads import pad_positions

SWARMS = {
    "ardupilot": ("ardupilot",) * 3,
    "px4": ("px4",) * 3,
    "mixed": ("ardupilot", "px4") * 2,
    "builtin": ("builtin", "builtin-px4") * 2,
}
BASE = Position(44.2130, 10.7620, 640.0)
ALTITUDE_M = 60.0
_CROWD_SPACING_M = 220.0
_PAD_RISE_M = 4.0


@dataclass
class Result:
    """Times are simulated seconds."""

    closest_m: float = math.inf
    highest_m: float = 0.0
    farthest_off_station_m: float = 0.0
    farthest_off_pad_m: float = 0.0
    launch_to_stations_s: float = 0.0
    redeployment_s: float = 0.0
    loss_noticed_s: float = 0.0
    new_waypoints_s: float = 0.0
    served_after_loss: float = 0.0
    best_after_loss: float = 0.0
    landed: int = 0
    duration_s: float = 0.0


def crowds(count: int, bearing_deg: float) -> People:
    """A row of crowds that leads away from the base, each larger than the one before."""
    east, north = math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
    distances_m = 60 + _CROWD_SPACING_M * np.arange(count)
    places = [offset(BASE, east * away_m, north * away_m) for away_m in distances_m]
    lat_deg, lon_deg = np.array([(place.lat_deg, place.lon_deg) for place in places]).T
    return People(lat_deg, lon_deg, 50.0 + 10 * np.arange(count))


def served_from(stations: list[Station], request: PlanRequest) -> float:
    linked = linked_to_a_base(stations, request.bases)
    return assign(request.people, linked, request.channel).served if linked else 0.0


class Flight:
    def __init__(self, kinds: Sequence[str], speedup: float, show: Callable[[Notice], None]) -> None:
        self.clock, self.result = PacedClock(speedup), Result()
        fleet = tuple(Uav(f"uav-{number + 1}", 100) for number in range(len(kinds)))
        self._kinds, self._show = dict(zip((uav.id for uav in fleet), kinds, strict=True)), show
        self._request = PlanRequest(
            crowds(len(kinds), 0), fleet, (BASE,), ALTITUDE_M, 80, 260, time_limit_s=2
        )
        self._plan = plan(self._request)
        pads = pad_positions(BASE, list(self._kinds), self._plan.stations, self._request.no_fly)
        self._pads = {
            uav_id: Position(pad.lat_deg, pad.lon_deg, 640.0 + _PAD_RISE_M * number)
            for number, (uav_id, pad) in enumerate(pads.items())
        }
        self._moved_people: list[People] = []
        self._notices: list[Notice] = []
        self._seen: dict[str, tuple[float, Position, float]] = {}
        self._armed: dict[str, bool] = {}
        self._targets_s: list[float] = []
        self._solving = False

    async def fly(self) -> Result:
        clock = self.clock
        async with launch(self._kinds, self._pads, clock, clock.speedup) as drones:
            clock.real_time_while.append(lambda: self._solving)
            clock.not_beyond_s.append(lambda: min(drone.simulated_s() for drone in drones.values()) + 1)
            runner = self._runner(drones)
            script = asyncio.create_task(self._script(runner, drones))
            script.add_done_callback(lambda _: runner.command("recall"))
            try:
                await runner.run()
                lost = script.result()
            finally:
                script.cancel()
                clock.not_beyond_s.clear()
        home = [uav_id for uav_id in drones if uav_id != lost]
        self.result.landed = sum(not self._armed[uav_id] for uav_id in home)
        self.result.farthest_off_pad_m = max(distance_m(self._seen[one][1], self._pads[one]) for one in home)
        self.result.duration_s = clock.now_s()
        return self.result

    def _runner(self, drones: dict[str, Drone]) -> MissionRunner:
        return MissionRunner(
            self._request,
            self._plan,
            {uav_id: Connection(open_link(drone.gateway_connection)) for uav_id, drone in drones.items()},
            MissionOptions(may_arm=True, replan_period_s=20, ready_timeout_s=240),
            self.clock,
            reread_people=lambda: self._moved_people.pop() if self._moved_people else None,
            on_notice=self._note,
            on_mavlink=self._overhear,
            on_solving=lambda solving: setattr(self, "_solving", solving),
        )

    async def _script(self, runner: MissionRunner, drones: dict[str, Drone]) -> str:
        result = self.result
        result.launch_to_stations_s = await self._on_station(runner, 0) - self._when("launching")
        people = crowds(len(drones), 80)
        self._moved_people.append(people)
        result.redeployment_s = await self._on_station(runner, 1) - self._when("redeploying")

        # The innermost relay is the worst one to lose: all the others are cut off from the base.
        lost = min(runner.plan.stations, key=lambda station: distance_m(station.position, BASE)).uav_id
        silenced_s = self.clock.now_s()
        drones[lost].silence()
        await self._on_station(runner, 2)
        noticed_s = self._when("gone silent")
        result.loss_noticed_s = noticed_s - silenced_s
        result.new_waypoints_s = min(s for s in self._targets_s if s >= self._when("redeploying")) - noticed_s
        left = tuple(uav for uav in self._request.fleet or () if uav.id != lost)
        request = replace(self._request, people=people, fleet=left)
        hovering = [
            replace(station, position=self._seen[station.uav_id][1]) for station in runner.plan.stations
        ]
        result.served_after_loss = served_from(hovering, request)
        self._solving = True
        result.best_after_loss = (await asyncio.to_thread(plan, request)).served
        self._solving = False
        return lost

    async def _on_station(self, runner: MissionRunner, replans: int) -> float:
        deadline_s = self.clock.now_s() + 900
        while True:
            status = runner.status()
            if status.replans >= replans and all(
                uav.phase == "on station" for uav in status.uavs if uav.station
            ):
                break
            if self.clock.now_s() > deadline_s:
                raise TimeoutError(f"the stations were not reached: {status}")
            await self.clock.sleep(0.5)
        arrived_s = self.clock.now_s()
        await self.clock.sleep(10)
        self._measure_stations(runner.plan)
        return arrived_s

    def _measure_stations(self, current: Plan) -> None:
        for station in current.stations:
            _, at, height_m = self._seen[station.uav_id]
            off_m = math.hypot(distance_m(at, station.position), height_m - station.altitude_m)
            self.result.farthest_off_station_m = max(self.result.farthest_off_station_m, off_m)

    def _when(self, words: str) -> float:
        return max(notice.time_s for notice in self._notices if words in notice.text)

    def _note(self, notice: Notice) -> None:
        self._notices.append(notice)
        self._show(notice)

    def _overhear(self, uav_id: str, frame: bytes) -> None:
        now_s = self.clock.now_s()
        for message in decode(frame, _MEASURED):
            if message.id == mav.MAVLINK_MSG_ID_HEARTBEAT:
                if message.type != mav.MAV_TYPE_GCS:
                    self._armed[uav_id] = bool(message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
            elif message.id != mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
                self._targets_s.append(now_s)
            elif self._armed.get(uav_id) or uav_id in self._seen:
                at = Position(message.lat / 1e7, message.lon / 1e7, message.alt / 1000)
                self._seen[uav_id] = now_s, at, message.relative_alt / 1000
                self.result.highest_m = max(self.result.highest_m, message.relative_alt / 1000)
                fresh = [at for when_s, at, _ in self._seen.values() if now_s - when_s < 1]
                gaps_m = (distance_m(a, b) for a, b in combinations(fresh, 2))
                self.result.closest_m = min([self.result.closest_m, *gaps_m])


_MEASURED = (
    mav.MAVLINK_MSG_ID_HEARTBEAT,
    mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,
    mav.MAVLINK_MSG_ID_SET_POSITION_TARGET_GLOBAL_INT,
    mav.MAVLINK_MSG_ID_COMMAND_INT,
)


def fly(swarm: str, speedup: float) -> Result:
    flight = Flight(
        SWARMS[swarm], speedup, lambda n: print(f"{n.time_s:7.1f} {n.node or ''} {n.text}", flush=True)
    )
    return flight.clock.run(flight.fly())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("swarms", nargs="+", choices=list(SWARMS))
    parser.add_argument("--speedup", type=float, default=3.0)
    arguments = parser.parse_args()
    for swarm in arguments.swarms:
        figures = asdict(fly(swarm, arguments.speedup))
        print(swarm, ", ".join(f"{name} {value:.1f}" for name, value in figures.items()), flush=True)


if __name__ == "__main__":
    main()
