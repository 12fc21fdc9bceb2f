"""Zip archives, as .xlsx and .kmz files are, read under limits and never unpacked to disk."""

import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

from gateway.readers.limits import MAX_ARCHIVE_MEMBERS, MAX_UNPACKED_BYTES
from gateway.readers.source import Source
from protocol.text import quoted

BLOCK_BYTES = 2**16

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)
_MEMBER_SIGNATURE = b"PK\x01\x02"


@dataclass(frozen=True)
class Archive:
    source: Source
    members: zipfile.ZipFile

    def names(self) -> list[str]:
        return self.members.namelist()

    def kml_members(self) -> list[str]:
        return [name for name in self.names() if name.lower().endswith(".kml") and "__MACOSX" not in name]

    def blocks(self, name: str) -> Iterator[bytes]:
        """zipfile stops at the size that a member declares, and that has been checked."""
        try:
            # The other methods cannot be told to stop after one block.
            if self.members.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise self.source.error(f"{quoted(name)} is compressed in an unusual way")
            with self.members.open(name) as stream:
                while block := stream.read(BLOCK_BYTES):
                    yield block
        except (KeyError, *_DAMAGE) as error:
            raise self.source.error(f"{quoted(name)} in it is missing, damaged or encrypted") from error


def open_archive(source: Source) -> Archive:
    # zipfile makes an object of each member at once, so they are counted first.
    source.stream.seek(0)
    count = sum(block.count(_MEMBER_SIGNATURE) for block in iter(lambda: source.stream.read(2**20), b""))
    if count > MAX_ARCHIVE_MEMBERS:
        raise source.error(f"holds more than the limit of {MAX_ARCHIVE_MEMBERS:,} files")
    try:
        members = zipfile.ZipFile(source.stream)
    except _DAMAGE as error:
        raise source.error("is a damaged zip archive, or is cut short") from error
    if sum(member.file_size for member in members.infolist()) > MAX_UNPACKED_BYTES:
        raise source.error(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
    return Archive(source, members)
