"""What is remembered of a mission in flight, and how a restarted gateway carries on from it."""

from collections.abc import Sequence

from msgspec.structs import replace

from gateway.mission.airspace.geometry import ground_m
from gateway.mission.airspace.traffic import Traffic
from gateway.mission.events import Memory, Remembered, UavSettings
from gateway.mission.sortie import Say, Sortie
from gateway.mission.swarm import Swarm

_TIME_STEP_S = 10.0  # the memory is written whenever it changes
_OVER_PAD_M = 60.0


def memory_of(swarm: Swarm, on_station_for_s: float | None, earlier: Memory | None) -> Memory:
    uavs = [_remembered(sortie) for sortie in swarm.sorties]
    heard = {uav.id for uav in uavs}
    uavs += [uav for uav in earlier.uavs if uav.id not in heard] if earlier else []
    for_s = None if on_station_for_s is None else on_station_for_s // _TIME_STEP_S * _TIME_STEP_S
    return Memory(tuple(uavs), tuple(swarm.staffing.posts.values()), for_s, swarm.returning)


def _remembered(sortie: Sortie) -> Remembered:
    return Remembered(
        sortie.id,
        sortie.vehicle.autopilot.address[0],
        sortie.pad_position,
        stage=sortie.stage,
        held=sortie.held,
        recalled=sortie.recalled,
        ever_on_station=sortie.ever_on_station,
    )


def with_known_sysids(uavs: Sequence[UavSettings], memory: Memory | None) -> list[UavSettings]:
    """On a shared port, a drone that is lost must not shift the others' names."""
    known = {uav.id: uav.sysid for uav in memory.uavs} if memory else {}
    shared = {uav.link for uav in uavs if sum(other.link == uav.link for other in uavs) > 1}
    return [
        replace(uav, sysid=known.get(uav.id)) if uav.sysid is None and uav.link in shared else uav
        for uav in uavs
    ]


def restore(sortie: Sortie, known: Remembered, now_s: float) -> None:
    """Nothing is sent to it until it has finished the leg that it was on."""
    sortie.held, sortie.recalled, sortie.ever_on_station = known.held, known.recalled, known.ever_on_station
    sortie.locate()
    if not sortie.vehicle.telemetry.airborne:
        if known.stage not in ("parked", "arming", "lifting"):
            sortie.stage = known.stage if known.stage in ("down", "grounded") else "landed"
    elif known.stage == "released":
        sortie.release("it was let go of before the restart", now_s)
    elif sortie.vehicle.activity == "landing" and ground_m(sortie.lane.seen_at, sortie.pad) < _OVER_PAD_M:
        sortie.continue_landing(now_s)
    else:
        sortie.take_back(now_s, seize=False)


def reserve_for_unheard(memory: Memory, traffic: Traffic, say: Say, heard: Sequence[str]) -> None:
    """A drone that does not answer is taken to be on its pad and at its station."""
    posts = {post.uav_id: post for post in memory.posts}
    for uav in memory.uavs:
        if uav.id in heard or uav.pad is None:
            continue
        say("fault", uav.id, "has not been heard since the restart")
        ground_amsl_m = uav.pad.amsl_m or 0.0
        traffic.join(traffic.chart.point(uav.pad, ground_amsl_m), parked=True)
        if post := posts.get(uav.id):
            traffic.join(traffic.chart.point(post.position, ground_amsl_m + post.altitude_m), parked=False)
