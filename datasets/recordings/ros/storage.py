"""A bag of any kind, as topics and messages."""

import math
import shutil
import struct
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
from ..containers.parts import ZSTD_MAGIC, first_part, index_parts
from ..entries import Notes
from . import foxglove, messages, ouster
from .clouds import livox_message
from .definitions import FOXGLOVE_PICTURES, LIVOX, UNSTAMPED, definitions
from .inertial import IMU, ImuMessage
from .senders import Repeats, two_senders
from .topics import CAMERA_INFO, TRANSFORMS, is_static

_MAX_DAMAGE_NOTES = 3
_LAST_LOOK_S = 0.5
_LIDAR_DATAGRAM_BYTES = 800  # every LiDAR fills most of a frame; a position or a status is shorter
_ROS1_HEADER, _LITTLE_HEADER, _BIG_HEADER = map(struct.Struct, ("<III", "<iII", ">iII"))
_TEXT = "std_msgs/msg/String"
_NO_METADATA = "If it is an Ouster's, put the sensor's metadata beside the recording, as a .json file."


class Bag:
    """Its files are indexed once, and none is kept open."""

    def __init__(self, path: Path, notes: Notes) -> None:
        self.path, self._notes = path, notes
        self._parts = index_parts(path, self._scratch, notes)
        if path.is_file() and not any(is_static(each.topic) for each in self._parts[0].channels.values()):
            self._borrow_latched()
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
        self._frames: dict[str, str] = {}  # the one that is read, by topic
        self._translators: dict[str, foxglove.Translator] = {}
        for channel in (each for each in channels.values() if each.kind in foxglove.KINDS):
            try:
                self._translators[channel.topic] = foxglove.Translator(channel.kind, channel.schema)
                self.topics[channel.topic] = self._translators[channel.topic].kind
            except ValueError as error:
                self.remedies[channel.topic] = f"{str(error).capitalize()}; write the file again."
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

    def moments_s(self, topics: Collection[str], shares: Collection[float]) -> list[float]:
        """The recorder's times at these shares of the way through the topics, each with some to follow."""
        ends_s = [
            end_s
            for part in self._parts
            for block in part.blocks
            if any(part.channels[each].topic in topics for each in block.channels if each in part.channels)
            for end_s in (block.start_s, block.end_s)
        ]
        first_s, length_s = min(ends_s, default=0.0), max(ends_s, default=0.0) - min(ends_s, default=0.0)
        return sorted({first_s + share * max(length_s - _LAST_LOOK_S, 0) for share in shares})

    def keep_frame(self, topic: str, frame: str) -> None:
        """From now on, leave out the topic's messages that are in any other frame."""
        self._frames[topic] = frame

    def records(self, topics: Collection[str], since_s: float = -math.inf) -> Iterator[Record]:
        """In the order in which they were logged, and each once."""
        records = self._once_each(self._stored(topics, since_s))
        return self._of_kept_frames(ouster.gathered(records, self._ousters) if self._ousters else records)

    def _of_kept_frames(self, records: Iterator[Record]) -> Iterator[Record]:
        for record in records:
            kept = self._frames.get(record.topic)
            if kept is None or (frame := self.frame_of(record)) in (kept, None):
                yield record
            else:
                self._notes.warn(two_senders(record.topic, kept, frame or ""))

    def _stored(self, topics: Collection[str], since_s: float = -math.inf) -> Iterator[Record]:
        parts = (
            replace(part, blocks=[block for block in part.blocks if block.end_s >= since_s])
            for part in self._parts
        )
        for record in in_logged_order(parts, topics, self._note_damage):
            if record.logged_s < since_s:
                continue
            if record.data.startswith(ZSTD_MAGIC) and record.topic not in self._ros1_topics:
                try:  # `--compression-mode message`; CDR itself begins with a zero
                    record = record._replace(data=unpacked(record.data, "zstd"))
                except ValueError as error:
                    self._notes.warn(f"{self.path}: on {record.topic}, {error}.")
            yield record

    def _once_each(self, records: Iterator[Record]) -> Iterator[Record]:
        """With no stamp, two equal messages may be two readings. A relay renumbers ROS 1's first field."""
        repeats, unjudged = Repeats(), {*UNSTAMPED, *TRANSFORMS, CAMERA_INFO}
        for record in records:
            topic, logged_s, data, _ = record
            if (
                self.topics[topic] not in unjudged
                and data[4:12].strip(b"\0")
                and repeats.is_repeat((topic, len(data), data[4:64]), memoryview(data)[4:], logged_s)
            ):
                self._notes.add(f"Messages on {topic} that were recorded twice count once.")
            else:
                yield record

    def messages(
        self, topics: Collection[str], most: int | None, since_s: float = -math.inf
    ) -> Iterator[Any]:
        """Those of the first records that are whole."""
        for record in islice(self.records(topics, since_s), most):
            with suppress(ValueError):
                yield self.message(record)

    def message(self, record: Record) -> Any:
        is_ros1, kind = record.topic in self._ros1_topics, self.topics[record.topic]
        if record.topic in self._ousters:
            return self._ousters[record.topic].message(record)
        if record.topic in self._translators:
            return self._translators[record.topic].message(record.data)
        if kind in LIVOX:
            return livox_message(record.data, is_ros1=is_ros1)
        if kind == IMU:
            return ImuMessage(record.data, self._header(record), is_ros1=is_ros1)
        store = typestore(ros1=is_ros1)
        deserialize = store.deserialize_ros1 if is_ros1 else store.deserialize_cdr
        try:
            return deserialize(record.data, TRANSFORMS[0] if kind in TRANSFORMS else kind)
        except SerdeError as error:
            raise ValueError(f"it is not a whole {kind}") from error

    def stamp_s(self, record: Record) -> float:
        """The header's stamp, or zero. A ROS message is not decoded for it."""
        if self.topics[record.topic] in UNSTAMPED:
            return 0.0
        if record.topic in self._translators:
            with suppress(ValueError):
                return messages.stamp_s(self.message(record))
            return 0.0
        seconds, nanoseconds, _, _ = self._header(record)
        return seconds + 1e-9 * nanoseconds

    def frame_of(self, record: Record) -> str | None:
        """The header's frame; None if it has none, or is damaged."""
        if self.topics[record.topic] in UNSTAMPED:
            return None
        if record.topic in self._translators or record.topic in self._ousters:
            with suppress(ValueError):
                return messages.frame_of(self.message(record))
            return None
        _, _, start, end = self._header(record)
        return (
            record.data[start:end].rstrip(b"\0").decode(errors="replace") if end <= len(record.data) else None
        )

    def _header(self, record: Record) -> tuple[int, int, int, int]:
        """The stamp, and where the frame's name lies. They follow ROS 1's sequence number or CDR's mark."""
        topic, _, data, _ = record
        if topic in self._ros1_topics:
            layout, at = _ROS1_HEADER, 0 if self.topics[topic] in FOXGLOVE_PICTURES else 4
        else:
            layout, at = _LITTLE_HEADER if data[1:2] == b"\x01" else _BIG_HEADER, 4
        seconds, nanoseconds, length = layout.unpack_from(data, at) if len(data) >= at + 12 else (0, 0, 0)
        return seconds, nanoseconds, at + 12, at + 12 + length

    def _borrow_latched(self) -> None:
        """What is sent only once is in the first part of a split recording."""
        (part,) = self._parts
        if first := first_part(part, self.path, self._scratch):
            own = {part.channels[number].topic for number in filter(part.counts.get, part.channels)}
            latched = {
                number: each
                for number, each in first.channels.items()
                if (is_static(each.topic) or each.kind in (CAMERA_INFO, _TEXT)) and each.topic not in own
            }
            if latched:
                self._parts.append(replace(first, channels=latched))
                lent = ", ".join(sorted(each.topic for each in latched.values()))
                self._notes.add(f"Taken from the recording's first part, {first.path.name}: {lent}.")

    def _find_ouster(self, topic: str) -> None:
        """Its packets mean nothing without its metadata, which ouster_ros publishes beside them."""
        beside = f"{topic.rpartition('/')[0]}/metadata"
        published = self.messages([beside] * (self.topics.get(beside) == _TEXT), 1)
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
