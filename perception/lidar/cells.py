"""Decimation: a scan becomes the lowest surface in each square of a grid."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from ...core.arrays import Bools, Floats, Ints
from ...core.pose import Pose

MAX_GRADIENT = 0.33  # 18°: above any ramp, below any stairs

_CELL_M = 0.1  # finer than a kerb is wide
_BEHIND_M, _AHEAD_M, _ASIDE_M = 10.0, 41.0, 20.0
_ROWS, _COLUMNS = round((_BEHIND_M + _AHEAD_M) / _CELL_M), round(2 * _ASIDE_M / _CELL_M)
_SAME_SURFACE_M = 0.05  # range noise, and a ramp's rise across one square
_UPRIGHT_M = 0.15  # a second return this far above the lowest is not ring scatter
_HEADROOM_M = 1.3  # a return further above the lowest belongs to the ceiling
_FLOOR_BEHIND_M = 0.5  # behind the car only the floor is of interest


def packed(points: Floats) -> Floats:
    """An (N, 3+) array as (N, 3) read-only float32, so that one compiled kernel serves whatever came in."""
    with np.errstate(over="ignore"):
        view = np.ascontiguousarray(points[:, :3], dtype=np.float32).view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False)
class Cells:
    """One point for each square that a beam hit."""

    xyz_m: Floats  # (N, 3)
    stack_m: Floats  # (N,) how far a wall, car or pillar rises from that point; 0 on open ground
    elevation: Floats  # (N,) the beam's sine. It tells rings apart, so that a scan needs no ring numbers.
    frame_from_lidar: Pose

    @classmethod
    def of(cls, points: Floats, frame_from_lidar: Pose) -> Cells:
        """Decimate packed points in a frame whose z is roughly up. Those that are not finite are dropped."""
        matrix = frame_from_lidar.matrix.astype(np.float32)
        return cls(*lowest_surface(points, matrix, *_sort_into_squares(points, matrix)), frame_from_lidar)

    @property
    def sensor_m(self) -> Floats:
        return self.frame_from_lidar.translation

    @property
    def open(self) -> Bools:
        return self.stack_m == 0

    def take(self, chosen: Ints) -> Cells:
        xyz_m = self.xyz_m.take(chosen, axis=0)
        return Cells(xyz_m, self.stack_m.take(chosen), self.elevation.take(chosen), self.frame_from_lidar)

    def ahead(self, new_from_old: Pose) -> Cells:
        """The cells in front of the sensor, in another frame."""
        front = self.take(np.flatnonzero(self.xyz_m[:, 0] > self.sensor_m[0]))
        xyz_m = moved(front.xyz_m, new_from_old.matrix)
        return Cells(xyz_m, front.stack_m, front.elevation, new_from_old @ self.frame_from_lidar)


@njit(cache=True, nogil=True, inline="always")
def row_times(m: Floats, row: int, points: Floats, i: int) -> float:
    """One coordinate of point i, transformed by the matrix."""
    return m[row, 0] * points[i, 0] + m[row, 1] * points[i, 1] + m[row, 2] * points[i, 2] + m[row, 3]


@njit(cache=True, nogil=True)
def moved(xyz: Floats, m: Floats) -> Floats:
    out = np.empty((len(xyz), 3))
    for i in range(len(xyz)):
        out[i, 0], out[i, 1], out[i, 2] = (
            row_times(m, 0, xyz, i),
            row_times(m, 1, xyz, i),
            row_times(m, 2, xyz, i),
        )
    return out


@njit(cache=True, nogil=True)
def _sort_into_squares(points: Floats, m: Floats) -> tuple[Ints, Floats]:
    """For each point in view its index and its square's number, and each square's lowest height."""
    number_at = np.zeros(_ROWS * _COLUMNS, np.uint32)
    members, lowest = np.empty((len(points), 2), np.uint32), np.empty(len(points), np.float32)
    count = squares = 0
    for i in range(len(points)):
        x, z = row_times(m, 0, points, i), row_times(m, 2, points, i)
        reach = _HEADROOM_M + MAX_GRADIENT * x if x > 0 else _FLOOR_BEHIND_M - MAX_GRADIENT / 8 * x
        if not (abs(z) < reach and -_BEHIND_M < x < _AHEAD_M - _CELL_M):
            continue
        y = row_times(m, 1, points, i)
        if not abs(y) < _ASIDE_M - _CELL_M or (points[i, 0] == 0 and points[i, 1] == 0):  # zeros: no return
            continue
        key = np.uint32(int((x + _BEHIND_M) * (1 / _CELL_M)) * _COLUMNS + int((y + _ASIDE_M) * (1 / _CELL_M)))
        if number_at[key] == 0:
            lowest[squares], number_at[key] = z, squares + 1
            squares += 1
        number = np.uint32(number_at[key] - 1)
        lowest[number], members[count, 0], members[count, 1] = min(lowest[number], z), i, number
        count += 1
    return members[:count], lowest[:squares]


@njit(cache=True, nogil=True, error_model="numpy")
def lowest_surface(points: Floats, m: Floats, members: Ints, lowest: Floats) -> tuple[Floats, Floats, Floats]:
    """Each square's mean lowest point, stack and elevation. A stack stands where its upper returns are."""
    sums, stack = np.zeros((len(lowest), 2, 4)), np.zeros(len(lowest))
    for k in range(len(members)):
        i, n = members[k, 0], members[k, 1]
        above = row_times(m, 2, points, i) - lowest[n]
        upper = np.uint32(above > _UPRIGHT_M)
        if above < _SAME_SURFACE_M or (upper and above < _HEADROOM_M):
            stack[n] = max(stack[n], above * upper)
            sums[n, upper, 3] += 1
            for axis in range(3):
                sums[n, upper, axis] += points[i, axis]
    xyz, elevation, mean = np.empty((len(lowest), 3)), np.empty(len(lowest)), np.empty((2, 3))
    for n in range(len(lowest)):
        upper = int(stack[n] > 0)
        for row in range(upper + 1):
            share = 1 / sums[n, row, 3]
            mean[row, 0], mean[row, 1], mean[row, 2] = (
                sums[n, row, 0] * share,
                sums[n, row, 1] * share,
                sums[n, row, 2] * share,
            )
        xyz[n, 0], xyz[n, 1] = row_times(m, 0, mean, upper), row_times(m, 1, mean, upper)
        xyz[n, 2] = row_times(m, 2, mean, 0)
        elevation[n] = mean[0, 2] / math.sqrt(mean[0, 0] ** 2 + mean[0, 1] ** 2 + mean[0, 2] ** 2)
    return xyz, stack, elevation
