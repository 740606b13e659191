"""The elevation map as the pipeline uses it: fed with dead-reckoned poses, and asked about ramps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose
from ...core.ramp import Ramp
from ...core.rig import Rig
from ..motion.odometry import MEMORY_S, Odometry, OdometryPose
from ..motion.output import Motion
from ..scales import body_radius_m
from .clearance import ClearanceCheck
from .elevation import ElevationMap
from .profiles import WheelProfiles, wheel_profiles

_PASSING_TILT_DEG = (0.2, 0.06)  # without an IMU and with one; what lasts tilts map and car alike
_CREEP_MPS = 0.3  # slower, a yaw rate says little of the steering
_TIGHTEST_PER_M = 0.25  # no car turns on a radius under 4 m
_MOVED_M, _STANDING_S = 0.03, 0.45  # until the car has gone so far, each ring lies on the same cells
_SURVEY_M = 0.5  # of driving between two looks at the ramps' ends


class Terrain:
    def __init__(self, rig: Rig) -> None:
        self._vehicle = vehicle = rig.vehicle
        self.elevation = ElevationMap(range_sigma_m=rig.lidar.range_sigma_m, blind_m=body_radius_m(rig))
        self._clearance = ClearanceCheck(vehicle) if vehicle.ground_clearance_m else None
        self._pose: OdometryPose | None = None
        self._curvature_per_m, self._way = 0.0, 1.0
        self._surveyed_m = math.inf

    def add(
        self, points: Floats, vehicle_from_lidar: Pose, odometry: Odometry, pose: OdometryPose, motion: Motion
    ) -> None:
        """What the filter has since learnt of the last scan's pose moves the map with it."""
        last, correction = self._pose, None
        is_recent = last and abs(pose.time_s - last.time_s) < _STANDING_S
        if last and is_recent and math.dist(pose[1:4], last[1:4]) < _MOVED_M:
            return
        if last and 0 < pose.time_s - last.time_s < MEMORY_S / 2:
            correction = odometry.at(last.time_s).odom_from_vehicle @ last.odom_from_vehicle.inverse()
        covariance = np.zeros((6, 6))
        tilt_deg = _PASSING_TILT_DEG["imu" in motion.sources]
        covariance[3, 3] = covariance[4, 4] = math.radians(tilt_deg) ** 2
        drift_m2 = abs(pose.drift_m2 - self._pose.drift_m2) if self._pose else 0.0
        odom_from_lidar, self._pose = pose.odom_from_vehicle @ vehicle_from_lidar, pose
        self.elevation.update(
            points, odom_from_lidar, pose_covariance=covariance, drift_m2=drift_m2, correction=correction
        )
        if motion.speed_mps and abs(motion.speed_mps) > _CREEP_MPS:
            curvature_per_m = (motion.yaw_rate_rps or 0.0) / motion.speed_mps
            self._curvature_per_m = max(-_TIGHTEST_PER_M, min(curvature_per_m, _TIGHTEST_PER_M))
            self._way = math.copysign(1, motion.speed_mps)

    def wheel_profiles(self, reach_m: float) -> WheelProfiles | None:
        """From where the latest scan was taken, the way the car last moved and steered."""
        return self._pose and wheel_profiles(
            self.elevation,
            self._pose.odom_from_vehicle,
            self._vehicle,
            curvature_per_m=self._curvature_per_m,
            reach_m=self._way * reach_m,
        )

    def survey(self, ramps: Callable[[], Sequence[Ramp]], pose: OdometryPose) -> None:
        if self._clearance and self._pose and abs(pose.path_m - self._surveyed_m) > _SURVEY_M:
            self._surveyed_m = pose.path_m
            for ramp in ramps():
                self._clearance.survey(ramp, self.elevation, pose.odom_from_vehicle)

    def with_clearance(self, ramp: Ramp) -> Ramp:
        return replace(ramp, clearance=self._clearance.of(ramp)) if self._clearance else ramp
