"""What the gateway still waits for before it can check a mission."""

from collections.abc import Sequence

from gateway.flight.vehicle import Vehicle
from gateway.mission.events import UavSettings
from gateway.mission.roster import Roster
from protocol.mavlink.codec import mav


def awaited(uavs: Sequence[UavSettings], roster: Roster, now_s: float) -> list[str]:
    """A sentence for each UAV that is not ready."""
    sentences = []
    for uav in uavs:
        vehicle = roster.vehicle(uav.id)
        if vehicle is None:
            sentences.append(f"{uav.id} is not ready: {roster.why_unbound(uav)}")
        elif why := _why_not_ready(vehicle, now_s):
            sentences.append(f"{uav.id} is not ready: {why}{vehicle.telemetry.reasons(now_s)}")
    return sentences


def ask_for_reasons(vehicles: Sequence[Vehicle], now_s: float) -> None:
    for vehicle in vehicles:
        if vehicle.is_heard(now_s) and _why_not_ready(vehicle, now_s):
            vehicle.ask_why_not_ready(now_s)


def _why_not_ready(vehicle: Vehicle, now_s: float) -> str | None:
    telemetry = vehicle.telemetry
    if not vehicle.is_heard(now_s):
        return "its heartbeat has stopped"
    if telemetry.position is None or vehicle.is_silent(now_s):
        return "it has no position fix"
    if not vehicle.is_set_up_known or mav.MAVLINK_MSG_ID_SYS_STATUS not in telemetry.heard_s:
        return "it has not reported its battery, its parameters and its fence"
    return None if telemetry.armed else vehicle.autopilot.why_not_ready(telemetry)
