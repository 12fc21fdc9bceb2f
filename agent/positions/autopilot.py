"""Fixes from the autopilot that carries this node."""

from collections.abc import Callable

from agent.positions.source import OnFix, PositionSource
from protocol.clock import Clock, Timer
from protocol.mavlink import essentials, message_id, open_link, source_component, source_system, split_frames

_POSITION_PERIOD_S = 0.5
_OVERDUE_S = 1.5
_CHECK_PERIOD_S = 1.0
_SILENT_S = 5.0
_SYSID_UNTIL_KNOWN = 254


class Autopilot(PositionSource):
    """Follows the first autopilot on the link. `on_frame` gets all that it says, for the tunnel."""

    def __init__(self, connection: str, clock: Clock, signing_key: bytes | None = None) -> None:
        self.on_frame: Callable[[bytes], None] | None = None
        self._link = open_link(connection, signing_key, patient=True)
        self._clock = clock
        self._followed: tuple[str, int, int] | None = None  # peer, system, component
        self._heartbeat_s = self._position_s = float("-inf")
        self._sequence = 0
        self._timer: Timer | None = None

    @property
    def problem(self) -> str:
        silent = self._clock.now_s() - self._heartbeat_s > _SILENT_S
        state = "no heartbeat from an autopilot" if silent else "the autopilot reports no fix"
        return self._link.problem or f"{self._link.name}: {state}"

    async def start(self, on_fix: OnFix) -> None:
        await self._link.start(lambda peer, data: self._hear(peer, data, on_fix))
        self._check()

    async def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        await self._link.close()

    def send(self, frames: bytes) -> None:
        self._link.send(frames, self._followed[0] if self._followed else None)

    def _hear(self, peer: str, data: bytes, on_fix: OnFix) -> None:
        now_s = self._clock.now_s()
        for frame in split_frames(data):
            kind, system = message_id(frame), source_system(frame)
            if kind == essentials.HEARTBEAT and essentials.is_autopilot_heartbeat(frame):
                self._note_heartbeat((peer, system, source_component(frame)), now_s)
            if self._followed is not None and self._followed[:2] != (peer, system):
                continue
            if self.on_frame is not None:
                self.on_frame(frame)
            if kind == essentials.GLOBAL_POSITION_INT:
                self._position_s = now_s
                if fix := essentials.fix_in(frame):
                    on_fix(fix)

    def _note_heartbeat(self, sender: tuple[str, int, int], now_s: float) -> None:
        if sender == self._followed or now_s - self._heartbeat_s > _SILENT_S:
            self._followed, self._heartbeat_s = sender, now_s

    def _check(self) -> None:
        now_s = self._clock.now_s()
        self._timer = self._clock.call_at(now_s + _CHECK_PERIOD_S, self._check)
        _, system, component = self._followed or ("", _SYSID_UNTIL_KNOWN, 0)
        frames = essentials.companion_heartbeat(system, self._next_sequence())
        # An autopilot streams nothing until asked, forgets at a reboot, and other clients change its rates.
        if self._followed and now_s - self._position_s > _OVERDUE_S:
            frames += essentials.position_request(
                system, component, _POSITION_PERIOD_S, self._next_sequence()
            )
        self.send(frames)

    def _next_sequence(self) -> int:
        self._sequence = (self._sequence + 1) % 256
        return self._sequence
