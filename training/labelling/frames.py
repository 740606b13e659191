"""Chooses the images worth labelling, and finds the scan that goes with each."""

import math
from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from ...core import Image, Measurement, Pose, Scan
from ...core.arrays import Pixels
from ...core.trajectory import Trajectory
from ...perception.motion.twists import apart_m

PAIRING_S = 0.55  # scans at 1 Hz still pair
_BEYOND_S = 0.051  # before the first pose and after the last: half a sweep
_SAME_PLACE_M = 0.25
_SAME_GREY_LEVELS = 3.0  # thumbnails that differ by less, on average, show the same scene
_THUMBNAIL = (32, 18)


def chosen_pairs(
    measurements: Iterable[Measurement], trajectory: Trajectory, offset_s: float, every_s: float
) -> Iterator[tuple[Image, Scan]]:
    """Images at least `every_s` apart and no near-duplicates. `offset_s` takes a stamp to the exposure."""
    chooser, waiting, previous = _Chooser(trajectory, every_s), [], None

    def paired(*scans: Scan | None) -> Iterator[tuple[Image, Scan]]:
        for image in waiting:
            gaps = [(abs(scan.time_s - image.time_s - offset_s), scan) for scan in scans if scan]
            gap_s, scan = min(gaps, key=lambda gap: gap[0], default=(math.inf, None))
            if scan and gap_s <= PAIRING_S:
                yield image, scan
        waiting.clear()

    for measurement in measurements:
        if isinstance(measurement, Scan) and len(measurement.points):
            yield from paired(previous, measurement)
            previous = measurement
        elif isinstance(measurement, Image):
            if waiting and measurement.time_s - waiting[0].time_s > 2 * PAIRING_S:  # the LiDAR is silent
                yield from paired(previous)
            if chooser.takes(measurement, measurement.time_s + offset_s):
                waiting.append(measurement)
    yield from paired(previous)


class _Chooser:
    def __init__(self, trajectory: Trajectory, every_s: float) -> None:
        self._trajectory, self._every_s = trajectory, every_s
        self._taken_s = -math.inf
        self._taken: tuple[Pose, Pixels] | None = None

    def takes(self, image: Image, exposed_s: float) -> bool:
        times_s = self._trajectory.times_s
        beyond_s = _BEYOND_S if len(times_s) > 1 else PAIRING_S
        is_located = times_s[0] - beyond_s <= exposed_s <= times_s[-1] + beyond_s
        if not is_located or exposed_s - self._taken_s < max(
            self._every_s - 1e-3, 1e-3
        ):  # stamps are rounded
            return False
        pose = self._trajectory.at(exposed_s)
        thumbnail = np.asarray(cv2.resize(image.rgb, _THUMBNAIL, interpolation=cv2.INTER_AREA), np.uint8)
        if self._repeats(pose, thumbnail):
            return False
        self._taken_s, self._taken = exposed_s, (pose, thumbnail)
        return True

    def _repeats(self, pose: Pose, thumbnail: Pixels) -> bool:
        if self._taken is None or apart_m(self._taken[0], pose) > _SAME_PLACE_M:
            return False
        return bool(cv2.absdiff(thumbnail, self._taken[1]).mean() < _SAME_GREY_LEVELS)
