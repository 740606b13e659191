"""What every container offers: stretches of messages that can be read one at a time, and their order."""

import bz2
import heapq
import io
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import lz4.frame
import zstandard

MAX_MESSAGE_BYTES = 512 * 2**20  # also of a chunk, unpacked; a raw 4K stereo pair has an eighth of that
BLOCK_BYTES = 2**20  # as in recorders' chunks
CUT_SHORT = "was cut short; all that precedes the cut is read"

_PIECE_BYTES = 2**16


class Message(NamedTuple):
    channel: int
    logged_s: float
    data: bytes


class Record(NamedTuple):
    """A message as it is stored."""

    topic: str
    logged_s: float  # when the recorder received it
    data: bytes
    follows_jump: bool = False  # of its topic's clock


class Channel(NamedTuple):
    topic: str
    kind: str  # as in "sensor_msgs/msg/Imu"
    is_ros1: bool
    schema: bytes = b""  # of a type in protobuf

    @classmethod
    def of(cls, topic: str, kind: str, *, is_ros1: bool) -> "Channel":
        return cls(topic, f"{kind.partition('/')[0]}/msg/{kind.rpartition('/')[2]}", is_ros1)


# Gives the messages of these channels. After those that are whole, it raises ValueError if any was not.
ReadBlock: TypeAlias = Callable[[Collection[int]], Iterator[Message]]


class Block(NamedTuple):
    start_s: float
    end_s: float
    channels: tuple[int, ...]
    read: ReadBlock


@dataclass
class Contents:
    """The index of one file. It keeps no file open."""

    path: Path
    channels: dict[int, Channel] = field(default_factory=dict)
    counts: Counter[int] = field(default_factory=Counter)
    blocks: list[Block] = field(default_factory=list)
    fault: str | None = None  # follows the file's name in a warning

    def add_block(self, arrivals: Collection[tuple[int, float]], read: ReadBlock) -> None:
        """From the channel and the time of each of its messages."""
        if arrivals:
            channels, times_s = zip(*arrivals, strict=True)
            self.counts.update(channels)
            self.blocks.append(Block(min(times_s), max(times_s), tuple(set(channels)), read))

    @property
    def span_s(self) -> tuple[float, float]:
        starts_s, ends_s = (block.start_s for block in self.blocks), (block.end_s for block in self.blocks)
        return min(starts_s, default=math.inf), max(ends_s, default=-math.inf)


def in_logged_order(
    files: Iterable[Contents], topics: Collection[str], on_damage: Callable[[Path, Block, str], None]
) -> Iterator[Record]:
    """Only the blocks that overlap in time are in memory together."""
    needed = []
    for file in files:
        wanted = {
            number: channel.topic for number, channel in file.channels.items() if channel.topic in topics
        }
        needed += [(block, file, wanted) for block in file.blocks if wanted.keys() & block.channels]
    waiting: list[tuple[float, int, int, Record]] = []
    for order, (block, file, wanted) in enumerate(sorted(needed, key=lambda each: each[0].start_s)):
        while waiting and waiting[0][0] <= block.start_s:
            yield heapq.heappop(waiting)[-1]
        try:
            for index, (channel, logged_s, data) in enumerate(block.read(wanted)):
                heapq.heappush(waiting, (logged_s, order, index, Record(wanted[channel], logged_s, data)))
        except (ValueError, OSError) as error:
            on_damage(file.path, block, str(error))
    yield from (entry[-1] for entry in sorted(waiting))


def check_size(size: int) -> None:
    if size > MAX_MESSAGE_BYTES:
        raise ValueError(f"a message or chunk claims over {MAX_MESSAGE_BYTES >> 20} MiB, which is the limit")


def unpacked_pieces(packed: Any, compression: str) -> Iterator[bytes]:
    """What a stream holds up to its end, or up to where it is cut or damaged."""
    match compression:
        case "zstd":
            stream: Any = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
        case "lz4":
            stream = lz4.frame.open(packed)
        case "bz2":
            stream = bz2.open(packed)  # noqa: SIM115
        case _:
            raise ValueError(f"its compression {compression[:20]!r} is not zstd, lz4 or bz2")
    try:
        while piece := stream.read1(_PIECE_BYTES):
            yield piece
    except (EOFError, OSError, RuntimeError, zstandard.ZstdError):
        return  # what is missing shows in the records


def unpacked(packed: bytes, compression: str) -> bytes:
    """Memory grows with what really comes out, never with what a header promises."""
    result = io.BytesIO()
    for piece in unpacked_pieces(io.BytesIO(packed), compression):
        check_size(result.tell() + result.write(piece))
    return result.getvalue()
