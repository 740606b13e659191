"""What the filter estimates, in SI units, and what the rig tells it beforehand.

Angles are roll, pitch and yaw as in URDF, so a positive pitch looks down. A car stays far from gimbal lock,
so the error of every state is a plain difference.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.rig import Rig

_NAMES: Sequence[str] = """
    x y z roll pitch yaw forward left up path roll_rate pitch_rate yaw_rate acceleration
    gyro_bias_x gyro_bias_y gyro_bias_z accel_bias_x accel_bias_y accel_bias_z
    gyro_scale_x gyro_scale_y gyro_scale_z cross_axis imu_x imu_y imu_z imu_roll imu_pitch imu_yaw
    lidar_x lidar_y lidar_z lidar_roll lidar_pitch lidar_yaw
    wheel_scale wheel_lag clock squat slope_squat
    map_x map_y map_z map_roll map_pitch map_yaw floor first_yaw
""".split()  # noqa: SIM905 (a table reads better than a list of strings)


def _span(first: str, last: str) -> slice:
    return slice(_NAMES.index(first), _NAMES.index(last) + 1)


SIZE = len(_NAMES)
X, Y, Z, ROLL, PITCH, YAW = map(_NAMES.index, ("x", "y", "z", "roll", "pitch", "yaw"))

# The motion. The pose is the rear axle's, in the odom frame; the velocity is the IMU's, in the body's axes.
MOTION = _span("x", "acceleration")
POSE, POSITION, ATTITUDE, TILT = (
    _span("x", "yaw"),
    _span("x", "z"),
    _span("roll", "yaw"),
    _span("roll", "pitch"),
)
VELOCITY, FORWARD, PATH = _span("forward", "up"), _NAMES.index("forward"), _NAMES.index("path")
UP = _NAMES.index("up")
# These two are the IMU's readings. On an axis that it lacks they are estimated.
RATE, ACCELERATION = _span("roll_rate", "yaw_rate"), _NAMES.index("acceleration")

GYRO_BIAS, ACCEL_BIAS = _span("gyro_bias_x", "gyro_bias_z"), _span("accel_bias_x", "accel_bias_z")
GYRO_SCALE = _span("gyro_scale_x", "gyro_scale_z")  # the true rate over the reading
CROSS_AXIS = _NAMES.index("cross_axis")  # the share of the forward force that is felt as upward
IMU_LEVER = _span("imu_x", "imu_z")  # from the rear axle
IMU_TURN = _span("imu_roll", "imu_yaw")  # on top of the mount that the filter began with
# The vehicle frame as the LiDAR's mount gives it, against the true one on the rear axle.
LIDAR, LIDAR_TURN, LIDAR_X = (
    _span("lidar_x", "lidar_yaw"),
    _span("lidar_roll", "lidar_yaw"),
    _NAMES.index("lidar_x"),
)
WHEEL_SCALE, WHEEL_LAG = _NAMES.index("wheel_scale"), _NAMES.index("wheel_lag")  # reading over true speed
CLOCK = _NAMES.index("clock")  # added to the IMU's stamps, it gives the LiDAR's
SQUAT = _NAMES.index("squat")  # rad for each m/s²
SLOPE_SQUAT = _NAMES.index("slope_squat")  # the share of that which gravity causes too

MAP = _span("map_x", "map_yaw")  # where the scans' map puts the latest matched scan
FLOOR = _NAMES.index("floor")  # the rear axle's height when it was last on a floor
FIRST_YAW = _NAMES.index("first_yaw")  # of the start; it gains the doubt that the present sheds

ROOF_M = (1.2, 0.0, 1.0)  # from the rear axle to a sensor that nothing places
ROAD_RAD = math.radians(3.0)  # the tilt of ground about which nothing is known
RAMP_RAD = math.radians(8.0)
ANY_SPEED_MPS = 5.0
SHOWN_SCALE = 0.02  # the sigma of a gyro's scale, once turns have shown it


@dataclass(frozen=True)
class Doubt:
    """Standard deviations of a rig's keys."""

    place_m: float
    turn_deg: float
    time_s: float
    squat_deg_per_mps2: float


_GIVEN = Doubt(place_m=0.0, turn_deg=0.4, time_s=0.01, squat_deg_per_mps2=0.05)
_LEFT_OUT = Doubt(place_m=0.8, turn_deg=5.0, time_s=0.15, squat_deg_per_mps2=0.15)
_GYRO_BIAS_RPS = math.radians(0.3)  # these three are a consumer MEMS IMU's
_ACCEL_BIAS_MPS2 = (0.06, 0.06, 0.3)  # along gravity, its error of scale adds to it
_AXIS_SHARE, _DRIVER_SCALE = 0.01, 0.04  # each axis's scale and skew; and a factor on the whole gyro
_WHEEL_SCALE = 0.02  # tyre wear and pressure
USUAL_LAG_S = 0.05  # CAN transport and the ABS unit's own smoothing


def prior(rig: Rig) -> tuple[Floats, Floats]:
    """The state and its covariance at the start: tight where the rig gives a key, and wide elsewhere."""
    vehicle, imu = rig.vehicle, rig.imu
    x, sigma = np.zeros(SIZE), np.zeros(SIZE)
    sigma[TILT], sigma[FORWARD] = ROAD_RAD, ANY_SPEED_MPS
    x[GYRO_BIAS], sigma[GYRO_BIAS] = imu.gyro_bias_rps, _GYRO_BIAS_RPS
    sigma[ACCEL_BIAS], sigma[CROSS_AXIS] = _ACCEL_BIAS_MPS2, _AXIS_SHARE
    x[GYRO_SCALE] = imu.gyro_scale
    sigma[GYRO_SCALE] = _AXIS_SHARE * imu.gyro_scale
    sigma[IMU_LEVER] = doubt(imu.xyz_m).place_m
    sigma[IMU_TURN] = math.radians(doubt(imu.rpy_deg).turn_deg)
    x[WHEEL_SCALE], sigma[WHEEL_SCALE] = 1.0, _WHEEL_SCALE
    x[WHEEL_LAG] = wheel_lag_s(rig)
    sigma[WHEEL_LAG] = offset_sigma_s(rig.wheels.lag_s)
    x[CLOCK] = imu.time_offset_s or 0.0
    x[SQUAT] = math.radians(vehicle.squat_deg_per_mps2)
    sigma[SQUAT] = math.radians(doubt(vehicle.given_squat).squat_deg_per_mps2)
    x[SLOPE_SQUAT] = vehicle.squats_on_slopes is not False  # every sprung car does
    sigma[SLOPE_SQUAT] = (vehicle.squats_on_slopes is None) / 2
    covariance = np.diag(sigma**2)
    covariance[GYRO_SCALE, GYRO_SCALE] += (_DRIVER_SCALE * imu.gyro_scale) ** 2
    return x, covariance


def wheel_lag_s(rig: Rig) -> float:
    return USUAL_LAG_S if rig.wheels.lag_s is None else rig.wheels.lag_s


def doubt(key: object) -> Doubt:
    return _LEFT_OUT if key is None else _GIVEN


def offset_sigma_s(key: float | None) -> float:
    """A large offset between two clocks is seldom known as well as a small one."""
    return max(doubt(key).time_s, abs(key or 0.0) / 10)


def rows_of(states: int | slice) -> Floats:
    """The Jacobian of these states themselves."""
    return _IDENTITY[states].copy()


_IDENTITY = np.eye(SIZE)
