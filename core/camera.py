"""The camera model. Points are in the camera's body axes (x forward, y left, z up), not the optical ones."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import PositiveFloat, PositiveInt, model_validator

from .arrays import Bools, Floats
from .pose import Pose
from .settings import Settings

OPTICAL_FROM_BODY = Pose(np.array([[0.0, -1, 0], [0, 0, -1], [1, 0, 0]]))

_COEFFICIENT_COUNTS = {"pinhole": (0, 4, 5, 8), "fisheye": (0, 4)}


class Intrinsics(Settings):
    """OpenCV's models: pinhole with k1 k2 p1 p2 [k3 [k4 k5 k6]], or equidistant fisheye with k1 to k4."""

    width: PositiveInt
    height: PositiveInt
    fx: PositiveFloat
    fy: PositiveFloat
    cx: float
    cy: float
    model: Literal["pinhole", "fisheye"] = "pinhole"
    distortion: tuple[float, ...] = ()

    @model_validator(mode="after")
    def _distortion_fits_the_model(self) -> Intrinsics:
        counts = _COEFFICIENT_COUNTS[self.model]
        if len(self.distortion) not in counts:
            raise ValueError(f"a {self.model} model has {' or '.join(map(str, counts))} distortion values")
        return self

    @property
    def matrix(self) -> Floats:
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1]])

    def resized(self, width: int, height: int) -> Intrinsics:
        """The same lens, for images scaled to this size."""
        sx, sy = width / self.width, height / self.height
        focal = {"fx": self.fx * sx, "fy": self.fy * sy}
        centre = {"cx": (self.cx + 0.5) * sx - 0.5, "cy": (self.cy + 0.5) * sy - 0.5}
        return self.model_copy(update={"width": width, "height": height, **focal, **centre})

    def project(self, points: Floats) -> tuple[Floats, Bools]:
        """Pixels (N, 2) of points (N, 3), and which of them are in the picture."""
        depth = np.maximum(points[:, 0], 1e-6).astype(float)
        x, y = -points[:, 1] / depth, -points[:, 2] / depth
        valid = points[:, 0] > 1e-6
        if self.model == "fisheye" or any(self.distortion):
            bent_x, bent_y = self._distort(x, y)
            # Far outside the lens's field the polynomial folds back into the picture.
            further_x, further_y = self._distort(1.001 * x, 1.001 * y)
            valid &= (further_x - bent_x) * x + (further_y - bent_y) * y >= 0
            valid &= bent_x * x + bent_y * y >= 0
            x, y = bent_x, bent_y
        u, v = self.fx * x + self.cx, self.fy * y + self.cy
        valid &= (u > -0.5) & (u < self.width - 0.5) & (v > -0.5) & (v < self.height - 0.5)
        return np.column_stack([u, v]), valid

    def rays(self, pixels: Floats) -> Floats:
        """Unit directions (N, 3) through pixels (N, 2)."""
        xy = (np.asarray(pixels, dtype=float) - (self.cx, self.cy)) / (self.fx, self.fy)
        if len(xy) and (self.model == "fisheye" or any(self.distortion)):
            xy = self._undistort(xy)
        rays = np.column_stack([np.ones(len(xy)), -xy[:, 0], -xy[:, 1]])
        return rays / np.linalg.norm(rays, axis=1, keepdims=True)

    def _distort(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        k = (*self.distortion, *[0.0] * 8)
        r2 = x * x + y * y
        if self.model == "fisheye":
            radius = np.sqrt(np.maximum(r2, 1e-18))
            theta = np.arctan(radius)
            scale = theta * np.polyval([k[3], k[2], k[1], k[0], 1], theta**2) / radius
            return x * scale, y * scale
        scale = np.polyval([k[4], k[1], k[0], 1], r2) / np.polyval([k[7], k[6], k[5], 1], r2)
        return (
            x * scale + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x),
            y * scale + 2 * k[3] * x * y + k[2] * (r2 + 2 * y * y),
        )

    def _undistort(self, xy: Floats) -> Floats:
        import cv2  # late: reading a rig should not cost OpenCV's import

        undistort = cv2.fisheye.undistortPoints if self.model == "fisheye" else cv2.undistortPoints
        coefficients = np.array(self.distortion or (0.0,) * 4)
        return np.asarray(undistort(xy[:, None], np.eye(3), coefficients), dtype=float)[:, 0]
