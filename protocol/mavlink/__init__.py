"""MAVLink 2: framing, links, signing and telemetry logs.

Only `protocol.mavlink.codec` loads pymavlink's dialect, which takes some 90 MiB and half a second where
Python has no cached bytecode for it. An agent keeps to the names here and `protocol.mavlink.essentials`.
"""

from protocol.mavlink.connection import parse_connection
from protocol.mavlink.frames import message_id, source_component, source_system, split_frames
from protocol.mavlink.link import MavlinkLink, open_link
from protocol.mavlink.signing import read_signing_key
from protocol.mavlink.tlog import TlogWriter

__all__ = [
    "MavlinkLink",
    "TlogWriter",
    "message_id",
    "open_link",
    "parse_connection",
    "read_signing_key",
    "source_component",
    "source_system",
    "split_frames",
]
