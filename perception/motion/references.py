"""The pitch estimators of Saalfrank 2022, chapter 5, to compare the Kalman filter with."""

import math
from typing import Literal, TypeAlias, get_args

from .imu import Inertial
from .kalman import blend, tilt_rad

GradeMethod: TypeAlias = Literal[
    "kalman", "accelerometer", "gyro", "gravity", "complementary", "complementary-gravity"
]
GRADE_METHODS: tuple[GradeMethod, ...] = get_args(GradeMethod)

_CROSSOVER_S = 1 / (2 * math.pi * 0.1)  # the time constant of the thesis's 0.1 Hz cut-off
_SMOOTHING_S = 0.25  # raw accelerations are too noisy to be read as angles


class ReferencePitch:
    def __init__(self, method: GradeMethod, first: Inertial) -> None:
        self._method = method
        self._force_mps2 = first.forward_mps2
        self._speed_mps: float | None = None
        self.pitch_rad = tilt_rad(first.forward_mps2)

    def update(self, now: Inertial, step_s: float, wheel_speed_mps: float | None) -> None:
        self._force_mps2 = blend(self._force_mps2, now.forward_mps2, step_s, _SMOOTHING_S)
        turned_rad = self.pitch_rad - now.y_rps * step_s
        if self._method == "accelerometer":  # equation 5.10
            self.pitch_rad = tilt_rad(self._force_mps2)
        elif self._method == "gyro":  # 5.14
            self.pitch_rad = turned_rad
        elif self._method == "gravity":  # 5.31
            self.pitch_rad = tilt_rad(self._force_mps2 - self._wheel_accel_mps2(wheel_speed_mps, step_s))
        elif self._method == "complementary-gravity":  # 5.20 fed by 5.31: the best in the finished thesis
            gravity_rad = tilt_rad(self._force_mps2 - self._wheel_accel_mps2(wheel_speed_mps, step_s))
            self.pitch_rad = blend(turned_rad, gravity_rad, step_s, _CROSSOVER_S)
        else:  # 5.20
            self.pitch_rad = blend(turned_rad, tilt_rad(now.forward_mps2), step_s, _CROSSOVER_S)

    def _wheel_accel_mps2(self, speed_mps: float | None, step_s: float) -> float:
        """The derivative of the speed (5.30), smoothed just as the force is."""
        if speed_mps is None or self._speed_mps is None:
            self._speed_mps = speed_mps
            return 0.0
        self._speed_mps = blend(self._speed_mps, speed_mps, step_s, _SMOOTHING_S)
        return (speed_mps - self._speed_mps) / _SMOOTHING_S
