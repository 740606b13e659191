"""The simulated sensors, and the map that they feed. All that a controller knows comes from here."""

import math

import numpy as np

from ...core import Pose
from ...core.arrays import Floats
from ...perception import ElevationMap
from ...perception.terrain.profiles import heights_along
from ..raycast import Scanner
from .chassis import PERIOD_S, Chassis
from .observer import POSE_SIGMAS, RATE_SIGMAS, TRAVEL_SIGMA_M, Readings
from .plant import Plant
from .road import STEP_M, Road

SCAN_PERIODS = 5  # 10 Hz
CLOCK_ERROR_S = 0.005  # a scan is placed with a pose this much older

# The slow errors of an RTK-aided inertial system: along the road, in height, pitch and roll.
_DRIFT_SIGMAS = np.array([0.02, 0.005, math.radians(0.03), math.radians(0.03)])
_DRIFT_KEPT = math.exp(-PERIOD_S / 3.0)
_LIDAR_HEIGHT_M, _LIDAR_DOWN_DEG = 2.0, 11.0  # its densest beams then land 7 to 12 m ahead
_BEHIND_M, _AHEAD_M = 18.0, 16.0  # of the map is read, around the front axle


class Navigation:
    """The body's pose and the struts' travel, as measured."""

    def __init__(self, chassis: Chassis, rng: np.random.Generator) -> None:
        self._travel, self._rng = chassis.travel, rng
        self.drift = rng.normal(0, _DRIFT_SIGMAS)

    def read(self, plant: Plant) -> Readings:
        rng = self._rng
        self.drift = rng.normal(_DRIFT_KEPT * self.drift, math.sqrt(1 - _DRIFT_KEPT**2) * _DRIFT_SIGMAS)
        return Readings(
            rng.normal(plant.pose[:3] + self.drift[1:], POSE_SIGMAS),
            rng.normal(plant.rates[:3], RATE_SIGMAS),
            rng.normal(self._travel @ plant.pose, TRAVEL_SIGMA_M),
        )


class Mapper:
    """A roof LiDAR on the moving body, and our elevation map."""

    def __init__(self, chassis: Chassis, road: Road, rng: np.random.Generator) -> None:
        self._chassis, self._road, self._rng = chassis, road, rng
        self._scanner, self._map = Scanner.vlp32c(16, 0.25, 30), ElevationMap(follows_scans=False)
        self._mount = Pose.from_xyz_rpy(
            (chassis.axles_m[0] - 0.5, 0, _LIDAR_HEIGHT_M), (0, _LIDAR_DOWN_DEG, 0)
        )
        self._steepest = max(np.abs(np.diff(road.heights_m)).max() / STEP_M, 0.2)
        self._covariance = np.diag(_DRIFT_SIGMAS[[0, 0, 1, 3, 2, 2]] ** 2)

    def look(self, actual: Floats, believed: Floats) -> Road | None:
        """Scan, and read the map along the wheels' paths. A pose is the position, heave, pitch and roll."""
        points = self._scanner.scan(self._surface_m, self._steepest, self._lidar_pose(actual), self._rng)
        self._map.update(points, self._lidar_pose(believed), pose_covariance=self._covariance)
        front_m = STEP_M * (round((believed[0] + self._chassis.axles_m[0]) / STEP_M) + 0.5)  # a cell's middle
        along_m = front_m + np.arange(-_BEHIND_M, _AHEAD_M, STEP_M)
        paths_m = np.dstack(np.meshgrid(along_m, self._chassis.corners[:2, 2]))
        return Road.bridged(along_m[0], heights_along(self._map, paths_m)[0])

    def _lidar_pose(self, pose: Floats) -> Pose:
        along_m, heave_m, pitch, roll = pose
        return Pose.from_xyz_rpy((along_m, 0, heave_m), np.degrees([roll, -pitch, 0])) @ self._mount

    def _surface_m(self, x_m: Floats, y_m: Floats) -> Floats:
        """Each track's height holds across its tyre, and they blend between the wheels."""
        left_m, right_m = (np.interp(x_m, self._road.along_m, side) for side in self._road.heights_m)
        return right_m + (left_m - right_m) * np.clip(0.5 + 2 * y_m / self._chassis.track_m, 0, 1)
