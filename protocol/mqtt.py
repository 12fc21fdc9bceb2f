"""A link to an MQTT broker that comes back by itself, with its subscriptions."""

import asyncio
import re
from collections.abc import Callable, Mapping
from contextlib import suppress

from aiomqtt import MqttError
from aiomqtt.exceptions import MqttConnectError

from protocol.broker_address import BrokerAddress, parse_broker_url
from protocol.errors import HovermeshError
from protocol.mqtt_connection import Connection, OnMessage

# Real seconds, also in a simulation: they wait for a network, not for a model.
_FIRST_PAUSE_S = 0.1
_LONGEST_PAUSE_S = 1.0
_CLOSING_WAIT_S = 0.5
_DRAINING_WAIT_S = 3.0


class MqttLink:
    """`on_change` hears each new state: None when connected and subscribed, or else what is wrong."""

    def __init__(
        self,
        address: BrokerAddress,
        on_message: OnMessage = lambda *_: None,
        on_change: Callable[[str | None], None] = lambda _: None,
    ) -> None:
        self.address = address
        self.problem: str | None = "not connected yet"
        self._on_message, self._on_change = on_message, on_change
        self._wanted: dict[str, int] = {}
        self._connection: Connection | None = None
        self._task: asyncio.Task[None] | None = None
        self._wanted_changed, self._tried, self._closing = asyncio.Event(), asyncio.Event(), asyncio.Event()

    @property
    def connected(self) -> bool:
        return self.problem is None

    def start(self) -> None:
        self._task = asyncio.create_task(self._stay_connected())

    async def first_attempt(self) -> None:
        await self._tried.wait()

    async def require_connection(self) -> None:
        """Waits for the first attempt, and raises if it failed."""
        await self.first_attempt()
        if self.problem:
            raise HovermeshError(f"cannot use the broker at {self.address}: {self.problem}")

    def subscribe(self, qos_by_filter: Mapping[str, int]) -> None:
        """Replaces the subscriptions."""
        self._wanted = dict(qos_by_filter)
        self._wanted_changed.set()

    def publish(self, topic: str, payload: bytes, qos: int = 0) -> bool:
        """False if the message was dropped, because the broker is away or far behind."""
        return self._connection is not None and self._connection.send(topic, payload, qos)

    def stop(self) -> None:
        self._closing.set()

    async def close(self) -> None:
        """Gives the broker a moment to take what is queued."""
        try:
            if self._connection is not None:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._connection.drain(), _DRAINING_WAIT_S)
        finally:
            self.stop()
        if self._task is not None:
            await asyncio.wait([self._task], timeout=_CLOSING_WAIT_S)

    async def _stay_connected(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while not self._closing.is_set():
            connection = Connection(self.address, self._on_message)
            try:
                await connection.open()
                await self._serve(connection)
            except (MqttError, ValueError) as error:  # paho raises the latter for a bad host or port
                if self.connected:
                    pause_s = _FIRST_PAUSE_S
                self._report(_explain(error))
            finally:
                self._connection = None
                connection.abandon()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), pause_s)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    async def _serve(self, connection: Connection) -> None:
        self._connection = connection
        jobs = (connection.until_lost(), self._follow_subscriptions(connection), self._closing.wait())
        tasks = [asyncio.create_task(job) for job in jobs]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            errors = [task.exception() for task in tasks if not task.cancel() and not task.cancelled()]
        for error in filter(None, errors):
            raise error

    async def _follow_subscriptions(self, connection: Connection) -> None:
        present: dict[str, int] = {}
        while self._connection is connection:
            self._wanted_changed.clear()
            wanted = self._wanted
            if added := [(name, qos) for name, qos in wanted.items() if name not in present]:
                for (name, _), code in zip(added, await connection.subscribe(added), strict=False):
                    if getattr(code, "is_failure", False):
                        raise MqttError(f"it refuses a subscription to {name}")
            # One at a time: rumqttd answers once for each filter, where the standard has one answer.
            for name in present.keys() - wanted.keys():
                await connection.unsubscribe(name)
            present = wanted
            if self._connection is connection:
                self._report(None)
                await self._wanted_changed.wait()

    def _report(self, problem: str | None) -> None:
        changed = problem != self.problem
        self.problem = problem
        self._tried.set()
        if changed and not self._closing.is_set():
            self._on_change(problem)


def _explain(error: Exception) -> str:
    text = re.sub(r"\[[^]]*\] | \(_ssl[^)]*\)", "", str(error))
    if isinstance(error, MqttConnectError):
        return f"it refuses the login ({text.lower()})"
    if text.startswith("Disconnected"):
        return "the connection was lost"
    if text == "Operation timed out":
        return "it accepts connections but does not answer as an MQTT broker (check the port, TLS and login)"
    return text[:1].lower() + text[1:]


async def require_broker(broker: str | BrokerAddress) -> None:
    """Raises one clear error unless the broker can be reached and lets us in."""
    link = MqttLink(parse_broker_url(broker) if isinstance(broker, str) else broker)
    link.start()
    try:
        await link.require_connection()
    finally:
        await link.close()
