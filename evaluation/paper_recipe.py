"""Saalfrank's LiDAR ramp detector (2022, section 5.2.2 and table 5.1) on Open3D: the reference to beat."""

import math

import numpy as np

from ..core.arrays import Floats
from ..core.errors import require
from ..core.ramp import Ramp
from ..core.rig import Rig

_LEAST_M, _MOST_M = (0.0, -2.0, -1.0), (30.0, 2.0, 2.0)  # the pass-through filter, from the front bumper
_VOXEL_M, _ON_PLANE_M, _ITERATIONS = 0.1, 0.11, 100
_ANGLE_DEG, _WIDTH_M = (3.0, 9.0), (2.0, 6.0)
_PLANES, _MIN_POINTS, _NEAREST = 10, 50, 10  # the paper names these three but gives no values


class PaperDetector:
    """Takes planes out of a corridor ahead, largest first, until one is as steep and wide as a ramp."""

    def __init__(self, rig: Rig) -> None:
        self._open3d = require("open3d", "reference")
        self._bumper_m = rig.bumper_m
        self._bumper_from_lidar = rig.lidar.vehicle_from_sensor.matrix
        self._bumper_from_lidar[0, 3] -= self._bumper_m

    def detect(self, points: Floats) -> list[Ramp]:
        """At most one ramp, in an (N, 3+) array in the LiDAR's frame."""
        open3d = self._open3d
        open3d.utility.random.seed(0)
        cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points[:, :3].astype(float)))
        corridor = open3d.geometry.AxisAlignedBoundingBox(_LEAST_M, _MOST_M)
        cloud = cloud.transform(self._bumper_from_lidar).crop(corridor).voxel_down_sample(_VOXEL_M)
        for _ in range(_PLANES):
            if len(cloud.points) < _MIN_POINTS:
                break
            plane, inliers = cloud.segment_plane(_ON_PLANE_M, 3, _ITERATIONS)
            ramp = self._as_ramp(plane[:3], np.asarray(cloud.points)[inliers]) if inliers else None
            if ramp is not None:
                return [ramp]
            cloud = cloud.select_by_index(inliers, invert=True)
        return []

    def _as_ramp(self, normal: Floats, on_plane: Floats) -> Ramp | None:
        angle_deg, width_m = math.degrees(math.acos(min(abs(normal[2]), 1))), float(np.ptp(on_plane[:, 1]))
        if not (_ANGLE_DEG[0] <= angle_deg <= _ANGLE_DEG[1] and _WIDTH_M[0] <= width_m <= _WIDTH_M[1]):
            return None
        ahead_m = np.sort(on_plane[:, 0])
        distance_m = float(ahead_m[:_NEAREST].mean())
        return Ramp(
            entry_m=(distance_m + self._bumper_m, float(on_plane[:, 1].mean()), 0.0),
            distance_m=distance_m,
            direction="up",
            angle_deg=angle_deg,
            width_m=width_m,
            length_m=float(ahead_m[-_NEAREST:].mean()) - distance_m,
            sources=("lidar",),
        )
