"""Where there is no GPS: poses from a recording's LiDAR scans, and the ramps in the last of them."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile

import numpy as np
from scipy.spatial.transform import Rotation

from ...core import InputError, Measurement, Pose, Ramp, Rig, Scan
from ...core.arrays import Floats
from ...core.jobs.progress import progress
from ...core.pose import as_vector
from ...core.trajectory import Trajectory
from ...perception import LidarDetector
from ...perception.motion.lidar_odometry import LidarOdometry
from .car import Car
from .signals import LEAST_S, Signals

_FRESH_S = 0.6  # an older scan is not asked for ramps


def from_scans(
    signals: Signals, measurements: Iterable[Measurement], rig: Rig, car: Car
) -> tuple[Signals, list[Ramp]]:
    """The signals with the LiDAR's poses as their fixes, and the ramps ahead at their last instant."""
    signals.check()
    if rig.lidar.xyz_m is None:
        raise InputError("--lidar", "does not say where the LiDAR sits", "Give `lidar.xyz_m` with --rig.")
    odometry = LidarOdometry(car.body_from_vehicle @ rig.lidar.vehicle_from_sensor)
    start_s, end_s = signals.times_s[[0, -1]]
    times_s, poses, last = [], [], None
    with progress("LiDAR poses", end_s - start_s) as advance:
        for scan in takewhile(lambda each: each.time_s <= end_s, measurements):
            if isinstance(scan, Scan) and scan.time_s > (last.time_s if last else start_s):
                poses.append(odometry.register(scan, last and _rolled(signals, last.time_s, scan.time_s)))
                times_s.append(scan.time_s)
                last = scan
                advance(scan.time_s - start_s)
    if last is None or times_s[-1] - times_s[0] < LEAST_S:
        cause = f"has too few scans between {start_s:.1f} s and {end_s:.1f} s"
        raise InputError("--lidar", cause, "The log's `time_s` has to be on the scans' clock.")

    level = _level_from_first(signals, Trajectory.from_poses(times_s, poses))
    located = replace(signals, fixes=Trajectory.from_poses(times_s, [level @ pose for pose in poses]))
    if end_s - last.time_s > _FRESH_S:
        return located, []
    ramps = LidarDetector(rig).detect(last.points, up=(level @ poses[-1]).rotation[2])
    driven_m = float(_rolled(signals, last.time_s, end_s).translation[0])
    return located, [_nearer(ramp, driven_m) for ramp in ramps]


def _rolled(signals: Signals, start_s: float, end_s: float) -> Pose:
    """The motion between two instants, by the gyro and the rear wheels."""
    first, last = np.searchsorted(signals.times_s, [start_s, end_s])
    rows, span_s = slice(min(first, len(signals.times_s) - 1), last + 1), end_s - start_s
    half = Rotation.from_rotvec(signals.gyro_rps[rows].mean(axis=0) * span_s / 2).as_matrix()
    return Pose(half @ half, half[:, 0] * signals.wheel_mps[rows, 2:].mean() * span_s)


def _level_from_first(signals: Signals, poses: Trajectory) -> Pose:
    """Scans know no vertical. The mean specific force does, once the change of velocity is taken out."""
    rows = np.flatnonzero((signals.times_s >= poses.times_s[0]) & (signals.times_s <= poses.times_s[-1]))
    nearest = np.searchsorted((poses.times_s[1:] + poses.times_s[:-1]) / 2, signals.times_s[rows])
    rotations = Rotation.from_quat(poses.xyzw).as_matrix()[nearest]
    velocities_mps: Floats = rotations[:, :, 0] * signals.wheel_mps[rows, 2:].mean(axis=1, keepdims=True)
    gained_mps2 = (velocities_mps[-1] - velocities_mps[0]) / np.ptp(poses.times_s)
    x, y, z = np.einsum("nij,nj->i", rotations, signals.accel_mps2[rows]) / len(rows) - gained_mps2
    return Pose.from_xyz_rpy(rpy_deg=np.degrees([np.arctan2(y, z), np.arctan2(-x, np.hypot(y, z)), 0]))


def _nearer(ramp: Ramp, driven_m: float) -> Ramp:
    entry_m = as_vector(np.subtract(ramp.entry_m, (driven_m, 0, 0)))
    return replace(ramp, entry_m=entry_m, distance_m=ramp.distance_m - driven_m)
