"""A folder of an agent's logs, one for each start, that never outgrows its limit."""

import re
from pathlib import Path

from protocol.errors import InputError
from protocol.files import file_name


def split_limit(limit_bytes: int) -> tuple[int, int]:
    """The room for this start's log, and for the older ones.

    A log stops a little past its room, so the older ones get more: a full one must outlive the next start.
    """
    own_bytes = limit_bytes * 2 // 5
    return own_bytes, limit_bytes - own_bytes


def next_record(folder: Path, node: str, room_for_older_bytes: int) -> Path:
    """The name for this start. The node's oldest logs are removed until the rest fit in the room given.

    Logs are numbered, not dated: a computer with no battery clock starts each day in 1970.
    """
    stem = file_name(node)
    pattern = re.compile(re.escape(stem) + r"\.(\d{6,})\.mcap")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        older = {int(found[1]): path for path in folder.iterdir() if (found := pattern.fullmatch(path.name))}
        for number in sorted(older, reverse=True):
            room_for_older_bytes -= older[number].stat().st_size
            if room_for_older_bytes < 0:
                older[number].unlink()
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder}: cannot keep logs there: {cause}") from error
    return folder / f"{stem}.{max(older, default=0) + 1:06d}.mcap"
