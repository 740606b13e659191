"""ROS 1 bags, format 2.0."""

import io
import struct
from pathlib import Path
from typing import BinaryIO

from .blocks import CUT_SHORT, Block, Channel, Contents
from .chunked import Chunk, Stored, block_reader, index_by_walking

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_MAX_FIELDS_BYTES = 2**22  # the longest is a connection's, with its message's definition


def index_ros1(path: Path) -> Contents:
    contents = Contents(path)
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        try:
            header = _fields(file)
            if header.get(b"encryptor"):
                raise NotImplementedError
            _read_index(file, header, contents)
            return contents
        except NotImplementedError:
            raise ValueError("it is encrypted") from None
        except (ValueError, KeyError, OverflowError, OSError, struct.error):
            contents = Contents(path, fault=CUT_SHORT)
    index_by_walking(contents, _read_head, len(MAGIC))
    return contents


def _read_index(file: BinaryIO, header: dict[bytes, bytes], contents: Contents) -> None:
    at = _number(header[b"index_pos"])
    if not at:
        raise ValueError("the recorder did not close it")
    for _ in range(_number(header[b"conn_count"])):
        file.seek(at)
        _, at = _read_head(file, contents)
    file.seek(at)
    for _ in range(_number(header[b"chunk_count"])):
        info = _fields(file)
        counts = dict(struct.iter_unpack("<II", _sized(file)))
        if info[b"op"] != _CHUNK_INFO or not counts.keys() <= contents.channels.keys():
            raise ValueError("its index is damaged")
        start = _number(info[b"chunk_pos"])
        read = block_reader(contents.path, _read_head, start, start + 1)
        contents.blocks.append(
            Block(_time_s(info[b"start_time"]), _time_s(info[b"end_time"]), tuple(counts), read)
        )
        contents.counts.update(counts)


def _read_head(stream: BinaryIO, contents: Contents | None) -> tuple[Stored | Chunk | None, int]:
    fields = _fields(stream)
    operation, start = fields[b"op"], stream.tell() + 4
    if operation == _CONNECTION and contents:
        topic, kind = fields[b"topic"].decode(), _fields(stream)[b"type"].decode()
        contents.channels[_number(fields[b"conn"])] = Channel.of(topic, kind, is_ros1=True)
        return None, stream.tell()
    (size,) = struct.unpack("<I", stream.read(4))
    if operation == _MESSAGE:
        return Stored(_number(fields[b"conn"]), _time_s(fields[b"time"]), size), start + size
    if operation != _CHUNK:
        return None, start + size
    compression = fields[b"compression"].decode().replace("none", "")
    if not size and compression:  # a recorder fills in the size when it closes the chunk
        size = stream.seek(0, io.SEEK_END) - start
        stream.seek(start)
    return Chunk(compression, size, _number(fields[b"size"])), start + size


def _fields(stream: BinaryIO) -> dict[bytes, bytes]:
    data, fields, at = _sized(stream), {}, 0
    while at < len(data):
        end = at + 4 + _number(data[at : at + 4])
        name, _, value = data[at + 4 : end].partition(b"=")
        fields[name], at = value, end
    return fields


def _sized(stream: BinaryIO) -> bytes:
    (size,) = struct.unpack("<I", stream.read(4))
    if size > _MAX_FIELDS_BYTES or len(data := stream.read(size)) < size:
        raise ValueError("a record's head is damaged or cut")
    return data


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _time_s(data: bytes) -> float:
    seconds, nanoseconds = struct.unpack("<II", data)
    return (seconds * 10**9 + nanoseconds) * 1e-9
