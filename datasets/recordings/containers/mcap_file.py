"""MCAP files, with ROS 2, ROS 1 or protobuf messages."""

import io
import struct
from pathlib import Path
from typing import BinaryIO

from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.summary import Summary

from .blocks import CUT_SHORT, MAX_MESSAGE_BYTES, Block, Channel, Contents
from .chunked import Chunk, Stored, block_reader, index_by_walking

MAGIC = b"\x89MCAP0\r\n"

_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_CHUNK = struct.Struct("<QQQI")  # first and last time, unpacked size, CRC
_ENCODINGS = ("cdr", "ros1")
_MAX_NAME_BYTES, _MAX_SCHEMA_BYTES = 4096, 2**20


def index_mcap(path: Path) -> Contents:
    contents, heads = Contents(path), _Heads()
    summary = _summary(path)
    if summary is None or summary.statistics is None:
        fault = index_by_walking(contents, heads.read, len(MAGIC))
        with path.open("rb") as file:
            file.seek(-len(MAGIC), io.SEEK_END)
            contents.fault = (fault and f"is damaged: {fault}") if file.read() == MAGIC else CUT_SHORT
        return contents
    for channel in summary.channels.values():
        if schema := summary.schemas.get(channel.schema_id):
            contents.channels[channel.id] = _channel(
                channel.topic, channel.message_encoding, schema.name, schema.data
            )
    contents.counts.update(summary.statistics.channel_message_counts)
    for chunk in summary.chunk_indexes:
        read = block_reader(path, heads.read, chunk.chunk_start_offset, chunk.chunk_start_offset + 1)
        channels = tuple(chunk.message_index_offsets or contents.channels)
        contents.blocks.append(
            Block(chunk.message_start_time * 1e-9, chunk.message_end_time * 1e-9, channels, read)
        )
    return contents


def _summary(path: Path) -> Summary | None:
    """None unless it is there and complete: writers may leave out any part of it."""
    with path.open("rb") as file:
        try:
            summary = SeekingReader(file, record_size_limit=MAX_MESSAGE_BYTES).get_summary()
        except Exception:  # on damaged bytes, the parser raises errors of any type
            return None
    if summary is None or summary.statistics is None:
        return None
    counts = summary.statistics.channel_message_counts
    is_complete = 0 < len(summary.chunk_indexes) == summary.statistics.chunk_count and summary.schemas
    return summary if is_complete and counts and counts.keys() <= summary.channels.keys() else None


class _Heads:
    def __init__(self) -> None:
        self._schemas: dict[int, tuple[str, bytes]] = {}

    def read(self, stream: BinaryIO, contents: Contents | None) -> tuple[Stored | Chunk | None, int]:
        opcode, length = _RECORD.unpack(stream.read(_RECORD.size))
        end = stream.tell() + length
        if opcode == Opcode.MESSAGE and length >= _MESSAGE.size:
            channel, _, logged_ns, _ = _MESSAGE.unpack(stream.read(_MESSAGE.size))
            return Stored(channel, logged_ns * 1e-9, length - _MESSAGE.size), end
        if opcode == Opcode.CHUNK:
            _, _, unpacked_size, crc = _CHUNK.unpack(stream.read(_CHUNK.size))
            compression = _name(stream)
            return Chunk(compression, int.from_bytes(stream.read(8), "little"), unpacked_size, crc), end
        if opcode in (Opcode.DATA_END, Opcode.FOOTER):
            return None, stream.seek(0, io.SEEK_END)
        if opcode == 0:
            raise ValueError("there are zeros where a record should begin")
        if contents and opcode == Opcode.SCHEMA:
            (schema,) = struct.unpack("<H", stream.read(2))
            kind, _ = _name(stream), _name(stream)
            self._schemas[schema] = kind, _prefixed(stream, _MAX_SCHEMA_BYTES)
        elif contents and opcode == Opcode.CHANNEL:
            channel, schema = struct.unpack("<HH", stream.read(4))
            topic, encoding = _name(stream), _name(stream)
            if schema in self._schemas:
                contents.channels[channel] = _channel(topic, encoding, *self._schemas[schema])
        return None, end


def _channel(topic: str, encoding: str, kind: str, schema: bytes) -> Channel:
    if encoding in _ENCODINGS:
        return Channel.of(topic, kind, is_ros1=encoding == "ros1")
    return Channel(topic, f"{kind} in {encoding}", is_ros1=False, schema=schema)


def _name(stream: BinaryIO) -> str:
    return _prefixed(stream, _MAX_NAME_BYTES).decode(errors="replace")


def _prefixed(stream: BinaryIO, most: int) -> bytes:
    (length,) = struct.unpack("<I", stream.read(4))
    return stream.read(min(length, most))
