"""Planes in space."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Floats
from .pose import Pose

ON_PLANE_M = 0.06  # twice the scatter between a real LiDAR's rings, and half a kerb


@dataclass(frozen=True, eq=False)
class Plane:
    """The points p with `normal @ p + offset_m == 0`; the normal has unit length."""

    normal: Floats
    offset_m: float

    @classmethod
    def fit(cls, points: Floats) -> Plane:
        """Total least squares, with the normal on the origin's side."""
        centre = points.mean(axis=0, dtype=float)
        spread = points - centre
        normal = np.linalg.eigh(spread.T @ spread)[1][:, 0]
        offset_m = float(-normal @ centre)
        return cls(normal, offset_m) if offset_m >= 0 else cls(-normal, -offset_m)

    def distance_m(self, points: Floats) -> Floats:
        """Signed: positive on the normal's side."""
        return points @ self.normal + self.offset_m

    def level_from_sensor(self) -> Pose:
        """The pose that makes this plane z = 0, with the origin under the sensor and no yaw."""
        x, y, z = self.normal
        rpy_deg = np.degrees([np.arctan2(y, z), -np.arcsin(np.clip(x, -1, 1)), 0.0])
        return Pose.from_xyz_rpy((0, 0, self.offset_m), rpy_deg)
