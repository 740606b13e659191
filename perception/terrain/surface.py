"""Which returns lie on a surface that is open above: the ceiling cut.

A height limit cannot do it, since a ramp climbs above the LiDAR and the ceiling over a down-ramp sinks below
it. The other beams can: ground has a beam passing over it and none passing under. A wall has neither, and a
ceiling, a pipe or a handrail has one under it.
"""

import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import kernel
from ...core.pose import Pose
from ..lidar.kernels.affine import affine, apply
from ..lidar.kernels.bins import quarter_turns

REACH_M = 25.0  # further out, a tenth of a degree of pitch is a kerb's height

_SECTORS = 360  # a degree each
_STEP_M = 0.25  # finer than a ceiling beam is wide
_STEPS = round(REACH_M / _STEP_M) + 3  # the last holds whatever is further
_BINS = _STEPS * _SECTORS  # step by step; one more takes what is no return
_UNDER_M = 0.25  # more than a kerb, beside which a lower beam of the same sector may go further
_OVER_M = 0.02  # more than the noise within one ring


def open_surface(points: Floats, rotation: Floats, blind_m: float) -> Floats:
    """The packed returns on open surfaces within reach, turned by `rotation` so that z is up."""
    flat, matrix = points.reshape(-1), Pose(rotation).matrix.astype(np.float32)
    bins, ranges_m, gradients = _polar(flat, matrix, np.float32(max(blind_m, 0)))
    return _open(flat, matrix, bins, ranges_m, gradients, _fans(bins, gradients))


@kernel()
def _polar(flat: Floats, matrix: Floats, blind_m: np.float32) -> tuple[Ints, Floats, Floats]:
    """Each return's bin, its range on the plan, and the gradient of its beam."""
    size, rows = len(flat) // 3, affine(matrix)
    bins = np.empty(size, np.uint32)
    ranges, gradients = np.empty(size, np.float32), np.empty(size, np.float32)
    for i in range(size):
        x, y, z = apply(rows, flat[3 * i], flat[3 * i + 1], flat[3 * i + 2])
        ranges[i] = range_m = math.sqrt(x * x + y * y)
        step = np.floor(min(range_m * np.float32(1 / _STEP_M), np.float32(_STEPS - 1)))
        turns = quarter_turns(np.float32(x), np.float32(y))
        sector = np.floor(min(turns * np.float32(_SECTORS / 4), np.float32(_SECTORS - 1)))
        is_return = (range_m > blind_m) & (range_m < np.float32(np.inf))
        bins[i] = np.int32(step * np.float32(_SECTORS) + sector if is_return else np.float32(_BINS))
        gradients[i] = z / range_m
    return bins, ranges, gradients


@kernel()
def _fans(bins: Ints, gradients: Floats) -> Floats:
    """For each bin in turn, the lowest gradient of the beams that get so far, and the highest, negated."""
    fans = np.empty(2 * _BINS + 2, np.float32)
    for at in range(len(fans)):
        fans[at] = np.inf
    for i in range(len(bins)):
        at, gradient = 2 * bins[i], gradients[i]
        fans[at], fans[at + 1] = min(fans[at], gradient), min(fans[at + 1], -gradient)
    for at in range(2 * (_BINS - _SECTORS) - 1, -1, -1):
        fans[at] = min(fans[at], fans[at + 2 * _SECTORS])
    return fans


@kernel()
def _open(
    flat: Floats, matrix: Floats, bins: Ints, ranges: Floats, gradients: Floats, fans: Floats
) -> Floats:
    """The returns in reach with a beam going on over them, and none under them."""
    kept, count, rows = np.empty((len(bins), 3), np.float32), 0, affine(matrix)
    for i in range(len(bins)):
        if bins[i] < REACH_M / _STEP_M * _SECTORS:
            beyond = 2 * (bins[i] + 2 * _SECTORS)
            under, over = gradients[i] - fans[beyond], -fans[beyond + 1] - gradients[i]
            if (under * ranges[i] < _UNDER_M) & (over * ranges[i] > _OVER_M):
                x, y, z = apply(rows, flat[3 * i], flat[3 * i + 1], flat[3 * i + 2])
                kept[count, 0], kept[count, 1], kept[count, 2] = x, y, z
                count += 1
    return kept[:count]
