"""The ground at and below the car's floor, and what stands on it, gathered over the last scans.

A ring crosses a down-ramp at one place only. As the car comes nearer, that ring sweeps the whole surface.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.compiled import helper, kernel
from ....core.pose import Pose
from ..kernels.affine import affine, apply

CELL_M = 0.2

_SIZE = 192  # cells a side; the grid wraps round as the car goes on
_REACH_M = 16.0  # further out, a scan's tilt blurs a floor into a slope
_DEEPEST_M = 2.2  # what lies deeper is the floor below, or the ceiling's mirror image in a puddle
_KERB_M, _TILT = 0.18, 0.01  # up to this above the car's floor is ground, and more with range
_OBSTACLE_M = (0.12, 1.2)  # from above that ground, to below the slab of a half-level
_WALL_M = 0.18  # returns so far apart in height in one cell are of a wall
_REMEMBERED_M = 14.0  # of driving; older poses no longer agree with the latest
_OTHER_FLOOR_M = 0.35  # the car has climbed this much, so what was gathered is of another floor
_TOP, _BOTTOM, _BLOCKED, _SEEN_AT, _SCAN, _KEY = range(6)  # the layers
_MOST_BLOCKED = 4.0  # scans of free ground that clear a cell again, after a car has passed


@dataclass(frozen=True, eq=False)
class GatheredCells:
    """The cells within reach, in the vehicle frame."""

    xyz_m: Floats  # z is NaN where only something standing was seen
    is_blocked: Bools
    is_standing: Bools  # what blocks it rises above the floor


class GatheredGround:
    def __init__(self, blind_m: float) -> None:
        self._blind_m = blind_m
        self._layers = np.full((_SIZE * _SIZE, 6), np.nan, np.float32)
        self._driven_m, self._scans = 0.0, 0
        self._last: Pose | None = None
        self._floor_m = 0.0

    def add(self, points: Floats, vehicle_from_lidar: Pose, odom_from_vehicle: Pose) -> GatheredCells:
        """Take in a packed scan."""
        at_m = odom_from_vehicle.translation
        self._driven_m += float(np.linalg.norm(at_m - self._last.translation)) if self._last else 0.0
        if abs(at_m[2] - self._floor_m) > _OTHER_FLOOR_M:
            self._floor_m, self._driven_m = at_m[2], self._driven_m + _REMEMBERED_M
        self._last, self._scans = odom_from_vehicle, self._scans % 10**6 + 1
        matrices = vehicle_from_lidar.matrix, odom_from_vehicle.matrix
        gather(points, *matrices, self._blind_m, self._driven_m, self._scans, self._layers)
        xyz_m, flags = read(self._layers, odom_from_vehicle.inverse().matrix, at_m, self._driven_m)
        return GatheredCells(xyz_m, flags > 0, flags > 1)


@helper()
def _slot(row: int, column: int) -> tuple[int, float]:
    """Where a cell of the endless grid is kept, and a key that tells it from others kept there."""
    return row % _SIZE * _SIZE + column % _SIZE, float(row // _SIZE % 1024 * 1024 + column // _SIZE % 1024)


@kernel()
def gather(
    points: Floats, mount: Floats, pose: Floats, blind_m: float, driven_m: float, scan: int, layers: Floats
) -> None:
    to_vehicle, to_odom = affine(mount), affine(pose)
    for i in range(len(points)):
        x, y, z = apply(to_vehicle, 1.0 * points[i, 0], 1.0 * points[i, 1], 1.0 * points[i, 2])
        range_m = ((x - mount[0, 3]) ** 2 + (y - mount[1, 3]) ** 2) ** 0.5
        over_m = z - _KERB_M - _TILT * range_m
        if not (blind_m < range_m < _REACH_M and z > -_DEEPEST_M and z < _OBSTACLE_M[1]):
            continue
        x, y, z = apply(to_odom, x, y, z)
        slot, key = _slot(int(np.floor(x / CELL_M)), int(np.floor(y / CELL_M)))
        cell = layers[slot]
        if cell[_KEY] != key or driven_m - cell[_SEEN_AT] >= _REMEMBERED_M:
            cell[_TOP], cell[_BOTTOM], cell[_BLOCKED], cell[_KEY] = -np.inf, np.inf, 0.0, key
        cell[_SEEN_AT] = driven_m
        if over_m > _OBSTACLE_M[0]:
            cell[_BLOCKED], cell[_SCAN] = _MOST_BLOCKED, scan
        elif over_m < 0:
            cell[_TOP], cell[_BOTTOM] = max(cell[_TOP], z), min(cell[_BOTTOM], z)
            cell[_BLOCKED], cell[_SCAN] = max(cell[_BLOCKED] - (cell[_SCAN] != scan), 0.0), scan


@kernel()
def read(layers: Floats, matrix: Floats, at_m: Floats, driven_m: float) -> tuple[Floats, Ints]:
    """A floor's cell may hold a mirror image too, and counts by its top; any other, by its middle."""
    reach, to_vehicle = int(_REACH_M / CELL_M), affine(matrix)
    xyz, flags, count = np.empty((4 * reach * reach, 3)), np.empty(4 * reach * reach, np.int64), 0
    first_row, first_column = int(at_m[0] / CELL_M) - reach, int(at_m[1] / CELL_M) - reach
    for row in range(first_row, first_row + 2 * reach):
        for column in range(first_column, first_column + 2 * reach):
            slot, key = _slot(row, column)
            top, bottom = layers[slot, _TOP], layers[slot, _BOTTOM]
            if layers[slot, _KEY] != key or driven_m - layers[slot, _SEEN_AT] >= _REMEMBERED_M:
                continue
            has_ground, is_thick = top >= bottom, top - bottom > _WALL_M
            z = (top if is_thick else (top + bottom) / 2) if has_ground else at_m[2]
            x, y, z = apply(to_vehicle, (row + 0.5) * CELL_M, (column + 0.5) * CELL_M, 1.0 * z)
            xyz[count, 0], xyz[count, 1], xyz[count, 2] = x, y, z if has_ground else np.nan
            flags[count] = 2 if layers[slot, _BLOCKED] > 0 else is_thick and z < -_KERB_M
            count += 1
    return xyz[:count], flags[:count]
