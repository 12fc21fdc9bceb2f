"""The folder that `--record` fills: the plan, one telemetry log a drone, and the mission log."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from itertools import chain, count
from pathlib import Path
from typing import Any, Self

from protocol.errors import InputError
from protocol.files import file_name, replacing
from protocol.log import Recorder
from protocol.log.records import PLAN_DOCUMENT
from protocol.mavlink import TlogWriter
from protocol.scene import GATEWAY_ID

_PLAN = "plan.geojson"
_PATTERNS = (_PLAN, "mission.mcap", "traffic-*.mcap", "*.tlog")


def _earlier_record(folder: Path) -> list[Path]:
    return sorted(path for pattern in _PATTERNS for path in folder.glob(pattern))


def check_record_folder(folder: Path, overwrite: bool) -> None:
    """Refuses before any work is done, and changes nothing."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        earlier = _earlier_record(folder)
    except OSError as error:
        raise InputError(f"--record {folder}: {error.strerror}") from error
    if not nearest.is_dir():
        raise InputError(f"--record {folder}: {nearest} is a file, not a folder")
    if earlier and not overwrite:
        raise InputError(
            f"--record {folder}: it already holds a record ({earlier[0].name}); "
            "choose another folder, or pass --overwrite"
        )


def folder_for_restart(folder: Path) -> Path:
    """The record of a flight that was cut short is evidence, so not even --overwrite replaces it."""
    candidates = chain([folder], (folder / f"restart-{number}" for number in count(1)))
    return next(candidate for candidate in candidates if not _earlier_record(candidate))


def traffic_log_path(folder: Path, process_number: int) -> Path:
    return folder / f"traffic-{process_number}.mcap"


class RecordFolder:
    """Once it is open, a failing disk is told to `on_problem` and stops nothing."""

    def __init__(
        self,
        folder: Path,
        uav_ids: Iterable[str],
        epoch_unix_s: float,
        overwrite: bool,
        on_problem: Callable[[str], None],
    ) -> None:
        check_record_folder(folder, overwrite)
        self._folder, self._epoch_unix_s, self._on_problem = folder, epoch_unix_s, on_problem
        self._tlog_paths = {uav: folder / f"{file_name(uav)}.tlog" for uav in uav_ids}
        self._has_plan = False
        with ExitStack() as stack:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                for path in self._replaced_files():
                    path.unlink()
            except OSError as error:
                raise InputError(f"--record {folder}: cannot write: {error.strerror}") from error
            self._tlogs = stack.enter_context(TlogWriter(self._tlog_paths.values(), on_problem))
            self.journal = stack.enter_context(
                Recorder(
                    folder / "mission.mcap", node=GATEWAY_ID, epoch_unix_s=epoch_unix_s, on_problem=on_problem
                )
            )
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self._stack.close()

    def _replaced_files(self) -> list[Path]:
        """An earlier record goes whole, but a ground station's own logs beside it stay."""
        ours = {_PLAN}
        with suppress(OSError, ValueError, LookupError, TypeError):
            for feature in json.loads((self._folder / _PLAN).read_bytes())["features"]:
                ours.add(f"{file_name(str(feature['properties'].get('id')))}.tlog")
        return [p for p in _earlier_record(self._folder) if p.name in ours or p.suffix == ".mcap"]

    def plan(self, plan_geojson: Mapping[str, Any], now_s: float) -> None:
        """The file keeps the first plan; the mission log has every one."""
        content = json.dumps(plan_geojson, ensure_ascii=False).encode()
        self.journal.document(PLAN_DOCUMENT, content, now_s)
        if not self._has_plan:
            self._has_plan = True
            try:
                with replacing(self._folder / _PLAN) as stream:
                    stream.write(content)
            except InputError as error:
                # A restarted gateway comes this way with drones in the air.
                self._on_problem(str(error))

    def mavlink(self, uav_id: str, frames: bytes, now_s: float) -> None:
        self._tlogs.write(self._tlog_paths[uav_id], frames, self._epoch_unix_s + now_s)
