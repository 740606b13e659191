"""The IMU's roll from a ramp: until the car turns, gravity cannot tell it from the floor's crossfall.

The LiDAR's roll is known from the floor itself, and both pitch about one axis. An IMU that is rolled by δ
feels a turn of −δ times the pitch, which the LiDAR does not see.
"""

from dataclasses import replace

import numpy as np

from ...core import Pose, Rig
from ...core.arrays import Floats
from ..findings import IMU, LIDAR, Finding
from ..lidar.travel import Travel
from .inertial_fit import FLOOR_SLOPE_DEG, SLOPE_IS_REAL

_SPAN_S = 1.0  # long enough for a ramp's bend to stand out of the poses' noise
_LEAST_SPANS = 8
_GYRO_SCALE_ERROR = 0.005
_HEADING_NOISE_RAD = np.radians(0.01)


def with_roll_from_ramps(findings: list[Finding], imu: Floats, rig: Rig, travel: Travel) -> list[Finding]:
    """`rig` has the findings applied."""
    measured = {each.axis: each for each in findings if each.value is not None}
    if not measured.keys() >= {*IMU[3:], *LIDAR[3:]} or (measured[IMU[3]].sigma or 0) < FLOOR_SLOPE_DEG / 3:
        return findings
    roll_deg, sigma_deg = _roll_against_lidar(imu, rig, travel)
    if abs(roll_deg) < SLOPE_IS_REAL * sigma_deg or sigma_deg > FLOOR_SLOPE_DEG:
        return findings
    mount = Pose.from_xyz_rpy(rpy_deg=(roll_deg, 0, 0)) @ rig.imu.vehicle_from_sensor
    changed = {
        axis: replace(measured[axis], value=value) for axis, value in zip(IMU[3:], mount.rpy_deg, strict=True)
    }
    changed[IMU[3]] = replace(changed[IMU[3]], sigma=sigma_deg, reason="against the LiDAR, over a ramp")
    return [changed.get(each.axis, each) for each in findings]


def _roll_against_lidar(imu: Floats, rig: Rig, travel: Travel) -> tuple[float, float]:
    span = np.unique((travel.spans_s[:, 0] - travel.spans_s[0, 0]) // _SPAN_S, return_inverse=True)[1]
    if span.max() < _LEAST_SPANS:
        return 0.0, np.inf
    seen_rad = travel.turns_rad @ rig.lidar.vehicle_from_sensor.rotation[2]
    _, pitch_rad, yaw_rad = travel.felt_turns_rad(imu, rig.imu).T
    # Beside the roll: what is left of the gyro's bias, and its scale.
    causes = np.column_stack(
        [np.bincount(span, each) for each in (pitch_rad, np.diff(travel.spans_s)[:, 0], yaw_rad)]
    )
    gaps_rad = np.bincount(span, seen_rad - yaw_rad)
    inverse = np.linalg.inv(
        causes.T @ causes + np.diag([1e-12, 1e-12, (_HEADING_NOISE_RAD / _GYRO_SCALE_ERROR) ** 2])
    )
    fit = inverse @ causes.T @ gaps_rad
    noise_rad = max(np.std(gaps_rad - causes @ fit, ddof=3), _HEADING_NOISE_RAD)
    return float(np.degrees(fit[0])), float(np.degrees(noise_rad * np.sqrt(inverse[0, 0])))
