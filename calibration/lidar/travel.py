"""How the LiDAR moved, from its scans alone, before anything is known of its mount."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core import Pose, Scan
from ...core.arrays import Floats
from ...core.jobs.progress import progress
from ...core.rig import ImuMount
from ...core.trajectory import Trajectory
from ...perception.motion.lidar_odometry import LidarOdometry
from ...perception.motion.twists import twist_of
from ..camera.views import stamped_midway

_MAX_GAP_S = 0.75  # scans further apart are single frames, not a drive
_LEAST_SCANS = 5
_SKIP_S, _SKIP_M = 0.17, 0.45  # a scan this close to the last in both is not worth registering
_LEAST_FIT = 0.6
_STILL_M = 0.15  # between the ends of the path


@dataclass(frozen=True, eq=False)
class Travel:
    world_from_lidar: Trajectory
    spans_s: Floats  # (N, 2) the start and the end of each step whose two poses are sound
    shifts_m: Floats  # (N, 3) in the LiDAR's frame, halfway through the step
    turns_rad: Floats  # (N, 3)

    @classmethod
    def of(cls, scans: Sequence[Scan]) -> Travel | None:
        """None if the scans are no drive: too few, unrelated, or all from one place."""
        if len(scans) < _LEAST_SCANS or np.median(np.diff([scan.time_s for scan in scans])) > _MAX_GAP_S:
            return None
        times_s, poses, fits = _register(scans)
        is_sound = np.minimum(fits[:-1], fits[1:]) > _LEAST_FIT
        trajectory = Trajectory.from_poses(times_s, poses)
        if is_sound.sum() <= len(is_sound) / 2 or np.ptp(trajectory.xyz_m, axis=0).max() < _STILL_M:
            return None
        steps = np.array([twist_of(first.inverse() @ second) for first, second in pairwise(poses)])[is_sound]
        return cls(trajectory, np.array(list(pairwise(times_s)))[is_sound], steps[:, :3], steps[:, 3:])

    def forward(self, wheels: Floats) -> Floats:
        """Roughly, in the LiDAR's frame. With no wheels, the car is taken to go forward more than back."""
        signs = np.sign(integral_over(self.spans_s, wheels[:, 0], wheels[:, 1])) if len(wheels) else 1.0
        total_m = (self.shifts_m.T * (signs if np.any(signs) else 1.0)).sum(axis=1)
        line = np.linalg.eigh(self.shifts_m.T @ self.shifts_m)[1][:, -1]
        return line if line @ total_m > 0 else -line

    def felt_turns_rad(self, imu: Floats, mount: ImuMount) -> Floats:
        """(N, 3) the gyro's, over the same steps, in the vehicle's axes."""
        gyro_rps = np.nan_to_num(imu[:, 4:] - mount.gyro_bias_rps) @ mount.vehicle_from_sensor.rotation.T
        return np.column_stack([integral_over(self.spans_s, imu[:, 0], each) for each in gyro_rps.T])

    @property
    def path_m(self) -> float:
        return float(np.linalg.norm(self.shifts_m, axis=1).sum())

    def as_wheels(self) -> Floats:
        """(N, 2) times and speeds."""
        speeds_mps = self.shifts_m @ self.forward(np.empty((0, 2))) / np.diff(self.spans_s)[:, 0]
        return np.column_stack([self.spans_s.mean(axis=1), speeds_mps])


def integral_over(spans_s: Floats, times_s: Floats, values: Floats) -> Floats:
    """Of a sampled signal, over each span (N, 2)."""
    total = np.append(0, np.cumsum(np.diff(times_s) * (values[1:] + values[:-1]) / 2))
    return np.interp(spans_s[:, 1], times_s, total) - np.interp(spans_s[:, 0], times_s, total)


def _register(scans: Sequence[Scan]) -> tuple[list[float], list[Pose], Floats]:
    odometry, speed_mps = LidarOdometry(), np.inf
    times_s: list[float] = []
    poses: list[Pose] = []
    fits: list[float] = []
    with progress("Following the LiDAR", len(scans)) as report:
        for index, scan in enumerate(map(stamped_midway, scans)):
            gap_s = scan.time_s - times_s[-1] if times_s else np.inf
            if gap_s < _SKIP_S and gap_s * speed_mps < _SKIP_M and index < len(scans) - 1:
                continue
            pose = odometry.register(scan)
            speed_mps = np.linalg.norm(pose.translation - poses[-1].translation) / gap_s if poses else np.inf
            times_s.append(scan.time_s)
            poses.append(pose)
            fits.append(odometry.fit)
            report(index)
    return times_s, poses, np.array(fits)
