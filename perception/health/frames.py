"""Checks of scans and pictures. Each looks at a few thousand values."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Pixels
from ...core.measurements import Image, Scan
from .verdict import COVERED, FROZEN, FROZEN_S, INVALID, REPEATED, SOUND, SPIKE, Verdict

_MOVING_MPS = 0.3  # wheels read zero below about this
_SETTLED_S = 2.0  # after a stop, the body no longer rocks

_SAMPLED_POINTS = 2000  # enough for a share to within a few per cent
_COVER_M = 1.0  # nearer returns are from a cover, or the car itself
_OPEN_SHARE = 0.02  # of the points, and of the usual number of them, lie beyond that
_MAX_MEDIAN_M = 300.0  # no LiDAR on a car reaches further
_RANGE_STEP = 3.0  # in _RANGE_STEP_S. At a gate the median range may change by as much, but not the nearest.
_RANGE_STEP_S = 0.5
_RING_SINE = 5e-4  # the points of one ring have the same elevation to within this
_ROUGH_M, _SMOOTH_SHARE = 0.003, 0.3  # fourth differences of range: few of a real LiDAR's are this small

_SAMPLED_SIZE, _BLOCKS = (256, 144), (32, 18)  # the mean of a block of 8×8 samples has little noise left
_EDGE_LEVELS, _EDGE_SHARE = 3.0, 0.01  # of 255 between neighbouring blocks; even a dark garage has edges
_PASSED_M = 3.0  # of driving, which moves the floor's near edge and the lamps by many blocks
_STILL_LEVELS, _STILL_SHARE = 3.0, 0.995  # of the blocks; a sensor's noise leaves under one level in each


class _Sameness:
    """How long the frames have been identical."""

    def __init__(self) -> None:
        self._digest, self._since_s = b"", 0.0
        self.is_repeat = self.has_varied = False

    def note(self, time_s: float, sampled: NDArray[np.generic]) -> None:
        digest = sampled.tobytes()
        self.is_repeat = digest == self._digest
        if not self.is_repeat:
            self.has_varied = bool(self._digest)
            self._digest, self._since_s = digest, time_s

    def verdict(self, time_s: float) -> Verdict:
        """On a repeat that cannot be genuine. With the same stamp too, no time would ever pass."""
        return REPEATED if 0 < time_s - self._since_s < FROZEN_S else FROZEN


class _Stillness:
    """How far the car has driven with the same pattern before the lens, whatever the exposure."""

    def __init__(self) -> None:
        self._blocks: Floats | None = None
        self._time_s = self.driven_m = 0.0

    def note(self, time_s: float, blocks: Floats, speed_mps: float | None) -> None:
        if self._blocks is None or not _is_same_pattern(self._blocks, blocks):
            self._blocks, self.driven_m = blocks, 0.0
        elif _is_moving(speed_mps):
            self.driven_m += abs(speed_mps or 0.0) * min(abs(time_s - self._time_s), 1.0)
        self._time_s = time_s


class ScanCheck:
    def __init__(self) -> None:
        self._sameness = _Sameness()
        self._open_count = 0.0  # these three are of the latest sound scan
        self._near_and_median_m, self._sound_s = np.full(2, np.nan), -math.inf

    def __call__(self, scan: Scan, speed_mps: float | None) -> Verdict:
        stride = len(scan.points) // _SAMPLED_POINTS | 1  # odd, so as not to stay on one ring
        sampled = scan.points[::stride, :3]
        ranges_m = _ranges_m(sampled)
        ranges_m = ranges_m[np.isfinite(ranges_m) & (ranges_m > 0)]
        if not len(ranges_m):
            return INVALID
        open_m = ranges_m[ranges_m > _COVER_M]
        if stride * len(open_m) < _OPEN_SHARE * max(stride * len(ranges_m), self._open_count):
            return COVERED
        usual_m = np.sort(open_m)[[len(open_m) // 10, len(open_m) // 2]]
        has_leapt = (np.abs(np.log(usual_m / self._near_and_median_m)) > math.log(_RANGE_STEP)).all()
        if usual_m[1] > _MAX_MEDIAN_M or (has_leapt and abs(scan.time_s - self._sound_s) < _RANGE_STEP_S):
            return SPIKE
        same = self._sameness
        same.note(scan.time_s, sampled)
        if same.is_repeat and (_is_moving(speed_mps) or (same.has_varied and _is_rough(scan.points))):
            return same.verdict(scan.time_s)
        self._open_count, self._near_and_median_m, self._sound_s = stride * len(open_m), usual_m, scan.time_s
        return SOUND


class PictureCheck:
    def __init__(self) -> None:
        self._sameness = _Sameness()
        self._stillness = _Stillness()
        self._rolling_s = math.inf  # when the car last moved, or may have
        self._is_noisy = False  # its pictures have differed while the car stood

    def __call__(self, image: Image, speed_mps: float | None) -> Verdict:
        if not image.rgb.size:
            return INVALID
        sampled = np.asarray(cv2.resize(image.rgb, _SAMPLED_SIZE, interpolation=cv2.INTER_NEAREST), np.uint8)
        if _is_featureless(blocks := _blocks(sampled)):
            return COVERED
        same = self._sameness
        same.note(image.time_s, sampled)
        self._rolling_s = min(self._rolling_s, image.time_s) if speed_mps == 0 else image.time_s
        if not same.is_repeat:
            self._is_noisy |= image.time_s - self._rolling_s > _SETTLED_S
        elif _is_moving(speed_mps) or self._is_noisy or (same.has_varied and speed_mps is None):
            return same.verdict(image.time_s)
        self._stillness.note(image.time_s, blocks, speed_mps)
        return COVERED if self._stillness.driven_m > _PASSED_M else SOUND


def _is_moving(speed_mps: float | None) -> bool:
    return abs(speed_mps or 0.0) > _MOVING_MPS


def _ranges_m(points: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.sqrt(np.einsum("ij,ij->i", points, points))


def _is_rough(points: Floats) -> bool:
    """Whether the ranges along a low ring are noisy."""
    ranges_m = _ranges_m(points[:, :3])
    returned = np.isfinite(ranges_m) & (ranges_m > 0)
    (x, y, z), ranges_m = points[returned, :3].T, ranges_m[returned]
    ring = np.abs(z / ranges_m - np.quantile(z / ranges_m, 0.1, method="lower")) < _RING_SINE
    bends_m = np.diff(ranges_m[ring][np.argsort(np.arctan2(y[ring], x[ring]))], n=4)
    return bool(np.count_nonzero(np.abs(bends_m) < _ROUGH_M) <= _SMOOTH_SHARE * len(bends_m))


def _blocks(sampled: Pixels) -> Floats:
    grey = cv2.cvtColor(sampled, cv2.COLOR_RGB2GRAY).astype(np.float32)
    return np.asarray(cv2.resize(grey, _BLOCKS, interpolation=cv2.INTER_AREA), np.float32)


def _is_same_pattern(before: Floats, now: Floats) -> bool:
    """Lamps that pass over a cover change its brightness and its contrast."""
    before, now = before - before.mean(), now - now.mean()
    gain = np.sum(before * now) / np.sum(before * before)
    return bool(np.mean(np.abs(now - gain * before) < _STILL_LEVELS) > _STILL_SHARE)


def _is_featureless(blocks: Floats) -> bool:
    edges = sum(np.count_nonzero(np.abs(np.diff(blocks, axis=axis)) > _EDGE_LEVELS) for axis in (0, 1))
    return bool(edges < _EDGE_SHARE * blocks.size)
