"""Finds the logs among the paths that a user names, and tells their formats by content."""

from collections.abc import Sequence
from pathlib import Path

from mcap.writer import MCAP0_MAGIC

from protocol.errors import InputError
from protocol.text import unreadable
from sitl.replay.formats.dataflash import DATAFLASH_MAGIC, DataflashLog
from sitl.replay.formats.log import Log
from sitl.replay.formats.recorded import RecordedLog
from sitl.replay.formats.tlog import TelemetryLog
from sitl.replay.formats.ulog import ULOG_MAGIC, Px4Log

_BY_MAGIC: dict[bytes, type[Log]] = {
    MCAP0_MAGIC: RecordedLog,
    ULOG_MAGIC: Px4Log,
    DATAFLASH_MAGIC: DataflashLog,
}
_BY_SUFFIX: dict[str, type[Log]] = {
    ".mcap": RecordedLog,
    ".tlog": TelemetryLog,
    ".bin": DataflashLog,
    ".ulg": Px4Log,
}


def log_paths(paths: Sequence[Path]) -> list[Path]:
    """Each file once, with folders opened. A record's plan is left out: its mission log holds it too."""
    found: dict[Path, Path] = {}
    for path in paths:
        try:
            for file in _logs_in(path) if path.is_dir() else [path]:
                found.setdefault(file.resolve(strict=True), file)
        except OSError as error:
            raise unreadable(path, error) from error
    if not found:
        raise InputError(f"{paths[0]}: holds no {', '.join(_BY_SUFFIX)} file")
    return [path for path in found.values() if path.name != "plan.geojson"] or list(found.values())


def _logs_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() in _BY_SUFFIX and path.is_file())


def open_log(path: Path) -> Log:
    if not path.is_file():
        raise InputError(f"{path}: is not a regular file")
    try:
        with path.open("rb") as stream:
            start = stream.read(16)
    except OSError as error:
        raise unreadable(path, error) from error
    if not start:
        raise InputError(f"{path}: is empty")
    for magic, kind in _BY_MAGIC.items():
        if start.startswith(magic):
            return kind(path)
    # A tlog has no signature, and any log may have lost its first bytes.
    if start[:1] == b"\0" and start[8:9] in (b"\xfd", b"\xfe"):
        return TelemetryLog(path)
    return _BY_SUFFIX.get(path.suffix.lower(), TelemetryLog)(path)
