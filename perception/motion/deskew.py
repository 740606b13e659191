"""Moves each point of a sweep to where the LiDAR would have seen it at the scan's stamp."""

import numba
import numpy as np

from ...core.arrays import Floats
from ...core.measurements import Scan
from ...core.pose import Pose
from ..scales import LONGEST_SWEEP_S, SWEEP_S
from .odometry import Odometry


def deskew(scan: Scan, odometry: Odometry, vehicle_from_lidar: Pose) -> Floats:
    """The points in the LiDAR's frame at `scan.time_s`, for a steady motion during the sweep."""
    if scan.offsets_s is None or len(scan.offsets_s) != len(scan.points) or not len(scan.points):
        return scan.points
    end_s = min(scan.time_s + SWEEP_S / 2, odometry.latest_s)
    if end_s < scan.time_s - LONGEST_SWEEP_S:
        return scan.points
    start, end = (odometry.at(t).odom_from_vehicle @ vehicle_from_lidar for t in (end_s - SWEEP_S, end_s))
    step = start.inverse() @ end
    skew = (step.rotation - step.rotation.T) / 2
    turn_rad = np.array([skew[2, 1], skew[0, 2], skew[1, 0]])
    points = np.ascontiguousarray(scan.points[:, :3], dtype=np.float32)
    offsets_s = np.ascontiguousarray(scan.offsets_s, dtype=np.float32)
    return move_points(points, offsets_s, step.translation / SWEEP_S, turn_rad / SWEEP_S)


@numba.njit(cache=True, nogil=True)
def move_points(points: Floats, offsets_s: Floats, velocity_mps: Floats, turn_rps: Floats) -> Floats:
    """p + t·(v + ω × p). An empty return at the origin stays there."""
    moved = np.empty_like(points)
    for i in range(len(points)):
        x, y, z, t = points[i, 0], points[i, 1], points[i, 2], offsets_s[i]
        if not abs(t) < LONGEST_SWEEP_S or (x == 0 and y == 0 and z == 0):
            t = np.float32(0)
        moved[i, 0] = x + t * (velocity_mps[0] + turn_rps[1] * z - turn_rps[2] * y)
        moved[i, 1] = y + t * (velocity_mps[1] + turn_rps[2] * x - turn_rps[0] * z)
        moved[i, 2] = z + t * (velocity_mps[2] + turn_rps[0] * y - turn_rps[1] * x)
    return moved
