"""Moves each point of a sweep to where the LiDAR would have seen it at the scan's stamp."""

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import kernel
from ...core.measurements import Scan
from ...core.pose import Pose
from ..lidar.ground.cells import packed
from ..scales import LONGEST_SWEEP_S
from .twists import skew


def deskew(scan: Scan, twist: Floats, vehicle_from_lidar: Pose) -> Floats:
    """The points in the LiDAR's frame at `scan.time_s`, for the car's steady velocity and turn rate."""
    if scan.offsets_s is None or len(scan.offsets_s) != len(scan.points) or not twist.any():
        return scan.points
    velocity_mps = twist[:3] + skew(twist[3:]) @ vehicle_from_lidar.translation
    own = (np.array([velocity_mps, twist[3:]]) @ vehicle_from_lidar.rotation).astype(np.float32)
    offsets_s = np.require(scan.offsets_s, np.float32, ("C", "A", "W"))
    return move_points(packed(scan.points).reshape(-1), offsets_s, own.ravel()).reshape(-1, 3)


@kernel()
def move_points(flat: Floats, offsets_s: Floats, twist: Floats) -> Floats:
    """p + t·(v + ω × p). An empty return at the origin stays there."""
    moved, (u, v, w, p, q, r) = np.empty(len(flat), np.float32), twist
    for i in range(len(offsets_s)):
        x, y, z, t = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2], offsets_s[i]
        t = t if (abs(t) < np.float32(LONGEST_SWEEP_S)) & (abs(x) + abs(y) + abs(z) > 0) else np.float32(0)
        moved[3 * i] = x + t * (u + q * z - r * y)
        moved[3 * i + 1] = y + t * (v + r * x - p * z)
        moved[3 * i + 2] = z + t * (w + p * y - q * x)
    return moved
