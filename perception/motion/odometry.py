"""The car's poses of the last seconds, so that a late measurement finds the one at its own stamp."""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose, rotation_by
from ..scales import FRESH_S, LONGEST_SWEEP_S, SWEEP_S
from .kalman import Kalman
from .state import (
    ATTITUDE,
    CLOCK,
    FIRST_YAW,
    IMU_LEVER,
    LIDAR,
    LIDAR_TURN,
    MAP,
    MOTION,
    PATH,
    PITCH,
    POSE,
    SIZE,
    VELOCITY,
    YAW,
    X,
    Y,
)
from .twists import coordinates_of, pose_at, rotation_at, skew, turn_by_angles

MEMORY_S = 3.0  # longer than any sensor's delay

_BLIND_M2_PER_S = 1.5**2  # a parking speed, in any direction
_LOCAL_M = 20.0  # about as far as the sensors see
_LINEAR_RAD = math.radians(3.0)  # the linearised filter takes a vaguer heading for observable
_UNSEEN = [X, Y, YAW, PATH]  # no sensor measures these, only their changes


class OdometryPose(NamedTuple):
    """The vehicle frame in the odom frame. The yaw is not wrapped, so every field interpolates."""

    time_s: float
    x_m: float = 0.0
    y_m: float = 0.0
    z_m: float = 0.0
    roll_rad: float = 0.0
    pitch_rad: float = 0.0  # nose up
    yaw_rad: float = 0.0
    path_m: float = 0.0  # the odometer; it runs back in reverse
    drift_m2: float = 0.0  # a random walk: its growth between two poses is a variance
    swing_m: float = 0.0  # and the change of this is a sigma besides: a gyro's bias and scale keep adding up

    def drift_since_m2(self, other: "OdometryPose") -> float:
        """The variance of one against the other."""
        return abs(self.drift_m2 - other.drift_m2) + (self.swing_m - other.swing_m) ** 2 / 2

    @property
    def odom_from_vehicle(self) -> Pose:
        return Pose(rotation_by(self.roll_rad, -self.pitch_rad, self.yaw_rad), np.array(self[1:4], float))


class Odometry:
    """The filter's past. It keeps the IMU's time, and is asked for poses in the LiDAR's."""

    def __init__(self, kalman: Kalman) -> None:
        self._kalman = kalman
        self._nods_s, self._nods_rad = np.array([[math.inf], [0.0]])  # the gyro's own sum of pitch
        self._drift_m2, self._fixed = 0.0, np.zeros(MOTION.stop)  # at the latest place taken as exact
        self._whole = np.zeros((3, 3))  # the covariance of x, y and yaw there, against the start

    @property
    def sigma_m(self) -> float:
        """Of the latest position against the first."""
        return math.sqrt(self.covariance[:2, :2].trace())

    @property
    def covariance(self) -> Floats:
        """Of the latest pose against the first: x, y, z, roll, pitch and yaw."""
        x_m, y_m = (self._kalman.x[:2] - self._fixed[:2]).tolist()
        carried = np.zeros((6, 3))
        carried[[X, Y, YAW]] = [[1.0, 0.0, -y_m], [0.0, 1.0, x_m], [0.0, 0.0, 1.0]]
        return carried @ self._whole @ carried.T + self._kalman.covariance[POSE, POSE]

    @property
    def drift_m2(self) -> float:
        p = self._kalman.covariance
        return self._drift_m2 + (p.item(X, X) + p.item(Y, Y) + p.item(YAW, YAW) * _LOCAL_M**2) / 2

    def limit_drift(self, before_m2: float, span_s: float) -> None:
        """Where nothing gives the speed or the turn, the doubt against the start grows ever faster.

        That of one moment against the last does not.
        """
        self._drift_m2 -= max(self.drift_m2 - before_m2 - _BLIND_M2_PER_S * span_s, 0.0)

    def at(self, time_s: float) -> OdometryPose:
        x = self._kalman.x
        motion = self.motion_at(imu_s := time_s - x.item(CLOCK))
        pose = pose_at(motion) @ pose_at(x[LIDAR])
        x_m, y_m, z_m, roll, pitch, yaw = coordinates_of(pose, motion.item(YAW)).tolist()
        # A pose that has stopped following the car is soon far off, if only by a turn.
        latest_s = self._kalman.times_s[-1] if self._kalman.times_s else time_s
        stopped_s = max(imu_s - latest_s - LONGEST_SWEEP_S, 0)
        drift_m2 = self.drift_m2 + (stopped_s * _LOCAL_M) ** 2
        swing_m = self._kalman.sigma(FIRST_YAW) * _LOCAL_M
        return OdometryPose(time_s, x_m, y_m, z_m, roll, -pitch, yaw, motion.item(PATH), drift_m2, swing_m)

    def twist_at(self, time_s: float) -> Floats:
        """The velocity and the turn rate about this time, in the vehicle's axes."""
        x = self._kalman.x
        before, after = (self.motion_at(time_s - x.item(CLOCK) + side * SWEEP_S / 2) for side in (-1, 1))
        middle = (before + after) / 2
        rate_rps = turn_by_angles(middle[ATTITUDE]) @ (after - before)[ATTITUDE] / SWEEP_S
        velocity_mps = middle[VELOCITY] + skew(rate_rps) @ (x[LIDAR][:3] - x[IMU_LEVER])
        return (np.array([velocity_mps, rate_rps]) @ rotation_at(x[LIDAR_TURN])).ravel()

    def motion_at(self, imu_s: float) -> Floats:
        """The states of the motion. They go on in a straight line for a moment beyond the latest."""
        times_s, past = self._kalman.times_s, self._kalman.past
        if len(times_s) < 2:
            return self._kalman.x[MOTION].copy()
        imu_s = max(times_s[0], min(imu_s, times_s[-1] + LONGEST_SWEEP_S))
        n = max(1, min(bisect_left(times_s, imu_s), len(times_s) - 1))
        share = (imu_s - times_s[n - 1]) / (times_s[n] - times_s[n - 1])
        motion = past[n - 1] + share * (past[n] - past[n - 1])
        start_s, end_s, latest_s = times_s[n - 1], times_s[n], self._nods_s.item(-1)
        if self._nods_s.item(0) <= start_s < end_s <= latest_s:
            imu_s = min(imu_s, latest_s)
            start_rad, end_rad, rad = np.interp(
                (start_s, end_s, imu_s), self._nods_s, self._nods_rad
            ).tolist()
            motion[PITCH] -= rad - start_rad - (imu_s - start_s) / (end_s - start_s) * (end_rad - start_rad)
        return motion

    def add_nods(self, times_s: Floats, raised_rad: Floats) -> None:
        """The pitch that a batch of IMU samples adds, in place of any given before from its first on.

        The body rocks too fast for a straight line between steps.
        """
        first, end = self._nods_s.searchsorted((times_s[0] - MEMORY_S, times_s[0])).tolist()
        first = first if times_s[0] - self._nods_s[-1] <= FRESH_S else end
        self._nods_s = np.concatenate([self._nods_s[first:end], times_s])
        start_rad = self._nods_rad[min(end, len(self._nods_rad) - 1)]
        self._nods_rad = np.concatenate([self._nods_rad[first:end], start_rad + raised_rad])

    def keep_local(self) -> None:
        """Every so often the place is taken as exact, so no correction swings the pose about the start."""
        kalman = self._kalman
        if abs(kalman.x[PATH] - self._fixed[PATH]) < _LOCAL_M and kalman.sigma(YAW) < _LINEAR_RAD:
            return
        self._whole, self._drift_m2 = self.covariance[np.ix_(_UNSEEN[:3], _UNSEEN[:3])], self.drift_m2
        self._fixed = kalman.x[MOTION].copy()
        present = np.zeros((SIZE, len(_UNSEEN)))
        present[MOTION] = self._moved(kalman.x[None, MOTION])[0]
        present[MAP] = self._moved(kalman.x[None, MAP])[0, : MAP.stop - MAP.start]
        present[FIRST_YAW, _UNSEEN.index(YAW)] = 1.0
        kalman.fix(_UNSEEN, present, self._moved(kalman.past))

    def _moved(self, poses: Floats) -> Floats:
        """How each row's values change if the world is shifted, or turned about the car."""
        moved = np.zeros((len(poses), MOTION.stop, len(_UNSEEN)))
        moved[:, _UNSEEN, range(len(_UNSEEN))] = 1.0
        moved[:, X, 2], moved[:, Y, 2] = self._fixed[Y] - poses[:, Y], poses[:, X] - self._fixed[X]
        return moved
