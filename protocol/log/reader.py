"""Reads a mission log from front to back, one chunk in memory at a time, and steps over what is damaged.

It uses no index, so a log whose writer was killed reads like any other.
"""

import math
import os
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.stream_reader import breakup_chunk
from mcap.writer import MCAP0_MAGIC

from protocol.errors import InputError
from protocol.log.records import FORMAT, METADATA_NAME, AnyEntry, CoreStart, Document, Mark, Steps, Topic
from protocol.scene import Frame, Notice
from protocol.text import quoted, unreadable

_RECORD_HEAD = struct.Struct("<BQ")
_MAX_RECORD_BYTES = 256 * 2**20
# Every chunk that we write has this, its compression's name, at a fixed distance from its start.
_CHUNK_SIGN, _CHUNK_SIGN_AT = b"\x04\0\0\0zstd", 37
_SEARCH_BYTES = 2**20
_OPCODES = frozenset(Opcode)
_TOPICS_BY_PATH = {topic.path: topic for topic in Topic}
_DECODERS: dict[Topic, msgspec.msgpack.Decoder[Any] | msgspec.json.Decoder[Any]] = {
    Topic.CORES: msgspec.msgpack.Decoder(CoreStart),
    Topic.STEPS: msgspec.msgpack.Decoder(Steps),
    Topic.DIGEST: msgspec.msgpack.Decoder(list[AnyEntry]),
    Topic.MARKS: msgspec.msgpack.Decoder(list[Mark]),
    Topic.FRAMES: msgspec.json.Decoder(Frame),
    Topic.NOTICES: msgspec.json.Decoder(Notice),
    Topic.DOCUMENTS: msgspec.msgpack.Decoder(Document),
}


@dataclass
class Damage:
    cut: bool = False
    places: int = 0


class LogReader:
    """The attributes are known once `read` has run to its end."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage = Damage()
        self.node = self.release = ""
        self.epoch_unix_s: float | None = None

    def read(self, wanted: Collection[Topic]) -> Iterator[Any]:
        """The decoded messages of the wanted topics, in the order written. Lists are given item by item."""
        self.damage = Damage()
        for topic, data in self._messages():
            if topic not in wanted:
                continue
            try:
                message = _DECODERS[topic].decode(data)
            except (ValueError, msgspec.DecodeError, RecursionError):
                self.damage.places += 1
                continue
            if isinstance(message, Notice) and not message.node:
                message = msgspec.structs.replace(message, node=None)
            yield from message if isinstance(message, list) else (message,)

    def _messages(self) -> Iterator[tuple[Topic, bytes]]:
        topics: dict[int, Topic | None] = {int(topic): topic for topic in Topic}
        ours = False
        try:
            with self.path.open("rb") as stream:
                for record in self._records(stream):
                    if isinstance(record, records.Message) and (topic := topics.get(record.channel_id)):
                        ours = True
                        yield topic, record.data
                    elif isinstance(record, records.Channel):
                        topics[record.id] = _TOPICS_BY_PATH.get(record.topic)
                    elif isinstance(record, records.Metadata) and record.name == METADATA_NAME:
                        ours = True
                        self._take_metadata(record.metadata)
        except OSError as error:
            raise unreadable(self.path, error) from error
        if not ours:
            raise InputError(f"{self.path}: holds no Hovermesh mission log")

    def _take_metadata(self, metadata: dict[str, str]) -> None:
        self.node, self.release = metadata.get("node", ""), metadata.get("release", "")
        stated = metadata.get("format", "")
        if stated.isdecimal() and stated != str(FORMAT):
            raise InputError(
                f"{self.path}: is in log format {quoted(stated)}, and this release reads format {FORMAT}; "
                "install a newer Hovermesh"
            )
        try:
            epoch_unix_s = float(metadata.get("epoch_unix_s", ""))
        except ValueError:
            epoch_unix_s = math.nan
        self.epoch_unix_s = epoch_unix_s if math.isfinite(epoch_unix_s) else None

    def _records(self, stream: BinaryIO) -> Iterator[records.McapRecord]:
        size = stream.seek(0, os.SEEK_END)
        stream.seek(max(size - len(MCAP0_MAGIC), 0))
        closed = size > len(MCAP0_MAGIC) and stream.read() == MCAP0_MAGIC
        self.damage.cut = not closed
        at: int | None = len(MCAP0_MAGIC)
        while at is not None:
            stream.seek(at)
            try:
                opcode, length = _RECORD_HEAD.unpack(stream.read(_RECORD_HEAD.size))
                if opcode == Opcode.DATA_END and length == 4:
                    return
                if at + _RECORD_HEAD.size + length > size or length > _MAX_RECORD_BYTES:
                    raise EOFError
                found = _parse(opcode, stream.read(length))
            except OSError:
                raise
            # The mcap and compression packages raise many kinds of error on damaged bytes.
            except Exception as error:
                at = _next_chunk(stream, at + 1)
                ran_out = at is None and not closed and isinstance(error, EOFError | struct.error)
                self.damage.places += not ran_out
                continue
            at += _RECORD_HEAD.size + length
            yield from found


def _parse(opcode: int, body: bytes) -> list[records.McapRecord]:
    fields = ReadDataStream(BytesIO(body))
    if opcode == Opcode.CHUNK:
        chunk = records.Chunk.read(fields)
        claimed_bytes = zstandard.frame_content_size(chunk.data) if chunk.compression == "zstd" else 0
        if fields.count != len(body) or max(chunk.uncompressed_size, claimed_bytes) > _MAX_RECORD_BYTES:
            raise ValueError("a chunk's sizes are wrong")
        return breakup_chunk(chunk, validate_crc=True)
    if opcode == Opcode.MESSAGE:
        return [records.Message.read(fields, len(body))]
    if opcode == Opcode.CHANNEL:
        return [records.Channel.read(fields)]
    if opcode == Opcode.METADATA:
        return [records.Metadata.read(fields)]
    wrong_length = opcode == Opcode.MESSAGE_INDEX and int.from_bytes(body[2:6], "little") + 6 != len(body)
    if wrong_length or opcode not in _OPCODES:
        raise ValueError("not a record")
    return []


def _next_chunk(stream: BinaryIO, start: int) -> int | None:
    while True:
        stream.seek(start + _CHUNK_SIGN_AT)
        block = stream.read(_SEARCH_BYTES + len(_CHUNK_SIGN))
        if (found := block.find(_CHUNK_SIGN)) >= 0:
            return start + found
        if len(block) <= _SEARCH_BYTES:
            return None
        start += _SEARCH_BYTES
