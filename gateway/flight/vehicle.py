"""The conversation with one autopilot: its streams, its parameters, and orders repeated until they show."""

import math
from collections import deque
from collections.abc import Callable

from gateway.flight import fence
from gateway.flight.autopilot import Activity, Autopilot, Safeguards
from gateway.flight.telemetry import Telemetry
from protocol.geodesy import Position, distance_m
from protocol.mavlink.codec import Message, mav

_HEARTBEAT = mav.MAVLINK_MSG_ID_HEARTBEAT
_POSITION = mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
_ECHO = mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT
_PERIODS_S = {
    _POSITION: 0.5,
    _ECHO: 1.0,
    mav.MAVLINK_MSG_ID_SYS_STATUS: 2.0,
    mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 2.0,
}
_READINESS_PERIOD_S = 2.0
_SILENCE_S = 8.0
_RETRY_S = 1.4
_RETRY_ACCEPTED_S = 6.0
_PARAMETER_TRIES = 10
_SAME_TARGET_M, _OTHER_TARGET_M = 0.4, 3.0
_CHECKS_PERIOD_S = 10.0


class Vehicle:
    def __init__(self, autopilot: Autopilot, send: Callable[[Message], None], thin_link: bool) -> None:
        self.autopilot = autopilot
        self.telemetry = Telemetry(autopilot.parameter_names)
        self.fence = fence.StoredFence(autopilot.address, send)
        self.safeguards: Safeguards = autopilot.safeguards(self.telemetry)
        self._send = send
        self._slowness = 2.0 if thin_link else 1.0
        periods_s = _PERIODS_S | dict.fromkeys(autopilot.readiness_messages, _READINESS_PERIOD_S)
        self._periods_s = {
            message_id: period_s * self._slowness for message_id, period_s in periods_s.items()
        }
        self._asked_s: dict[int, float] = {}
        self._parameter_tries = 0
        self._upkeep_s = self._checks_asked_s = -math.inf
        self._reboots = 0
        self._order: object = None
        self._ordered_s = -math.inf
        self._tries = 0
        self._targets: deque[Position] = deque(maxlen=16)
        self._echoes_ours = False
        self._redirected_s = math.inf

    @property
    def activity(self) -> Activity:
        return self.autopilot.activity(self.telemetry)

    @property
    def is_set_up_known(self) -> bool:
        """Whether its parameters and its fence have been read, or asked for often enough."""
        return self._parameters_settled and (self.fence.is_settled or not self.safeguards.obeys_stored_fence)

    @property
    def obeyed_fence(self) -> tuple[fence.FenceArea, ...]:
        return tuple(self.fence.areas()) if self.safeguards.obeys_stored_fence else ()

    @property
    def is_redirected(self) -> bool:
        """Someone else has given it a target, and a heartbeat has since shown the mode."""
        return self.telemetry.heartbeat_s > self._redirected_s

    @property
    def _parameters_settled(self) -> bool:
        return self._parameter_tries > _PARAMETER_TRIES or not self._unread_parameters()

    def hear(self, message: Message, now_s: float) -> None:
        self.telemetry.hear(message, now_s)
        if message.id in fence.MESSAGES:
            self.fence.hear(message)
        elif message.id == mav.MAVLINK_MSG_ID_PARAM_VALUE:
            self.safeguards = self.autopilot.safeguards(self.telemetry)
        elif message.id == _ECHO and (echo := self.telemetry.target) is not None:
            if any(distance_m(echo, target) < _OTHER_TARGET_M for target in reversed(self._targets)):
                self._echoes_ours, self._redirected_s = True, math.inf
            elif self._echoes_ours:
                self._redirected_s = min(self._redirected_s, now_s)

    def is_silent(self, now_s: float) -> bool:
        """Without its position or its mode, a drone cannot be flown, whatever else it says."""
        limit_s, age_s = _SILENCE_S * self._slowness, self.telemetry.age_s
        return age_s(_POSITION, now_s) > limit_s or age_s(_HEARTBEAT, now_s) > 1.5 * limit_s

    def is_heard(self, now_s: float) -> bool:
        return self.telemetry.age_s(_HEARTBEAT, now_s) <= _SILENCE_S

    def has_fresh_position(self, now_s: float) -> bool:
        return self.telemetry.age_s(_POSITION, now_s) <= 2 * self._periods_s[_POSITION]

    def excuse(self, duration_s: float) -> None:
        """Time in which we were not listening is not its silence."""
        for message_id in (_HEARTBEAT, _POSITION):
            if message_id in self.telemetry.heard_s:
                self.telemetry.heard_s[message_id] += duration_s

    def keep_up(self, now_s: float) -> None:
        """Ask for what is missing. A reboot, or another ground station, undoes our rates."""
        if now_s - self._upkeep_s < self._slowness or not self.is_heard(now_s):
            return
        self._upkeep_s = now_s
        if self._reboots != self.telemetry.reboots:
            self._reboots = self.telemetry.reboots
            self._asked_s.clear()
        for message_id, period_s in self._periods_s.items():
            # There is no echo without a target, so `fly_to` is the one to miss it.
            overdue = message_id != _ECHO and self.telemetry.age_s(message_id, now_s) > 2.5 * period_s
            if overdue or message_id not in self._asked_s:
                self._ask_for(message_id, now_s)
        if not self._parameters_settled:
            self._parameter_tries += 1
            for name in self._unread_parameters():
                self._send(self.autopilot.read_parameter(name))
        elif self.safeguards.obeys_stored_fence:
            self.fence.keep_up()

    def ask_why_not_ready(self, now_s: float) -> None:
        """Unasked, ArduCopter gives its reasons every 30 s, and PX4 only when they change."""
        if not self.telemetry.armed and now_s - self._checks_asked_s >= _CHECKS_PERIOD_S:
            self._checks_asked_s = now_s
            self._send(self.autopilot.report_checks())

    def order(self, message: Message, now_s: float) -> None:
        """Call this for as long as telemetry does not show the effect. Only a fresh mode allows an order."""
        answered_s, result = self.telemetry.answers.get(message.command, (-math.inf, None))
        accepted = answered_s >= self._ordered_s and result == mav.MAV_RESULT_ACCEPTED
        if self.telemetry.age_s(_HEARTBEAT, now_s) < 1.5 * self._slowness and self._is_due(
            message.command, _RETRY_ACCEPTED_S if accepted else _RETRY_S, now_s
        ):
            self._send(message)

    def fly_to(self, target: Position, speed_mps: float, now_s: float) -> None:
        """Send the target, and again until the autopilot echoes it."""
        if self._redirected_s < math.inf or (target == self._order and self.aims_at(target)):
            return
        if not self._is_due(target, _RETRY_S, now_s):
            return
        if self._tries == 1:
            self._targets.append(target)
        self._send(self.autopilot.fly_to(target, speed_mps))
        if self._tries > 2 and self.telemetry.age_s(_ECHO, now_s) > 3 * self._periods_s[_ECHO]:
            self._ask_for(_ECHO, now_s)

    def adopt_target(self) -> None:
        """Whatever it hovers at now is ours."""
        self._targets.clear()
        self._targets.extend(filter(None, [self.telemetry.target]))
        self._echoes_ours, self._redirected_s = False, math.inf

    def aims_at(self, target: Position) -> bool:
        echo = self.telemetry.target
        return echo is not None and distance_m(echo, target) < _SAME_TARGET_M

    def refusal(self, now_s: float) -> str:
        """What the autopilot made of the last order, ready to end a sentence."""
        answer = ""
        if isinstance(self._order, int) and self._order in self.telemetry.answers:
            result = mav.enums["MAV_RESULT"].get(self.telemetry.answers[self._order][1])
            command = mav.enums["MAV_CMD"][self._order].name.removeprefix("MAV_CMD_")
            answer = f": {command} was answered {result.name.removeprefix('MAV_RESULT_')}" if result else ""
        return answer + self.telemetry.reasons(now_s)

    def _is_due(self, order: object, retry_s: float, now_s: float) -> bool:
        if order != self._order:
            self._order, self._tries = order, 0
        elif now_s - self._ordered_s < retry_s * self._slowness:
            return False
        self._ordered_s = now_s
        self._tries += 1
        return True

    def _ask_for(self, message_id: int, now_s: float) -> None:
        if now_s - self._asked_s.get(message_id, -math.inf) >= 2 * self._periods_s[message_id]:
            self._asked_s[message_id] = now_s
            self._send(self.autopilot.stream(message_id, self._periods_s[message_id]))

    def _unread_parameters(self) -> list[str]:
        return [name for name in self.autopilot.parameter_names if name not in self.telemetry.parameters]
