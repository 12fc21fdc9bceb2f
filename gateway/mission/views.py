"""One UAV as the operator sees it."""

from msgspec.structs import replace

from gateway.flight.vehicle import Vehicle
from gateway.mission.status import Post, UavStatus
from gateway.mission.swarm import Swarm


def uav_status(uav_id: str, vehicle: Vehicle | None, post: Post | None, swarm: Swarm | None) -> UavStatus:
    if vehicle is None:
        return UavStatus(uav_id, "unheard", station=post)
    telemetry = vehicle.telemetry
    heard = UavStatus(
        uav_id,
        "holding" if telemetry.airborne else "on pad",
        telemetry.position,
        battery_percent=telemetry.battery_percent,
        station=post,
        airborne=telemetry.airborne,
        autopilot=vehicle.autopilot.name,
    )
    if swarm is None:
        return heard
    sortie = next((sortie for sortie in swarm.sorties if sortie.vehicle is vehicle), None)
    if sortie is None:
        return replace(heard, phase="unheard")
    return replace(
        heard,
        phase=swarm.phase_of(sortie),
        altitude_m=sortie.height_m,
        ever_on_station=sortie.ever_on_station,
        cause=sortie.cause or ("it went silent" if sortie.silent else ""),
    )
