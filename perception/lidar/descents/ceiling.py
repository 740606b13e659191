"""Ceilings that fall. Upside down, one is an up-ramp, so it is found as one."""

import math

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.compiled import kernel
from ....core.pose import Pose
from ..ground.cells import Cells
from ..ground.sample import Ground
from ..kernels.affine import affine, apply
from ..lanes.lane import Lane
from ..planes.patch import LEVEL
from ..planes.ransac import find_patches
from ..slopes.apron import Apron
from ..slopes.detection import Detection
from ..slopes.search import find_slopes

_LOWEST_M, _BIN_M, _BINS = 1.9, 0.02, 200  # ceilings from 1.9 m to 5.9 m
_BESIDE = np.arange(_BINS) + np.array([[-6], [6]])  # the bins that show how much of a level is wall
_MAX_HEADING = math.radians(52)  # from the side, a beam or a duct looks the same
_BEHIND_M = 10.0  # of level ceiling, to measure the fall against
_REACH_M = 15.0  # further out, a degree of pitch blurs the levels together
_MIN_SHARE = 0.08  # of the returns on the commonest level, which may be the beams under the ceiling


def falling_ceilings(points: Floats, floor_from_lidar: Pose) -> list[Detection]:
    """Each as the down-ramp that it would cover, with its own rings and its entry where it starts to fall."""
    height_m = _ceiling_height_m(points, floor_from_lidar)
    if height_m is None:
        return []
    upturned = Cells.of(
        points, Pose.from_xyz_rpy((0, 0, height_m), (180, 0, 0)) @ floor_from_lidar, _BEHIND_M
    )
    ground = Ground.of(upturned)
    rising = [
        patch for patch in find_patches(ground, ahead_only=True) if min(patch.abc[0], patch.centre_m[2]) > 0
    ]
    apron = Apron(ground.xyz_m, ground.elevation, LEVEL.abc)
    found = find_slopes(upturned, apron, rising, drivable=False)
    return [_upright(each) for each in found if each.sign > 0 and abs(each.foot.heading_rad) < _MAX_HEADING]


def _ceiling_height_m(points: Floats, floor_from_lidar: Pose) -> float | None:
    """The highest level that stands out from the walls, which give returns at every height."""
    counts = _heights_overhead(points.reshape(-1), floor_from_lidar.matrix.astype(np.float32))
    counts = np.convolve(counts[:_BINS], (1, 1, 1), "same")
    above_walls = counts - 2 * counts.take(_BESIDE, mode="wrap").min(axis=0)
    levels = np.flatnonzero(above_walls > max(_MIN_SHARE * above_walls.max(), 20))
    if not len(levels):
        return None
    top = levels[levels > levels[-1] - 5]
    return _LOWEST_M + _BIN_M * (float(top @ counts[top] / counts[top].sum()) + 0.5)


@kernel()
def _heights_overhead(flat: Floats, matrix: Floats) -> Ints:
    """A histogram of the returns' heights, from beams that clearly rise. Further bins take the others."""
    bins, rows, lowest_m = (
        np.empty(len(flat) // 3, np.uint32),
        affine(matrix),
        max(_LOWEST_M, matrix[2, 3] + 0.1),
    )
    for i in range(len(bins)):
        x, y, z = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        height_m = apply(rows, x, y, z)[2]
        is_over = (height_m > lowest_m) & (height_m < _LOWEST_M + _BIN_M * (_BINS - 1))
        is_taken = is_over & (x * x + y * y + z * z < _REACH_M**2)
        bins[i] = np.int32((height_m - _LOWEST_M) * (1 / _BIN_M) if is_taken else _BINS + (i & 7))
    counts = np.zeros(_BINS + 8, np.int64)
    for at in bins:
        counts[at] += 1
    return counts


def _upright(ceiling: Detection) -> Detection:
    lane = ceiling.lane
    lane = Lane(lane.x_m, -lane.y_m, -lane.heading_rad, -lane.curvature_per_m, lane.width_m)
    return Detection(ceiling.edges._replace(lane=lane), ceiling.slope, -1.0, ceiling.rings)
