"""The simulated air on a shared broker: a node listens to its surroundings and hears what is in range."""

from collections.abc import Callable

from agent.links.medium import Origin
from protocol import cells, topics
from protocol.envelope import Envelope, Transmitter
from protocol.geodesy import Position
from protocol.mqtt import MqttLink
from protocol.radio import Radio, reach_m, span_m


class Air:
    batch_bytes = 60_000

    def __init__(self, radio: Radio, link: MqttLink, on_new_filters: Callable[[], None]) -> None:
        self.transmitter: Transmitter | None = None
        self.filters: list[str] = []
        self._radio, self._link, self._on_new_filters = radio, link, on_new_filters
        self._is_uav = radio.coverage_radius_m is not None
        # The reach between air and ground is the UAV's to say. A ground node learns it from the UAV's
        # challenge, which comes to its inbox.
        self._air_ground_reach_m = radio.coverage_radius_m or radio.range_m
        self._blocks: tuple[cells.Block, ...] = ()
        self._topic = ""

    def move(self, position: Position | None) -> None:
        self.transmitter = None if position is None else Transmitter(position, self._radio)
        if position is None:
            return
        self._topic = topics.air(self._is_uav, cells.cell_of(position))
        blocks = (
            cells.block_around(position, self._radio.range_m),
            cells.block_around(position, self._air_ground_reach_m),
        )
        if blocks != self._blocks:
            self._blocks = blocks
            self.filters = [
                topics.air(from_uav, cell)
                for from_uav, block in zip((self._is_uav, not self._is_uav), blocks, strict=True)
                for cell in cells.filters_of(block)
            ]
            self._on_new_filters()

    def reaches(self, envelope: Envelope) -> bool:
        own, other = self.transmitter, envelope.transmitter
        if own is None or other is None:
            return False
        limit_m = reach_m(own.radio, other.radio)
        if span_m(own.radio, own.position, other.radio, other.position) > limit_m:
            return False
        if not self._is_uav and limit_m > self._air_ground_reach_m:
            self._air_ground_reach_m = limit_m
            self.move(own.position)
        return True

    def admits(self, envelope: Envelope, origin: Origin) -> bool:
        return True

    def send(self, to: str | None, frame: bytes) -> str | None:
        if self.transmitter is None:
            return "no_position"
        if self._link.publish(self._topic if to is None else topics.inbox(to), frame):
            return None
        return "broker_behind" if self._link.connected else "broker_away"

    def send_handshake(self, to: str, origin: Origin, frame: bytes) -> str | None:
        return self.send(to, frame)
