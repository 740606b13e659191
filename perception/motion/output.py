"""The car's motion as users get it: the filter's latest step, carried on by each IMU sample since."""

import math
from dataclasses import dataclass, fields
from operator import attrgetter

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.measurements import GRAVITY_MPS2, Sensor
from ..scales import NOMINAL_MPS
from .kalman import Kalman
from .odometry import Odometry
from .state import (
    ACCEL_BIAS,
    FORWARD,
    GYRO_BIAS,
    GYRO_SCALE,
    IMU_LEVER,
    IMU_TURN,
    LIDAR_X,
    PITCH,
    RATE,
    ROLL,
    SQUAT,
    TILT,
    Z,
)
from .strapdown import Kinematics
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
    offset_deg: float = 0.0  # of the grade, for the IMU's mount and bias; it moves as they are learnt
    pace_mps: float = NOMINAL_MPS  # the speed, or the best guess at it
    axle_m: float = 0.0  # the rear axle's x, which is behind the origin where nothing places the LiDAR
    sources: tuple[Sensor, ...] = ()  # the sensors that carry it


_held = attrgetter(*(each.name for each in fields(Motion)[3:]))  # from one step to the next


class Output:
    """Reads the state after each step. Between steps, it follows the pitch and the springs alone."""

    def __init__(self, kalman: Kalman, odometry: Odometry, suspension: Suspension) -> None:
        self._kalman, self._odometry, self._suspension = kalman, odometry, suspension
        self._gyro_row, self._accel_row = [0.0] * 4, [0.0] * 4  # what each axis adds, and then an offset
        self._turned_rad = self._rate_rps = self._pitch_rad = self._lever_m = 0.0
        self._stepped, self._load_mps2, self._raised_rad = Motion(-math.inf), 0.0, 0.0

    def read(
        self,
        step: Kinematics | None,
        sources: tuple[Sensor, ...],
        ignored_rad: Floats,
        *,
        is_standing: bool,
        has_speed: bool,
        has_turn: bool,
        has_tilt: bool,
    ) -> Motion:
        kalman, x, self._load_mps2 = self._kalman, self._kalman.x, self._suspension.load_mps2
        (_, q, r), (_, y_m, z_m) = step.rate_rps.tolist() if step else (0.0, 0.0, 0.0), x[IMU_LEVER].tolist()
        speed_mps = 0.0 if is_standing else x.item(FORWARD) - q * z_m + r * y_m
        (bank_rad, grade_rad), by_road = self._suspension.road(x, speed_mps * r)
        roll_rad, pitch_rad = (x[TILT] + ignored_rad).tolist()
        has_roll = has_tilt and ("lidar" in sources or bool(step and step.has_force[1]))
        has_place = has_tilt and has_speed
        self._stepped = Motion(
            kalman.times_s[-1],
            pitch_deg=-math.degrees(pitch_rad) if has_tilt else None,
            grade_deg=math.degrees(grade_rad) if has_tilt else None,
            roll_deg=math.degrees(roll_rad) if has_roll else None,
            speed_mps=speed_mps if has_speed else None,
            yaw_rate_rps=r if has_turn else None,
            pitch_sigma_deg=math.degrees(kalman.sigma(PITCH)) if has_tilt else None,
            height_m=x.item(Z) if has_place else None,
            height_sigma_m=kalman.sigma(Z) if has_place else None,
            position_sigma_m=self._odometry.sigma_m if has_place else None,
            grade_sigma_deg=math.degrees(math.sqrt(kalman.variance(by_road[1]))) if has_tilt else None,
            bank_deg=math.degrees(bank_rad) if has_roll else None,
            squat_deg=-math.degrees(x[PITCH] + grade_rad) * has_tilt,
            offset_deg=math.degrees(x[IMU_TURN][1] - x[ACCEL_BIAS] @ self._accel_row[:3] / GRAVITY_MPS2),
            pace_mps=speed_mps,
            axle_m=-x.item(LIDAR_X),
            sources=sources,
        )
        return self._stepped

    def at(self, time_s: float, reference_rad: float | None) -> Motion:
        """At the latest IMU sample. A reference method's pitch stands in for the filter's pitch and grade."""
        pitch_deg, grade_deg = self._stepped.pitch_deg, self._stepped.grade_deg
        if pitch_deg is not None and grade_deg is not None:
            sprung_rad = self._kalman.x.item(SQUAT) * (self._suspension.load_mps2 - self._load_mps2)
            pitch_deg += math.degrees(self._raised_rad)
            grade_deg += math.degrees(self._raised_rad - sprung_rad)
            if reference_rad is not None:
                pitch_deg = grade_deg = math.degrees(reference_rad)
        return Motion(time_s, pitch_deg, grade_deg, *_held(self._stepped))

    def start(self, vehicle_from_imu: Floats, has_accel: Bools, has_gyro: Bools) -> None:
        x = self._kalman.x
        ahead, left, up = vehicle_from_imu
        about = (math.sin(x[ROLL]) * up - math.cos(x[ROLL]) * left) * x[GYRO_SCALE] * has_gyro
        at_rest_mps2 = np.where(has_accel, -x[ACCEL_BIAS], GRAVITY_MPS2 * up)
        self._gyro_row = [*about.tolist(), -float(about @ x[GYRO_BIAS])]
        # In a turn, an IMU ahead of the rear axle is pulled backwards.
        self._accel_row = [*ahead.tolist(), float(ahead @ at_rest_mps2 + x[RATE][2] ** 2 * x[IMU_LEVER][0])]
        self._pitch_rad, self._lever_m, self._raised_rad = -x.item(PITCH), x.item(IMU_LEVER.stop - 1), 0.0

    def add(self, time_s: float, step_s: float, reading: list[float]) -> None:
        if math.isnan(sum(reading)):
            reading = [0.0 if math.isnan(each) else each for each in reading]
        ax, ay, az, gx, gy, gz = reading
        (a, b, c, d), (e, f, g, h) = self._accel_row, self._gyro_row
        before_rps, self._rate_rps = self._rate_rps, e * gx + f * gy + g * gz + h
        raised_rad = (before_rps + self._rate_rps) / 2 * step_s
        self._raised_rad += raised_rad
        self._turned_rad += raised_rad
        self._odometry.add_nod(time_s, raised_rad)
        force_mps2 = a * ax + b * ay + c * az + d + self._lever_m * (self._rate_rps - before_rps) / step_s
        accel_mps2 = force_mps2 - GRAVITY_MPS2 * math.sin(self._pitch_rad + self._raised_rad)
        self._suspension.follow(step_s, accel_mps2, self._turned_rad)
