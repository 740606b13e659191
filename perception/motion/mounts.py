"""Where the IMU and the LiDAR sit: a guess from the rig or the first reading, which the filter refines."""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose
from ...core.rig import ImuMount, LidarMount
from .imu import felt_up
from .kalman import GATE, Kalman
from .state import (
    ANY_SPEED_MPS,
    CLOCK,
    IMU_LEVER,
    IMU_TURN,
    LIDAR,
    LIDAR_TURN,
    LIDAR_X,
    MAP,
    POSITION,
    ROAD_RAD,
    ROOF_M,
    TILT,
    VELOCITY,
    Z,
    doubt,
    offset_sigma_s,
    rows_of,
)
from .twists import levelling, pose_at, rotation_at, turn_of

_STEEPEST_RAD = math.radians(30.0)  # a steep ramp and hard braking together
_ASKEW_RAD = math.radians(5.0)
_NOTABLE_RAD = math.radians(1.0)  # of a mount; less is not worth a step in the outputs


class ImuPlace:
    """Made at the IMU's first sample, which also gives the car's tilt."""

    def __init__(self, kalman: Kalman, mount: ImuMount, accel_mps2: Floats) -> None:
        self._kalman, self.first = kalman, mount.vehicle_from_sensor.rotation
        self._given_rad, self.is_askew = np.zeros(3), False  # the turn at which it sits as the rig has it
        up, sigma_rad = felt_up(accel_mps2, self.first[2]), 2 * ROAD_RAD  # the car may be braking
        if mount.rpy_deg is None:
            # The tilt is shared between the road and the mount. Most mounts are nearly upright, and a few
            # are far from it, so the mount's prior is as wide as the tilt that is to be explained.
            self.first = levelling(up)
            self._given_rad, sigma_rad = -turn_of(self.first), ROAD_RAD
            spread_rad = max(math.hypot(*self._given_rad), ROAD_RAD)
            turn_rad = self._given_rad * ROAD_RAD**2 / (ROAD_RAD**2 + spread_rad**2)
            self.is_askew = math.dist(turn_rad, self._given_rad) > _ASKEW_RAD + ROAD_RAD
            wide_rad = min(spread_rad, _STEEPEST_RAD / 3)
            kalman.reset(IMU_TURN, turn_rad, (wide_rad, wide_rad, kalman.sigma(IMU_TURN.stop - 1)))
        x, y, z = self.vehicle_from_imu @ up
        tilt_rad = np.clip([math.atan2(y, z), -math.asin(x)], -_STEEPEST_RAD, _STEEPEST_RAD)
        kalman.reset(TILT, tilt_rad, sigma_rad)
        kalman.x[IMU_LEVER] = mount.xyz_m or ROOF_M
        kalman.widen(CLOCK, offset_sigma_s(mount.time_offset_s) ** 2)

    @property
    def vehicle_from_imu(self) -> Floats:
        return rotation_at(self._kalman.x[IMU_TURN]) @ self.first

    @property
    def ignored_rad(self) -> Floats:
        """The tilt of a mount that is nearly as given. It stays in the body's, so that does not creep."""
        return (self._kalman.x[IMU_TURN] - self._given_rad)[:2] * (not self.is_askew)

    def reconsider(self) -> None:
        tilt_rad = math.hypot(*(self._kalman.x[IMU_TURN] - self._given_rad)[:2])
        sigma_rad = max(self._kalman.sigma(IMU_TURN.start), self._kalman.sigma(IMU_TURN.start + 1))
        if abs(tilt_rad - _ASKEW_RAD) > 2 * sigma_rad:
            self.is_askew = tilt_rad > _ASKEW_RAD


class LidarPlace:
    """The mount in use. Where nothing places the LiDAR, the vehicle frame's origin lies under it."""

    def __init__(
        self, kalman: Kalman, mount: LidarMount, vehicle_from_lidar: Pose, *, is_level: bool
    ) -> None:
        self._kalman, self.vehicle_from_lidar = kalman, vehicle_from_lidar
        self.is_level = is_level  # by the rig, or on a floor
        by_floor_rad = _NOTABLE_RAD if mount.xyz_m is None else math.radians(doubt(mount.rpy_deg).turn_deg)
        kalman.reset(
            LIDAR_TURN, 0.0, (by_floor_rad, by_floor_rad, math.radians(doubt(mount.rpy_deg).turn_deg))
        )
        # The origin stays where it is, so it is the rear axle that moves.
        ahead, axle_m = (
            pose_at(kalman.x).rotation[:, 0],
            ROOF_M[0] * (mount.xyz_m is None) - kalman.x[LIDAR_X],
        )
        kalman.x[LIDAR_X] += axle_m
        kalman.reset(slice(LIDAR_X, LIDAR_X + 1), kalman.x[LIDAR_X], doubt(mount.xyz_m).place_m)
        kalman.past[:, POSITION] -= ahead * axle_m
        kalman.x[POSITION] -= ahead * axle_m

    @property
    def learnt(self) -> Pose:
        """From the rear axle."""
        return pose_at(self._kalman.x[LIDAR]) @ self.vehicle_from_lidar

    def reconsider(self) -> bool:
        """Whether the mount in use has been refuted, and turned."""
        turn_rad = self._kalman.x[LIDAR_TURN]
        if not _is_refuted(turn_rad, self._kalman, LIDAR_TURN):
            return False
        old = self.vehicle_from_lidar
        self.vehicle_from_lidar = Pose(rotation_at(turn_rad) @ old.rotation, old.translation)
        self._kalman.x[LIDAR_TURN] = 0.0
        return True


def reopen(kalman: Kalman, misled_m: float) -> None:
    """A sensor may have been knocked, or the filter misled. Measurements then tell which.

    Over the last `misled_m`, a LiDAR that was knocked downwards has made the car seem to climb.
    """
    turns = np.vstack([rows_of(IMU_TURN), rows_of(LIDAR_TURN)])
    turns[-2] -= misled_m * (rows_of(Z) + rows_of(MAP)[Z])
    turns[-3] /= 5  # little shows a roll that both sensors share, so the LiDAR's is held tighter
    kalman.jolt(turns.T @ turns * (_STEEPEST_RAD / 3) ** 2)
    kalman.widen(TILT, ROAD_RAD**2)
    kalman.widen(VELOCITY, ANY_SPEED_MPS**2)


def is_knocked(kalman: Kalman, states: slice, given: Floats, learnt: Floats) -> bool:
    """Whether a sensor's tilt lies further from the rig's than a rough measurement of it would."""
    sigma_rad = max(kalman.sigma(states.start), kalman.sigma(states.start + 1))
    return math.hypot(*turn_of(learnt @ given.T)[:2]) - 2 * sigma_rad > ROAD_RAD


def _is_refuted(turn_rad: Floats, kalman: Kalman, states: slice) -> bool:
    return bool((turn_rad**2 > np.maximum(GATE * kalman.variance(rows_of(states)), _NOTABLE_RAD**2)).any())
