"""Which files an output name stands for, and writing them all or none."""

import glob
import os
import unicodedata
from contextlib import ExitStack
from pathlib import Path

from gateway.exports.geojson import geojson_text
from gateway.exports.kml import kml_document
from gateway.exports.mission_files import qgc_plan, waypoints_text
from gateway.exports.missions import Autopilot, missions_of
from gateway.exports.tables import served_csv, stations_csv
from gateway.model import Plan, PlanRequest
from gateway.readers.source import Warn, print_warning
from protocol.errors import InputError
from protocol.files import file_name, replacing

FORMATS = (".geojson", ".json", ".kml", ".csv", ".png", ".svg", ".plan", ".waypoints")

_MAX_ID_BYTES = 120


def check_output(path: Path) -> None:
    """Refuses, before the search is paid for, an output that could not be written."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the extension chooses the format, and must be one of {', '.join(FORMATS)}")
    _check_target(path)


def export(
    plan: Plan,
    request: PlanRequest,
    path: Path | str,
    autopilot: Autopilot = "ardupilot",
    warn: Warn = print_warning,
) -> list[Path]:
    """The files written. `autopilot` is the make of each UAV whose fleet does not state one."""
    path = Path(path)
    check_output(path)
    contents = _contents(plan, request, path, autopilot, warn)
    for target in contents:
        _check_target(target)
    # No file takes its name before every one of them is on the disk.
    with ExitStack() as stack:
        for target, content in contents.items():
            stream = stack.enter_context(replacing(target))
            stream.write(content)
            stream.flush()
    return list(contents)


def _check_target(path: Path) -> None:
    try:
        if not path.parent.is_dir():
            raise InputError(f"{path}: cannot write: there is no folder {path.parent}")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot write: it is a folder or a device, not a file")
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write: the folder is read-only")


def _contents(
    plan: Plan, request: PlanRequest, path: Path, autopilot: Autopilot, warn: Warn
) -> dict[Path, bytes]:
    match path.suffix.lower():
        case ".kml":
            return {path: kml_document(plan, request)}
        case ".csv":
            return {
                path: stations_csv(plan),
                path.with_stem(f"{path.stem}-served"): served_csv(plan, request),
            }
        case ".png" | ".svg" as suffix:
            from gateway.exports.picture import picture

            return {path: picture(plan, request, suffix[1:])}
        case ".plan" | ".waypoints" as suffix:
            missions = missions_of(plan, request, autopilot, warn)
            paths = _paths_by_uav(path, [station.uav_id for station in plan.stations], warn)
            write = qgc_plan if suffix == ".plan" else waypoints_text
            return {target: write(mission).encode() for target, mission in zip(paths, missions, strict=True)}
    return {path: geojson_text(plan, request).encode()}


def _paths_by_uav(path: Path, uav_ids: list[str], warn: Warn) -> list[Path]:
    paths: list[Path] = []
    taken = set()
    for uav_id in uav_ids:
        name = file_name(uav_id).encode()[:_MAX_ID_BYTES].decode(errors="ignore")
        # Windows and macOS take "A" and "a" for the same name.
        while (folded := unicodedata.normalize("NFC", name).casefold()) in taken:
            name += f"~{len(paths) + 1}"
        taken.add(folded)
        paths.append(path.with_name(f"{path.stem}-{name}{path.suffix}"))
    if stale := sorted(set(path.parent.glob(f"{glob.escape(path.stem)}-*{path.suffix}")) - set(paths)):
        warn(f"{', '.join(map(str, stale[:5]))}: not part of this plan; take care not to fly an older file")
    return paths
