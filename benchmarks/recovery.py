"""How the swarm stays up: service after a loss, relief by a spare, and seeded fault runs.

    python -m benchmarks.recovery {losses,relief,faults}... [--town NAME] [--seeds N]

The supervisor flies built-in copters in virtual time. The solver is the real one, and the time that it
really takes passes in the mission too. Every figure comes from the copters' true positions.
"""

import argparse
import math
import os
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

from benchmarks.flights import served_from
from gateway.mission.events import Solve, Solved
from gateway.mission.replanning import replan
from gateway.model import PlanRequest
from gateway.placement import plan
from gateway.placement.reach import station_at
from gateway.readers import read_fleet, read_people
from protocol.geodesy import Position
from sitl.swarm.pads import pad_positions
from tests.gateway.mission.faults import broken_rules, fly_with_faults
from tests.gateway.mission.field import Field, name, xyz

EXAMPLES = Path(__file__).parents[1] / "examples"
SHARED = Path(os.environ.get("HOVERMESH_SHARED", "")) / "data"
# People, fleet, base and coverage radius.
TOWNS = {
    "example": (EXAMPLES / "people.csv", EXAMPLES / "fleet.csv", Position(44.213, 10.762, 640.0), 350),
    "camerino": (
        SHARED / "people/town/camerino_2016_earthquake_buildings.geojson",
        SHARED / "fleets/fleet-20.csv",
        Position(43.1386, 13.068, 640.0),
        400,
    ),
}
_LOSSES = 3
_WATCHED_S = 200


class Town:
    def __init__(self, town: str) -> None:
        people, fleet, self.base, radius_m = TOWNS[town]
        self.uavs = {name(n): replace(uav, id=name(n)) for n, uav in enumerate(read_fleet(fleet))}
        self.request = PlanRequest(
            read_people(people)[0],
            tuple(self.uavs.values()),
            (self.base,),
            120,
            radius_m,
            600,
            time_limit_s=5,
        )
        self.stations = plan(self.request).stations

    def deploy(self) -> Field:
        pads = pad_positions(self.base, list(self.uavs), self.stations, self.request.no_fly)
        places = {station.uav_id: xyz(station.position, self.base)[:2] for station in self.stations}
        field = Field(
            [places.get(uav_id) for uav_id in self.uavs],
            base=self.base,
            pads=[xyz(pads[uav_id], self.base)[:2] for uav_id in self.uavs],
            altitude_m=120,
            failsafes=True,
        )
        field.run_to_stations()
        return field

    def served(self, field: Field, lost: str) -> float:
        flying = {one: copter for one, copter in field.copters.items() if one != lost and copter.airborne}
        stations = [station_at(self.request, self.uavs[one], flying[one].true_position()) for one in flying]
        return served_from(stations, self.request)

    def served_without(self, lost: str | None) -> float:
        return served_from([station for station in self.stations if station.uav_id != lost], self.request)

    def lose(self, lost: str) -> str:
        field = self.deploy()

        def solve(asked: Solve) -> Solved:
            started_s = time.monotonic()
            answer = (
                replan(self.request, self.uavs, asked)[0] if asked.reason == "fleet" else Solved(asked.number)
            )
            field.solving_s = time.monotonic() - started_s
            return answer

        field.solver, lost_s = solve, field.now_s
        field.silenced.add(lost)
        served = []
        for _ in range(_WATCHED_S // 2):
            served.append(self.served(field, lost))
            field.wait(2)
        rest = tuple(uav for uav in self.uavs.values() if uav.id != lost)
        best = max(plan(replace(self.request, fleet=rest, time_limit_s=10)).served, *served)
        (noticed_s,) = field.said("gone silent")
        moves = field.said("redeploying")
        sent_s = [when_s for uav in rest for when_s, _ in field.orders(uav.id, moves[0])] if moves else []
        short = [step for step, people in enumerate(served) if people < 0.95 * best]
        return (
            f"noticed after {noticed_s - lost_s:.0f} s; "
            + (f"waypoints {min(sent_s) - noticed_s:.1f} s later; " if sent_s else "no move needed; ")
            + f"served {served[0]:.0f}, at least {min(served):.0f}, then {served[-1]:.0f} "
            f"of the best {best:.0f} ({served[-1] / best:.1%}); "
            f"at 95% from {2 * (max(short, default=-1) + 1)} s after the loss; "
            f"closest {field.closest_m:.1f} m"
        )


def losses(towns: list[str]) -> None:
    """The UAVs whose loss costs most, least, and in between."""
    for town_name in towns:
        if not TOWNS[town_name][0].exists():
            print(f"{town_name}: skipped, since HOVERMESH_SHARED does not lead to its files")
            continue
        town = Town(town_name)
        print(f"{town_name}: {town.served_without(None):.0f} served", flush=True)
        ranked = sorted(town.uavs, key=town.served_without)
        for step in range(_LOSSES):
            lost = ranked[step * (len(ranked) - 1) // (_LOSSES - 1)]
            print(f"  without {lost}: {town.lose(lost)}", flush=True)


def relief() -> None:
    for away_m in (300, 1000, 2000):
        field = Field([(away_m, 0), None], altitude_m=120, uav=lambda _: {"endurance_min": 20})
        field.run_to_stations()
        station, arrived_s, left_s = (away_m, 0, 120), math.inf, math.inf
        while field.phases()["uav-1"] != "landed":
            field.wait(1)
            if math.dist(field.at("uav-2"), station) < 25:
                arrived_s = min(arrived_s, field.now_s)
            if math.dist(field.at("uav-1"), station) > 25:
                left_s = min(left_s, field.now_s)
        print(
            f"relief {away_m} m out: both within 25 m of the station for {left_s - arrived_s:.0f} s; "
            f"landed with {field.core.status().uavs[0].battery_percent:.0f}%; "
            f"closest {field.closest_m:.1f} m"
        )


def faults(seeds: int) -> None:
    broken: Counter[str] = Counter()
    closest_m = math.inf
    for seed in range(seeds):
        field, expected = fly_with_faults(seed)
        broken.update(f"{rule} (seed {seed})" for rule in broken_rules(field, expected))
        closest_m = min(closest_m, field.closest_m)
    print(f"{seeds} fault runs: closest {closest_m:.1f} m; rules broken: {', '.join(broken) or 'none'}")
    if broken:
        raise SystemExit(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=["losses", "relief", "faults"])
    parser.add_argument("--town", action="append", choices=list(TOWNS))
    parser.add_argument("--seeds", type=int, default=100)
    arguments = parser.parse_args()
    if "losses" in arguments.parts:
        losses(arguments.town or list(TOWNS))
    if "relief" in arguments.parts:
        relief()
    if "faults" in arguments.parts:
        faults(arguments.seeds)


if __name__ == "__main__":
    main()
