"""Gives each mask the scan of its instant, and carries on without one when the LiDAR is absent or silent."""

import math
from dataclasses import dataclass

from ...core import Image, Pose, Ramp
from ...core.arrays import Floats
from ...core.pose import as_vector
from ...core.rig import CameraMount
from ...models.cells import Horizon
from ..motion.odometry import Odometry, OdometryPose
from ..motion.output import Motion
from .detector import CameraDetector
from .segmenter import Segmentation
from .trail import Trail

_PAIRING_S = 0.3  # a mask is lifted with a scan at most this far from it in time
_EVERY_S = 0.25  # beside a LiDAR a mask is a second opinion, and measuring one costs as much as five scans
_WORTH_A_SAY = 0.5  # a sighting that is less sure must not help a LiDAR's glimpse to be confirmed


@dataclass(frozen=True, eq=False)
class Exposure:
    time_s: float
    segmentation: Segmentation
    motion: Motion | None = None
    image: Image | None = None

    @property
    def squat_deg(self) -> float:
        return self.motion.squat_deg if self.motion else 0.0

    @property
    def is_reckoned(self) -> bool:
        """Whether the car's pose is known well enough to follow a region from picture to picture."""
        return self.motion is not None and None not in (self.motion.speed_mps, self.motion.yaw_rate_rps)


def horizon_of(camera: CameraMount, motion: Motion | None) -> Horizon | None:
    """None if the rig does not say how the camera looks. A car of unknown attitude counts as level."""
    if camera.intrinsics is None or camera.xyz_m is None:
        return None
    roll_deg, pitch_deg = (motion.roll_deg or 0.0, motion.pitch_deg or 0.0) if motion else (0.0, 0.0)
    level_from_camera = Pose.from_xyz_rpy(rpy_deg=(roll_deg, -pitch_deg, 0)) @ camera.vehicle_from_sensor
    return Horizon(camera.intrinsics, as_vector(level_from_camera.rotation[2]))


class Pairing:
    """Each method returns the ramps of one mask and where the car then was, or None if it waits or skips."""

    def __init__(self, detector: CameraDetector, odometry: Odometry, *, has_lidar: bool) -> None:
        self.detector, self._odometry = detector, odometry
        self._expects_scan = has_lidar
        self._scan: tuple[OdometryPose, Floats, Pose] | None = None
        self._waiting: Exposure | None = None
        self._measured_s = -math.inf
        self._trail = Trail()

    def add_mask(self, exposure: Exposure) -> tuple[list[Ramp], OdometryPose] | None:
        if self._waiting:  # the last one waited in vain
            self._expects_scan, self._waiting = False, None
        if self._expects_scan and not self._has_scan_for(exposure):
            self._waiting = exposure
            return None
        if self._has_scan_for(exposure) and 0 < exposure.time_s - self._measured_s < _EVERY_S:
            return None
        return self._detect(exposure)

    def add_scan(
        self, pose: OdometryPose, points: Floats, vehicle_from_lidar: Pose
    ) -> tuple[list[Ramp], OdometryPose] | None:
        self._scan, self._expects_scan = (pose, points, vehicle_from_lidar), True
        waiting, self._waiting = self._waiting, None
        return self._detect(waiting) if waiting else None

    def _has_scan_for(self, exposure: Exposure) -> bool:
        return self._scan is not None and abs(exposure.time_s - self._scan[0].time_s) <= _PAIRING_S

    def _detect(self, exposure: Exposure) -> tuple[list[Ramp], OdometryPose]:
        self._measured_s = exposure.time_s
        pose, mask, points = self._odometry.at(exposure.time_s), exposure.segmentation, None
        if self._scan and self._has_scan_for(exposure):
            scanned, lidar_points, vehicle_from_lidar = self._scan
            lidar_points = lidar_points if mask.probability.max() > mask.threshold else lidar_points[:0]
            now_from_then = pose.odom_from_vehicle.inverse() @ scanned.odom_from_vehicle
            points = _ahead(lidar_points, now_from_then @ vehicle_from_lidar)
        self._trail.move(pose)
        ramps = self.detector.detect(
            mask,
            vehicle_points=points,
            squat_deg=exposure.squat_deg,
            grade_deg=(exposure.motion and exposure.motion.grade_deg) or 0.0,
            image=exposure.image,
            trail=self._trail if exposure.is_reckoned else None,
        )
        return [ramp for ramp in ramps if points is None or ramp.confidence >= _WORTH_A_SAY], pose


def _ahead(lidar_points: Floats, vehicle_from_lidar: Pose) -> Floats:
    """The half of a scan that can bear on a ramp, in the vehicle frame."""
    x_m = lidar_points[:, :3] @ vehicle_from_lidar.rotation[0].astype(lidar_points.dtype)
    return vehicle_from_lidar.apply(
        lidar_points[:, :3].compress(x_m > -vehicle_from_lidar.translation[0], axis=0)
    )
