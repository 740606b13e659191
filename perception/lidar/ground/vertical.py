"""Which way is up when there is no IMU: walls and pillars stand straight, however the car is pitched."""

import math

import numpy as np

from ....core.arrays import Floats, Vector
from ....core.compiled import helper, kernel
from ....core.pose import Pose
from ..kernels.affine import affine, apply
from .cells import MAX_GRADIENT

_BOX_M = (1.2, 0.4, 1.6)  # deep enough for a leaning wall, narrow enough for one face of a pillar
_BOXES = (36, 60, 3)  # around the sensor
_FLAT_M, _MIN_SPREAD_M, _MAX_OBLIQUE = 0.035, 0.2, 1.0  # range noise; two rings; 45° from facing the car
_NOISE_M = 0.01  # a few points may lie on a plane by chance
_TWO_RINGS = 1.25  # kurtosis less squared skew: 1 for two heights, which always make a plane; 1.5 for three
_MIN_FACES, _PLENTY_OF_FACES = 2, 8  # one face may be a leaning sign
_AGREEING, _QUORUM = 0.03, 0.55  # this share must lean alike; cars and hedges lean every way
_ENOUGH_POINTS = 12_000  # more only cost time


def find_faces(points: Floats, frame_from_lidar: Pose) -> Floats:
    """The flat, upright faces ahead and behind.

    The rows are a and b in x = a·y + b·z + c, the variance of z, that of b as the fit has it, and x.
    """
    share_bits = (1 << max((len(points) // _ENOUGH_POINTS).bit_length() - 1, 0)) - 1
    matrix = frame_from_lidar.matrix.astype(np.float32)
    faces = _faces(_box_moments(points, matrix, share_bits))
    return (
        _faces(_box_moments(points, matrix, 0)) if faces.shape[1] < _PLENTY_OF_FACES and share_bits else faces
    )


def find_up(points: Floats, frame_from_lidar: Pose) -> Vector | None:
    """The vertical in that frame, taking roll as zero; None if the walls that face the car do not tell."""
    _, leans, weights, _, _ = find_faces(points, frame_from_lidar)
    if len(leans) < _MIN_FACES:
        return None
    order = np.argsort(leans)
    lean = float(leans[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])
    if weights[abs(leans - lean) < _AGREEING].sum() < _QUORUM * weights.sum():
        return None
    return lean / math.hypot(lean, 1), 0.0, 1 / math.hypot(lean, 1)


@kernel()
def _box_moments(points: Floats, m: Floats, share_bits: int) -> Floats:
    """For each box, the sums of 1, x, y, z, xx, xy, xz, yy, yz, zz, z³ and z⁴ over a share of its points."""
    moments = np.zeros((_BOXES[0] * _BOXES[1] * _BOXES[2], 12))
    rows = affine(m)
    for i in range(len(points)):
        if int(points[i, 0] * 1e4) & share_bits:  # by value, so that the points' order does not matter
            continue
        x, y, z = apply(rows, 1.0 * points[i, 0], 1.0 * points[i, 1], 1.0 * points[i, 2])
        a = (x - m[0, 3]) * (1 / _BOX_M[0]) + _BOXES[0] / 2
        b = (y - m[1, 3]) * (1 / _BOX_M[1]) + _BOXES[1] / 2
        c = (z - m[2, 3]) * (1 / _BOX_M[2]) + _BOXES[2] / 2 + 0.25
        if 0 < a < _BOXES[0] and 0 < b < _BOXES[1] and 0 < c < _BOXES[2]:
            box = (int(a) * _BOXES[1] + int(b)) * _BOXES[2] + int(c)
            terms = (1.0, x, y, z, x * x, x * y, x * z, y * y, y * z, z * z, z**3, z**4)
            for k in range(12):
                moments[box, k] += terms[k]
    return moments


@kernel()
def _faces(moments: Floats) -> Floats:
    faces, count = np.empty((5, len(moments))), 0
    for box in range(len(moments)):
        if moments[box, 0] < 6:
            continue
        n, x, y, z, xx, xy, xz, yy, yz, zz, z3, z4 = moments[box]
        peakedness = _peakedness(z / n, zz / n, z3 / n, z4 / n)
        xx, xy, xz = (xx - x * x / n) / n, (xy - x * y / n) / n, (xz - x * z / n) / n
        yy, yz, zz = (yy - y * y / n) / n, (yz - y * z / n) / n, (zz - z * z / n) / n
        area = yy * zz - yz * yz
        if zz < _MIN_SPREAD_M**2 or area < 0.04**2 * zz or peakedness < _TWO_RINGS:
            continue
        a, b = (xy * zz - xz * yz) / area, (xz * yy - xy * yz) / area
        miss_m2 = xx - a * xy - b * xz
        if abs(a) < _MAX_OBLIQUE and abs(b) < MAX_GRADIENT and miss_m2 < _FLAT_M**2:
            faces[0, count], faces[1, count], faces[2, count], faces[4, count] = a, b, zz, x / n
            faces[3, count] = (miss_m2 / (n - 3) + _NOISE_M**2 / n) * yy / area
            count += 1
    return faces[:, :count]


@helper()
def _peakedness(m1: float, m2: float, m3: float, m4: float) -> float:
    """Kurtosis less squared skewness, from the first four raw moments."""
    spread, skew = m2 - m1**2, m3 - 3 * m1 * m2 + 2 * m1**3
    return (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / spread**2 - skew**2 / spread**3
