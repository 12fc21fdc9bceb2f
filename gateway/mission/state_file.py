"""The file from which a restarted gateway picks a mission up."""

import fcntl
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from gateway.mission.events import Memory
from protocol.errors import HovermeshError, InputError
from protocol.files import replacing

_FORMAT = 1
# No battery lasts this long: a drone that is in the air by then is on someone else's flight.
_LIFE_S = 6 * 3600


class _Header(msgspec.Struct):
    format: int


def read_memory(path: Path, uav_ids: Collection[str]) -> Memory | None:
    """None unless the file tells of a recent mission of these UAVs."""
    try:
        if not path.exists():
            return None
        content, age_s = path.read_bytes(), time.time() - path.stat().st_mtime
        if (found := msgspec.json.decode(content, type=_Header).format) != _FORMAT:
            raise InputError(f"{path}: a state file of format {found}; this release reads {_FORMAT}")
        memory = msgspec.json.decode(content, type=Memory)
    except OSError as error:
        raise InputError(f"{path}: cannot read the mission's state: {error.strerror}") from error
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: not a mission's state file: {error}") from error
    named = [*(uav.id for uav in memory.uavs), *(post.uav_id for post in memory.posts)]
    return memory if age_s < _LIFE_S and all(uav_id in uav_ids for uav_id in named) else None


def write_memory(path: Path, memory: Memory) -> None:
    with replacing(path) as stream:
        stream.write(msgspec.json.encode(memory))


@contextmanager
def sole_gateway(path: Path) -> Iterator[None]:
    """Keeps a second gateway from picking up a mission that is still being flown. A crash frees the lock."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = path.with_name(f"{path.name}.lock").open("w")
    except OSError as error:
        raise InputError(f"{path}: cannot write the mission's state: {error.strerror}") from error
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise HovermeshError(f"another gateway is flying these drones: it holds {lock.name}") from None
        yield
