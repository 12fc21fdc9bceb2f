"""Writing files whole or not at all, under names that are safe anywhere."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import BinaryIO

from protocol.errors import InputError

_UNSAFE_IN_NAME = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|%]|^[.\- ]|[. ]$')


def file_name(name: str) -> str:
    """A user's name for something as one path component. Different names stay different."""
    return _UNSAFE_IN_NAME.sub(lambda found: f"%{ord(found[0]):02X}", name) or "%"


def spreadsheet_text(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text and never runs as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream that becomes `path` when the block ends well, and leaves no trace when it does not."""
    draft = path.parent / f".hovermesh-{os.urandom(6).hex()}.part"
    try:
        stream = draft.open("xb")
        try:
            with stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from error


def append_whole(stream: FileIO, data: bytes | bytearray) -> None:
    """Writes all of `data`, or takes back the part that fitted and raises."""
    rest = memoryview(data)
    try:
        while rest:
            rest = rest[stream.write(rest) :]
    except OSError:
        with suppress(OSError):
            stream.truncate(stream.seek(len(rest) - len(data), os.SEEK_CUR))
        raise
