"""Opening an input file, and telling its format from its content: extensions often lie."""

import io
import os
import re
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Literal

from gateway.readers.limits import MAX_FILE_BYTES, MAX_PIPED_BYTES
from protocol.errors import InputError
from protocol.text import marked_encoding, unreadable

Kind = Literal["table", "json", "xml", "zip"]
Warn = Callable[[str], None]

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF; copy its table into a spreadsheet and save that",
    b"SQLite format": "a GeoPackage or another database; export the layer as GeoJSON or CSV",
    b"\x00\x00\x27\x0a": "a shapefile; export the layer as GeoJSON or CSV",
    b"version https://git-lfs": "a Git LFS pointer, not the file itself",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_JSON_START = re.compile(r'\x1e|\{\s*("|\}|$)|\[\s*([\[\]{]|$)')
_XML_START = re.compile(r"<(\?xml|!|(\w+:)?(kml|gpx|html|Document)\b)", re.IGNORECASE)


def print_warning(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


@dataclass(frozen=True)
class Source:
    path: Path
    stream: IO[bytes]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def start(self, size: int = 4096) -> bytes:
        self.stream.seek(0)
        return self.stream.read(size)

    def kind(self) -> Kind:
        start = self.start()
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return "zip"
        for signature, description in _OTHER_FORMATS.items():
            if start.startswith(signature):
                raise self.error(f"is {description}")
        text = start.decode(marked_encoding(start) or "latin-1", "replace").lstrip("\ufeff \t\r\n")
        if not text and len(start) < 4096:
            raise self.error("is empty")
        if len(_CONTROL_CHARACTER.findall(text.rstrip("\0"))) > len(text) / 50:
            raise self.error("holds binary data, not text")
        if _JSON_START.match(text) or (self.path.suffix.lower().endswith("json") and "{" in text[:200]):
            return "json"
        return "xml" if _XML_START.match(text) else "table"

    @contextmanager
    def text(self, encoding: str) -> Iterator[IO[str]]:
        """From the start, with every line end made "\\n". A stray byte becomes U+FFFD."""
        self.stream.seek(0)
        wrapper = io.TextIOWrapper(self.stream, encoding, errors="replace")
        try:
            yield wrapper
        finally:
            if not self.stream.closed:
                wrapper.detach()


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    try:
        with path.open("rb") as stream:
            status = os.fstat(stream.fileno())
            if stat.S_ISREG(status.st_mode):
                _check_size(path, status.st_size, MAX_FILE_BYTES)
                yield Source(path, stream)
            else:
                content = stream.read(MAX_PIPED_BYTES + 1)
                _check_size(path, len(content), MAX_PIPED_BYTES)
                yield Source(path, io.BytesIO(content))
    except OSError as error:
        raise unreadable(path, error) from error


def _check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path}: is larger than the limit of {limit >> 20} MiB")
