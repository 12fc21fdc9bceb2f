"""The built-in copter as its users see it: bytes and time go in, bytes come out."""

import math
from collections.abc import Mapping
from typing import Literal

from protocol.geodesy import Position
from protocol.mavlink.codec import decode, mav
from sitl.copter.airframe import Airframe
from sitl.copter.ardupilot import ArduCopter
from sitl.copter.autopilot import Autopilot
from sitl.copter.battery import Battery, capacity_mah
from sitl.copter.parameters import Parameters
from sitl.copter.px4 import Px4

Make = Literal["ardupilot", "px4"]

DEFAULT_ENDURANCE_MIN = 40.0

# Both makes leave the factory with these off. Each returns home on a lost link or a low battery.
FAILSAFES: dict[Make, dict[str, float]] = {
    "ardupilot": {"FS_GCS_ENABLE": 1, "FS_GCS_TIMEOUT": 30, "BATT_FS_LOW_ACT": 2, "BATT_FS_CRT_ACT": 1},
    "px4": {"NAV_DLL_ACT": 2, "COM_DL_LOSS_T": 30, "COM_LOW_BAT_ACT": 3},
}

_PERSONALITIES: dict[Make, type[Autopilot]] = {"ardupilot": ArduCopter, "px4": Px4}
_LONGEST_STEP_S = 0.25
_HEARD = frozenset(
    getattr(mav, f"MAVLINK_MSG_ID_{name}")
    for name in (
        "HEARTBEAT",
        "COMMAND_LONG",
        "COMMAND_INT",
        "SET_MODE",
        "SET_POSITION_TARGET_GLOBAL_INT",
        "REQUEST_DATA_STREAM",
        "PARAM_REQUEST_LIST",
        "PARAM_REQUEST_READ",
        "PARAM_SET",
        "MISSION_REQUEST_LIST",
        "MISSION_REQUEST",
        "MISSION_REQUEST_INT",
        "MISSION_COUNT",
        "MISSION_CLEAR_ALL",
        "FILE_TRANSFER_PROTOCOL",
        "TIMESYNC",
    )
)


class Copter:
    """Powered on at `now_s`, with factory parameters except for `parameters`.

    Link 0 is open from the start. Another opens with `connect`, or when something arrives on it.
    """

    def __init__(
        self,
        make: Make,
        sysid: int,
        pad: Position,
        now_s: float = 0.0,
        *,
        endurance_min: float = DEFAULT_ENDURANCE_MIN,
        parameters: Mapping[str, float] | None = None,
        seed: int = 0,
    ) -> None:
        self.sysid = sysid
        self._personality = _PERSONALITIES[make]
        traits = self._personality.traits
        self._airframe = Airframe(pad, traits.sway_period_s, f"{seed}/{sysid}")
        self._battery = Battery(endurance_min)
        self._parameters = Parameters(traits.parameters, bytewise=make == "px4")
        own = {"MAV_SYS_ID": sysid} if make == "px4" else {"SYSID_THISMAV": sysid}
        for name, value in {**own, **battery_parameters(make, endurance_min), **(parameters or {})}.items():
            self._parameters[name] = value
        self._pilot = self._boot(now_s)
        self.connect(0)

    def connect(self, link: int) -> None:
        self._pilot.connect(link)

    def receive(self, data: bytes, now_s: float, link: int = 0) -> None:
        """Takes whole frames. The replies come out of the next `advance`."""
        self._run_until(now_s)
        self.connect(link)
        for message in decode(data, _HEARD):
            self._pilot.receive(message, link)
            if message.id == mav.MAVLINK_MSG_ID_HEARTBEAT:
                self._forward(bytes(message.get_msgbuf()), link)
        if self._pilot.wants_reboot:
            self.reboot()

    def advance(self, now_s: float) -> dict[int, bytes]:
        """Runs up to `now_s`, and gives what has been sent on each link since the last call."""
        self._run_until(now_s)
        sent = {}
        for number, link in self._pilot.links.items():
            if link.outgoing:
                sent[number] = b"".join(link.outgoing)
                link.outgoing.clear()
        return sent

    def true_position(self) -> Position:
        return self._airframe.position_of(self._airframe.swayed(self._pilot.now_s)[0])

    @property
    def armed(self) -> bool:
        return self._pilot.armed

    @property
    def airborne(self) -> bool:
        return self._airframe.at.up > 0

    @property
    def crashed(self) -> bool:
        """Whether it has fallen, or met the ground other than by landing."""
        return self._airframe.crashed

    @property
    def mode(self) -> str:
        return self._pilot.mode.name

    def parameter(self, name: str) -> float:
        return self._parameters[name]

    def set_parameter(self, name: str, value: float) -> None:
        self._parameters[name] = value

    def set_battery(self, fraction: float) -> None:
        self._battery.fraction = fraction

    def lose_gps(self) -> None:
        self._pilot.gps_lost_s = self._pilot.now_s

    def take_over(self) -> None:
        """A pilot flips the mode switch to LOITER or Position, and hovers."""
        self._pilot.take_over()

    def reboot(self) -> None:
        """Keeps the parameters and forgets the rest, stream rates included. In the air, the copter falls."""
        before, self._pilot = self._pilot, self._boot(self._pilot.now_s)
        for number, link in before.links.items():
            self.connect(number)
            self._pilot.links[number].outgoing = link.outgoing

    def _boot(self, now_s: float) -> Autopilot:
        return self._personality(self.sysid, self._airframe, self._battery, self._parameters, now_s)

    def _forward(self, frame: bytes, from_link: int) -> None:
        for number, link in self._pilot.links.items():
            if number != from_link:
                link.outgoing.append(frame)

    def _run_until(self, now_s: float) -> None:
        span_s = now_s - self._pilot.now_s
        if span_s > 1e-9:
            steps = math.ceil(span_s / _LONGEST_STEP_S - 1e-9)
            for _ in range(steps):
                self._pilot.step(span_s / steps)


def battery_parameters(make: Make, endurance_min: float) -> dict[str, float]:
    """ArduCopter counts charge in mAh. Its alarms are put where PX4 has its own: at 7% and 5%."""
    if make == "px4":
        return {}
    capacity = capacity_mah(endurance_min)
    return {
        "BATT_CAPACITY": capacity,
        "BATT_LOW_MAH": round(0.07 * capacity),
        "BATT_CRT_MAH": round(0.05 * capacity),
    }
