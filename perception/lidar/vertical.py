"""Which way is up when there is no IMU: walls and pillars stand straight, however the car is pitched."""

import math

import numpy as np
from numba import njit

from ...core.arrays import Floats
from ...core.pose import Pose
from .cells import MAX_GRADIENT, row_times

_BOX_M = (1.2, 0.4, 1.6)  # deep enough for a leaning wall, narrow enough for one face of a pillar
_BOXES = (40, 60, 5)  # around the sensor
_FLAT_M, _MIN_SPREAD_M, _MAX_OBLIQUE = 0.035, 0.2, 1.0
_MIN_FACES = 4


def find_up(points: Floats, frame_from_lidar: Pose) -> Floats | None:
    """The vertical in that frame, taking roll as zero; None if too few walls face the car."""
    leans, weights = _leans(_box_moments(points, frame_from_lidar.matrix.astype(np.float32)))
    if len(leans) < _MIN_FACES:
        return None
    order = np.argsort(leans)
    lean = leans[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]
    return np.array([lean, 0.0, 1.0]) / math.hypot(lean, 1)


@njit(cache=True, nogil=True)
def _box_moments(points: Floats, m: Floats) -> Floats:
    """For each box, the sums of 1, x, y, z, xx, xy, xz, yy, yz and zz over its points."""
    moments = np.zeros((_BOXES[0] * _BOXES[1] * _BOXES[2], 10))
    for i in range(len(points)):
        x, y, z = row_times(m, 0, points, i), row_times(m, 1, points, i), row_times(m, 2, points, i)
        a, b = (x - m[0, 3]) / _BOX_M[0] + _BOXES[0] / 2, (y - m[1, 3]) / _BOX_M[1] + _BOXES[1] / 2
        c = (z - m[2, 3]) / _BOX_M[2] + _BOXES[2] / 2
        if 0 < a < _BOXES[0] and 0 < b < _BOXES[1] and 0 < c < _BOXES[2]:
            box, (x, y, z) = (int(a) * _BOXES[1] + int(b)) * _BOXES[2] + int(c), (1.0 * x, 1.0 * y, 1.0 * z)
            for k, term in enumerate((1.0, x, y, z, x * x, x * y, x * z, y * y, y * z, z * z)):
                moments[box, k] += term
    return moments


@njit(cache=True, nogil=True)
def _leans(moments: Floats) -> tuple[Floats, Floats]:
    """b of x = a·y + b·z + c in each box that holds a flat, upright face; and how tall the face is."""
    leans, weights, count = np.empty(len(moments)), np.empty(len(moments)), 0
    for n, x, y, z, xx, xy, xz, yy, yz, zz in moments:
        if n < 6:
            continue
        xx, xy, xz = (xx - x * x / n) / n, (xy - x * y / n) / n, (xz - x * z / n) / n
        yy, yz, zz = (yy - y * y / n) / n, (yz - y * z / n) / n, (zz - z * z / n) / n
        area = yy * zz - yz * yz
        if zz < _MIN_SPREAD_M**2 or area < 0.04**2 * zz:
            continue
        a, b = (xy * zz - xz * yz) / area, (xz * yy - xy * yz) / area
        if abs(a) < _MAX_OBLIQUE and abs(b) < MAX_GRADIENT and xx - a * xy - b * xz < _FLAT_M**2:
            leans[count], weights[count] = b, zz
            count += 1
    return leans[:count], weights[:count]
