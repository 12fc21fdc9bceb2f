"""Seeded movement for the setting of Fan et al.: vehicles on city blocks, and UAVs on a random walk."""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

from protocol.geodesy import Fix, Position, offset

_UAV_TOP_SPEED_MPS = 15.0
_UAV_LEG_S = 20.0
_VEHICLE_SPEEDS_MPS = (3.0, 13.0)
_BLOCK_M = 200.0


class _Leg(NamedTuple):
    start_m: complex  # east + north * 1j, from the centre
    velocity_mps: complex
    duration_s: float


class _Walkers:
    """Nodes that each follow an endless row of straight legs inside a square."""

    duration_s = math.inf

    def __init__(self, names: list[str], centre: Position, side_m: float, seed: int) -> None:
        self._centre, self._side_m, self._seed = centre, side_m, seed
        self._names = names
        self._rewind()

    def _legs(self, chance: random.Random) -> Iterator[_Leg]:
        raise NotImplementedError

    def _rewind(self) -> None:
        self._time_s = 0.0
        self._ahead = {name: self._legs(random.Random(f"{self._seed}/{name}")) for name in self._names}
        self._present = {name: (0.0, next(legs)) for name, legs in self._ahead.items()}

    def fixes_at(self, time_s: float) -> dict[str, Fix]:
        if time_s < self._time_s:
            self._rewind()
        self._time_s = time_s
        return {name: self._fix(name) for name in self._names}

    def _fix(self, name: str) -> Fix:
        started_s, leg = self._present[name]
        while started_s + leg.duration_s <= self._time_s:
            started_s, leg = started_s + leg.duration_s, next(self._ahead[name])
        self._present[name] = started_s, leg
        at_m = leg.start_m + leg.velocity_mps * (self._time_s - started_s)
        return Fix(offset(self._centre, at_m.real, at_m.imag), leg.velocity_mps.real, leg.velocity_mps.imag)


class RandomWalk(_Walkers):
    """UAVs at the height of `centre` that take a new heading and speed every 20 s, and at the edge."""

    def __init__(self, count: int, centre: Position, side_m: float = 2000.0, seed: int = 0) -> None:
        super().__init__([f"walker-{n + 1}" for n in range(count)], centre, side_m, seed)

    def _legs(self, chance: random.Random) -> Iterator[_Leg]:
        half_m = self._side_m / 2
        at_m = complex(chance.uniform(-half_m, half_m), chance.uniform(-half_m, half_m))
        while True:
            heading = chance.uniform(0, math.tau)
            velocity = chance.uniform(0, _UAV_TOP_SPEED_MPS) * complex(math.sin(heading), math.cos(heading))
            to_edges_s = [
                max((math.copysign(half_m, speed_mps) - along_m) / speed_mps, 0.0)
                for along_m, speed_mps in ((at_m.real, velocity.real), (at_m.imag, velocity.imag))
                if speed_mps
            ]
            leg = _Leg(at_m, velocity, min([_UAV_LEG_S, *to_edges_s]))
            yield leg
            at_m += velocity * leg.duration_s


class StreetGrid(_Walkers):
    """Vehicles on square blocks, which turn at random at each crossing and never turn back."""

    def __init__(self, count: int, centre: Position, side_m: float = 2000.0, seed: int = 0) -> None:
        super().__init__([f"vehicle-{n + 1}" for n in range(count)], centre, side_m, seed)

    def _legs(self, chance: random.Random) -> Iterator[_Leg]:
        blocks = max(round(self._side_m / _BLOCK_M), 1)
        block_m = self._side_m / blocks
        crossing = complex(chance.randint(0, blocks), chance.randint(0, blocks))
        way, behind = 0j, chance.random()
        while True:
            way = chance.choice(
                [
                    turn
                    for turn in (1, 1j, -1, -1j)
                    if turn != -way and 0 <= (crossing + turn).real <= blocks
                    if 0 <= (crossing + turn).imag <= blocks
                ]
            )
            speed_mps = chance.uniform(*_VEHICLE_SPEEDS_MPS)
            start_m = (crossing + way * behind) * block_m - self._side_m / 2 * (1 + 1j)
            yield _Leg(start_m, way * speed_mps, (1 - behind) * block_m / speed_mps)
            crossing, behind = crossing + way, 0.0
