"""One interface to every way of reaching an autopilot."""

from typing import Protocol

from protocol.mavlink.channel import OnData
from protocol.mavlink.connection import SerialAddress, parse_connection
from protocol.mavlink.signing import Signer
from protocol.mavlink.stream import SerialLink, TcpLink
from protocol.mavlink.udp import UdpLink


class MavlinkLink(Protocol):
    @property
    def problem(self) -> str | None:
        """Why the link may be quiet."""

    async def start(self, on_data: OnData) -> None:
        """Opens the link. From then on `on_data(peer, data)` gets one or more whole frames at a time."""

    def send(self, data: bytes, peer: str | None = None) -> None:
        """Sends whole frames to one peer, or to all that were heard. What cannot go now is dropped."""

    async def close(self) -> None: ...


def open_link(
    connection: str, signing_key: bytes | None = None, *, patient: bool = False
) -> UdpLink | TcpLink | SerialLink:
    """The link for a connection string, not yet started.

    With a key, it signs all that it sends and drops all that is not signed. A TCP or serial link that
    cannot be opened fails `start`, unless it is `patient`: then it keeps trying, as it does after any break.
    """
    address = parse_connection(connection)
    signer = None if signing_key is None else Signer(signing_key)
    if isinstance(address, SerialAddress):
        return SerialLink(address, signer, patient)
    if address.kind == "tcp":
        return TcpLink(address, signer, patient)
    return UdpLink(address, signer)
