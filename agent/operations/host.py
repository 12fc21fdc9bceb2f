"""What Linux says of this computer's interfaces and listening ports."""

import fcntl
import ipaddress
import socket
import struct
from pathlib import Path

from protocol.errors import HovermeshError
from protocol.text import quoted

_SIOCGIFFLAGS, _IFF_RUNNING = 0x8913, 0x40
_TCP_LISTEN = "0A"


def _rows(name: str) -> list[list[str]]:
    try:
        return [line.split() for line in Path("/proc/net", name).read_text().splitlines()]
    except OSError:
        return []


def interface_is_running(name: str) -> bool:
    present = [known for _, known in socket.if_nameindex()]
    if name not in present:
        raise HovermeshError(f"there is no interface {quoted(name)}; this computer has {', '.join(present)}")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        answer = fcntl.ioctl(handle, _SIOCGIFFLAGS, struct.pack("16s24x", name.encode()))
    return bool(struct.unpack_from("16xH", answer)[0] & _IFF_RUNNING)


def link_local_address(interface: str) -> str | None:
    for digits, *_, name in _rows("if_inet6"):
        if name == interface and digits.startswith("fe80"):
            return f"{ipaddress.IPv6Address(int(digits, 16))}%{interface}"
    return None


def listens_beyond_loopback(port: int) -> bool:
    for row in _rows("tcp")[1:] + _rows("tcp6")[1:]:
        digits, _, port_digits = row[1].partition(":")
        if row[3] == _TCP_LISTEN and int(port_digits, 16) == port:
            words = (struct.pack("=I", int(digits[at : at + 8], 16)) for at in range(0, len(digits), 8))
            address = ipaddress.ip_address(b"".join(words))
            if not (getattr(address, "ipv4_mapped", None) or address).is_loopback:
                return True
    return False
