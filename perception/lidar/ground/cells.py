"""Decimation: a scan becomes the lowest surface in each square of a grid."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.compiled import helper, kernel
from ....core.pose import Pose
from ..kernels.affine import affine, apply, moved

MAX_GRADIENT = 0.39  # 21°: above any ramp, below any stairs

# Single precision, so that the pass over all points takes eight of them at a time.
_CELLS_PER_M = np.float32(10)  # finer than a kerb is wide
BEHIND_M = 25.0
_BEHIND_M, _AHEAD_M, _ASIDE_M = np.float32(BEHIND_M), np.float32(41), np.float32(25)
_ROWS, _COLUMNS = (_BEHIND_M + _AHEAD_M) * _CELLS_PER_M + 1, 2 * _ASIDE_M * _CELLS_PER_M + 1
_OUT_OF_VIEW = _ROWS * _COLUMNS  # in place of a square
_OWN_BODY_M = np.float32(2.6)  # nearer returns are empty, or the car's own roof and bonnet
_HEADROOM_M = np.float32(1.3)  # a return further above the lowest belongs to the ceiling
_FAN = np.float32(MAX_GRADIENT)  # no road lies further above or below the car
_SAME_SURFACE_M = np.float32(0.05)  # range noise, and a ramp's rise across one square
_UPRIGHT_M = np.float32(0.15)  # a second return this far above the lowest is not ring scatter
_LOWER, _UPPER = np.arange(2)  # the layers of a square's returns


def packed(points: Floats) -> Floats:
    """An (N, 3+) array as (N, 3) float32, so that one compiled kernel serves whatever came in."""
    if points.shape[1] == 3 and points.dtype == np.float32 and points.flags.carray:
        return points
    with np.errstate(over="ignore", invalid="ignore"):
        return np.stack([points[:, axis] for axis in range(3)], axis=1, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Cells:
    """One point for each square that a beam hit."""

    xyz_m: Floats  # (N, 3)
    stack_m: Floats  # (N,) how far a wall, car or pillar rises from that point; 0 on open ground
    elevation: Floats  # (N,) the beam's sine. It tells rings apart, so that a scan needs no ring numbers.
    frame_from_lidar: Pose

    @classmethod
    def of(cls, points: Floats, frame_from_lidar: Pose, behind_m: float = BEHIND_M) -> Cells:
        """Decimate packed points in a frame whose z is roughly up. Those that are not finite are dropped."""
        flat, matrix = points.reshape(-1), frame_from_lidar.matrix.astype(np.float32)
        squares, heights = _locate(flat, matrix, -np.float32(behind_m))
        sums, stack_m = _sum_layers(points, heights, *_number(squares, heights))
        xyz_m, elevation = _means(sums, matrix)
        return cls(xyz_m, stack_m.astype(float), elevation, frame_from_lidar)

    @property
    def sensor_m(self) -> Floats:
        return self.frame_from_lidar.translation

    @property
    def open(self) -> Bools:
        return self.stack_m == 0

    def take(self, chosen: Ints) -> Cells:
        xyz_m = self.xyz_m.take(chosen, axis=0)
        return Cells(xyz_m, self.stack_m.take(chosen), self.elevation.take(chosen), self.frame_from_lidar)

    def moved(self, new_from_old: Pose) -> Cells:
        xyz_m = moved(self.xyz_m, new_from_old.matrix)
        return Cells(xyz_m, self.stack_m, self.elevation, new_from_old @ self.frame_from_lidar)


@kernel()
def _locate(flat: Floats, matrix: Floats, from_x: np.float32) -> tuple[Ints, Floats]:
    """Each point's square, and its height, which is infinite if it is out of view."""
    size, rows = len(flat) // 3, affine(matrix)
    squares, heights = np.empty(size, np.uint32), np.empty(size, np.float32)
    for i in range(size):
        x, y, z = apply(rows, flat[3 * i], flat[3 * i + 1], flat[3 * i + 2])
        reach = _HEADROOM_M + _FAN * max(abs(x), abs(y))
        dx, dy = x - rows[0][3], y - rows[1][3]
        is_return = dx * dx + dy * dy > _OWN_BODY_M * _OWN_BODY_M
        is_seen = (abs(z) < reach) & (x > from_x) & (x < _AHEAD_M) & (abs(y) < _ASIDE_M) & is_return
        square = np.floor((x + _BEHIND_M) * _CELLS_PER_M) * _COLUMNS + np.floor((y + _ASIDE_M) * _CELLS_PER_M)
        squares[i] = np.int32(square if is_seen else _OUT_OF_VIEW)
        heights[i] = z if is_seen else np.float32(np.inf)
    return squares, heights


@kernel()
def _number(squares: Ints, heights: Floats) -> tuple[Ints, Floats]:
    """The running number of each point's square; and each square's lowest height, with one to spare."""
    first_at, numbers = np.empty(int(_OUT_OF_VIEW) + 1, np.uint32), np.empty(len(squares), np.uint32)
    for i in range(len(squares) - 1, -1, -1):
        first_at[squares[np.uint32(i)]] = i
    count = 0
    for i in range(len(squares)):
        first, numbers[i] = first_at[squares[i]], count
        numbers[i] = numbers[first]
        count += (first == i) & (heights[i] < np.inf)
    lowest = np.empty(count + 1, np.float32)
    for n in range(len(lowest)):
        lowest[n] = np.inf
    for i in range(len(squares)):
        lowest[numbers[i]] = min(lowest[numbers[i]], heights[i])
    return numbers, lowest


@kernel()
def _sum_layers(points: Floats, heights: Floats, numbers: Ints, lowest: Floats) -> tuple[Floats, Floats]:
    """Each square's sums of x, y, z and 1, over its lowest returns and over those above; and its stack."""
    above, layered, count = np.empty(len(heights), np.float32), np.empty(len(heights), np.uint32), 0
    for i in range(len(heights)):
        above[i] = heights[i] - lowest[numbers[i]]
    for i in range(len(heights)):
        layered[np.uint32(count)] = i
        count += (above[i] < _SAME_SURFACE_M) | ((above[i] > _UPRIGHT_M) & (above[i] < _HEADROOM_M))
    sums, stack = np.zeros((len(lowest) - 1, 2, 4), np.float32), np.zeros(len(lowest) - 1, np.float32)
    for i in layered[:count]:
        n, layer = numbers[i], np.uint8(above[i] > _UPRIGHT_M)
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        stack[n] = max(stack[n], above[i] * layer)
        sums[n, layer, 0] += x
        sums[n, layer, 1] += y
        sums[n, layer, 2] += z
        sums[n, layer, 3] += np.float32(1)
    return sums, stack


@kernel()
def _means(sums: Floats, matrix: Floats) -> tuple[Floats, Floats]:
    """Each square's lowest surface and elevation. A stack stands where its upper returns are."""
    xyz, elevation, rows = np.empty((len(sums), 3)), np.empty(len(sums)), affine(matrix)
    for n in range(len(xyz)):
        x, y, z = _mean(sums, n, _LOWER)
        xyz[n, 2], elevation[n] = apply(rows, x, y, z)[2], z / math.sqrt(x * x + y * y + z * z)
        x, y, z = _mean(sums, n, _UPPER * (sums[n, _UPPER, 3] > 0))
        xyz[n, 0], xyz[n, 1], _ = apply(rows, x, y, z)
    return xyz, elevation


@helper()
def _mean(sums: Floats, n: int, layer: np.intp) -> tuple[float, float, float]:
    share = np.float32(1) / sums[n, layer, 3]
    return sums[n, layer, 0] * share, sums[n, layer, 1] * share, sums[n, layer, 2] * share
