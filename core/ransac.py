"""The search for planes among outliers. Callers differ in how they draw points and score a plane.

The LiDAR detector's hot path has a compiled form of it, in `perception/lidar/planes/ransac.py`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats
from .plane import Plane


@dataclass(frozen=True, eq=False)
class Hypotheses:
    """Many candidate planes, as in `Plane`. Three points in line give a zero normal."""

    normals: Floats  # (N, 3)
    offsets_m: Floats  # (N,)

    @classmethod
    def through(cls, a: Floats, b: Floats, c: Floats, *, facing: ArrayLike) -> Hypotheses:
        """Through each three points, with normals on the side of `facing`: one direction, or one each."""
        normals = np.cross(b - a, c - a)
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-9)
        normals *= np.sign(np.sum(normals * facing, axis=1, keepdims=True))
        return cls(normals, -np.sum(normals * a, axis=1))

    def __getitem__(self, index: int) -> Plane:
        return Plane(self.normals[index], self.offsets_m[index])

    def where(self, chosen: Bools) -> Hypotheses:
        return Hypotheses(self.normals[chosen], self.offsets_m[chosen])

    def distances_m(self, points: Floats) -> Floats:
        """Signed, with a row for each plane."""
        return self.normals @ points.T + self.offsets_m[:, None]
