"""A bag of any kind, as topics and messages."""

import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ....core import RampSightError
from ..containers.blocks import CUT_SHORT, Block, Record, in_logged_order, unpacked
from ..containers.datagrams import DATAGRAMS
from ..containers.parts import ZSTD_MAGIC, index_parts
from ..entries import Notes
from . import ouster
from .clouds import livox_message
from .definitions import FOXGLOVE_PICTURES, LIVOX, UNSTAMPED, definitions
from .topics import TRANSFORMS

_MAX_DAMAGE_NOTES = 3
_LIDAR_DATAGRAM_BYTES = 800  # every LiDAR fills most of a frame; a position or a status is shorter
_NO_METADATA = "If it is an Ouster's, put the sensor's metadata beside the recording, as a .json file."


class Bag:
    """Its files are indexed once, and none is kept open."""

    def __init__(self, path: Path, notes: Notes) -> None:
        self.path, self._notes = path, notes
        self._parts = index_parts(path, self._scratch, notes)
        self._damaged: set[tuple[Path, float]] = set()
        self.counts: Counter[str] = Counter()
        channels = {}
        for part in self._parts:
            for number in filter(part.counts.get, part.channels):
                channel = channels[part.channels[number].topic] = part.channels[number]
                self.counts[channel.topic] += part.counts[number]
        self.topics = {topic: channel.kind for topic, channel in channels.items()}
        self._ros1_topics = {topic for topic, channel in channels.items() if channel.is_ros1}
        self.remedies: dict[str, str] = {}  # for topics of packets that cannot be decoded
        self._ousters: dict[str, ouster.Ouster] = {}
        for topic in [topic for topic, kind in self.topics.items() if kind in (*ouster.PACKETS, DATAGRAMS)]:
            self._find_ouster(topic)

    def duration_s(self, topics: Collection[str]) -> float:
        """From the first arrival on these topics to the last. Only the blocks at the two ends are read."""
        tails = []
        for part in self._parts:
            wanted = {number for number, channel in part.channels.items() if channel.topic in topics}
            blocks = [block for block in part.blocks if wanted.intersection(block.channels)]
            tails.append(replace(part, blocks=sorted(blocks, key=lambda block: block.end_s)[-2:]))
        first_s = next((record.logged_s for record in self.records(topics)), 0.0)
        arrivals_s = (record.logged_s for record in in_logged_order(tails, topics, self._note_damage))
        return max(arrivals_s, default=first_s) - first_s

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """In the order in which they were logged."""
        records = self._stored(topics)
        return ouster.gathered(records, self._ousters) if self._ousters else records

    def _stored(self, topics: Collection[str]) -> Iterator[Record]:
        for record in in_logged_order(self._parts, topics, self._note_damage):
            if record.data.startswith(ZSTD_MAGIC) and record.topic not in self._ros1_topics:
                try:  # `--compression-mode message`; CDR itself begins with a zero
                    record = record._replace(data=unpacked(record.data, "zstd"))
                except ValueError as error:
                    self._notes.warn(f"{self.path}: on {record.topic}, {error}.")
            yield record

    def messages(self, topics: Collection[str], most: int | None) -> Iterator[Any]:
        """Those of the first records that are whole."""
        for record in islice(self.records(topics), most):
            with suppress(ValueError):
                yield self.message(record)

    def message(self, record: Record) -> Any:
        is_ros1, kind = record.topic in self._ros1_topics, self.topics[record.topic]
        if record.topic in self._ousters:
            return self._ousters[record.topic].message(record)
        if kind in LIVOX:
            return livox_message(record.data, is_ros1=is_ros1)
        store = typestore(ros1=is_ros1)
        deserialize = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
        try:
            return deserialize(record.data, TRANSFORMS[0] if kind in TRANSFORMS else kind)
        except SerdeError as error:
            raise ValueError(f"it is not a whole {kind}") from error

    def stamp_s(self, record: Record) -> float:
        """The header's stamp, without decoding: it follows ROS 1's sequence number or CDR's preamble."""
        is_ros1, kind = record.topic in self._ros1_topics, self.topics[record.topic]
        if kind in UNSTAMPED:
            return 0.0
        order = "little" if is_ros1 or record.data[1:2] == b"\x01" else "big"
        stamp = record.data[:8] if is_ros1 and kind in FOXGLOVE_PICTURES else record.data[4:12]
        return int.from_bytes(stamp[:4], order, signed=not is_ros1) + 1e-9 * int.from_bytes(stamp[4:], order)

    def _find_ouster(self, topic: str) -> None:
        """Its packets mean nothing without its metadata, which ouster_ros publishes beside them."""
        beside = f"{topic.rpartition('/')[0]}/metadata"
        published = self.messages([beside] * (self.topics.get(beside) == "std_msgs/msg/String"), 1)
        size = max((len(record.data) for record in islice(self._stored([topic]), 3)), default=0)
        is_capture = self.topics[topic] == DATAGRAMS
        try:
            if not (metadata := [each.data for each in published] or ouster.metadata_beside(self.path)):
                raise ValueError
            self._ousters[topic] = ouster.Ouster(topic, metadata, size, is_ros1=topic in self._ros1_topics)
            self.topics[topic] = self._ousters[topic].kind
        except ValueError:
            self.remedies[topic] = (
                _NO_METADATA + " Replay any other into its maker's ROS driver." * is_capture
            )
        except RampSightError as error:
            self.remedies[topic] = str(error)
        if is_capture and topic in self.remedies and size < _LIDAR_DATAGRAM_BYTES:
            del self.topics[topic]

    def _note_damage(self, file: Path, block: Block, cause: str) -> None:
        part = next(part for part in self._parts if part.path == file)
        if part.fault == CUT_SHORT and block is part.blocks[-1]:
            return
        self._damaged.add((file, block.start_s))
        if len(self._damaged) <= _MAX_DAMAGE_NOTES:
            span = f"{block.start_s:.3f} s and {block.end_s:.3f} s"
            self._notes.warn(f"{file} is damaged between {span}, where messages may be lost: {cause}.")
        else:
            self._notes.warn(f"{file} is damaged in more places.")

    def _scratch(self) -> Path:
        folder = tempfile.mkdtemp(prefix="rampsight-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)


@cache
def typestore(*, ros1: bool) -> Typestore:
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    if TRANSFORMS[0] not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TRANSFORMS[0]))
    for kind, definition in definitions(ros1=ros1).items():
        store.register(get_types_from_msg(definition, kind))
    return store
