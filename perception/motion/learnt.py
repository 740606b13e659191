"""What the filter has learnt of the car and its sensors, as the keys of a rig."""

import math
from typing import Any

import numpy as np

from ...core.measurements import Sensor
from ...core.pose import Pose
from ...core.rig import Rig
from .kalman import Kalman
from .mounts import ImuPlace, LidarPlace
from .state import (
    CLOCK,
    GYRO_BIAS,
    GYRO_SCALE,
    IMU_TURN,
    LIDAR_X,
    SHOWN_SCALE,
    SLOPE_SQUAT,
    SQUAT,
    WHEEL_LAG,
    WHEEL_SCALE,
    doubt,
    rows_of,
)


def learnt_keys(
    kalman: Kalman, rig: Rig, imu: ImuPlace | None, lidar: LidarPlace | None, used: set[Sensor]
) -> dict[str, dict[str, Any]]:
    """A mount or a clock is among them only once it is known about as well as a rig's keys are believed."""
    x, given, keys = kalman.x, doubt(rig), dict[str, dict[str, Any]]()
    if lidar and rig.lidar.xyz_m is None and kalman.sigma(LIDAR_X) < doubt(None).place_m / 4:
        keys["lidar"] = {"xyz_m": list(lidar.learnt.xyz_m), "rpy_deg": list(lidar.learnt.rpy_deg)}
    elif lidar and not np.allclose(lidar.vehicle_from_lidar.rotation, rig.lidar.vehicle_from_sensor.rotation):
        keys["lidar"] = {"rpy_deg": list(lidar.learnt.rpy_deg)}
    if imu is None:
        return keys
    keys["vehicle"] = {"squat_deg_per_mps2": max(math.degrees(x[SQUAT]), 0.0)}
    if x[SLOPE_SQUAT] < 1 / 2:
        keys["vehicle"]["squats_on_slopes"] = False
    keys["imu"] = {"gyro_bias_rps": x[GYRO_BIAS].tolist()}
    if (kalman.variance(rows_of(IMU_TURN))[:2] < math.radians(2 * given.turn_deg) ** 2).all():
        keys["imu"]["rpy_deg"] = list(Pose(imu.vehicle_from_imu).rpy_deg)
    scale, by_scale = gyro_scale(kalman)
    if by_scale < SHOWN_SCALE * scale:
        keys["imu"]["gyro_scale"] = scale
    if "lidar" in used and kalman.sigma(CLOCK) < 2 * given.time_s:
        keys["imu"]["time_offset_s"] = x.item(CLOCK)
    if "wheels" in used:
        keys["wheels"] = {"lag_s": x.item(WHEEL_LAG), "scale": rig.wheels.scale / x.item(WHEEL_SCALE)}
    return keys


def gyro_scale(kalman: Kalman) -> tuple[float, float]:
    """The mean of the three axes', and its sigma."""
    mean = rows_of(GYRO_SCALE).mean(axis=0)
    return float(mean @ kalman.x), math.sqrt(kalman.variance(mean))
