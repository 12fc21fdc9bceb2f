"""The files that a mission can be written to, by suffix."""

from collections.abc import Callable, Sequence
from pathlib import Path

from protocol.errors import InputError
from sitl.replay.mission import Mission
from sitl.replay.tracks import write_csv, write_geojson


def _write_page(mission: Mission, path: Path) -> None:
    # The map brings numpy and shapely, which a summary should not wait for.
    from gateway.map import save_html
    from sitl.replay.scene import scene_of

    save_html(scene_of(mission), path)


_WRITERS: dict[str, Callable[[Mission, Path], None]] = {
    ".csv": write_csv,
    ".geojson": write_geojson,
    ".html": _write_page,
}


def require_writable(path: Path, inputs: Sequence[Path]) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: cannot tell the format; end the name in {', '.join(_WRITERS)}")
    try:
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise InputError(f"{path}: cannot write: {cause}")
        if path.resolve() in {file.resolve() for given in inputs for file in (given, given / "plan.geojson")}:
            raise InputError(f"{path}: is a part of the record; name another file")
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error


def write(mission: Mission, path: Path) -> None:
    _WRITERS[path.suffix.lower()](mission, path)
