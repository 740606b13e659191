"""The camera model. Points are in the camera's body axes (x forward, y left, z up), not the optical ones."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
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

    def turned(self, turn_deg: float) -> Intrinsics:
        """The same lens, for images turned clockwise. They get the size of the nearest quarter turn."""
        quarters = round(turn_deg / 90)
        order = -1 if quarters % 2 else 1
        (width, height), (fx, fy) = (self.width, self.height)[::order], (self.fx, self.fy)[::order]
        off_centre = self.cx - (self.width - 1) / 2, self.cy - (self.height - 1) / 2
        cx, cy = (_clockwise(90 * quarters) @ off_centre + ((width - 1) / 2, (height - 1) / 2)).tolist()
        bends = list(self.distortion)
        if self.model == "pinhole" and bends:  # (p2, p1) is a vector in the picture
            bends[3], bends[2] = (_clockwise(turn_deg) @ (bends[3], bends[2]) + 0.0).tolist()
        keys = {"width": width, "height": height, "fx": fx, "fy": fy, "cx": round(cx, 9), "cy": round(cy, 9)}
        return self.model_copy(update={**keys, "distortion": tuple(bends)})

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


@dataclass(frozen=True, eq=False)
class Turn:
    """From a rolled camera's pictures to upright ones, and back."""

    upright_from_recorded: Floats  # (2, 3), in pixels
    recorded_size: tuple[int, int]  # width, height
    upright_size: tuple[int, int]

    @classmethod
    def of(cls, size: tuple[int, int], turn_deg: float, lens: Intrinsics | None) -> Turn:
        """`lens` is that of the recorded pictures. With none, they turn about their middle."""
        width, height = size
        centred = Intrinsics(width=width, height=height, fx=1, fy=1, cx=(width - 1) / 2, cy=(height - 1) / 2)
        lens = lens.resized(width, height) if lens else centred
        upright, rotation = lens.turned(turn_deg), np.eye(3)
        rotation[:2, :2] = _clockwise(turn_deg)
        matrix = upright.matrix @ rotation @ np.linalg.inv(lens.matrix)
        return cls(matrix[:2], size, (upright.width, upright.height))

    def upright(self, pixels: NDArray[Any]) -> NDArray[Any]:
        """What the camera did not see is black, or NaN in a depth image."""
        import cv2

        flags, border = (cv2.INTER_NEAREST, math.nan) if pixels.dtype.kind == "f" else (cv2.INTER_LINEAR, 0.0)
        return cv2.warpAffine(
            pixels, self.upright_from_recorded, self.upright_size, None, flags, borderValue=border
        )

    def as_recorded(self, pixels: NDArray[Any]) -> NDArray[Any]:
        import cv2

        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(pixels, self.upright_from_recorded, self.recorded_size, None, flags)


def _clockwise(angle_deg: float) -> Floats:
    """In a picture, whose y points down. Quarter turns are exact."""
    cos, sin = (round(each(math.radians(angle_deg)), 15) for each in (math.cos, math.sin))
    return np.array([[cos, -sin], [sin, cos]])
