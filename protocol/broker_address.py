"""Where an MQTT broker is, and how to log in to it."""

import ipaddress
import ssl
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from protocol.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def __str__(self) -> str:
        """The URL without its credentials, for messages."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def parse_broker_url(url: str, where: str = "broker") -> BrokerAddress:
    """Reads `mqtt://[user[:password]@]host[:port]`, or `mqtts://` for TLS."""
    try:
        parts = urlsplit(url.strip())
        if parts.scheme not in _DEFAULT_PORTS:
            raise ValueError("it must start with mqtt:// or mqtts://")
        if not parts.hostname or not parts.hostname.isprintable() or " " in parts.hostname:
            raise ValueError("it names no host")
        if parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError("nothing may follow the port")
        if parts.port == 0:
            raise ValueError("the port must be from 1 to 65535")
        parts.hostname.encode("idna")
    except ValueError as error:
        shown = url.rpartition("@")[2]
        raise InputError(
            f"{where}: {shown!r} is not a broker URL such as mqtt://127.0.0.1:1883: {error}"
        ) from error
    return BrokerAddress(
        parts.hostname,
        parts.port or _DEFAULT_PORTS[parts.scheme],
        unquote(parts.username) if parts.username else None,
        unquote(parts.password) if parts.password else None,
        ssl.create_default_context() if parts.scheme == "mqtts" else None,
    )
