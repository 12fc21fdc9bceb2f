"""The names of all MQTT topics."""

import re
from functools import lru_cache

MAX_ID_BYTES = 128

# Separators, wildcards, and the code points for which a broker may end the connection.
_NONCHARACTERS = "".join(f"{chr(plane << 16 | 0xFFFE)}{chr(plane << 16 | 0xFFFF)}" for plane in range(17))
_UNFIT = re.compile(f"[/+#\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_NONCHARACTERS}]")


@lru_cache(maxsize=4096)
def level(node: str) -> str:
    """A node's id as one topic level. It is the id itself unless MQTT forbids one of its characters."""
    return _UNFIT.sub(lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), node)


def inbox(node: str) -> str:
    return f"hovermesh/inbox/{level(node)}"


def air(from_uav: bool, cell: str) -> str:
    """Where frames for everyone in range go on a shared broker. `cell` may be a filter."""
    return f"hovermesh/air/{'uav' if from_uav else 'ground'}/{cell}"


def application(node: str, *rest: str) -> str:
    return "/".join(("hovermesh/app", level(node), *rest))
