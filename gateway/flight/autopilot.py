"""What the gateway needs from an autopilot. Each make answers in its own module."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

from gateway.flight.telemetry import Telemetry
from protocol.geodesy import Position
from protocol.mavlink.codec import Message, mav

# Both makes time their link-loss failsafe by the heartbeats of a ground station, by default this one.
GATEWAY_SYSID, GATEWAY_COMPID = 255, 190
GATEWAY_HEARTBEAT = mav.MAVLink_heartbeat_message(
    mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_INVALID, 0, 0, mav.MAV_STATE_ACTIVE, 3
)

Activity = Literal["guided", "taking off", "landing", "returning", "other"]


@dataclass(frozen=True)
class Safeguards:
    """How the autopilot is set up. None: it did not say."""

    acts_on_link_loss: bool | None = None
    link_loss_delay_s: float | None = None
    returns_on_link_loss: bool = False
    return_height_m: float = 30.0  # its own return climbs to this first, if it is lower
    acts_on_low_battery: bool | None = None
    fence_radius_m: float | None = None
    fence_height_m: float | None = None
    obeys_stored_fence: bool = False
    cruise_mps: float | None = None


class Autopilot(ABC):
    name: str
    link_loss_parameters: tuple[str, ...]
    link_loss_delay_parameter: str
    low_battery_parameters: tuple[str, ...]
    parameter_names: tuple[str, ...]
    readiness_messages: tuple[int, ...] = ()

    def __init__(self, sysid: int, compid: int) -> None:
        self.address = sysid, compid

    @abstractmethod
    def activity(self, telemetry: Telemetry) -> Activity:
        """Guided means that it flies to the targets that we send, and that no failsafe has it."""

    @abstractmethod
    def mode_name(self, telemetry: Telemetry) -> str: ...

    @abstractmethod
    def why_not_ready(self, telemetry: Telemetry) -> str | None:
        """Why it cannot be armed yet, although it reports a position."""

    @abstractmethod
    def safeguards(self, telemetry: Telemetry) -> Safeguards: ...

    @abstractmethod
    def enter_guided(self, airborne: bool) -> Message:
        """The only message that may take a drone from a pilot or a failsafe. In the air, it then hovers."""

    @abstractmethod
    def take_off(self, height_m: float, ground_amsl_m: float) -> Message: ...

    @abstractmethod
    def fly_to(self, target: Position, speed_mps: float) -> Message:
        """Has no effect unless the drone is guided, so it cannot undo a takeover not yet heard of."""

    @abstractmethod
    def land(self) -> Message: ...

    def arm(self) -> Message:
        return self.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)

    def report_checks(self) -> Message:
        """Makes it say, as text, why it cannot be armed."""
        return self.command(mav.MAV_CMD_RUN_PREARM_CHECKS)

    def stream(self, message_id: int, period_s: float) -> Message:
        return self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, period_s * 1e6)

    def read_parameter(self, name: str) -> Message:
        return mav.MAVLink_param_request_read_message(*self.address, name.encode(), -1)

    def command(self, command: int, *parameters: float) -> Message:
        padded = (*parameters, *[0.0] * (7 - len(parameters)))
        return mav.MAVLink_command_long_message(*self.address, command, 0, *padded)


def degrees_e7(target: Position) -> tuple[int, int, float]:
    """Latitude and longitude as MAVLink carries them, and the height above sea level."""
    if target.amsl_m is None:
        raise ValueError("a target needs its height above sea level")
    return round(target.lat_deg * 1e7), round(target.lon_deg * 1e7), target.amsl_m


def describe(message: Message) -> str:
    """A message as a dry run shows it. Fields that are 0 are left out."""
    fields = message.to_dict()
    name = mav.enums["MAV_CMD"][fields.pop("command")].name if "command" in fields else message.get_type()
    shown = (
        f"{field}={value:#06x}" if field == "type_mask" else f"{field}={round(value, 2)}"
        for field, value in fields.items()
        if value and field not in ("mavpackettype", "target_system", "target_component")
    )
    return " ".join((name, *shown))
