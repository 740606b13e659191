"""From the sensors' live messages to measurements for the engine, as a bag's reader makes them."""

import math
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..core import Image, ImuSample, Measurement, RampSightError, Scan, WheelSample
from ..core.measurements import Sensor
from ..datasets.recordings import video
from ..datasets.recordings.floor import FloorWatch
from ..datasets.recordings.images import with_depth
from ..datasets.recordings.imu_units import ImuUnits
from ..datasets.recordings.pictures import upright
from ..datasets.recordings.ros import clouds, messages
from ..datasets.recordings.ros.derived import Lidar
from ..datasets.recordings.ros.inertial import ImuReader, SplitImu
from ..datasets.recordings.ros.speeds import SpeedReader
from .live_rig import LiveRig
from .survey import CloudSurvey

_NAN = (math.nan, math.nan, math.nan)


class Topic(Protocol):
    topic: str
    unreadable: str | None  # why its latest message was


class Decoder:
    """Each method gives what reads a measurement, or None if the message makes none yet."""

    def __init__(self, live_rig: LiveRig) -> None:
        self._live_rig, self._units = live_rig, ImuUnits.of(live_rig.given.imu)
        self._halves = SplitImu(live_rig.tree)
        self._imus: dict[str, ImuReader] = {}
        self._speeds: dict[str, SpeedReader] = {}
        self._videos: dict[str, video.Decoder[float]] = {}
        self.survey = CloudSurvey(live_rig)
        self._floor = FloorWatch("the LiDAR", live_rig.warnings)
        self._latest: Scan | None = None
        self.rig = live_rig.given  # as the engine has it

    def scan(
        self, source: Topic, message: Any, time_s: float, topics: Collection[str], age_s: float = 0.0
    ) -> Callable[[], Measurement] | None:
        """`topics` are those of all the clouds."""
        live_rig, lidar = self._live_rig, Lidar(source.topic, messages.frame_of(message))
        self.survey.add(lidar, message, time_s, time.time() - age_s, topics)
        if cause := self.survey.arrangement.passed_over.get(lidar):
            source.unreadable = f"its cloud {cause}"
            return None
        if (merger := self.survey.merger) is None or (main := merger.arrangement.main) is None:
            return None
        live_rig.set_frame("lidar", main.frame, main.topic)
        read = partial(_guarded, source, "lidar", time_s, partial(clouds.to_scan, message, time_s))
        merged = merger.add(lidar, time_s, read)
        return merged and partial(self._scan_in_our_terms, merged)

    def watch_floor(self) -> None:
        """For a moment when no scan waits for its answer: a look takes longer than the answer does."""
        if scan := self._latest:
            self._floor.add(scan, self.rig.lidar)

    def image(
        self, source: Topic, message: Any, time_s: float, depth: Any
    ) -> Callable[[], Measurement] | None:
        """Video is decoded at once, as each packet builds on those before it."""
        if (codec := video.codec_of(encoding := video.encoding_of(message))) is None:
            read = partial(messages.to_image, message, time_s)
        else:
            try:
                decoder = self._videos.get(source.topic) or video.Decoder[float](codec)
            except RampSightError as error:
                source.unreadable = str(error)
                return None
            self._videos[source.topic] = decoder
            if not (pictures := decoder.decode(message.data, time_s)):
                source.unreadable = None if decoder.pictures else f"its {codec} has had no key frame yet"
                return None
            time_s, frame = pictures[-1]
            read = partial(video.to_image, frame, time_s, encoding)
        return partial(_guarded, source, "camera", time_s, partial(self._in_our_terms, read, depth))

    def imu(
        self, source: Topic, message: Any, time_s: float, *, is_half: bool
    ) -> Callable[[], Measurement] | None:
        live_rig = self._live_rig
        if source.topic not in self._imus:
            self._imus[source.topic] = ImuReader(source.topic, live_rig.given.imu, live_rig.warnings)
        reader = self._imus[source.topic]
        sample = _guarded(source, "imu", time_s, partial(reader.read, message, time_s))
        if reader.is_in_doubt:
            return None
        if is_half:
            self._halves.add_accel(sample, messages.frame_of(message))
            return None
        return partial(self._units.convert, sample)

    def gyro(self, message: Any, time_s: float) -> Callable[[], Measurement] | None:
        sample = self._halves.with_gyro(message, time_s)
        return sample and partial(self._units.convert, sample)

    def wheels(self, source: Topic, message: Any, time_s: float) -> Callable[[], Measurement] | None:
        live_rig = self._live_rig
        if hasattr(message, "velocity") and not messages.wheel_rates_rps(message):  # a JointState of others
            return None
        if source.topic not in self._speeds:
            self._speeds[source.topic] = SpeedReader(
                source.topic, live_rig.given, live_rig.tree, live_rig.warnings
            )
        reader = self._speeds[source.topic]
        sample = _guarded(source, "wheels", time_s, partial(reader.read, message, time_s))
        return None if sample is None or reader.is_in_doubt else lambda: sample

    def _scan_in_our_terms(self, read: Callable[[], Scan]) -> Scan:
        self._latest = scan = read().scaled(self._live_rig.given.lidar.m_per_unit)
        return scan

    def _in_our_terms(self, read: Callable[[], Image], depth: Any) -> Image:
        image = read()
        self._live_rig.set_picture_size((image.rgb.shape[1], image.rgb.shape[0]))
        with suppress(ValueError):
            image = with_depth(image, messages.to_depth_m(depth)) if depth else image
        return upright(image, self.rig.camera)


def _guarded(source: Topic, sensor: Sensor, time_s: float, read: Callable[[], Any]) -> Any:
    """An unreadable message gives an empty measurement, which the pipeline flags."""
    try:
        measurement, source.unreadable = read(), None
    except (ValueError, RampSightError) as error:
        source.unreadable = str(error)
        return {
            "lidar": Scan(time_s, np.empty((0, 3), np.float32)),
            "camera": Image(time_s, np.empty((0, 0, 3), np.uint8)),
            "imu": ImuSample(time_s, _NAN, _NAN),
            "wheels": WheelSample(time_s, math.nan),
        }[sensor]
    return measurement
