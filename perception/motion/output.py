"""The car's motion as users get it: the filter's latest step, carried on by each IMU sample since."""

import math
from dataclasses import dataclass, fields
from operator import attrgetter

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.compiled import kernel
from ...core.measurements import GRAVITY_MPS2, Sensor
from ..scales import NOMINAL_MPS
from .imu import REFERENCE, STAMP, TIME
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
from .suspension import Suspension, sprung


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
        self._gyro_row, self._accel_row = np.zeros((2, 4))  # what each axis adds, and then an offset
        self._turned_rad = self._rate_rps = self._pitch_rad = self._lever_m = 0.0
        self.stepped: Motion = Motion(-math.inf)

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
        kalman, x = self._kalman, self._kalman.x
        (_, q, r), (_, y_m, z_m) = step.rate_rps.tolist() if step else (0.0, 0.0, 0.0), x[IMU_LEVER].tolist()
        speed_mps = 0.0 if is_standing else x.item(FORWARD) - q * z_m + r * y_m
        (bank_rad, grade_rad), by_road = self._suspension.road(x, speed_mps * r)
        roll_rad, pitch_rad = (x[TILT] + ignored_rad).tolist()
        has_roll = has_tilt and ("lidar" in sources or bool(step and step.has_force[1]))
        has_place = has_tilt and has_speed
        self.stepped = Motion(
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
        return self.stepped

    def start(self, vehicle_from_imu: Floats, has_accel: Bools, has_gyro: Bools) -> None:
        x = self._kalman.x
        ahead, left, up = vehicle_from_imu
        about = (math.sin(x[ROLL]) * up - math.cos(x[ROLL]) * left) * x[GYRO_SCALE] * has_gyro
        at_rest_mps2 = np.where(has_accel, -x[ACCEL_BIAS], GRAVITY_MPS2 * up)
        self._gyro_row[:] = *about, -about @ x[GYRO_BIAS]
        # In a turn, an IMU ahead of the rear axle is pulled backwards.
        self._accel_row[:] = *ahead, ahead @ at_rest_mps2 + x[RATE][2] ** 2 * x[IMU_LEVER][0]
        self._pitch_rad, self._lever_m = -x.item(PITCH), x.item(IMU_LEVER.stop - 1)

    def carry(self, batch: Floats, *, is_whole: bool) -> Floats:
        """Each sample's stamp, pitch and grade, which may be NaN. The next batch goes on from a whole one."""
        springs, x, stepped = self._suspension, self._kalman.x, self.stepped
        angles = (math.nan if each is None else each for each in (stepped.pitch_deg, stepped.grade_deg))
        held = self._lever_m, x.item(SQUAT), self._pitch_rad, *angles
        start = self._turned_rad, self._rate_rps, springs.load_mps2, springs.jerk_mps3
        tilts, raised_rad, end, sums = _carry(batch, self._gyro_row, self._accel_row, held, start)
        self._odometry.add_nods(batch[:, TIME], raised_rad)
        if is_whole:
            self._turned_rad, self._rate_rps, springs.load_mps2, springs.jerk_mps3 = end
            springs.sums += sums
        return tilts

    def latest(self, batch: Floats) -> Motion:
        """At its last sample."""
        angles_deg = self.carry(batch, is_whole=False)[-1, 1:].tolist()
        pitch_deg, grade_deg = (None if math.isnan(each) else each for each in angles_deg)
        return Motion(batch.item(-1, TIME), pitch_deg, grade_deg, *_held(self.stepped))


@kernel()
def _carry(
    batch: Floats, gyro_row: Floats, accel_row: Floats, held: tuple[float, ...], start: tuple[float, ...]
) -> tuple[Floats, Floats, tuple[float, ...], Floats]:
    """Also gives the pitch gained up to each sample, what `start` has become, and `Suspension.sums`."""
    lever_m, squat, pitch_rad, pitch_deg, grade_deg = held
    turned_rad, rate_rps, load_mps2, jerk_mps3 = start
    tilts, raised_rad, sums = np.empty((len(batch), 3)), np.zeros(len(batch)), np.zeros(3)
    for n in range(len(batch)):
        if n:
            before_rps, rate_rps, force_mps2 = rate_rps, gyro_row[3], accel_row[3]
            for axis in range(3):
                force_mps2 += 0.0 if math.isnan(batch[n, axis]) else accel_row[axis] * batch[n, axis]
                rate_rps += 0.0 if math.isnan(batch[n, 3 + axis]) else gyro_row[axis] * batch[n, 3 + axis]
            step_s = batch[n, TIME] - batch[n - 1, TIME]
            raised_rad[n] = raised_rad[n - 1] + (before_rps + rate_rps) / 2 * step_s
            force_mps2 += lever_m * (rate_rps - before_rps) / step_s
            accel_mps2 = force_mps2 - GRAVITY_MPS2 * math.sin(pitch_rad + raised_rad[n])
            load_mps2, jerk_mps3 = sprung(load_mps2, jerk_mps3, step_s, accel_mps2)
            for k, value in enumerate((1.0, turned_rad + raised_rad[n], load_mps2)):
                sums[k] += value * step_s
        tilts[n, 0], tilts[n, 1] = batch[n, STAMP], pitch_deg + math.degrees(raised_rad[n])
        tilts[n, 2] = grade_deg + math.degrees(raised_rad[n] - squat * (load_mps2 - start[2]))
        if not math.isnan(pitch_deg + batch[n, REFERENCE]):  # it stands in for both
            tilts[n, 1] = tilts[n, 2] = math.degrees(batch[n, REFERENCE])
    return tilts, raised_rad, (turned_rad + raised_rad[-1], rate_rps, load_mps2, jerk_mps3), sums
