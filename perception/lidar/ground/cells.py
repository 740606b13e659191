"""Decimation: a scan becomes the lowest surface in each square of a grid."""

from __future__ import annotations

import math
import threading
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
_OWN_BODY_M = np.float32(2.6)  # nearer returns are empty, or the car's own roof and bonnet
_HEADROOM_M = np.float32(1.3)  # a return further above the lowest belongs to the ceiling
_FAN = np.float32(MAX_GRADIENT)  # no road lies further above or below the car
_SAME_SURFACE_M = 0.05  # range noise, and a ramp's rise across one square
_UPRIGHT_M = 0.15  # a second return this far above the lowest is not ring scatter
_LOWER, _UPPER, _NEITHER = 0, 1, 2  # layers of a square's returns
_BLOCK = 1024  # points whose squares are worked out at once, in the nearest cache


class _Grid(threading.local):
    """Each square's number, from 1. It is left empty after use: making it afresh costs a sixth of a scan."""

    def __init__(self) -> None:
        self.number_at = np.zeros(int(_ROWS * _COLUMNS), np.uint32)


_GRID = _Grid()


def packed(points: Floats) -> Floats:
    """An (N, 3+) array as (N, 3) float32, so that one compiled kernel serves whatever came in."""
    with np.errstate(over="ignore", invalid="ignore"):
        if points.shape[1] == 3:
            return np.require(points, np.float32, ("C", "A", "W"))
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
        seen, keys, heights = in_view(flat, matrix, -np.float32(behind_m))
        sums, stack_m = sum_layers(flat, seen, heights, *number_squares(keys, heights, _GRID.number_at))
        xyz_m, elevation = _means(sums, matrix)
        return cls(xyz_m, stack_m, elevation, frame_from_lidar)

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


@helper()
def _locate(flat: Floats, matrix: Floats, from_x: np.float32, keys: Ints, heights: Floats) -> None:
    """Write each point's square, −1 if out of view, and its height. With no branch, it is vectorised."""
    rows = affine(matrix)
    for i in range(len(flat) // 3):
        x, y, z = apply(rows, flat[3 * i], flat[3 * i + 1], flat[3 * i + 2])
        reach = _HEADROOM_M + _FAN * max(abs(x), abs(y))
        is_return = (x - rows[0][3]) ** 2 + (y - rows[1][3]) ** 2 > _OWN_BODY_M * _OWN_BODY_M
        is_seen = (abs(z) < reach) & (x > from_x) & (x < _AHEAD_M) & (abs(y) < _ASIDE_M) & is_return
        key = np.floor((x + _BEHIND_M) * _CELLS_PER_M) * _COLUMNS + np.floor((y + _ASIDE_M) * _CELLS_PER_M)
        keys[i], heights[i] = np.int32(key if is_seen else np.float32(-1)), z


@kernel()
def in_view(flat: Floats, matrix: Floats, from_x: np.float32) -> tuple[Ints, Ints, Floats]:
    """The index, square and height of each point that is in view."""
    size, count = len(flat) // 3, 0
    seen, keys, heights = np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.float32)
    block_keys, block_heights = np.empty(_BLOCK, np.int32), np.empty(_BLOCK, np.float32)
    for start in range(0, size, _BLOCK):
        _locate(flat[3 * start : 3 * (start + _BLOCK)], matrix, from_x, block_keys, block_heights)
        for i in range(min(_BLOCK, size - start)):
            k = np.uint32(count)
            seen[k], keys[k], heights[k] = start + i, block_keys[i], block_heights[i]
            count += block_keys[i] >= 0
    return seen[:count], keys[:count], heights[:count]


@kernel()
def number_squares(keys: Ints, heights: Floats, number_at: Ints) -> tuple[Ints, Floats]:
    """The running number of each point's square, and each square's lowest height."""
    numbers, lowest, squares = np.empty(len(keys), np.uint32), np.empty(len(keys), np.float32), 0
    for k in range(len(keys)):
        is_new = number_at[keys[k]] == 0
        lowest[np.uint32(squares)] = heights[k]
        squares += is_new
        number_at[keys[k]] += squares * is_new
        numbers[k] = number_at[keys[k]] - 1
        lowest[numbers[k]] = min(lowest[numbers[k]], heights[k])
    for key in keys:
        number_at[key] = 0
    return numbers, lowest[:squares]


@kernel()
def sum_layers(
    flat: Floats, seen: Ints, heights: Floats, numbers: Ints, lowest: Floats
) -> tuple[Floats, Floats]:
    """Each square's sums of x, y, z and 1, over its lowest returns and over those above; and its stack."""
    sums, stack = np.zeros(12 * len(lowest), np.float32), np.zeros(len(lowest))
    for k in range(len(seen)):
        i, n = seen[k], numbers[k]
        above = heights[k] - lowest[n]
        is_upper = (above > _UPRIGHT_M) & (above < _HEADROOM_M)
        layer = _UPPER if is_upper else _LOWER if above < _SAME_SURFACE_M else _NEITHER
        stack[n] = max(stack[n], above * is_upper)
        for axis in range(3):
            sums[np.uint32(12 * n + 4 * layer + axis)] += flat[np.uint32(3 * i + axis)]
        sums[np.uint32(12 * n + 4 * layer + 3)] += np.float32(1)
    return sums, stack


@kernel(error_model="numpy")
def _means(sums: Floats, matrix: Floats) -> tuple[Floats, Floats]:
    """Each square's lowest surface and elevation. A stack stands where its upper returns are."""
    xyz, elevation, rows = np.empty((len(sums) // 12, 3)), np.empty(len(sums) // 12), affine(matrix)
    for n in range(len(xyz)):
        x, y, z = _mean(sums, 12 * n + 4 * _LOWER)
        xyz[n, 2], elevation[n] = apply(rows, x, y, z)[2], z / math.sqrt(x * x + y * y + z * z)
        x, y, z = _mean(sums, 12 * n + 4 * (_UPPER if sums[12 * n + 4 * _UPPER + 3] else _LOWER))
        xyz[n, 0], xyz[n, 1], _ = apply(rows, x, y, z)
    return xyz, elevation


@helper(error_model="numpy")
def _mean(sums: Floats, at: int) -> tuple[float, float, float]:
    share = np.float32(1) / sums[at + 3]
    return sums[at] * share, sums[at + 1] * share, sums[at + 2] * share
