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


def rotation_by(roll_rad: float, pitch_rad: float, yaw_rad: float) -> Floats:
    cr, cp, cy = math.cos(roll_rad), math.cos(pitch_rad), math.cos(yaw_rad)
    sr, sp, sy = math.sin(roll_rad), math.sin(pitch_rad), math.sin(yaw_rad)
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


@dataclass(frozen=True, eq=False)
class Pose:
    """A rotation, then a translation. Compose with `@`."""

    rotation: Floats = field(default_factory=lambda: np.eye(3))
    translation: Floats = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def from_xyz_rpy(cls, xyz_m: ArrayLike = (0, 0, 0), rpy_deg: ArrayLike = (0, 0, 0)) -> Pose:
        """As in URDF: roll, pitch and yaw about fixed axes, so a positive pitch looks down."""
        return cls(rotation_by(*map(math.radians, as_vector(rpy_deg))), np.array(xyz_m, dtype=float))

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
        (xx, xy, _), (yx, yy, _), (zx, zy, zz) = self.rotation.tolist()
        cos_pitch = math.hypot(xx, yx)
        roll, pitch, yaw = math.atan2(zy, zz), math.atan2(-zx, cos_pitch), math.atan2(yx, xx)
        if cos_pitch < 1e-9:  # looking straight up or down, roll and yaw are one axis
            roll, yaw = 0.0, math.atan2(-xy, yy)
        return math.degrees(roll), math.degrees(pitch), math.degrees(yaw)

    @property
    def xyzw(self) -> Floats:
        from scipy.spatial.transform import Rotation

        return Rotation.from_matrix(self.rotation).as_quat(canonical=True)

    def inverse(self) -> Pose:
        return Pose(self.rotation.T.copy(), -self.rotation.T @ self.translation)

    def __matmul__(self, other: Pose) -> Pose:
        turned = self.rotation.dot  # for such small arrays, it is twice as fast as `@`
        return Pose(turned(other.rotation), turned(other.translation) + self.translation)

    def apply(self, points: ArrayLike) -> Floats:
        """Transform one point or an (N, 3) array."""
        return np.asarray(points) @ self.rotation.T + self.translation
