"""Mission logs in MCAP: what each core was given and what it decided, and what an observer saw."""

from protocol.log.recorder import Recorder
from protocol.log.records import pack_people, unpack_people

__all__ = ["Recorder", "pack_people", "unpack_people"]
