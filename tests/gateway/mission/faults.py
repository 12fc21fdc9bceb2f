"""A seeded mission on a lossy link, in which one drone falls silent, one reboots and one is taken over."""

import math
import random

from gateway.mission.events import Solved
from tests.gateway.mission.field import Field, name, posts_at, xyz, zone

DRONES = 6
_ASIDE_M = 45.0


def fly_with_faults(seed):
    """The field at the end, and the phase in which each drone should be."""
    dice = random.Random(seed)
    stations = [(150 + 90 * number, dice.uniform(-200, 200)) for number in range(DRONES)]
    pads = [(25 * (number % 3), -25 * (number // 3), dice.uniform(0, 10)) for number in range(DRONES)]
    failsafes = bool(seed % 2)

    def close_ranks(asked):
        left, aside_m = [one.uav_id for one in asked.candidates], _ASIDE_M * asked.number
        inner = {
            uav_id: (east, north + aside_m) for uav_id, (east, north) in zip(left, stations, strict=False)
        }
        posts = posts_at([inner.get(name(number)) for number in range(DRONES)])
        return Solved(asked.number, posts if asked.reason == "fleet" else (), 2, 1)

    field = Field(
        stations,
        pads=pads,
        loss=0.3,
        seed=seed,
        solver=close_ranks,
        duration_s=150,
        failsafes=failsafes,
        # An autopilot's own return knows of no zones.
        keep_out=[] if failsafes else [zone((90, -40), (120, -40), (120, 30), (90, 30))],
    )
    silent, rebooted, taken = dice.sample(sorted(field.copters), 3)
    field.run(lambda: all(copter.airborne for copter in field.copters.values()))
    faults = [
        lambda: field.silenced.add(silent),
        field.copters[rebooted].reboot,
        lambda: field.take_over(taken),
    ]
    for fault in dice.sample(faults, 3):
        field.wait(dice.randrange(5, 70))
        fault()
    field.run()
    return field, dict.fromkeys(field.copters, "landed") | {
        silent: "silent",
        rebooted: "down",
        taken: "released",
    }


def broken_rules(field, expected):
    (taken,) = field.piloted
    landed = [uav_id for uav_id, phase in expected.items() if phase == "landed"]
    kept = {
        "accounted for": field.phases() == expected,
        "10 m apart": field.closest_m >= 10,
        "below the stations' height": field.highest_m <= field.settings.posts[0].altitude_m + 1.5,
        "out of the no-fly zone": not field.trespassed,
        "hands off after a takeover": not field.orders(taken, min(field.said("lets go", taken), default=0)),
        "landed whole": not any(field.copters[one].armed or field.copters[one].crashed for one in landed),
        "on its pad, or said not to be": all(
            math.dist(field.at(one), xyz(field.pads[one])) < 3 or field.said("will land", one)
            for one in landed
        ),
    }
    return [rule for rule, holds in kept.items() if not holds]
