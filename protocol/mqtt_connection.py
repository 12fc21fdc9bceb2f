"""One MQTT connection, tuned for many small frames.

aiomqtt connects, subscribes and keeps the connection alive. Messages go straight through the paho client
under it: a task for each receive and an await for each publish would cost several times the CPU.
"""

import asyncio
import os
import socket
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import MQTTErrorCode

from protocol.broker_address import BrokerAddress

OnMessage = Callable[[str, bytes, bool], None]  # topic, payload, retained

_HUNG_UP = "it hangs up without an answer (check the port, TLS and login)"
_KEEPALIVE_S = 10
_CONNECT_TIMEOUT_S = 3.0
_ANSWER_TIMEOUT_S = 10.0
_MAX_BACKLOG_BYTES = 8 << 20
_BOOKKEEPING_BYTES = 1536  # what paho holds beside each waiting payload
_MESSAGES_PER_WAKE, _BYTES_PER_WAKE = 32, 1 << 18
_COPIES_WITH_QOS = 3  # the payload, the packet, and the part of it that is being written
_LINUX = sys.platform == "linux"
# TCP_THIN_LINEAR_TIMEOUTS and TCP_RTO_MAX_MS: a radio loses packets without being congested.
_LINUX_TCP_OPTIONS = ((16, 1), (44, 1000))


class Connection(aiomqtt.Client):
    """Used once: a client that has lost its broker is thrown away with all of its state."""

    def __init__(self, address: BrokerAddress, on_message: OnMessage) -> None:
        super().__init__(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            tls_context=address.tls,
            identifier=f"hovermesh{os.urandom(7).hex()}",
            keepalive=_KEEPALIVE_S,
            timeout=_ANSWER_TIMEOUT_S,
            max_inflight_messages=100,
        )
        self._paho = self._client
        self._paho.connect_timeout = _CONNECT_TIMEOUT_S
        self._paho.disable_logger()
        self._paho.on_message = self._receive
        self._paho.on_publish = None
        self._paho.on_disconnect = self._disconnect_at_any_stage
        self._read_packet = self._paho.loop_read
        self._paho.loop_read = self._read_several  # type: ignore[method-assign]
        # paho reads a packet in one piece, and so holds one more copy of a large one while it decodes.
        receive = self._paho._sock_recv
        self._paho._sock_recv = lambda bufsize: receive(min(bufsize, _BYTES_PER_WAKE))  # type: ignore[method-assign]
        self._hand_over = on_message
        self._read_bytes = 0
        self._backlog: deque[tuple[MQTTMessageInfo, int]] = deque()
        self._backlog_bytes = 0
        self._waiting_to_write = False

    async def open(self) -> None:
        await self.__aenter__()
        self._paho.on_socket_register_write = self._write_soon
        self._paho.on_socket_unregister_write = self._stop_writing
        self._set_option(socket.TCP_NODELAY, 1)
        for option, value in _LINUX_TCP_OPTIONS if _LINUX else ():
            self._set_option(option, value)

    async def until_lost(self) -> None:
        """Raises `aiomqtt.MqttError` when the connection ends."""
        await anext(self.messages)

    def send(self, topic: str, payload: bytes, qos: int) -> bool:
        """Queues a message, unless too much is waiting already."""
        if self._unsent_bytes() > _MAX_BACKLOG_BYTES:
            return False
        progress = self._paho.publish(topic, payload, qos)
        if progress.rc:
            return False
        held_bytes = len(payload) * (_COPIES_WITH_QOS if qos else 1) + _BOOKKEEPING_BYTES
        self._backlog.append((progress, held_bytes))
        self._backlog_bytes += held_bytes
        return True

    async def drain(self) -> None:
        """Waits until the broker has taken all that was queued, or is gone."""
        while self._paho.is_connected() and self._unsent_bytes():
            await asyncio.sleep(0.005)

    def abandon(self) -> None:
        """Writes what the socket will take, and closes without waiting for the broker."""
        self._paho.on_disconnect = None
        self._paho.disconnect()
        self._paho.loop_write()
        if isinstance(stuck := self._paho.socket(), socket.socket):
            with suppress(OSError):
                stuck.shutdown(socket.SHUT_RDWR)
            self._paho.loop_write()

    def _unsent_bytes(self) -> int:
        while self._backlog and self._backlog[0][0].is_published():
            self._backlog_bytes -= self._backlog.popleft()[1]
        return self._backlog_bytes

    def _disconnect_at_any_stage(self, *arguments: Any) -> None:
        # aiomqtt would wait out its timeout for a broker that hangs up unanswered, as rumqttd does at a
        # wrong password.
        if self._connected.done():
            self._on_disconnect(*arguments)
        else:
            self._connected.set_exception(aiomqtt.MqttError(_HUNG_UP))

    def _read_several(self, max_packets: int = 1) -> MQTTErrorCode:
        """Messages that are handed over together are answered in one frame, so a backlog clears sooner."""
        self._read_bytes = 0
        for _ in range(_MESSAGES_PER_WAKE):
            before_bytes, code = self._read_bytes, self._read_packet()
            if code or not before_bytes < self._read_bytes < _BYTES_PER_WAKE:
                break
        if _LINUX and self._read_bytes:
            # A broker that leaves Nagle's algorithm on holds its next frame until this one is acknowledged.
            self._set_option(socket.TCP_QUICKACK, 1)
        return code

    def _receive(self, _client: Any, _userdata: Any, message: MQTTMessage) -> None:
        self._read_bytes += 1 + len(message.payload)
        with suppress(UnicodeDecodeError):
            self._loop.call_soon(self._hand_over, message.topic, bytes(message.payload), bool(message.retain))

    def _write_soon(self, *_: Any) -> None:
        self._loop.call_soon(self._write)

    def _write(self) -> None:
        self._paho.loop_write()
        if self._paho.want_write() and not self._waiting_to_write and (full := self._paho.socket()):
            self._waiting_to_write = True
            self._loop.add_writer(full.fileno(), self._write)

    def _stop_writing(self, _client: Any, _userdata: Any, drained: Any) -> None:
        if self._waiting_to_write:
            self._waiting_to_write = False
            self._loop.remove_writer(drained.fileno())

    def _set_option(self, option: int, value: int) -> None:
        if isinstance(connected := self._paho.socket(), socket.socket):
            with suppress(OSError):
                connected.setsockopt(socket.IPPROTO_TCP, option, value)
