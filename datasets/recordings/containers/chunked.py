"""What MCAP files and ROS 1 bags share: a row of records, some of which are chunks of more records.

Their libraries need the index that a killed recorder never writes, and allocate what a header promises.
"""

import io
import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeAlias

from .blocks import BLOCK_BYTES, Contents, Message, ReadBlock, check_size, unpacked


class Stored(NamedTuple):
    """A message whose `size` bytes come next in the stream."""

    channel: int
    logged_s: float
    size: int


class Chunk(NamedTuple):
    """Records that are packed in the `size` bytes that come next in the stream."""

    compression: str  # "" for none
    size: int
    unpacked_size: int
    crc: int = 0  # 0: none


# Reads the head of the record at the stream's position, and tells where the record ends. It notes channels in
# the contents, and raises ValueError or struct.error on what is no record.
ReadHead: TypeAlias = Callable[[BinaryIO, Contents | None], tuple[Stored | Chunk | None, int]]

_CUT = "a record reaches past the end of its file or chunk"


def block_reader(path: Path, read_head: ReadHead, start: int, stop: int) -> ReadBlock:
    """For the records that begin between these bytes."""
    return partial(_messages, path, read_head, start, stop)


def index_by_walking(contents: Contents, read_head: ReadHead, start: int) -> str | None:
    """Read a file that has no index once, from `start`. Tells what was wrong with it, if anything."""
    fault, arrivals = None, []
    with contents.path.open("rb") as file:
        size, at = file.seek(0, io.SEEK_END), start
        try:
            while at < size:
                head, at = _head_at(file, at, read_head, contents)
                try:
                    for _, stored in _within(file, head, at, size, read_head, contents):
                        arrivals.append((stored.channel, stored.logged_s))
                except ValueError as error:  # the records after a damaged chunk are still good
                    fault = fault or str(error)
                if at - start >= BLOCK_BYTES:
                    contents.add_block(arrivals, block_reader(contents.path, read_head, start, at))
                    start, arrivals = at, []
        except ValueError as error:
            fault = fault or str(error)
    contents.add_block(arrivals, block_reader(contents.path, read_head, start, min(at, size)))
    return fault


def _messages(
    path: Path, read_head: ReadHead, at: int, stop: int, channels: Collection[int]
) -> Iterator[Message]:
    fault = None
    with path.open("rb") as file:
        size = file.seek(0, io.SEEK_END)
        while at < stop:
            head, at = _head_at(file, at, read_head, None)
            try:
                for stream, stored in _within(file, head, at, size, read_head, None):
                    if stored.channel in channels:
                        check_size(stored.size)
                        yield Message(stored.channel, stored.logged_s, stream.read(stored.size))
            except ValueError as error:
                fault = fault or error
    if fault:
        raise fault


def _head_at(
    stream: BinaryIO, at: int, read_head: ReadHead, contents: Contents | None
) -> tuple[Stored | Chunk | None, int]:
    try:
        stream.seek(at)
        return read_head(stream, contents)
    except (struct.error, KeyError, OverflowError) as error:
        raise ValueError("a record's head is damaged") from error


def _within(
    file: BinaryIO,
    head: Stored | Chunk | None,
    end: int,
    size: int,
    read_head: ReadHead,
    contents: Contents | None,
) -> Iterator[tuple[BinaryIO, Stored]]:
    """The whole messages in the record that has this head and ends at `end`, each with its stream."""
    if isinstance(head, Stored) and end <= size:
        yield file, head
    elif isinstance(head, Chunk):
        stream, at, stop, is_sound = file, file.tell(), min(file.tell() + head.size, size), True
        if head.compression or head.crc:
            check_size(max(stop - at, head.unpacked_size))
            data = file.read(max(stop - at, 0))
            data = unpacked(data, head.compression) if head.compression else data
            is_sound = len(data) >= head.unpacked_size and head.crc in (
                0,
                zlib.crc32(data) if head.crc else 0,
            )
            stream, at, stop = io.BytesIO(data), 0, len(data)
        while at < stop:
            inner, at = _head_at(stream, at, read_head, contents)
            if at > stop:
                raise ValueError(_CUT)
            if isinstance(inner, Stored):
                yield stream, inner
        if not is_sound:
            raise ValueError("a chunk does not match its size or checksum, so its values may be wrong")
    if end > size:
        raise ValueError(_CUT)
