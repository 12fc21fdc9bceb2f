"""From a plan and its connections to the settings of the mission core."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from gateway.mission.events import Memory, MissionSettings, UavSettings
from gateway.mission.options import MissionOptions
from gateway.mission.status import Post
from gateway.model import Plan, PlanRequest, Station, Uav
from gateway.placement.reach import coverage_radius_m, link_range_m, station_at
from protocol.errors import InputError
from protocol.geodesy import Position
from protocol.mavlink import MavlinkLink

_NO_LIMIT = 1e9


@dataclass(frozen=True)
class Connection:
    link: MavlinkLink  # UAVs on one port share one
    sysid: int | None = None
    via_mesh: bool = False


def distinct_links(connections: Mapping[str, Connection]) -> list[MavlinkLink]:
    return list({id(connection.link): connection.link for connection in connections.values()}.values())


def uavs_of(
    request: PlanRequest, plan: Plan, spares: Sequence[Uav], uav_ids: Sequence[str]
) -> dict[str, Uav]:
    """A plan made without a fleet has UAVs of no stated capacity: each can take everyone."""
    stations = {station.uav_id: station for station in plan.stations}
    if missing := [uav_id for uav_id in stations if uav_id not in uav_ids]:
        raise InputError(
            f"the plan has a station for {', '.join(missing)}, but the fleet has no connection for it"
        )
    uavs = {uav.id: uav for uav in (*(request.fleet or ()), *spares)}
    for uav_id in uav_ids:
        like = stations.get(uav_id, plan.stations[0])
        capacity = _NO_LIMIT if like.capacity is None else like.capacity
        uavs.setdefault(uav_id, Uav(uav_id, capacity, like.coverage_radius_m, like.tx_power_dbm))
    return {uav_id: uavs[uav_id] for uav_id in uav_ids}


def mission_settings(
    request: PlanRequest,
    plan: Plan,
    connections: Mapping[str, Connection],
    options: MissionOptions,
    spares: Sequence[Uav] = (),
    memory: Memory | None = None,
) -> MissionSettings:
    link_numbers = {id(link): number for number, link in enumerate(distinct_links(connections))}
    uavs = tuple(
        UavSettings(
            uav.id,
            link_numbers[id(connections[uav.id].link)],
            float(coverage_radius_m(request, uav)),
            float(link_range_m(request, uav)),
            float(uav.capacity),
            connections[uav.id].sysid,
            uav.endurance_min,
            connections[uav.id].via_mesh,
            held_back=uav in spares,
        )
        for uav in uavs_of(request, plan, spares, list(connections)).values()
    )
    return MissionSettings(
        uavs,
        tuple(post_of(station) for station in plan.stations),
        options,
        request.bases,
        tuple(shape.wkb for shape in request.no_fly.keep_out),
        tuple(shape.wkb for shape in request.no_fly.keep_in),
        memory,
    )


def post_of(station: Station) -> Post:
    position = Position(float(station.position.lat_deg), float(station.position.lon_deg))
    return Post(station.uav_id, position, float(station.altitude_m))


def stations_of(posts: Sequence[Post], request: PlanRequest, uavs: Mapping[str, Uav]) -> tuple[Station, ...]:
    return tuple(
        replace(station_at(request, uavs[post.uav_id], post.position), altitude_m=post.altitude_m)
        for post in posts
    )
