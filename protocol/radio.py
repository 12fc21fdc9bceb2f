"""Which nodes hear each other, and at what rate. The planner, the agents and the air all use this.

A radio's ranges say where a link ends; they are stated by the user or come from `protocol.propagation`.
Inside the range, the signal has free-space gain over the weakest usable one, and that sets the rate.
"""

import math
from bisect import bisect_right
from typing import Literal

from msgspec import Struct

from protocol.geodesy import Position, distance_m, ground_distance_m

Rates = Literal["shannon", "802.11p"]

_BANDWIDTH_MHZ = 10.0
_EDGE_SNR_DB = 4.0
_BEST_SNR_DB = 30.0
# The eight rates of a 10 MHz 802.11p channel, and the signal each needs above the slowest.
_WAVE_RATES_MBPS = (3.0, 4.5, 6.0, 9.0, 12.0, 18.0, 24.0, 27.0)
_WAVE_STEPS_DB = (0.0, 1.0, 3.0, 5.0, 8.0, 12.0, 16.0, 17.0)


class Radio(Struct, frozen=True, array_like=True):
    range_m: float  # straight line, to a node of the same sort
    coverage_radius_m: float | None = None  # set on UAVs only: along the ground, to a ground node
    rates: Rates = "shannon"


# The setting of Fan et al.
VEHICLE_80211P = Radio(300.0, None, "802.11p")
UAV_80211P = Radio(1000.0, 1000.0, "802.11p")


def reach_m(a: Radio, b: Radio) -> float:
    """How far apart two nodes can be and still be linked."""
    if a.coverage_radius_m is not None and b.coverage_radius_m is None:
        return a.coverage_radius_m
    if b.coverage_radius_m is not None and a.coverage_radius_m is None:
        return b.coverage_radius_m
    return min(a.range_m, b.range_m)


def span_m(a: Radio, a_at: Position, b: Radio, b_at: Position) -> float:
    """The distance that `reach_m` limits."""
    air_to_ground = (a.coverage_radius_m is None) != (b.coverage_radius_m is None)
    return ground_distance_m(a_at, b_at) if air_to_ground else distance_m(a_at, b_at)


def capacity_at_span_mbps(a: Radio, b: Radio, link_span_m: float) -> float:
    limit_m = reach_m(a, b)
    if not link_span_m <= limit_m:
        return 0.0
    gain_db = 20 * math.log10(limit_m / link_span_m) if link_span_m > 0 else _BEST_SNR_DB
    if "802.11p" in (a.rates, b.rates):
        return _WAVE_RATES_MBPS[bisect_right(_WAVE_STEPS_DB, gain_db) - 1]
    return _BANDWIDTH_MHZ * math.log2(1 + 10 ** (min(_EDGE_SNR_DB + gain_db, _BEST_SNR_DB) / 10))


def capacity_mbps(a: Radio, a_at: Position, b: Radio, b_at: Position) -> float:
    """The modelled capacity of a link, the same both ways; 0 out of range."""
    return capacity_at_span_mbps(a, b, span_m(a, a_at, b, b_at))
