"""Moves each point of a sweep to where the LiDAR would have seen it at the scan's stamp."""

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import kernel
from ...core.measurements import Scan
from ...core.pose import Pose
from ..scales import LONGEST_SWEEP_S


def deskew(scan: Scan, twist: Floats, vehicle_from_lidar: Pose) -> Floats:
    """The points in the LiDAR's frame at `scan.time_s`, for the car's steady velocity and turn rate."""
    if (
        scan.offsets_s is None
        or len(scan.offsets_s) != len(scan.points)
        or not (len(scan.points) and twist.any())
    ):
        return scan.points
    (x_m, y_m, z_m), (p, q, r) = vehicle_from_lidar.xyz_m, twist[3:].tolist()
    velocity_mps = twist[:3] + np.array([q * z_m - r * y_m, r * x_m - p * z_m, p * y_m - q * x_m])
    points = np.ascontiguousarray(scan.points[:, :3], dtype=np.float32)
    offsets_s, rotation = np.ascontiguousarray(scan.offsets_s, dtype=np.float32), vehicle_from_lidar.rotation
    return move_points(points, offsets_s, velocity_mps @ rotation, twist[3:] @ rotation)


@kernel()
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
