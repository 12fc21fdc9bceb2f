"""Heartbeats for drones in the air while a restarted gateway is still reading its files and planning."""

import asyncio
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from gateway.flight.autopilot import GATEWAY_COMPID, GATEWAY_HEARTBEAT, GATEWAY_SYSID
from protocol.errors import HovermeshError
from protocol.mavlink import MavlinkLink, open_link, parse_connection
from protocol.mavlink.codec import Encoder

_PERIOD_S = 0.5


@contextmanager
def keeping_alive(connections: Iterable[str], signing_key: bytes | None) -> Iterator[None]:
    """Holds the link-loss failsafes off. The connections are free again when the block ends."""
    distinct = {parse_connection(connection): connection for connection in connections}
    links = [open_link(connection, signing_key, patient=True) for connection in distinct.values()]
    done = threading.Event()
    thread = threading.Thread(target=lambda: asyncio.run(_greet_all(links, done)), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


async def _greet_all(links: Sequence[MavlinkLink], done: threading.Event) -> None:
    greeters = [asyncio.create_task(_greet(link)) for link in links]
    while not done.is_set():
        await asyncio.sleep(0.05)
    for greeter in greeters:
        greeter.cancel()
    await asyncio.gather(*greeters, return_exceptions=True)


async def _greet(link: MavlinkLink) -> None:
    encoder = Encoder(GATEWAY_SYSID, GATEWAY_COMPID)
    # The mission opens the same link next, and says what is wrong with it.
    with suppress(HovermeshError):
        try:
            await link.start(lambda peer, data: None)
            while True:
                link.send(encoder.encode(GATEWAY_HEARTBEAT))
                await asyncio.sleep(_PERIOD_S)
        finally:
            await link.close()
