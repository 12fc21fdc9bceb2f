"""Connection strings, as pymavlink, MAVProxy and MAVSDK users write them."""

import re
from typing import Literal, NamedTuple

from protocol.errors import InputError

DEFAULT_BAUD = 57_600

NetworkKind = Literal["udpin", "udpout", "tcp"]

_KIND_OF_SCHEME: dict[str, NetworkKind] = {
    "udp": "udpin",
    "udpin": "udpin",
    "udpout": "udpout",
    "tcp": "tcp",
    "tcpout": "tcp",
}
_NETWORK = re.compile(
    r"(?P<scheme>[a-zA-Z]+):(?://)?(?:(?P<host>\[[\w:.%]+\]|[\w.-]*):)?(?P<port>[0-9]{1,9})"
)
_SERIAL = re.compile(r"(?:serial:(?://)?|(?=/))(?P<device>[^\0]+?)(?:[:,](?P<baud>[0-9]{1,7}))?")


class NetworkAddress(NamedTuple):
    kind: NetworkKind
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.kind}:{host}:{self.port}"


class SerialAddress(NamedTuple):
    device: str
    baud: int

    def __str__(self) -> str:
        return f"serial:{self.device}:{self.baud}"


def parse_connection(connection: str) -> NetworkAddress | SerialAddress:
    """Two spellings of one address give equal results. A host left out is loopback."""
    text = connection.strip()
    if serial := _SERIAL.fullmatch(text):
        baud = int(serial["baud"] or DEFAULT_BAUD)
        if baud == 0:
            raise InputError(f"connection {connection!r}: the baud rate must be above 0")
        return SerialAddress(serial["device"], baud)
    network = _NETWORK.fullmatch(text)
    if network is None or network["scheme"].lower() not in _KIND_OF_SCHEME:
        raise InputError(
            f"connection {connection!r}: expected udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT "
            "or serial:DEVICE:BAUD"
        )
    port = int(network["port"])
    if not 0 < port < 65_536:
        raise InputError(f"connection {connection!r}: the port must be between 1 and 65535")
    host = (network["host"] or "localhost").strip("[]").lower()
    kind = _KIND_OF_SCHEME[network["scheme"].lower()]
    return NetworkAddress(kind, "127.0.0.1" if host == "localhost" else host, port)
