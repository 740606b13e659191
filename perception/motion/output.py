"""The car's motion as users get it: the filter's latest step, carried on by each IMU sample since."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2, Sensor
from ..scales import NOMINAL_MPS
from .state import ACCEL_BIAS, GYRO_BIAS, GYRO_SCALE, IMU_LEVER, PITCH, RATE, ROLL
from .suspension import Suspension


@dataclass(frozen=True, slots=True)
class Motion:
    """The car at one instant. What no sensor measures is None."""

    time_s: float
    pitch_deg: float | None = None  # the body against gravity, nose up
    grade_deg: float | None = None  # the road under the axles
    roll_deg: float | None = None  # left side up
    speed_mps: float | None = None  # negative in reverse
    yaw_rate_rps: float | None = None
    pitch_sigma_deg: float | None = None
    height_m: float | None = None  # of the rear axle, above where the drive began
    height_sigma_m: float | None = None
    position_sigma_m: float | None = None  # of the odom pose, against the start
    grade_sigma_deg: float | None = None
    bank_deg: float | None = None  # the road's crossfall, left side up
    squat_deg: float = 0.0  # the body against the road, nose up
    pace_mps: float = NOMINAL_MPS  # the speed, or the best guess at it
    axle_m: float = 0.0  # the rear axle's x, which is behind the origin where nothing places the LiDAR
    sources: tuple[Sensor, ...] = ()  # the sensors that carry it


class OutputPredictor:
    """Follows the pitch and the springs from sample to sample, between the filter's steps."""

    def __init__(self, suspension: Suspension) -> None:
        self._suspension = suspension
        self._gyro_row, self._accel_row = [0.0] * 4, [0.0] * 4  # what each axis adds, and then an offset
        self._turned_rad = self._rate_rps = self._pitch_rad = self._lever_m = 0.0
        self.raised_rad = 0.0  # since the latest step

    def start(self, x: Floats, vehicle_from_imu: Floats, has_accel: Floats, has_gyro: Floats) -> None:
        ahead, left, up = vehicle_from_imu
        about = (math.sin(x[ROLL]) * up - math.cos(x[ROLL]) * left) * x[GYRO_SCALE] * has_gyro
        at_rest_mps2 = np.where(has_accel, -x[ACCEL_BIAS], GRAVITY_MPS2 * up)
        self._gyro_row = [*about.tolist(), -float(about @ x[GYRO_BIAS])]
        # In a turn, an IMU ahead of the rear axle is pulled backwards.
        self._accel_row = [*ahead.tolist(), float(ahead @ at_rest_mps2 + x[RATE][2] ** 2 * x[IMU_LEVER][0])]
        self._pitch_rad, self._lever_m, self.raised_rad = -x.item(PITCH), x.item(IMU_LEVER.stop - 1), 0.0

    def add(self, step_s: float, reading: list[float]) -> None:
        if math.isnan(sum(reading)):
            reading = [0.0 if math.isnan(each) else each for each in reading]
        ax, ay, az, gx, gy, gz = reading
        (a, b, c, d), (e, f, g, h) = self._accel_row, self._gyro_row
        before_rps, self._rate_rps = self._rate_rps, e * gx + f * gy + g * gz + h
        raised_rad = (before_rps + self._rate_rps) / 2 * step_s
        self.raised_rad += raised_rad
        self._turned_rad += raised_rad
        force_mps2 = a * ax + b * ay + c * az + d + self._lever_m * (self._rate_rps - before_rps) / step_s
        accel_mps2 = force_mps2 - GRAVITY_MPS2 * math.sin(self._pitch_rad + self.raised_rad)
        self._suspension.follow(step_s, accel_mps2, self._turned_rad)
