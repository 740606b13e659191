"""Planes in the ground. Each is z = a·x + b·y + c, as no ground is near upright."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats, Vector
from ....core.compiled import helper, kernel
from ....core.pose import Pose, as_vector

_DAMPING_M2 = 1e-3  # decides only a direction in which the points do not spread


@dataclass(frozen=True, eq=False)
class Patch:
    """A plane and the ground points that lie on it."""

    abc: Vector
    centre_m: Vector
    xyz_m: Floats

    @classmethod
    def fit(cls, xyz_m: Floats, guess: Vector) -> Patch:
        """By least squares; the guess decides what the points leave open."""
        return cls(*fit_plane(xyz_m, guess), xyz_m)

    @property
    def gradient(self) -> float:
        return math.hypot(*self.abc[:2])

    @property
    def normal(self) -> Vector:
        length = math.hypot(self.gradient, 1)
        return -self.abc[0] / length, -self.abc[1] / length, 1 / length

    def height_m(self, point_m: Vector | Floats) -> float:
        """Of a point above the plane."""
        (x, y, z), (a, b, c) = point_m, self.abc
        return z - a * x - b * y - c

    def tilt_deg(self, up: Vector) -> float:
        x, y, z = self.normal
        return math.degrees(math.acos(min(x * up[0] + y * up[1] + z * up[2], 1.0)))

    def moved(self, new_from_old: Pose) -> Patch:
        x, y, z = normal = new_from_old.rotation @ self.normal
        abc = np.array([-x, -y, normal @ new_from_old.apply((0, 0, self.abc[2]))]) / z
        return Patch(
            as_vector(abc), as_vector(new_from_old.apply(self.centre_m)), new_from_old.apply(self.xyz_m)
        )

    def level_from_frame(self) -> Pose:
        """The least turn and shift that make this plane z = 0."""
        x, y, z = self.normal
        k = 1 / (1 + z)
        rotation = [[1 - k * x * x, -k * x * y, -x], [-k * x * y, 1 - k * y * y, -y], [x, y, z]]
        return Pose(np.array(rotation), np.array([0.0, 0.0, -self.abc[2] * z]))


LEVEL = Patch((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), np.empty((0, 3)))


@helper()
def above(xyz: Floats, i: int, abc: Vector) -> float:
    return xyz[i, 2] - abc[0] * xyz[i, 0] - abc[1] * xyz[i, 1] - abc[2]


@kernel()
def fit_plane(xyz: Floats, guess: Vector) -> tuple[Vector, Vector]:
    """The plane and the points' centre."""
    n, x, y, z, xx, xy, yy, xz, yz = len(xyz), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(n):
        u, v, w = xyz[i, 0], xyz[i, 1], xyz[i, 2]
        x, y, z, xx, xy, yy, xz, yz = (
            x + u,
            y + v,
            z + w,
            xx + u * u,
            xy + u * v,
            yy + v * v,
            xz + u * w,
            yz + v * w,
        )
    x, y, z = x / n, y / n, z / n
    xx, xy, yy = xx - n * x * x + _DAMPING_M2, xy - n * x * y, yy - n * y * y + _DAMPING_M2
    xz, yz = xz - n * x * z + _DAMPING_M2 * guess[0], yz - n * y * z + _DAMPING_M2 * guess[1]
    a, b = (xz * yy - yz * xy) / (xx * yy - xy * xy), (yz * xx - xz * xy) / (xx * yy - xy * xy)
    return (a, b, z - a * x - b * y), (x, y, z)
