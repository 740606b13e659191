"""A ROS bag as a source of measurements."""

from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path

from ....core import InputError, Measurement
from ....core.measurements import Sensor
from ..images import with_depth
from ..recording import Entry, Notes
from ..rigs import RigOverrides
from . import messages
from .ordering import Stamped, by_stamp
from .storage import Bag, Record, open_bag
from .survey import check_clocks, find_topics, recorded_rig
from .topics import depth_topic

# At equal stamps the car's motion comes first, so that it is known when a picture or scan arrives.
_RANK: dict[Sensor, int] = {"wheels": 1, "imu": 2, "camera": 3, "lidar": 4}
_SAME_FRAME_S = 1e-3  # a ZED gives a picture and its depth one stamp


class BagSource:
    def __init__(self, path: Path, overrides: RigOverrides, use: Collection[Sensor], notes: Notes) -> None:
        self._path, self._notes = path, notes
        wanted = overrides.preview()
        with open_bag(path) as bag:
            self._topics = find_topics(bag, wanted, use, notes)
            self._depth_topic = depth_topic(self._topics.get("camera", ""), bag.topics)
            self.rig = overrides.over(recorded_rig(bag, self._topics, wanted, notes))
            self.duration_s = bag.duration_s
            check_clocks(bag, self._topics, notes)
        self.sensors: frozenset[Sensor] = frozenset(self._topics)

    def entries(self, sensors: Collection[Sensor]) -> Iterator[Entry]:
        sensor_on: dict[str, Sensor] = {self._topics[sensor]: sensor for sensor in sensors}
        rank = {topic: _RANK[sensor] for topic, sensor in sensor_on.items()}
        if "camera" in sensors and self._depth_topic:
            rank[self._depth_topic] = 0
        depth: Stamped | None = None
        with open_bag(self._path) as bag:
            for time_s, record in by_stamp(self._stamped(bag, list(rank)), rank):
                if record.topic == self._depth_topic:
                    depth = time_s, record
                    continue
                sensor = sensor_on[record.topic]
                paired = depth[1] if depth and abs(time_s - depth[0]) < _SAME_FRAME_S else None
                yield Entry(time_s, sensor, partial(self._read, bag, sensor, time_s, record, paired))

    def _stamped(self, bag: Bag, topics: Collection[str]) -> Iterator[Stamped]:
        delays_s = dict.fromkeys(topics, 0.0)
        for record in bag.records(topics):
            if stamp_s := bag.stamp_s(record):
                delays_s[record.topic] = record.logged_s - stamp_s
            elif record.logged_s:
                stamp_s = record.logged_s - delays_s[record.topic]
                self._notes.add(
                    f"Messages on {record.topic} that are stamped zero are timed by their arrival."
                )
            yield stamp_s, record

    def _read(
        self, bag: Bag, sensor: Sensor, time_s: float, record: Record, depth: Record | None
    ) -> Measurement:
        try:
            message = bag.message(record)
            match sensor:
                case "lidar":
                    return messages.to_scan(message, time_s)
                case "imu":
                    return messages.to_imu(message, time_s)
                case "wheels":
                    return messages.to_wheels(message, time_s, self.rig)
                case "camera":
                    image = messages.to_image(message, time_s)
        except ValueError as error:
            cause = f"the message on {record.topic} at {time_s:.3f} s is unreadable ({error})"
            remedy = f"Name another `topic` in the rig, or leave {sensor} out of --use."
            raise InputError(self._path, cause, remedy) from error
        try:
            return with_depth(image, messages.to_depth_m(bag.message(depth))) if depth else image
        except ValueError:
            self._notes.warn(f"{self._path}: some depth on {self._depth_topic} is unreadable and left out.")
            return image
