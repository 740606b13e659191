"""A matched scan as a measurement: of the car's pose against the scans' map, which itself drifts.

The state holds where the map puts the latest matched scan, so the matches' noise does not add up.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.pose import Pose
from ..scales import SWEEP_S
from .kalman import Kalman, Observation
from .lidar_odometry import Step
from .odometry import Odometry
from .state import (
    ATTITUDE,
    CLOCK,
    GYRO_SCALE,
    IMU_LEVER,
    LIDAR,
    MAP,
    POSE,
    POSITION,
    RATE,
    SHOWN_SCALE,
    SIZE,
    TILT,
    VELOCITY,
    YAW,
    rows_of,
)
from .strapdown import Kinematics, significant
from .twists import coordinates_of, pose_at, pose_of, skew, turn_of, twist_by_coordinates, twist_of

_MATCH_SIGMA = np.repeat([0.01, math.radians(0.05)], 3)  # in m and rad, at best
_SKEWING_RPS = 0.3  # in such a turn, the errors of de-skewing add as much again
_RING_PULL_RAD = math.radians(0.3)  # the rings on a floor hold a match's tilt back, for many scans in a row
_DRIFT_SIGMA = np.repeat([0.004, math.radians(0.02)], 3)  # of the map, per √m
_LOOSE_SHARE = 0.3  # and this share of a match's own doubt, since a loose match leans the same way each time
_FLATTENING_M = 0.02  # m² for each metre climbed: a tenth of a storey, were it one error
_LEAST_TURN_RAD = math.radians(1.0)  # to show a scale
_HELIX_M = 15.0  # the widest radius
_FIRM_SIGMA = np.repeat([0.05, math.radians(0.25)], 3)  # a looser match is laid down as predicted


@dataclass(frozen=True, eq=False)
class Placed:
    """A pose that is a function of the state, with its derivative as a twist."""

    pose: Pose
    jacobian: Floats


class ScanPose:
    """One scan, by the filter and by the map."""

    def __init__(self, kalman: Kalman, odometry: Odometry, motion: Kinematics | None, time_s: float) -> None:
        self._kalman, self._odometry, self._motion, self._time_s = kalman, odometry, motion, time_s

    def observe(self, step: Step, has_gyro: Bools) -> Observation:
        filtered = self._by_filter()
        jacobian = filtered.jacobian - self._by_map(filtered)
        variances = _MATCH_SIGMA**2 * (1 + (step.twist[-1] / _SKEWING_RPS) ** 2)
        variances[TILT] += _RING_PULL_RAD**2 * has_gyro[:2]  # with no gyro, nothing knows better
        variances[ATTITUDE] += self._skew_rad2(step, has_gyro)
        information = np.linalg.solve(np.eye(6) + step.information * variances, step.information)
        return Observation.informed(self._miss(filtered, step.moved), jacobian, information)

    def missed(self, step: Step) -> Pose:
        """Where the scan was laid, from the filter's pose."""
        return pose_of(self._miss(self._by_filter(), step.laid))

    def give_way(self, step: Step, has_gyro: Bools) -> None:
        """Widen the filter's motion by as much as it misses this scan. Against a gyro, the map has turned."""
        miss, variances = self._miss(self._by_filter(), step.moved), np.zeros(SIZE)
        variances[POSITION], variances[ATTITUDE] = miss[:3] @ miss[:3], miss[3:] ** 2 * ~has_gyro
        variances[MAP][ATTITUDE] = miss[3:] ** 2 * has_gyro
        variances[VELOCITY] = variances[POSITION] / step.span_s**2
        self._kalman.jolt(np.diag(variances), self._time_s - self._kalman.x[CLOCK] - SWEEP_S)

    def doubt_gyro(self, step: Step, has_gyro: Bools) -> None:
        """Until turns have shown the gyro's scale, widen it as far as the miss lies along the turn."""
        scale, turn_rad = rows_of(GYRO_SCALE).sum(axis=0), turn_of(step.moved.rotation) * has_gyro
        if self._kalman.variance(scale / 3) > SHOWN_SCALE**2:
            miss_rad = self._miss(self._by_filter(), step.moved)[3:]
            along = miss_rad @ turn_rad / (turn_rad @ turn_rad + _LEAST_TURN_RAD**2)
            self._kalman.jolt(np.outer(scale, scale) * min(along**2, 1 / 4))

    def anchor(self, step: Step | None) -> None:
        """Move the map's state on to this scan. With no step, the map begins anew at the filter's pose."""
        filtered = self._by_filter()
        pose, jacobian, noise = filtered.pose, filtered.jacobian, np.diag(_MATCH_SIGMA**2)
        if step:
            doubt = np.linalg.inv(step.information + np.diag(_FIRM_SIGMA**-2))
            trust = doubt @ step.information
            pose = pose @ pose_of(trust @ self._miss(filtered, step.laid))
            jacobian = jacobian + trust @ (self._by_map(filtered) - jacobian)
            noise = _drift(step, doubt, (filtered.pose.rotation @ step.laid.translation)[2])
        coordinates = coordinates_of(pose, self._kalman.x[YAW])
        by_twist = np.linalg.inv(twist_by_coordinates(coordinates, Pose()))
        self._kalman.replace(MAP, coordinates, by_twist @ jacobian, by_twist @ noise @ by_twist.T)

    def _skew_rad2(self, step: Step, has_gyro: Bools) -> Floats:
        """A scan that was de-skewed with a wrong turn rate is turned by the error over half a sweep."""
        wrong_rps = step.unskewed_rps - self._odometry.twist_at(self._time_s)[3:]
        return (wrong_rps**2 + self._kalman.covariance.diagonal()[RATE] * ~has_gyro) * (SWEEP_S / 2) ** 2

    def _by_filter(self) -> Placed:
        x, odometry = self._kalman.x, self._odometry
        imu_s = self._time_s - x[CLOCK]
        then, mount = odometry.motion_at(imu_s), pose_at(x[LIDAR])
        before, twist = rows_of(POSE), np.zeros(6)
        if motion := self._motion:
            before -= (self._kalman.times_s[-1] - imu_s) * motion.dynamics[POSE]
            rate_rps = significant(odometry.motion_at(imu_s + motion.span_s / 2)[RATE], motion.rate_variance)
            speed_mps = significant(then[VELOCITY], self._kalman.covariance.diagonal()[VELOCITY])
            twist = np.append(speed_mps + skew(rate_rps) @ (mount.translation - x[IMU_LEVER]), rate_rps)
        jacobian = twist_by_coordinates(then, mount) @ before
        jacobian[:, LIDAR] = twist_by_coordinates(x[LIDAR], Pose())
        jacobian[:, CLOCK] = -twist
        return Placed(pose_at(then) @ mount, jacobian)

    def _miss(self, filtered: Placed, moved: Pose) -> Floats:
        return twist_of(filtered.pose.inverse() @ pose_at(self._kalman.x[MAP]) @ moved)

    def _by_map(self, filtered: Placed) -> Floats:
        """The derivative of the map's pose, taken at the filter's: moving both together shows nothing."""
        anchor, jacobian = self._kalman.x[MAP], np.zeros((6, SIZE))
        jacobian[:, MAP] = twist_by_coordinates(anchor, pose_at(anchor).inverse() @ filtered.pose)
        return jacobian


def _drift(step: Step, doubt: Floats, climbed_m: float) -> Floats:
    """The covariance that the map gains in this step. In a helix it leans to earlier rings, and flattens."""
    noise = (np.diag(_DRIFT_SIGMA**2) + _LOOSE_SHARE**2 * doubt) * math.hypot(*step.laid.translation)
    noise[2, 2] += (
        _FLATTENING_M * abs(climbed_m) * (step.needs_turn or not step.fixes_travel or _circles(step))
    )
    return noise


def _circles(step: Step) -> bool:
    return abs(step.twist[-1]) * _HELIX_M > abs(step.twist[0])
