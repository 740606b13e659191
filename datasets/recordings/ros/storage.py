"""The containers that hold ROS messages: ROS 1 bags, and ROS 2 bags in MCAP or sqlite."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from mcap.reader import make_reader
from rosbags import rosbag1, rosbag2
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ....core import InputError
from ..files import reading
from .topics import TRANSFORMS, Topics


class Record(NamedTuple):
    """A message as it is stored."""

    topic: str
    logged_s: float  # when the recorder received it
    data: bytes


class Storage(Protocol):
    topics: Topics  # those with messages
    duration_s: float
    is_ros1: bool

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """In the order in which they were logged."""
        ...


class Bag:
    """A bag of any kind. Whatever is wrong with the container becomes an InputError."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path = path
        if path.is_file():
            with reading(path, "bag"):
                path.open("rb").close()
        with self._guard():
            lone_mcap = path.is_file() and path.suffix.lower() == ".mcap"
            self._storage: Storage = (_Mcap if lone_mcap else _Rosbags)(path, stack)
        self.topics, self.duration_s = self._storage.topics, self._storage.duration_s

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        if topics:  # to both libraries, no topic means every topic
            with self._guard():
                yield from self._storage.records(topics)

    def message(self, record: Record) -> Any:
        """Only standard types are read, so a bag needs no definitions of its own."""
        store = typestore(ros1=self._storage.is_ros1)
        deserialize = store.deserialize_ros1 if self._storage.is_ros1 else store.deserialize_cdr
        kind = self.topics[record.topic]
        try:
            return deserialize(record.data, TRANSFORMS[0] if kind in TRANSFORMS else kind)
        except SerdeError as error:
            raise ValueError(f"it is not a whole {kind}") from error

    def stamp_s(self, record: Record) -> float:
        """The header's stamp, without decoding: it follows ROS 1's sequence number or CDR's preamble."""
        order = "little" if self._storage.is_ros1 or record.data[1:2] == b"\x01" else "big"
        seconds = int.from_bytes(record.data[4:8], order, signed=not self._storage.is_ros1)
        return seconds + 1e-9 * int.from_bytes(record.data[8:12], order)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # on damaged bytes, parsers and decompressors raise errors of any type
            cause = " ".join(str(error).split()).rstrip(".")[:200] or type(error).__name__
            remedy = (
                "If the recording was cut short, run `mcap recover`, `ros2 bag reindex` or `rosbag reindex`."
            )
            raise InputError(self.path, f"is not a readable bag ({cause})", remedy) from error


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    with ExitStack() as stack:
        yield Bag(path, stack)


@cache
def typestore(*, ros1: bool) -> Typestore:
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    if TRANSFORMS[0] not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TRANSFORMS[0]))
    return store


class _Rosbags:
    """A ROS 1 bag, a ROS 2 bag's folder or a lone `.db3`."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.is_ros1 = path.is_file() and path.suffix.lower() == ".bag"
        reader = rosbag1.Reader(path) if self.is_ros1 else rosbag2.Reader(path)
        self._reader = stack.enter_context(reader)
        self.topics: Topics = {each.topic: each.msgtype for each in reader.connections if each.msgcount}
        self.duration_s = max(reader.duration, 0) * 1e-9

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        connections = [each for each in self._reader.connections if each.topic in topics]
        for connection, logged_ns, data in self._reader.messages(connections):
            yield Record(connection.topic, logged_ns * 1e-9, data)


class _Mcap:
    """A lone MCAP file, which may hold ROS 1 messages; `rosbags` refuses those."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._reader = make_reader(stack.enter_context(path.open("rb")))
        summary = self._reader.get_summary()
        if summary is None or summary.statistics is None:
            raise ValueError("it has no index")
        counts = summary.statistics.channel_message_counts
        channels = [
            channel
            for channel in summary.channels.values()
            if counts.get(channel.id) and channel.schema_id and channel.message_encoding in ("ros1", "cdr")
        ]
        self.is_ros1 = any(channel.message_encoding == "ros1" for channel in channels)
        names = {channel.topic: summary.schemas[channel.schema_id].name.split("/") for channel in channels}
        self.topics: Topics = {topic: f"{parts[0]}/msg/{parts[-1]}" for topic, parts in names.items()}
        self.duration_s = (summary.statistics.message_end_time - summary.statistics.message_start_time) * 1e-9

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        for _, channel, message in self._reader.iter_messages(topics):
            yield Record(channel.topic, message.log_time * 1e-9, message.data)
