"""Where nodes will be, if they hold their course, and what that means for a link."""

import math
from functools import lru_cache

from protocol.geodesy import Fix, offset, surface_xyz_m
from protocol.radio import Radio

# Earth-centred x, y, z below the node, their rates of change, and its height.
Motion = tuple[float, float, float, float, float, float, float | None]

# A fix is not carried further than this: by then the node may have turned or stopped.
MAX_COAST_S = 3.0


@lru_cache(maxsize=8)
def motion_of(fix: Fix) -> Motion:
    x, y, z = surface_xyz_m(fix.position)
    if not (fix.east_mps or fix.north_mps):
        return x, y, z, 0.0, 0.0, 0.0, fix.position.amsl_m
    next_x, next_y, next_z = surface_xyz_m(offset(fix.position, fix.east_mps, fix.north_mps))
    return x, y, z, next_x - x, next_y - y, next_z - z, fix.position.amsl_m


def coasted(motion: Motion, age_s: float) -> Motion:
    x, y, z, dx, dy, dz, amsl_m = motion
    age_s = min(age_s, MAX_COAST_S)
    return x + dx * age_s, y + dy * age_s, z + dz * age_s, dx, dy, dz, amsl_m


def spans_m(
    own_radio: Radio, own: Motion, radio: Radio, other: Motion, age_s: float, ahead_s: float
) -> tuple[float, float]:
    """`protocol.radio.span_m` now and `ahead_s` from now, when `other` is `age_s` old."""
    x, y, z, dx, dy, dz, amsl_m = other
    own_x, own_y, own_z, own_dx, own_dy, own_dz, own_amsl_m = own
    if age_s > MAX_COAST_S:
        age_s = MAX_COAST_S
    x, y, z = x + dx * age_s - own_x, y + dy * age_s - own_y, z + dz * age_s - own_z
    air_to_ground = (own_radio.coverage_radius_m is None) != (radio.coverage_radius_m is None)
    rise_m = 0.0 if air_to_ground or amsl_m is None or own_amsl_m is None else amsl_m - own_amsl_m
    return math.hypot(x, y, z, rise_m), math.hypot(
        x + (dx - own_dx) * ahead_s, y + (dy - own_dy) * ahead_s, z + (dz - own_dz) * ahead_s, rise_m
    )
