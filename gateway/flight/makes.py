"""Which autopilot a heartbeat comes from."""

from gateway.flight.ardupilot import ArduCopter
from gateway.flight.autopilot import Autopilot
from gateway.flight.px4 import Px4
from protocol.mavlink.codec import Message, mav

_MAKES: dict[int, type[ArduCopter | Px4]] = {
    mav.MAV_AUTOPILOT_ARDUPILOTMEGA: ArduCopter,
    mav.MAV_AUTOPILOT_PX4: Px4,
}
# The same mode numbers mean other things on a plane or a rover.
_MULTICOPTERS = (
    mav.MAV_TYPE_QUADROTOR,
    mav.MAV_TYPE_COAXIAL,
    mav.MAV_TYPE_HEXAROTOR,
    mav.MAV_TYPE_OCTOROTOR,
    mav.MAV_TYPE_TRICOPTER,
    mav.MAV_TYPE_DECAROTOR,
    mav.MAV_TYPE_DODECAROTOR,
)


def is_vehicle(heartbeat: Message) -> bool:
    """Ground stations, gimbals and companion computers send heartbeats too, some under a vehicle's id."""
    return bool(heartbeat.autopilot != mav.MAV_AUTOPILOT_INVALID and heartbeat.type != mav.MAV_TYPE_GCS)


def autopilot_of(heartbeat: Message) -> Autopilot | None:
    make = _MAKES.get(heartbeat.autopilot)
    if make is None or heartbeat.type not in _MULTICOPTERS:
        return None
    return make(heartbeat.get_srcSystem(), heartbeat.get_srcComponent())
