"""A ROS bag as a source of measurements."""

import heapq
import math
from collections.abc import Collection, Iterator, Mapping
from functools import partial

from ....core import InputError, Measurement
from ....core.measurements import Sensor
from ..containers.blocks import Record
from ..entries import Entry, Notes, Origin
from ..images import with_depth
from ..rigs import RigOverrides
from . import lidars, messages
from .clocks import find_clocks, stamped
from .discovery import find_frames, find_topics, recorded_rig
from .ordering import Stamped, by_stamp
from .storage import Bag
from .topics import depth_topic

# At equal stamps the car's motion comes first, so that it is known when a picture or scan arrives.
_RANK: dict[Sensor, int] = {"wheels": 1, "imu": 2, "camera": 3, "lidar": 4}
_SAME_FRAME_S = 1e-3  # a ZED gives a picture and its depth one stamp


class BagSource:
    def __init__(self, bag: Bag, overrides: RigOverrides, use: Collection[Sensor], notes: Notes) -> None:
        self._bag, self._notes = bag, notes
        wanted = overrides.preview()
        self._topics = topics = find_topics(bag, wanted, use, notes)
        self.sensors: frozenset[Sensor] = frozenset(topics)
        frames = find_frames(bag, topics, notes)
        self.rig = overrides.over(recorded_rig(bag, topics, frames, wanted, notes))
        scans = lidars.first_scans(bag, topics["lidar"]) if "lidar" in topics else {}
        self._only_frame = frames["lidar"] if len(scans) > 1 else None
        offsets_s = scans[frames["lidar"]].offsets_s if frames.get("lidar") in scans else None
        busy_s = {} if offsets_s is None else {topics["lidar"]: float(offsets_s.max(initial=0))}
        self._clocks = clocks = find_clocks(bag, topics.values(), busy_s, notes)
        self._is_live = all(clock.is_steady for clock in clocks.values())
        self._depth_topic = depth_topic(topics.get("camera", ""), bag.topics)
        if self._depth_topic:
            clocks[self._depth_topic] = clocks[topics["camera"]]
        self.origins: dict[Sensor, Origin] = {
            sensor: Origin(topic, frames.get(sensor), clocks[topic].shift_s, clocks[topic].latency_s)
            for sensor, topic in topics.items()
        }
        self.duration_s = bag.duration_s(topics.values()) if self._is_live else self._stamps_duration_s()

    def entries(self, sensors: Collection[Sensor]) -> Iterator[Entry]:
        sensor_on: dict[str, Sensor] = {self._topics[sensor]: sensor for sensor in sensors}
        rank = {topic: _RANK[sensor] for topic, sensor in sensor_on.items()}
        if "camera" in sensors and self._depth_topic:
            rank[self._depth_topic] = 0
        depth: Stamped | None = None
        for time_s, record in self._in_order(rank):
            if record.topic == self._depth_topic:
                depth = time_s, record
            elif (sensor := sensor_on[record.topic]) != "lidar" or self._is_in_frame(record):
                paired = depth[1] if depth and abs(time_s - depth[0]) < _SAME_FRAME_S else None
                read = partial(self._read, sensor, time_s, record, paired)
                yield Entry(time_s, sensor, read, record.follows_jump)

    def _in_order(self, rank: Mapping[str, int]) -> Iterator[Stamped]:
        clocks = {topic: self._clocks[topic] for topic in rank}
        if self._is_live:
            return by_stamp(stamped(self._bag, clocks, self._notes), rank)
        # A converter may have logged one topic after another, so each is read on its own.
        streams = [stamped(self._bag, {topic: clock}, self._notes) for topic, clock in clocks.items()]
        return iter(heapq.merge(*streams, key=lambda each: (each[0], rank[each[1].topic])))

    def _stamps_duration_s(self) -> float:
        spans_s = dict.fromkeys(self._topics.values(), (math.inf, -math.inf))
        for time_s, record in stamped(
            self._bag, {topic: self._clocks[topic] for topic in spans_s}, self._notes
        ):
            first_s, last_s = spans_s[record.topic]
            spans_s[record.topic] = min(first_s, time_s), max(last_s, time_s)
        starts_s, ends_s = zip(*spans_s.values(), strict=True)
        if max(starts_s) > min(ends_s):
            self._notes.warn(
                f"{self._bag.path}: the sensors' stamps do not overlap, and the bag's own times cannot align "
                "them, so their data is not fused. Put them on one clock, or leave one out of --use."
            )
        return max(max(ends_s) - min(starts_s), 0.0)

    def _is_in_frame(self, record: Record) -> bool:
        try:
            return self._only_frame is None or self._bag.message(record).header.frame_id == self._only_frame
        except ValueError:
            return True  # it is counted as damaged when it is read

    def _read(self, sensor: Sensor, time_s: float, record: Record, depth: Record | None) -> Measurement:
        bag = self._bag
        try:
            message = bag.message(record)
            match sensor:
                case "lidar":  # its points' times may be on its own clock
                    return lidars.to_scan(message, messages.stamp_s(message) or time_s)
                case "imu":
                    return messages.to_imu(message, time_s)
                case "wheels":
                    return messages.to_wheels(message, time_s, self.rig)
                case "camera":
                    image = messages.to_image(message, time_s)
        except ValueError as error:
            cause = f"the message on {record.topic} at {time_s:.3f} s is unreadable ({error})"
            remedy = f"Name another `topic` in the rig, or leave {sensor} out of --use."
            raise InputError(bag.path, cause, remedy) from error
        try:
            return with_depth(image, messages.to_depth_m(bag.message(depth))) if depth else image
        except ValueError:
            self._notes.warn(f"{bag.path}: some depth on {self._depth_topic} is unreadable and left out.")
            return image
