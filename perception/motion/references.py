"""The pitch estimators of Saalfrank 2022, chapter 5, to compare the Kalman filter with."""

import math
from typing import Literal, TypeAlias, get_args

import numpy as np

from ...core.measurements import GRAVITY_MPS2, ImuSample
from ...core.rig import ImuMount
from ..scales import FRESH_S
from .imu import ImuAxes

GradeMethod: TypeAlias = Literal[
    "kalman", "accelerometer", "gyro", "gravity", "complementary", "complementary-gravity"
]
GRADE_METHODS: tuple[GradeMethod, ...] = get_args(GradeMethod)

_CROSSOVER_S = 10 / math.tau  # the time constant of the thesis's 0.1 Hz cut-off
_SMOOTHING_S = 0.25  # raw accelerations are too noisy to be read as angles


class ReferencePitch:
    """It takes the IMU's mount from the rig, and learns nothing."""

    def __init__(self, method: GradeMethod, mount: ImuMount) -> None:
        self._method, self._mount, self._axes = method, mount, ImuAxes(mount)
        self._vehicle_from_imu = mount.vehicle_from_sensor.rotation
        self._time_s, self._force_mps2 = math.nan, 0.0
        self._speed_mps: float | None = None
        self.pitch_rad = 0.0

    def update(self, sample: ImuSample, wheel_speed_mps: float | None) -> None:
        (ahead, left, up), reading = self._vehicle_from_imu, np.array(self._axes(sample))
        forward_mps2 = float(ahead @ np.where(np.isnan(reading[:3]), GRAVITY_MPS2 * up, reading[:3]))
        y_rps = self._mount.gyro_scale * float(left @ np.nan_to_num(reading[3:] - self._mount.gyro_bias_rps))
        step_s, self._time_s = sample.time_s - self._time_s, sample.time_s
        if math.isnan(step_s):
            self._force_mps2, self.pitch_rad = forward_mps2, _tilt_rad(forward_mps2)
        step_s = step_s if 0 < step_s <= FRESH_S else 0.0
        self._force_mps2 = _blend(self._force_mps2, forward_mps2, step_s, _SMOOTHING_S)
        turned_rad = self.pitch_rad - y_rps * step_s
        if self._method == "accelerometer":  # equation 5.10
            self.pitch_rad = _tilt_rad(self._force_mps2)
        elif self._method == "gyro":  # 5.14
            self.pitch_rad = turned_rad
        elif self._method == "gravity":  # 5.31
            self.pitch_rad = _tilt_rad(self._force_mps2 - self._wheel_accel_mps2(wheel_speed_mps, step_s))
        elif self._method == "complementary-gravity":  # 5.20 fed by 5.31: the best in the finished thesis
            gravity_rad = _tilt_rad(self._force_mps2 - self._wheel_accel_mps2(wheel_speed_mps, step_s))
            self.pitch_rad = _blend(turned_rad, gravity_rad, step_s, _CROSSOVER_S)
        else:  # 5.20
            self.pitch_rad = _blend(turned_rad, _tilt_rad(forward_mps2), step_s, _CROSSOVER_S)

    def _wheel_accel_mps2(self, speed_mps: float | None, step_s: float) -> float:
        """The derivative of the speed (5.30), smoothed just as the force is."""
        if speed_mps is None or self._speed_mps is None:
            self._speed_mps = speed_mps
            return 0.0
        self._speed_mps = _blend(self._speed_mps, speed_mps, step_s, _SMOOTHING_S)
        return (speed_mps - self._speed_mps) / _SMOOTHING_S


def _blend(old: float, new: float, step_s: float, time_constant_s: float) -> float:
    """One step of a first-order low-pass filter."""
    return old + (new - old) * step_s / (time_constant_s + step_s)


def _tilt_rad(force_mps2: float) -> float:
    """The tilt at which gravity alone gives this force."""
    return math.asin(max(-1.0, min(force_mps2 / GRAVITY_MPS2, 1.0)))
