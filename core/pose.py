"""Rigid transforms. A name holds both frames: `camera_from_lidar.apply(lidar_points)`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Vector


def as_vector(values: ArrayLike) -> Vector:
    """Three plain floats."""
    x, y, z = np.asarray(values, dtype=float).tolist()
    return x, y, z


@dataclass(frozen=True, eq=False)
class Pose:
    """A rotation, then a translation. Compose with `@`."""

    rotation: Floats = field(default_factory=lambda: np.eye(3))
    translation: Floats = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def from_xyz_rpy(cls, xyz_m: ArrayLike = (0, 0, 0), rpy_deg: ArrayLike = (0, 0, 0)) -> Pose:
        """As in URDF: roll, pitch and yaw about fixed axes, so a positive pitch looks down."""
        angles = np.radians(np.asarray(rpy_deg, dtype=float))
        (cr, cp, cy), (sr, sp, sy) = np.cos(angles).tolist(), np.sin(angles).tolist()
        rotation = [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
        return cls(np.array(rotation), np.array(xyz_m, dtype=float))

    @classmethod
    def from_quaternion(cls, xyz_m: ArrayLike, xyzw: ArrayLike) -> Pose:
        x, y, z, w = np.asarray(xyzw, dtype=float).tolist()
        if not (norm := x * x + y * y + z * z + w * w) > 0:
            raise ValueError("a quaternion of zero length is no rotation")
        skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        return cls(np.eye(3) + 2 / norm * (w * skew + skew @ skew), np.array(xyz_m, dtype=float))

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> Pose:
        """From a 4×4 or 3×4 matrix."""
        values = np.array(matrix, dtype=float)
        return cls(values[:3, :3].copy(), values[:3, 3].copy())

    @property
    def matrix(self) -> Floats:
        matrix = np.zeros((4, 4))
        matrix[:3, :3], matrix[:3, 3], matrix[3, 3] = self.rotation, self.translation, 1
        return matrix

    @property
    def is_rigid(self) -> bool:
        """Whether numbers from a file make a rotation, to the three decimals that people copy."""
        r = self.rotation
        return r.shape == (3, 3) and np.allclose(r @ r.T, np.eye(3), atol=0.01) and bool(np.linalg.det(r) > 0)

    @property
    def xyz_m(self) -> Vector:
        return as_vector(self.translation)

    @property
    def rpy_deg(self) -> Vector:
        r = self.rotation
        cos_pitch = math.hypot(r[0, 0], r[1, 0])
        pitch = math.atan2(-r[2, 0], cos_pitch)
        if cos_pitch < 1e-9:  # looking straight up or down, roll and yaw are one axis
            return as_vector(np.degrees([0.0, pitch, math.atan2(-r[0, 1], r[1, 1])]))
        return as_vector(np.degrees([math.atan2(r[2, 1], r[2, 2]), pitch, math.atan2(r[1, 0], r[0, 0])]))

    @property
    def xyzw(self) -> Floats:
        from scipy.spatial.transform import Rotation

        return Rotation.from_matrix(self.rotation).as_quat(canonical=True)

    def inverse(self) -> Pose:
        return Pose(self.rotation.T.copy(), -self.rotation.T @ self.translation)

    def __matmul__(self, other: Pose) -> Pose:
        return Pose(self.rotation @ other.rotation, self.rotation @ other.translation + self.translation)

    def apply(self, points: ArrayLike) -> Floats:
        """Transform one point or an (N, 3) array."""
        return np.asarray(points) @ self.rotation.T + self.translation
