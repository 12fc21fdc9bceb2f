"""Writes the MCAP container one whole chunk at a time, from the `mcap` package's records.

That package's own writer cannot go on after a failed write, and keeps objects for every chunk until it ends:
too much for an agent that writes two chunks a second for days.
"""

import os
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.writer import MCAP0_MAGIC

from protocol.files import append_whole
from protocol.log.channels import CHANNELS, Channel, Schema
from protocol.log.records import METADATA_NAME

_INDEXES_A_BLOCK = 256


class Message(NamedTuple):
    channel: Channel
    time_ns: int
    data: bytes


def _encoded(parts: Iterable[records.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for part in parts:
        part.write(builder)
    return builder.end()


class ContainerWriter:
    """A write that fails raises OSError, and leaves the file as it was before."""

    def __init__(self, path: Path) -> None:
        self._stream = path.open("xb", buffering=0)
        self.size_bytes = 0
        self._channel_ids = {channel: int(topic) for topic, channel in CHANNELS.items()}
        self._channels_declared = 0
        self._metadata_index: records.MetadataIndex | None = None
        self._index_blocks: list[bytes] = []
        self._newest_indexes: list[bytes] = []
        self._counts: Counter[int] = Counter()
        self._span_ns: tuple[int, ...] = ()

    def begin(self, library: str, metadata: dict[str, str]) -> None:
        header = MCAP0_MAGIC + _encoded([records.Header("", library)])
        described = _encoded([records.Metadata(METADATA_NAME, metadata)])
        self._append(header + described)
        self._metadata_index = records.MetadataIndex(len(header), len(described), METADATA_NAME)

    def write_chunk(self, messages: Sequence[Message]) -> None:
        ids = [self._channel_ids.setdefault(m.channel, len(self._channel_ids) + 1) for m in messages]
        content = RecordBuilder()
        if self._channels_declared < len(self._channel_ids):
            content.write(_encoded(self._schemas()) + _encoded(self._channels()[self._channels_declared :]))
        places: dict[int, list[tuple[int, int]]] = {}
        for channel_id, (_, time_ns, data) in zip(ids, messages, strict=True):
            places.setdefault(channel_id, []).append((time_ns, content.count))
            records.Message(channel_id, time_ns, data, time_ns, 0).write(content)
        times_ns = [message.time_ns for message in messages]
        self._write_indexed(content.end(), places, min(times_ns), max(times_ns))
        self._channels_declared = len(self._channel_ids)
        self._counts.update(ids)
        self._span_ns = (min([*times_ns, *self._span_ns]), max([*times_ns, *self._span_ns]))

    def finish(self) -> None:
        self._append(_encoded([records.DataEnd(0)]))
        summary_start = self.size_bytes
        self._append(_encoded([*self._schemas(), *self._channels(), self._statistics()]))
        for block in self._index_blocks:
            self._append(zlib.decompress(block))
        self._append(b"".join(self._newest_indexes))
        last = [self._metadata_index] if self._metadata_index else []
        self._append(_encoded([*last, records.Footer(summary_start, 0, 0)]) + MCAP0_MAGIC)

    def sync(self) -> None:
        with suppress(OSError, ValueError):
            os.fsync(self._stream.fileno())

    def close(self) -> None:
        self.sync()
        with suppress(OSError):
            self._stream.close()

    def _write_indexed(
        self, content: bytes, places: dict[int, list[tuple[int, int]]], start_ns: int, end_ns: int
    ) -> None:
        packed = zstandard.compress(content, 1)
        builder = RecordBuilder()
        records.Chunk("zstd", packed, end_ns, start_ns, zlib.crc32(content), len(content)).write(builder)
        chunk_bytes = builder.count
        offsets = {}
        for channel_id, found_at in places.items():
            offsets[channel_id] = self.size_bytes + builder.count
            records.MessageIndex(channel_id, sorted(found_at)).write(builder)
        index = records.ChunkIndex(
            chunk_length=chunk_bytes,
            chunk_start_offset=self.size_bytes,
            compression="zstd",
            compressed_size=len(packed),
            message_start_time=start_ns,
            message_end_time=end_ns,
            message_index_length=builder.count - chunk_bytes,
            message_index_offsets=offsets,
            uncompressed_size=len(content),
        )
        self._append(builder.end())
        self._newest_indexes.append(_encoded([index]))
        if len(self._newest_indexes) == _INDEXES_A_BLOCK:
            self._index_blocks.append(zlib.compress(b"".join(self._newest_indexes)))
            self._newest_indexes.clear()

    def _append(self, data: bytes) -> None:
        append_whole(self._stream, data)
        self.size_bytes += len(data)

    def _schema_ids(self) -> dict[Schema, int]:
        used = dict.fromkeys(channel.schema for channel in self._channel_ids if channel.schema)
        return {schema: number for number, schema in enumerate(used, 1)}

    def _schemas(self) -> list[records.Schema]:
        return [
            records.Schema(number, schema.json_schema, "jsonschema", schema.name)
            for schema, number in self._schema_ids().items()
        ]

    def _channels(self) -> list[records.Channel]:
        schema_ids = self._schema_ids()
        return [
            records.Channel(
                id=number,
                topic=topic,
                message_encoding="json" if schema else "msgpack",
                metadata={},
                schema_id=schema_ids[schema] if schema else 0,
            )
            for (topic, schema), number in self._channel_ids.items()
        ]

    def _statistics(self) -> records.Statistics:
        start_ns, end_ns = self._span_ns or (0, 0)
        return records.Statistics(
            attachment_count=0,
            channel_count=len(self._channel_ids),
            channel_message_counts=dict(self._counts),
            chunk_count=len(self._index_blocks) * _INDEXES_A_BLOCK + len(self._newest_indexes),
            message_count=self._counts.total(),
            message_start_time=start_ns,
            message_end_time=end_ns,
            metadata_count=1,
            schema_count=len(self._schema_ids()),
        )
