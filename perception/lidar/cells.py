"""Decimation: a scan becomes the lowest surface in each square of a grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numba import njit

from ...core.arrays import Bools, Floats
from ...core.pose import Pose

CELL_M = 0.1  # finer than a kerb is wide
BEHIND_M, AHEAD_M, ASIDE_M = 10.0, 41.0, 25.6  # behind the car only the floor is of interest
MAX_GRADIENT = 0.33  # 18°: above any ramp, below any stairs

_SAME_SURFACE_M = 0.05  # range noise, and a ramp's rise across one square
_UPRIGHT_M = 0.15  # a second return this far above the lowest is not ring scatter
_HEADROOM_M = 1.3  # a return further above the lowest belongs to the ceiling
_ROWS, _COLUMNS = round((BEHIND_M + AHEAD_M) / CELL_M), round(2 * ASIDE_M / CELL_M)


@dataclass(frozen=True, eq=False)
class Cells:
    """One point for each square that a beam hit, and where the beams came from."""

    xyz_m: Floats  # (N, 3)
    stack_m: Floats  # (N,) how far a wall, car or pillar rises from that point; 0 on open ground
    frame_from_lidar: Pose

    @classmethod
    def of(cls, points: Floats, frame_from_lidar: Pose) -> Cells:
        """Decimate a scan in a frame whose z is roughly up. Points that are not finite are dropped."""
        packed = np.ascontiguousarray(points, dtype=np.float32).view()
        packed.flags.writeable = False  # one compiled kernel, whatever array came in
        xyz_m, stack_m = lowest_surface(packed, frame_from_lidar.matrix.astype(np.float32))
        return cls(xyz_m, stack_m, frame_from_lidar)

    @property
    def sensor_m(self) -> Floats:
        return self.frame_from_lidar.translation

    @property
    def open(self) -> Bools:
        return self.stack_m == 0

    def elevation(self, xyz_m: Floats) -> Floats:
        """The tangent of the beam to each place. It tells rings apart, so that a scan needs no ring numbers."""
        seen = (xyz_m - self.sensor_m) @ self.frame_from_lidar.rotation
        return seen[:, 2] / np.maximum(np.hypot(seen[:, 0], seen[:, 1]), 1e-6)

    def where(self, keep: Bools) -> Cells:
        return Cells(self.xyz_m.compress(keep, axis=0), self.stack_m.compress(keep), self.frame_from_lidar)

    def ahead(self, new_from_old: Pose) -> Cells:
        """The cells in front of the sensor, in another frame."""
        front = self.where(self.xyz_m[:, 0] > self.sensor_m[0])
        return Cells(new_from_old.apply(front.xyz_m), front.stack_m, new_from_old @ self.frame_from_lidar)


@njit(cache=True, nogil=True)
def _sort_into_squares(points: Floats, m: Floats) -> tuple[Floats, np.ndarray, Floats]:
    """The points in view, the number of each one's square, and each square's lowest height."""
    number_at = np.zeros(_ROWS * _COLUMNS, np.int32)
    kept, square = np.empty((len(points), 3), np.float32), np.empty(len(points), np.int32)
    lowest = np.empty(len(points), np.float32)
    count = squares = 0
    for i in range(len(points)):
        a, b, c = points[i, 0], points[i, 1], points[i, 2]
        x = m[0, 0] * a + m[0, 1] * b + m[0, 2] * c + m[0, 3]
        z = m[2, 0] * a + m[2, 1] * b + m[2, 2] * c + m[2, 3]
        if not (-BEHIND_M < x < AHEAD_M - CELL_M and abs(z) < _HEADROOM_M + MAX_GRADIENT * max(x, 0.0)):
            continue
        y = m[1, 0] * a + m[1, 1] * b + m[1, 2] * c + m[1, 3]
        if not abs(y) < ASIDE_M - CELL_M or (a == 0 and b == 0):  # drivers write zeros for no return
            continue
        key = int((x + BEHIND_M) * (1 / CELL_M)) * _COLUMNS + int((y + ASIDE_M) * (1 / CELL_M))
        number = number_at[key] - 1
        if number < 0:
            number, lowest[squares] = squares, z
            squares += 1
            number_at[key] = squares
        lowest[number] = min(lowest[number], z)
        kept[count, 0], kept[count, 1], kept[count, 2], square[count] = x, y, z, number
        count += 1
    return kept[:count], square[:count], lowest[:squares]


@njit(cache=True, nogil=True)
def lowest_surface(points: Floats, frame_from_lidar: Floats) -> tuple[Floats, Floats]:
    """Each square's mean lowest point and its stack. A stack stands where its upper returns are."""
    kept, square, lowest = _sort_into_squares(points, frame_from_lidar)
    sums, stack = np.zeros((len(lowest), 7)), np.zeros(len(lowest))
    for i in range(len(kept)):
        n = square[i]
        above = kept[i, 2] - lowest[n]
        if above < _SAME_SURFACE_M:
            sums[n, 0] += kept[i, 0]
            sums[n, 1] += kept[i, 1]
            sums[n, 2] += 1
            sums[n, 6] += kept[i, 2]
        elif _UPRIGHT_M < above < _HEADROOM_M:
            sums[n, 3] += kept[i, 0]
            sums[n, 4] += kept[i, 1]
            sums[n, 5] += 1
            stack[n] = max(stack[n], above)
    xyz = np.empty((len(lowest), 3))
    for n in range(len(lowest)):
        k = 3 if stack[n] > 0 else 0
        xyz[n, 0], xyz[n, 1] = sums[n, k] / sums[n, k + 2], sums[n, k + 1] / sums[n, k + 2]
        xyz[n, 2] = sums[n, 6] / sums[n, 2]
    return xyz, stack
