"""What the two personalities share: one run of a flight controller, from power-on to the next reboot."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import ClassVar, NamedTuple

from protocol.mavlink.codec import Message, mav
from sitl.copter import services, telemetry
from sitl.copter.airframe import Airframe, Limits, Point
from sitl.copter.battery import Battery
from sitl.copter.command import Command, whole
from sitl.copter.flight import Flight, Handling, Leg
from sitl.copter.links import Link
from sitl.copter.parameters import Parameters

ACCEPTED, REJECTED, DENIED, UNSUPPORTED, FAILED = range(5)

_FIRST_WORD_S = 0.9
_TEXT_BYTES = 50


class Traits(NamedTuple):
    """The facts that set a make apart. Times count from power-on."""

    autopilot: int
    version: tuple[int, int, int]
    parameters: Mapping[str, float]
    parameter_encoding: int
    handling: Handling
    sway_period_s: float
    cells: int
    senses_current: bool
    gps_fix: int
    gps_fix_s: float
    position_s: float
    home_s: float
    echo_frame: int
    echo_mask: int


class Autopilot(ABC):
    traits: ClassVar[Traits]
    mode: IntEnum

    def __init__(
        self, sysid: int, airframe: Airframe, battery: Battery, parameters: Parameters, now_s: float
    ) -> None:
        self.sysid, self.airframe, self.battery, self.parameters = sysid, airframe, battery, parameters
        self.flight = Flight(airframe, self.traits.handling)
        self.links: dict[int, Link] = {}
        self.now_s, self.uptime_s = now_s, 0.0
        self.armed = self.wants_reboot = False
        self.home: Point | None = None
        self.gps_lost_s: float | None = None
        # 0 is well; each step above is a worse MAV_BATTERY_CHARGE_STATE.
        self.battery_alarm = 0
        self._has_pilot = self._has_flown = False
        self._on_ground_s = 0.0
        self._station_heard_s: float | None = None
        self._commands: dict[int, Callable[[Command], int]] = {
            mav.MAV_CMD_COMPONENT_ARM_DISARM: self._arm_or_disarm,
            mav.MAV_CMD_SET_MESSAGE_INTERVAL: self._set_interval,
            mav.MAV_CMD_REQUEST_MESSAGE: lambda command: self._send_once(command, whole(command.param1)),
            mav.MAV_CMD_GET_HOME_POSITION: lambda command: self._send_once(
                command, mav.MAVLINK_MSG_ID_HOME_POSITION
            ),
            mav.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES: lambda command: self._send_once(
                command, mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION
            ),
        }

    @abstractmethod
    def base_mode(self) -> int: ...

    @abstractmethod
    def system_status(self) -> int: ...

    @abstractmethod
    def sensors(self) -> tuple[int, int, int]:
        """The bits of SYS_STATUS: present, enabled and healthy."""

    @abstractmethod
    def echoed_target(self) -> Point | None: ...

    @abstractmethod
    def take_over(self) -> None:
        """A pilot flips the mode switch, with the sticks centred."""

    @abstractmethod
    def _default_periods_s(self, link: int) -> Mapping[int, float]: ...

    @abstractmethod
    def _limits(self) -> Limits: ...

    @abstractmethod
    def _supervise(self) -> None:
        """Runs the failsafes and timers, once a step."""

    @abstractmethod
    def _handle(self, message: Message, link: int) -> None:
        """Takes the messages that the makes treat differently."""

    @abstractmethod
    def _arm(self) -> int: ...

    @abstractmethod
    def _disarm_on_command(self, command: Command) -> int: ...

    def connect(self, link: int) -> None:
        if link not in self.links:
            self.links[link] = Link(self.sysid, self._default_periods_s(link))

    def step(self, step_s: float) -> None:
        self.now_s += step_s
        self.uptime_s += step_s
        if self.armed:
            self._fly(step_s)
        else:
            self.airframe.fall(step_s)
        if self.home is None and self.uptime_s >= self.traits.home_s:
            self._set_home()
        self._supervise()
        if self.uptime_s >= _FIRST_WORD_S:
            for link in self.links.values():
                link.stream(self.report, self.now_s)

    def report(self, msgid: int) -> Message | None:
        build = telemetry.REPORTS.get(msgid)
        return None if build is None else build(self)

    def receive(self, message: Message, link: int) -> None:
        if self.uptime_s < _FIRST_WORD_S or getattr(message, "target_system", 0) not in (0, self.sysid):
            return
        reply, kind = self.links[link].send, message.get_type()
        if kind in ("PARAM_REQUEST_LIST", "PARAM_REQUEST_READ", "PARAM_SET"):
            for answer in self.parameters.answer(message):
                reply(answer)
        elif kind.startswith("MISSION_"):
            reply(services.answer_mission(message))
        elif kind == "FILE_TRANSFER_PROTOCOL":
            reply(services.answer_file_transfer(message))
        elif kind == "TIMESYNC" and message.tc1 == 0:
            reply(mav.MAVLink_timesync_message(round(self.uptime_s * 1e9), message.ts1))
        else:
            self._handle(message, link)

    def _fly(self, step_s: float) -> None:
        self.flight.step(self._limits(), step_s)
        if not self.flight.flying:
            self._on_ground_s += step_s
            return
        self._has_flown, self._on_ground_s = True, 0.0
        self.battery.drain(step_s)
        if self.battery.fraction == 0:
            self.flight.follow()

    def _run(self, command: Command) -> None:
        handler = self._commands.get(command.id)
        self._acknowledge(command, UNSUPPORTED if handler is None else handler(command))

    def _acknowledge(self, command: Command, result: int) -> None:
        ack = mav.MAVLink_command_ack_message(command.id, result, 0, 0, *command.sender)
        self.links[command.link].send(ack)

    def _arm_or_disarm(self, command: Command) -> int:
        if command.param1 == 1:
            return self._arm()
        return self._disarm_on_command(command) if command.param1 == 0 else UNSUPPORTED

    def _set_interval(self, command: Command) -> int:
        if whole(command.param1) not in mav.mavlink_map:
            return self._unknown_message_result()
        self.links[command.link].set_period(whole(command.param1), whole(command.param2) / 1e6)
        return ACCEPTED

    def _unknown_message_result(self) -> int:
        return DENIED

    def _send_once(self, command: Command, msgid: int) -> int:
        message = self.report(msgid)
        self.links[command.link].send(message)
        return FAILED if message is None else ACCEPTED

    def _hears_texts(self, link: Link) -> bool:
        return True

    def _say(self, text: str, severity: int = mav.MAV_SEVERITY_INFO) -> None:
        for link in filter(self._hears_texts, self.links.values()):
            link.send(mav.MAVLink_statustext_message(severity, text.encode()[:_TEXT_BYTES]))

    def _broadcast(self, msgid: int) -> None:
        for link in self.links.values():
            link.send(self.report(msgid))

    def _set_home(self) -> None:
        self.home = self.airframe.at
        self._broadcast(mav.MAVLINK_MSG_ID_HOME_POSITION)

    def _start_motors(self) -> None:
        self.armed, self._has_flown, self._on_ground_s = True, False, 0.0
        self._set_home()

    def _stop_motors(self) -> None:
        self.armed = False
        self.flight.stop_motors()

    def _stopping_point(self) -> Point:
        return self.airframe.stopping_point(self._limits().acceleration_mps2)

    def _hold(self) -> None:
        self.flight.follow(Leg(self._stopping_point()))

    def _land(self, vertical_mps: float | None = None) -> None:
        self.flight.follow(Leg(self._stopping_point(), "land", vertical_mps=vertical_mps))

    def _return_home(self, least_height_m: float, pause_s: float) -> None:
        here = self._stopping_point()
        home = self.home or here
        above = home._replace(up=max(here.up, home.up + least_height_m))
        climb = [Leg(here._replace(up=above.up))] if above.up > here.up else []
        self.flight.follow(*climb, Leg(above, hold_s=pause_s), Leg(above, "land"))

    def _from_home_m(self, point: Point) -> tuple[float, float]:
        """The distance along the ground, and the height."""
        home = self.home or self.airframe.at
        return math.hypot(point.east - home.east, point.north - home.north), point.up - home.up

    def _station_silent_for(self, timeout_s: float) -> bool:
        return self._station_heard_s is not None and self.now_s - self._station_heard_s > timeout_s

    def _gps_lost_for(self, timeout_s: float) -> bool:
        return self.gps_lost_s is not None and self.now_s - self.gps_lost_s >= timeout_s
