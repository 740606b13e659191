"""Ties scan-matched poses to gravity. Their map is rigid nearby, but tilts slowly as the car goes on."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose
from ..lidar.ground.vertical import find_up
from .twists import rotation_of

KNOWN_TILT_DEG = 1.0  # half of what parts a floor from a slope

# Of one look, per √m. The errors of neighbouring looks are much the same, so these are wide.
BY_WALLS_RAD, BY_IMU_RAD, BY_UNPLACED_IMU_RAD = math.radians(0.6), math.radians(0.3), math.radians(3.0)
BY_FLOOR_RAD = math.radians(1.5)  # ground that seems level, to within as much, most likely is
BY_ROAD_RAD = math.radians(25.0)  # any road is level on the whole

_START_RAD = math.radians(3.0)  # the drive may begin on a slope
_DRIFT_RAD = math.radians(0.1)  # of the map, per √m
_LEAST_M = 0.5  # a standing car sees the same walls again, and learns little more
_OUTLIER_SIGMAS = 3.0
_QUARTER_TURN = Pose.from_xyz_rpy(rpy_deg=(0, 0, 90))


class Look(NamedTuple):
    """What one sensor says of the vertical: its component along one horizontal axis of the car."""

    axis: int  # 0 for x, 1 for y
    up: float
    sigma_rad: float


class Vertical:
    """A Kalman filter for the direction of up in the map: its x and y."""

    def __init__(self) -> None:
        self._up, self._covariance = np.zeros(2), _START_RAD**2 * np.eye(2)
        self.level_from_map = np.eye(3)

    @property
    def sigma_deg(self) -> float:
        return math.degrees(math.sqrt(self._covariance.trace() / 2))

    @property
    def is_known(self) -> bool:
        return self.sigma_deg < KNOWN_TILT_DEG

    @property
    def up(self) -> Floats:
        return np.append(self._up, math.sqrt(max(1 - self._up @ self._up, 0.0)))

    def add(self, looks: list[Look], map_from_vehicle: Floats, driven_m: float) -> None:
        """Take in the looks from one place, this far from the last."""
        self._covariance += _DRIFT_RAD**2 * driven_m * np.eye(2)
        for look in looks:
            axis = map_from_vehicle[:, look.axis]
            error, spread = look.up - axis @ self.up, self._covariance @ axis[:2]
            variance = axis[:2] @ spread + look.sigma_rad**2 / min(max(driven_m, _LEAST_M), 1.0)
            gain = spread / max(variance, (error / _OUTLIER_SIGMAS) ** 2)
            self._up, self._covariance = self._up + gain * error, self._covariance - np.outer(gain, spread)
        self.level_from_map = levelling(self.up)


def levelling(up: Floats) -> Floats:
    """The least rotation that turns this direction to z."""
    axis = np.array([up[1], -up[0], 0.0])
    return rotation_of(axis * math.acos(min(up[2], 1.0)) / max(math.hypot(*up[:2]), 1e-12))


def looks_at(up: Floats, sigma_rad: float) -> list[Look]:
    return [Look(axis, float(up[axis]), sigma_rad) for axis in (0, 1)]


def looks_at_ground(expected: Floats) -> list[Look]:
    """For want of anything better: on an open roof, nothing else holds the map from tilting."""
    return looks_at(np.zeros(2), BY_FLOOR_RAD if math.hypot(*expected[:2]) < BY_FLOOR_RAD else BY_ROAD_RAD)


def looks_at_walls(points: Floats) -> list[Look]:
    """Of points in the vehicle frame. The walls ahead and behind show the pitch, and those aside the roll."""
    points = np.ascontiguousarray(points, np.float32)
    ahead, aside = find_up(points, Pose()), find_up(points, _QUARTER_TURN)
    return [
        Look(axis, sign * up[0], BY_WALLS_RAD) for axis, sign, up in ((0, 1, ahead), (1, -1, aside)) if up
    ]
