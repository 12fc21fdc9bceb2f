"""The threads between a recorder and its file, so that a slow or full disk never holds up a flight."""

import threading
from collections.abc import Callable
from pathlib import Path

from protocol.errors import InputError
from protocol.log.container import ContainerWriter, Message

_WRITE_PERIOD_S = 0.4
_SYNC_PERIOD_S = 2.0
_CLOSE_PATIENCE_S = 20.0


class DiskWriter:
    """Writes what `collect` gives as one chunk, a few times a second and when woken."""

    def __init__(
        self,
        path: Path,
        max_bytes: int | None,
        describe: Callable[[], dict[str, str]],
        collect: Callable[[], list[Message]],
        complain: Callable[[str], None],
    ) -> None:
        try:
            self._container = ContainerWriter(path)
        except FileExistsError as error:
            cause = "is a folder" if path.is_dir() else "already exists"
            raise InputError(f"{path}: {cause}") from error
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror}") from error
        self._max_bytes = max_bytes
        self._describe, self._collect, self._complain = describe, collect, complain
        self._woken, self._closing = threading.Event(), threading.Event()
        self._writer = threading.Thread(target=self._keep_writing, name="log writer", daemon=True)
        self._writer.start()
        # A card can take seconds to sync, and the writer must not wait for it.
        threading.Thread(target=self._keep_syncing, name="log syncer", daemon=True).start()

    @property
    def share_used(self) -> float:
        return self._container.size_bytes / self._max_bytes if self._max_bytes else 0.0

    def wake(self) -> None:
        self._woken.set()

    def close(self) -> None:
        self._closing.set()
        self._woken.set()
        self._writer.join(_CLOSE_PATIENCE_S)
        if self._writer.is_alive():
            self._complain("the disk does not answer; the log may be cut short")

    def _keep_writing(self) -> None:
        last = False
        while not last:
            self._woken.wait(_WRITE_PERIOD_S)
            self._woken.clear()
            last = self._closing.is_set()
            try:
                self._write(self._collect(), last)
            except OSError as error:
                self._complain(f"cannot write: {error.strerror}; going on without what does not fit")
        self._container.close()

    def _write(self, messages: list[Message], last: bool) -> None:
        if not self._container.size_bytes and (messages or last):
            self._container.begin("hovermesh", self._describe())
        if messages and self.share_used >= 1:
            self._complain("the log has reached its size limit; recording has stopped")
        elif messages:
            self._container.write_chunk(messages)
        if last:
            self._container.finish()

    def _keep_syncing(self) -> None:
        synced_bytes = 0
        while not self._closing.wait(_SYNC_PERIOD_S):
            if synced_bytes != self._container.size_bytes:
                synced_bytes = self._container.size_bytes
                self._container.sync()
