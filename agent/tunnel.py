"""MAVLink between the gateway and a drone's autopilot, carried by the mesh.

A message is a stream id, a sequence number, and whole MAVLink frames. As on a radio, what is late or
overtaken is dropped, because an old target that arrives after a new one would turn the drone round.
"""

import os
import struct
from collections.abc import Callable
from typing import TYPE_CHECKING

from agent.events import Deliver
from agent.positions.autopilot import Autopilot
from protocol.clock import Timer
from protocol.mavlink import message_id
from protocol.mavlink.channel import OnData
from protocol.scene import GATEWAY_ID

if TYPE_CHECKING:
    from agent.node import AgentNode

PORT = "mavlink"
# What the gateway reads; PX4 would send 400 other messages a second. HEARTBEAT, SYS_STATUS, PARAM_VALUE,
# GLOBAL_POSITION_INT, MISSION_COUNT, MISSION_ACK, MISSION_ITEM_INT, COMMAND_ACK, POSITION_TARGET_GLOBAL_INT,
# EKF_STATUS_REPORT, EXTENDED_SYS_STATE and STATUSTEXT.
TELEMETRY_IDS = frozenset({0, 1, 22, 33, 44, 47, 73, 77, 87, 193, 245, 253})

_HEADER = struct.Struct(">4sQ")
_DEADLINE_S = 2.0
_TELEMETRY_BATCH_S = 0.1
_MAX_BATCH_BYTES = 16_384
_KEEPALIVE_PERIOD_S = 2.0
_OPEN_FOR_S = 30.0


class _Stream:
    """One end of the tunnel to `peer`."""

    def __init__(self, node: "AgentNode", peer: str, on_frames: Callable[[bytes], None]) -> None:
        self._node, self._peer, self._on_frames = node, peer, on_frames
        self._stream_id, self._sent = os.urandom(4), 0
        self._heard = (b"", 0)
        self.close = node.listen(PORT, self._receive)

    def send(self, frames: bytes) -> None:
        self._sent += 1
        self._node.send(self._peer, _HEADER.pack(self._stream_id, self._sent) + frames, PORT, _DEADLINE_S)

    def _receive(self, delivery: Deliver) -> None:
        if delivery.source != self._peer or len(delivery.payload) < _HEADER.size:
            return
        stream_id, number = _HEADER.unpack_from(delivery.payload)
        overtaken = stream_id == self._heard[0] and number <= self._heard[1]
        if not overtaken and delivery.delay_s <= _DEADLINE_S:
            self._heard = (stream_id, number)
            self._on_frames(delivery.payload[_HEADER.size :])


class AutopilotTunnel:
    """The drone's end. It obeys only the gateway, and sends telemetry only while the gateway asks."""

    def __init__(self, node: "AgentNode", autopilot: Autopilot) -> None:
        self._clock, self._autopilot = node.clock, autopilot
        self._stream = _Stream(node, GATEWAY_ID, self._from_gateway)
        self._open_until_s = float("-inf")
        self._batch = bytearray()
        autopilot.on_frame = self._from_autopilot

    def close(self) -> None:
        self._autopilot.on_frame = None
        self._stream.close()

    def _from_gateway(self, frames: bytes) -> None:
        self._open_until_s = self._clock.now_s() + _OPEN_FOR_S
        if frames:
            self._autopilot.send(frames)

    def _from_autopilot(self, frame: bytes) -> None:
        if message_id(frame) not in TELEMETRY_IDS:
            return
        now_s = self._clock.now_s()
        if now_s < self._open_until_s and len(self._batch) < _MAX_BATCH_BYTES:
            if not self._batch:
                self._clock.call_at(now_s + _TELEMETRY_BATCH_S, self._flush)
            self._batch += frame

    def _flush(self) -> None:
        self._stream.send(bytes(self._batch))
        self._batch.clear()


class MeshMavlink:
    """The gateway's end: a `MavlinkLink` to the autopilot behind the agent `uav_id`."""

    def __init__(self, node: "AgentNode", uav_id: str) -> None:
        self._node, self._uav_id = node, uav_id
        self._stream: _Stream | None = None
        self._timer: Timer | None = None

    @property
    def problem(self) -> str | None:
        if any(route.to == self._uav_id for route in self._node.status().routes):
            return None
        return f"mesh: no route to an agent with the id {self._uav_id}"

    async def start(self, on_data: OnData) -> None:
        self._stream = _Stream(
            self._node, self._uav_id, lambda frames: on_data(f"mesh:{self._uav_id}", frames)
        )
        self._keep_open()

    def send(self, data: bytes, peer: str | None = None) -> None:
        if self._stream is not None:
            self._stream.send(data)

    async def close(self) -> None:
        if self._stream is not None and self._timer is not None:
            self._timer.cancel()
            self._stream.close()
        self._stream = None

    def _keep_open(self) -> None:
        clock = self._node.clock
        self._timer = clock.call_at(clock.now_s() + _KEEPALIVE_PERIOD_S, self._keep_open)
        self.send(b"")
