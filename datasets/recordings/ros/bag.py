"""A ROS bag as a source of measurements."""

import heapq
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from ....core import Image, InputError, Measurement, Scan
from ....core.measurements import RightPicture, Sensor
from .. import video
from ..containers.blocks import Record
from ..entries import Entry, Notes, Origin
from ..images import with_depth
from ..rigs import RigOverrides
from . import clouds, messages
from .clocks import find_clocks, stamped
from .derived import Lidar
from .discovery import discover
from .inertial import ImuReader, SplitImu
from .lidars import Merger
from .ordering import SAME_FRAME_S, Stamped, by_arrival, by_stamp
from .senders import two_senders
from .speeds import SpeedReader, Twist
from .stereo import find_right_eye
from .storage import Bag
from .topics import ODOMETRY, depth_topic

# At equal stamps the car's motion comes first, so that it is known when a picture or scan arrives.
_RANK: dict[Sensor, int] = {"wheels": 1, "imu": 2, "camera": 3, "lidar": 4}
_HALF_SWEEP_S = 0.05  # another LiDAR's scan is taken this early, so that the nearest in time joins a scan
_IMU_LOOK, _ODOMETRY_LOOK = 200, 12_000  # messages; the odometry has to be followed until the car moves
_ENOUGH_STRETCHES = 10  # if these show no difference between the ways to read a twist, there is none yet

T = TypeVar("T")


class BagSource:
    """Without `look_ahead` the messages come as they arrived, and each is judged by the earlier ones."""

    def __init__(
        self, bag: Bag, overrides: RigOverrides, use: Collection[Sensor], notes: Notes, *, look_ahead: bool
    ) -> None:
        self._bag, self._notes, self._looks_ahead = bag, notes, look_ahead
        self._found = found = discover(bag, overrides, use, notes)
        self._topics, self.rig = found.topics, found.rig
        self.sensors: frozenset[Sensor] = frozenset(found.topics)
        self._sensor_on = found.sensor_on
        self._clocks = clocks = find_clocks(bag, self._sensor_on, found.sweeps_s, notes)
        self._is_live = all(clock.is_steady for clock in clocks.values())
        self._codec = video.codec_of(found.encoding)
        camera = "" if self._codec else self._topics.get("camera", "")
        depth = depth_topic(camera, bag.topics)
        is_wanted = camera and not depth and "lidar" not in self.sensors  # it doubles the cost of decoding
        self._right_eye = find_right_eye(bag, camera, notes) if is_wanted else None
        self._stereo_topic = self._right_eye.topic if self._right_eye else depth
        if self._stereo_topic:
            clocks[self._stereo_topic] = clocks[camera]
        self.origins: dict[Sensor, Origin] = {
            sensor: Origin(topic, found.frames.get(sensor), clocks[topic].shift_s, clocks[topic].latency_s)
            for sensor, topic in self._topics.items()
        }
        self.duration_s = bag.duration_s(self._sensor_on) if self._is_live else self._stamps_duration_s()
        self._imu = self._judged_imu() if look_ahead else None
        self._twist: Twist | None = self._judged_twist() if look_ahead else None
        if self._imu and self._imu.gravity == "removed" and "imu" in self.origins:
            self.origins["imu"] = replace(self.origins["imu"], inferred=(("gravity", "removed"),))
        if self._twist in ("world", "pose") and "wheels" in self.origins:
            self.origins["wheels"] = replace(self.origins["wheels"], inferred=(("twist", self._twist),))

    def entries(self, sensors: Collection[Sensor]) -> Iterator[Entry]:
        if not self._codec or "camera" not in sensors:
            return self._entries(sensors)
        streams = self._entries(set(sensors) - {"camera"}), self._video(self._codec)
        return iter(heapq.merge(*streams, key=lambda entry: (entry.time_s, _RANK[entry.sensor])))

    def _entries(self, sensors: Collection[Sensor]) -> Iterator[Entry]:
        found = self._found
        rank = {topic: _RANK[sensor] for topic, sensor in self._sensor_on.items() if sensor in sensors}
        if "camera" in sensors and self._stereo_topic:
            rank[self._stereo_topic] = 0
        if "imu" in sensors and found.gyro_topic:
            rank[self._topics["imu"]] = 0
        stereo: Stamped | None = None
        speeds, halves = self._speed_reader(self._twist), SplitImu(found.tree)
        imu = self._imu or self._imu_reader()
        merger = found.lidars and Merger(found.lidars, self._notes)
        for time_s, record in self._in_order(rank):
            sensor = self._sensor_on.get(record.topic)
            read: Callable[[], Measurement] | None = None
            if sensor is None:
                stereo = time_s, record
            elif sensor == "camera":
                paired = stereo[1] if stereo and abs(time_s - stereo[0]) < SAME_FRAME_S else None
                read = partial(self._image, time_s, record, paired)
            elif sensor == "lidar":
                read = partial(self._read, _to_scan, time_s, record)
                if merger:
                    read = merger.add(self._lidar_of(record), time_s + self._lead_s(record.topic), read)
            elif sensor == "wheels":
                read = self._read_now(speeds.read, time_s, record)
                read = None if speeds.is_in_doubt and not self._looks_ahead else read
            elif found.gyro_topic is None and self._looks_ahead:
                read = partial(self._read, imu.read, time_s, record)
            elif found.gyro_topic is None:
                read = self._read_now(imu.read, time_s, record)
                read = None if imu.is_in_doubt else read
            elif record.topic == found.gyro_topic:
                read = self._read_now(halves.with_gyro, time_s, record)
            else:
                with suppress(InputError):  # the gyro's samples then lack it, which `health` shows
                    halves.add_accel(self._read(imu.read, time_s, record), found.frames.get("imu", ""))
            if sensor and read:
                yield Entry(time_s, sensor, read, record.follows_jump)

    def _video(self, codec: str) -> Iterator[Entry]:
        """Decoded in the order of arrival, from which the decoder restores the order of exposure."""
        topic, decoder = self._topics["camera"], video.Decoder[tuple[float, bool]](codec)

        def pictures() -> Iterator[tuple[tuple[float, bool], Any]]:
            for time_s, record in stamped(self._bag, {topic: self._clocks[topic]}, self._notes):
                with suppress(ValueError):
                    yield from decoder.decode(self._bag.message(record).data, (time_s, record.follows_jump))
            yield from decoder.finish()

        for (time_s, follows_jump), frame in pictures():
            yield Entry(
                time_s, "camera", partial(video.to_image, frame, time_s, self._found.encoding), follows_jump
            )
        if lost := decoder.packets - decoder.pictures:
            self._notes.warn(
                f"{lost} of the {decoder.packets} {codec} packets on {topic} give no picture: they come "
                "before a key frame, or are damaged."
            )

    def _in_order(self, rank: Mapping[str, int]) -> Iterator[Stamped]:
        def stream(topics: Collection[str]) -> Iterator[Stamped]:
            records = stamped(self._bag, {topic: self._clocks[topic] for topic in topics}, self._notes)
            if not any(map(self._lead_s, topics)):
                return records
            return ((time_s - self._lead_s(record.topic), record) for time_s, record in records)

        if self._is_live and not self._looks_ahead:
            return by_arrival(stream(rank), self._topics.get("camera", ""), self._stereo_topic)
        if self._is_live:
            return by_stamp(stream(rank), rank)
        # A converter may have logged one topic after another, so each is read on its own.
        streams = [stream([topic]) for topic in rank]
        return iter(heapq.merge(*streams, key=lambda each: (each[0], rank[each[1].topic])))

    def _lead_s(self, topic: str) -> float:
        return (
            _HALF_SWEEP_S if self._sensor_on.get(topic) == "lidar" and topic != self._topics["lidar"] else 0.0
        )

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

    def _judged_imu(self) -> ImuReader:
        """It has seen the first messages, so that it reads those rightly too."""
        reader = self._imu_reader()
        for message in self._bag.messages([self._topics.get("imu", "")], _IMU_LOOK):
            with suppress(ValueError):
                reader.read(message, 0.0)
        reader.gravity = reader.gravity or "included"
        return reader

    def _judged_twist(self) -> Twist | None:
        reader, topic = self._speed_reader(None), self._topics.get("wheels", "")
        for message in self._bag.messages(
            [topic] * (self._bag.topics.get(topic) == ODOMETRY), _ODOMETRY_LOOK
        ):
            if reader.twist or reader.stretches > _ENOUGH_STRETCHES:
                break
            reader.read(message, messages.stamp_s(message))
        return reader.twist

    def _imu_reader(self) -> ImuReader:
        return ImuReader(self._topics.get("imu", ""), self.rig.imu, self._notes)

    def _speed_reader(self, twist: Twist | None) -> SpeedReader:
        return SpeedReader(self._topics.get("wheels", ""), self.rig, self._found.tree, self._notes, twist)

    def _lidar_of(self, record: Record) -> Lidar:
        frame = self._bag.frame_of(record)  # a damaged one is counted when it is read
        lidar = Lidar(record.topic, self._found.frames["lidar"] if frame is None else frame)
        if self._found.lidars and lidar not in self._found.lidars.parts:
            self._notes.warn(two_senders(record.topic, self._found.frames["lidar"], lidar.frame))
        return lidar

    def _read(self, convert: Callable[[Any, float], T], time_s: float, record: Record) -> T:
        try:
            return convert(self._bag.message(record), time_s)
        except ValueError as error:
            kind, sensor = self._bag.topics[record.topic], self._sensor_on[record.topic]
            cause = f"the {kind} on {record.topic} at {time_s:.3f} s is unreadable ({error})"
            remedy = f"Name another `topic` in the rig, or leave {sensor} out of --use."
            raise InputError(self._bag.path, cause, remedy) from error

    def _read_now(
        self, convert: Callable[[Any, float], Measurement | None], time_s: float, record: Record
    ) -> Callable[[], Measurement] | None:
        """For a reader that remembers, and so has to see every message, in order."""
        try:
            measurement = self._read(convert, time_s, record)
        except InputError as error:
            return partial(_raise, error)
        return None if measurement is None else lambda: measurement

    def _image(self, time_s: float, record: Record, stereo: Record | None) -> Image:
        image = self._read(messages.to_image, time_s, record)
        if stereo is None:
            return image
        try:
            message = self._bag.message(stereo)
            if self._right_eye is None:
                return with_depth(image, messages.to_depth_m(message))
            right = RightPicture(messages.to_image(message, time_s).rgb, self._right_eye.baseline_m)
        except ValueError:
            self._notes.warn(f"{self._bag.path}: some of {self._stereo_topic} is unreadable and left out.")
            return image
        return replace(image, right=right)


def _to_scan(message: Any, time_s: float) -> Scan:
    """Its points' times may be on its own clock."""
    return clouds.to_scan(message, messages.stamp_s(message) or time_s)


def _raise(error: InputError) -> Measurement:
    raise error
