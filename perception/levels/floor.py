"""The road as the car drove it, and the floor that a slope is measured against."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ..motion.odometry import OdometryPose
from ..motion.output import Motion

_TILT_DEG = 0.45  # of a floor as a whole
_UNEVEN_DEG2_M = 0.3  # the noise density of a real floor's grade about its tilt
_LASTS_M = 200.0  # the correlation length of the tilt, and of the sensors' offsets
_RECENT_M, _WAVE_M = 6.0, 30.0  # of floor before a slope; and the length of an uneven floor's waves


class Mark(NamedTuple):
    """The road at one step of the way."""

    pose: OdometryPose
    motion: Motion
    driven_m: float  # in either direction
    height_m: float  # over the floor before the slope
    height_sigma_m: float
    hidden_m: float  # of ramp, for which the gaps in the data since that floor have room


class Floor:
    """A Kalman filter of what level ground reads: the offsets of grade and bank, and the floor's tilt.

    The tilt is uphill along x and y of the odom frame, so it turns with the car, and the offsets do not.
    """

    def __init__(self) -> None:
        self._state, self._covariance = np.zeros(4), np.diag([0.0, 0.0, _TILT_DEG**2, _TILT_DEG**2])
        self._sigma_deg = self._driven_m = 0.0
        self.uneven_deg2 = 0.0  # the mean square of the grade about its plane, beyond what is expected
        self.roughness_deg: float | None = None  # the root mean square slope of the last metres

    @property
    def offset_sigma_deg(self) -> float:
        return math.sqrt(self._covariance[0, 0])

    def slope_deg(self, mark: Mark) -> float:
        """Against gravity."""
        return (mark.motion.grade_deg or 0.0) - float(self._state[0])

    def grade_deg(self, yaw_rad: Any, moved_deg: float = 0.0) -> Any:
        """What it reads along these headings, once the filter has moved all grades by so much."""
        offset_deg = self._state[0] + moved_deg * (1 - min(self.offset_sigma_deg / self._sigma_deg, 1.0) ** 2)
        return offset_deg + self._state[2] * np.cos(yaw_rad) + self._state[3] * np.sin(yaw_rad)

    def bank_deg(self, mark: Mark) -> float:
        """Against its own."""
        bank_deg = mark.motion.bank_deg
        return 0.0 if bank_deg is None else bank_deg - float(_rows(mark)[1] @ self._state)

    def tilt_deg(self, mark: Mark) -> float:
        return math.hypot(self.slope_deg(mark), self.bank_deg(mark))

    def sigma_deg(self, mark: Mark) -> float:
        """Of its grade along this heading."""
        return math.sqrt(_rows(mark)[0] @ self._covariance @ _rows(mark)[0])

    def predict(self, step_m: float, sigma_deg: float) -> None:
        """An offset shrinks with the grade's sigma. If that grows, there is a new one besides."""
        kept, shrunk = (
            math.exp(-step_m / _LASTS_M),
            sigma_deg / self._sigma_deg if sigma_deg < self._sigma_deg else 1,
        )
        scales = kept * np.repeat([shrunk, 1.0], 2)
        noise = np.repeat(
            [sigma_deg**2 - (kept * shrunk * self._sigma_deg) ** 2, (1 - kept**2) * _TILT_DEG**2], 2
        )
        self._state, self._sigma_deg = scales * self._state, sigma_deg
        self._covariance = np.outer(scales, scales) * self._covariance + np.diag(noise.clip(0))

    def add(self, mark: Mark, step_m: float) -> None:
        """Take in a step on level ground."""
        for row, read_deg in zip(_rows(mark), (mark.motion.grade_deg, mark.motion.bank_deg), strict=True):
            if read_deg is not None:
                spread = self._covariance @ row
                miss_deg, expected_deg2 = read_deg - row @ self._state, row @ spread
                gain = spread / (expected_deg2 + (_UNEVEN_DEG2_M + self.uneven_deg2 * _WAVE_M) / step_m)
                self._state = self._state + gain * miss_deg
                if row[0]:
                    excess_deg2 = max(miss_deg**2 - expected_deg2, 0.0)
                    self.uneven_deg2 += (excess_deg2 - self.uneven_deg2) * step_m / (2 * _WAVE_M)
                self._covariance = self._covariance - np.outer(gain, spread)
        self._driven_m = min(self._driven_m + step_m, _RECENT_M)
        share, rough_deg2 = step_m / self._driven_m, (self.roughness_deg or 0.0) ** 2
        self.roughness_deg = math.sqrt(rough_deg2 + share * (self.slope_deg(mark) ** 2 - rough_deg2))


def _rows(mark: Mark) -> Floats:
    cos, sin = math.cos(mark.pose.yaw_rad), math.sin(mark.pose.yaw_rad)
    return np.array([[1.0, 0.0, cos, sin], [0.0, 1.0, -sin, cos]])
