"""Scan matching as the ego-motion uses it: guided by dead reckoning, levelled, and fed back into it."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.measurements import Scan
from ...core.pose import Pose
from ...core.rig import Rig
from ..scales import body_radius_m
from .lidar_odometry import LidarOdometry, Step, steadied
from .odometry import MEMORY_S, Odometry, OdometryPose
from .vertical import BY_IMU_RAD, BY_UNPLACED_IMU_RAD, Look, Vertical, levelling


@dataclass(frozen=True, eq=False)
class Guide:
    """What the other sensors know at a scan."""

    is_reckoned: bool  # dead reckoning has an attitude and a speed, so it predicts the pose
    speed_mps: float | None = None  # of the wheels
    up: Floats | None = None  # by the IMU, in the vehicle frame


class ScanPoses:
    """In `hindsight` the poses are polished."""

    def __init__(self, rig: Rig, vehicle_from_lidar: Pose, odometry: Odometry, *, hindsight: bool) -> None:
        self._odometry = odometry
        self._is_imu_placed, self._is_polished = rig.imu.rpy_deg is not None, hindsight
        # A quick match leans towards the rings of earlier scans. An IMU with wheels knows the tilt better.
        self._felt_up: Floats | None = None
        self.vehicle_from_lidar = vehicle_from_lidar
        self._blind_m = body_radius_m(rig)
        self.matcher = LidarOdometry(vehicle_from_lidar, polishes=hindsight, blind_m=self._blind_m)
        self.vertical = Vertical()
        self.look = Look(np.zeros((3, 3)))  # at the vertical from the latest scan, in the map's axes
        self.time_s = -math.inf  # of the latest scan
        self._reckoned: OdometryPose | None = None  # at that scan
        self._is_alone = False  # no other sensor has guided that scan
        self._before = Pose()  # the matcher's pose at the scan before
        self._odom_from_level = np.eye(3)  # a turn about z: matching may begin in the middle of a drive

    @property
    def attitude(self) -> Pose:
        """Of the car at the latest scan, against gravity."""
        return Pose(
            self._odom_from_level @ self.vertical.level_from_map @ self.matcher.world_from_body.rotation
        )

    def reckoned_m(self, time_s: float) -> float:
        """What the odometer has run since the latest scan."""
        return self._odometry.reckoned_at(time_s).path_m - (self._reckoned.path_m if self._reckoned else 0.0)

    def match(self, scan: Scan, guide: Guide) -> Step | None:
        """Call `correct` next, once dead reckoning has come up to the scan."""
        guess = twist = None
        if guide.is_reckoned:
            twist = self._odometry.twist_at(scan.time_s)
            if self._reckoned and scan.time_s - self.time_s < MEMORY_S:
                now = self._odometry.reckoned_at(scan.time_s)
                guess = self._reckoned.odom_from_vehicle.inverse() @ now.odom_from_vehicle
        elif guide.speed_mps is not None:
            twist = np.append(guide.speed_mps, self.matcher.twist[1:])
        self._before, self._is_alone = self.matcher.world_from_body, twist is None
        is_felt = self._is_imu_placed and guide.speed_mps is not None and not self._is_polished
        self._felt_up = guide.up if is_felt else None
        pose = self.matcher.register(scan, guess, twist)
        self.look = self._look_up(scan, guide).turned(pose.rotation)
        step, driven_m = self.matcher.step, math.dist(pose.xyz_m, self._before.xyz_m)
        self.vertical.add(
            self.look, driven_m, self.matcher.twist[0], step.tilt_sigma_rad if step else math.inf
        )
        if self._reckoned is None:
            yaw_deg = math.degrees(self._odometry.at(scan.time_s).yaw_rad)
            self._odom_from_level = Pose.from_xyz_rpy(rpy_deg=(0, 0, yaw_deg)).rotation
        return step

    def correct(self, time_s: float) -> None:
        """Move the odometry onto the scan."""
        previous = self._odometry.anchored if self._reckoned else None
        shift_m = self.matcher.world_from_body.translation - self._before.translation
        start = previous or self._odometry.at(time_s)
        at_m = start[1:4] + self._odom_from_level @ self.vertical.level_from_map @ shift_m * (
            previous is not None
        )
        step = self.matcher.step
        is_guessed = self._is_alone and not (step and step.fixes_travel and not step.needs_turn)
        since = previous if is_guessed or (step and step.fixes_travel) else None
        rotation = self.attitude.rotation
        if self._felt_up is not None:
            rotation = levelling(rotation @ self._felt_up) @ rotation
        self._odometry.correct(time_s, Pose(rotation, at_m), since, is_guessed=is_guessed)
        self.time_s, self._reckoned = time_s, self._odometry.reckoned_at(time_s)

    def _look_up(self, scan: Scan, guide: Guide) -> Look:
        if guide.up is not None and self._is_imu_placed:
            return Look.along(guide.up, BY_IMU_RAD)
        expected, sigma_rad = self.attitude.rotation[2], math.radians(self.vertical.sigma_deg)
        # All of the scan: in the sample that was matched, a LiDAR with few columns shows hardly a face.
        points = steadied(scan, self.vehicle_from_lidar, self.matcher.twist, self._blind_m)
        walls = Look.at_walls(points, expected, sigma_rad)
        if guide.up is None:
            return walls + Look.at_ground(expected, sigma_rad, self.matcher.twist[0])
        return walls + Look.along(guide.up, BY_UNPLACED_IMU_RAD)
