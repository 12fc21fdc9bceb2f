"""How long flights take, with a margin, for judging batteries."""

from gateway.mission.airspace.geometry import STOP_S, Point, at_height, flying_time_s
from gateway.mission.sortie import Sortie

_MARGIN = 1.15  # for wind, and for waiting one's turn
_LAUNCH_S = 15.0
_TOUCHDOWN_S = 20.0


def time_out_s(sortie: Sortie, station: Point) -> float:
    flying_s = flying_time_s(sortie.lane.seen_at, station, sortie.cruise_mps)
    return _MARGIN * (_LAUNCH_S + flying_s + sortie.detour_s + 2 * STOP_S)


def time_home_s(sortie: Sortie, start: Point) -> float:
    flying_s = flying_time_s(at_height(start, max(start[2], sortie.pad[2])), sortie.pad, sortie.cruise_mps)
    return _MARGIN * (flying_s + sortie.detour_s + 2 * STOP_S + _TOUCHDOWN_S)


def station_point(sortie: Sortie, place: Point, altitude_m: float) -> Point:
    return at_height(place, sortie.pad[2] + altitude_m)
