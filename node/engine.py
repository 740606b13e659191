"""The threads around the `Pipeline`: one fuses, one runs the network. Whoever submits never waits.

Every queue is bounded and drops its oldest, so that a slow computer gives fewer answers, not later ones.
"""

import logging
import math
import os
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from ..core import Estimate, Image, Measurement, RampMap, Rig
from ..core.arrays import Floats
from ..core.measurements import Sensor
from ..core.site_map import SiteMap
from ..perception import Pipeline, Segmentation, Segmenter
from ..perception.health.timeline import SILENT_S
from ..perception.scales import PICTURE_EVERY_S
from .levels import LevelChange, Levels

Read = Callable[[], Measurement]  # decoding is left to the thread that needs the result

_SAMPLES = 2000  # 4 s of a ZED's IMU and the wheels
_SCANS = 2
_NAP_S = 0.02  # samples are fused in batches: waking for each would cost more than fusing it
_REPORT_EVERY_S = 0.1  # while the sensors are silent
_TIMED_SCANS = 600
_NETWORK_NICENESS = 10  # on a busy computer the scans go first
_NO_DATA = ("silent", "waiting", "absent")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Report:
    estimate: Estimate
    next_level: int  # where the ramp under the car leads; off a ramp, the level
    change: LevelChange | None = None
    is_blind: bool = False  # the sensors are silent, and only the level and the health mean anything


class Listener(Protocol):
    def on_report(self, report: Report) -> None: ...

    def on_mask(self, image: Image, segmentation: Segmentation) -> None: ...


class Engine:
    """Use it in a `with` block. `clock` tells how long the sensors have been silent."""

    def __init__(
        self,
        rig: Rig,
        sensors: Collection[Sensor],
        segmenter: Segmenter | None,
        levels: Levels,
        listener: Listener,
        clock: Callable[[], float] = time.monotonic,
        prior: SiteMap | RampMap | None = None,
    ) -> None:
        self._sensors, self._segmenter, self._levels = sensors, segmenter, levels
        self._listener, self._clock, self._prior = listener, clock, prior
        self.rig = self._fused_rig = rig  # any thread may replace `rig`
        self._pipeline = Pipeline(rig, sensors=sensors, prior=prior, start=levels.now)
        self._horizon = self._pipeline.horizon  # for the network's thread, which must not touch the pipeline
        self._samples: deque[Read] = deque(maxlen=_SAMPLES)
        self._scans: deque[tuple[Read, float]] = deque(maxlen=_SCANS)
        self._pictures: deque[Read] = deque(maxlen=1)
        self._masks: deque[tuple[Image, Segmentation | None]] = deque(maxlen=_SCANS)
        self._orders: deque[Callable[[], None]] = deque()  # for the fusing thread, from any other
        self._has_frame, self._has_picture = threading.Event(), threading.Event()
        self._is_stopping = False
        self.is_free = threading.Event()  # no scan waits for its answer
        self.is_free.set()
        self._threads = [
            threading.Thread(target=self._fuse, name="rampsight-fusion"),
            threading.Thread(target=self._infer, name="rampsight-network"),
        ]
        self._heard_s = self._reported_s = self._stamp_s = 0.0
        self._scanned_s = self._looked_s = -math.inf
        self.shows_masks = True  # if nobody looks at them, most pictures beside a LiDAR are passed over
        self.latest: Report | None = None
        self.latencies_s: deque[float] = deque(maxlen=_TIMED_SCANS)  # from a scan's arrival to its report
        self.skipped: Counter[Sensor] = Counter()
        self.failures, self.failure = 0, ""

    def __enter__(self) -> "Engine":
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_stopping = True
        self._has_picture.set()
        for thread in self._threads:
            thread.join()

    def submit(self, sensor: Sensor, read: Read, age_s: float = 0.0) -> None:
        """`age_s` is how long ago it arrived."""
        queue = self._scans if sensor == "lidar" else self._pictures if sensor == "camera" else self._samples
        self._heard_s = self._clock()
        is_paced = sensor == "camera" and self._are_pictures_paced()
        self.skipped[sensor] += len(queue) == queue.maxlen and not is_paced
        if sensor == "lidar":
            self._scanned_s = self._heard_s
            self.is_free.clear()
            self._scans.append((read, time.monotonic() - age_s))
            self._has_frame.set()
        elif sensor == "camera":
            self._pictures.append(read)
            if not is_paced:
                self._has_picture.set()
        else:
            self._samples.append(read)

    def set_level(self, level: int) -> None:
        self._orders.append(partial(self._set_level, level))

    def set_path(self, points_m: Floats | None, stamp_s: float) -> None:
        self._orders.append(lambda: self._pipeline.set_path(points_m, stamp_s))

    def pass_gate(self, entering: bool) -> None:
        self._orders.append(lambda: self._pipeline.pass_gate(entering=entering))

    def _set_level(self, level: int) -> None:
        self._pipeline.set_level(level)
        self._levels.keep(self._pipeline.whereabouts)

    def _are_pictures_paced(self) -> bool:
        """Then the network starts just after a scan's answer, and is done before the next scan."""
        return not self.shows_masks and abs(self._clock() - self._scanned_s) < PICTURE_EVERY_S

    def _infer(self) -> None:
        if sys.platform == "linux":  # where each thread has a priority of its own
            os.nice(_NETWORK_NICENESS)
        while self._has_picture.wait() and not self._is_stopping:
            self._has_picture.clear()
            if self._pictures:
                with self._surviving():
                    self._segment(self._pictures.pop()())

    def _segment(self, image: Measurement) -> None:
        assert isinstance(image, Image)
        segmenter = self._segmenter if image.rgb.size else None
        segmentation = segmenter and segmenter.segment(image.rgb, self._horizon)
        self._masks.append((image, segmentation))
        self._has_frame.set()
        if segmentation:
            self._listener.on_mask(image, segmentation)

    def _fuse(self) -> None:
        while not self._is_stopping:
            if not (self._scans or self._masks):
                self._has_frame.wait(_NAP_S)
            self._has_frame.clear()
            with self._surviving():
                self._step()

    def _step(self) -> None:
        """The car's motion goes first, so that it is known at the frame's stamp."""
        scan = self._scans.popleft() if self._scans else None
        self._follow_rig()
        while self._orders:
            self._orders.popleft()()
        for _ in range(len(self._samples)):
            self._push(self._samples.popleft()())
        self._horizon = self._pipeline.horizon
        if scan:
            read, arrived_s = scan
            self._push(read(), arrived_s=arrived_s)
        if not self._scans:
            self.is_free.set()
        if self._masks:
            self._push(*self._masks.popleft())
        self._watch()

    def _follow_rig(self) -> None:
        rig, before = self.rig, self._fused_rig
        if rig is before:
            return
        self._fused_rig = rig
        if rig.model_dump(exclude={"camera"}) == before.model_dump(exclude={"camera"}):
            self._pipeline.set_camera(rig.camera)
        else:
            self._pipeline = Pipeline(rig, sensors=self._sensors, prior=self._prior, start=self._levels.now)

    def _push(
        self, measurement: Measurement, mask: Segmentation | None = None, arrived_s: float | None = None
    ) -> None:
        self._stamp_s = measurement.time_s
        self._pipeline.push(measurement, segmentation=mask, on_estimate=partial(self._answer, arrived_s))

    def _answer(self, arrived_s: float | None, estimate: Estimate) -> None:
        """`arrived_s` is that of a scan."""
        change = self._levels.follow(estimate, self._pipeline.whereabouts)
        self._report(Report(estimate, self._levels.now.next_level, change))
        if arrived_s is not None:
            self.latencies_s.append(time.monotonic() - arrived_s)
            if self._pictures and abs(self._clock() - self._looked_s) > PICTURE_EVERY_S - _NAP_S:
                self._looked_s = self._clock()
                self._has_picture.set()

    def _watch(self) -> None:
        """With no measurement to carry it, the pipeline cannot tell that time passes."""
        now_s = self._clock()
        quiet_s = now_s - self._heard_s
        if not self.latest or quiet_s < SILENT_S or abs(now_s - self._reported_s) < _REPORT_EVERY_S:
            return
        health = self._pipeline.health_after(quiet_s)
        others = (word for sensor, word in health.items() if sensor != "camera")  # a slow camera cannot vouch
        if "silent" in health.values() and all(word in _NO_DATA for word in others):
            time_s = self._stamp_s + quiet_s
            unknown = replace(self.latest.estimate, time_s=time_s, grade_deg=None, health=health, ramps=())
            self._report(Report(unknown, self.latest.next_level, is_blind=True))

    def _report(self, report: Report) -> None:
        self.latest, self._reported_s = report, self._clock()
        self._listener.on_report(report)

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        """One measurement that trips a bug must not blind the car. The diagnostics show it."""
        try:
            yield
        except Exception as error:
            if repr(error) != self.failure:
                _log.exception("A measurement could not be processed")
            self.failures, self.failure = self.failures + 1, repr(error)
