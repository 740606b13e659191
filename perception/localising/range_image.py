"""A scan by the directions of its rays, which tells what is no longer there."""

import math

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from .surfels import Surfels, dots

_ROWS = 360  # and twice as many columns
_BEHIND_M = 0.25  # a return this far behind a surface has passed through it
_TURN_RAD = math.radians(1.0)  # a pose, or a sweep in a turn, may be off by so much


class RangeImage:
    def __init__(self, points: Floats, lidar_m: Floats) -> None:
        self._points, self._lidar_m = points, lidar_m
        pixels, self._ranges_m = self._pixels(points)
        order, self._rays = np.argsort(-self._ranges_m), np.full(2 * _ROWS * (_ROWS + 2), -1, np.int32)
        self._rays[pixels[order]] = order  # the nearest is written last

    def votes(self, surfels: Surfels) -> tuple[Bools, Bools]:
        """Which of them a ray ended on, and which one passed through. The rest are hidden, or had no ray."""
        pixels, expected_m = self._pixels(surfels.points)
        rays = self._rays[pixels]
        beyond_m = np.where(rays < 0, -np.inf, self._ranges_m[rays] - expected_m)
        off_m = np.abs(dots(self._points[rays] - surfels.points, surfels.normals))
        is_through = np.minimum(off_m, beyond_m) > np.maximum(_BEHIND_M, _TURN_RAD * expected_m)
        return np.abs(beyond_m) < _BEHIND_M, is_through

    def _pixels(self, points: Floats) -> tuple[Ints, Floats]:
        x, y, z = np.ascontiguousarray((points - self._lidar_m).T, np.float32)
        plan_m2, per_rad = x * x + y * y, _ROWS / math.pi
        row, column = np.arctan2(np.sqrt(plan_m2), z) * per_rad, np.arctan2(y, x) * per_rad + _ROWS
        return row.astype(int) * 2 * _ROWS + column.astype(int), np.sqrt(plan_m2 + z * z)
