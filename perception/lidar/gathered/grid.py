"""The ground at and below the car's floor, and what stands on it, gathered over the last scans.

A ring crosses a down-ramp at one place only. As the car comes nearer, that ring sweeps the whole surface.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from ....core.compiled import helper, kernel
from ....core.pose import Pose
from ..kernels.affine import affine, apply

CELL_M = 0.2

_BITS = 8
_SIZE = 1 << _BITS  # cells a side; the grid wraps round as the car goes on
_REACH_M = 16.0  # further out, a scan's tilt blurs a floor into a slope
_DEEPEST_M = 2.2  # what lies deeper is the floor below, or the ceiling's mirror image in a puddle
_KERB_M, _TILT = 0.18, 0.01  # up to this above the car's floor is ground, and more with range
_OBSTACLE_M = (0.12, 1.2)  # from above that ground, to below the slab of a half-level
_WALL_M = 0.18  # returns so far apart in height in one cell are of a wall
_REMEMBERED_M = 14.0  # of driving; older poses no longer agree with the latest
_OTHER_FLOOR_M = 0.35  # the car has climbed this much, so what was gathered is of another floor
_TOP, _BOTTOM, _BLOCKED, _SEEN_AT, _SCAN, _KEY = range(6)  # the layers
_GROUND, _BETWEEN, _OBSTACLE = 1, 2, 3  # the kinds of return
_MOST_BLOCKED = 4.0  # scans of free ground that clear a cell again, after a car has passed


@dataclass(frozen=True, eq=False)
class GatheredCells:
    """The cells within reach, in the vehicle frame."""

    xyz_m: Floats  # each column is contiguous; z is NaN where only something standing was seen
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
        flat, mount = points.reshape(-1), vehicle_from_lidar.matrix.astype(np.float32)
        kinds = _kinds(flat, mount, np.float32(self._blind_m))
        chosen, matrix = np.flatnonzero(kinds > 0), (odom_from_vehicle @ vehicle_from_lidar).matrix
        _gather(*_place(points, chosen, matrix), kinds[chosen], self._driven_m, self._scans, self._layers)
        xyz_m, flags = _read(self._layers, odom_from_vehicle.inverse().matrix, at_m, self._driven_m)
        return GatheredCells(xyz_m.T, flags > 0, flags > 1)


@helper()
def _slot(row: int, column: int) -> tuple[int, float]:
    """Where a cell of the endless grid is kept, and a key that tells it from others kept there."""
    slot = (row & (_SIZE - 1)) * _SIZE + (column & (_SIZE - 1))
    return slot, float((row >> _BITS & 1023) * 1024 + (column >> _BITS & 1023))


@kernel()
def _kinds(flat: Floats, mount: Floats, blind_m: np.float32) -> Ints:
    """Of each return; 0 if it is of no use."""
    kinds, rows = np.empty(len(flat) // 3, np.uint8), affine(mount)
    for i in range(len(kinds)):
        x, y, z = apply(rows, flat[3 * i], flat[3 * i + 1], flat[3 * i + 2])
        x, y = x - rows[0][3], y - rows[1][3]
        range_m = math.sqrt(x * x + y * y)
        over_m = z - _KERB_M - _TILT * range_m
        is_used = (blind_m < range_m) & (range_m < _REACH_M) & (z > -_DEEPEST_M) & (z < _OBSTACLE_M[1])
        kinds[i] = is_used * (_OBSTACLE if over_m > _OBSTACLE_M[0] else _GROUND if over_m < 0 else _BETWEEN)
    return kinds


@kernel()
def _place(points: Floats, chosen: Ints, matrix: Floats) -> tuple[Ints, Floats]:
    """Each chosen return's slot; and rows of its key and its height."""
    slots, values = np.empty(len(chosen), np.uint32), np.empty((len(chosen), 2), np.float32)
    rows = affine(matrix)
    for n, i in enumerate(chosen):
        x, y, values[n, 1] = apply(rows, 1.0 * points[i, 0], 1.0 * points[i, 1], 1.0 * points[i, 2])
        slots[n], values[n, 0] = _slot(math.floor(x * (1 / CELL_M)), math.floor(y * (1 / CELL_M)))
    return slots, values


@kernel()
def _gather(slots: Ints, values: Floats, kinds: Ints, driven_m: float, scan: int, layers: Floats) -> None:
    for n in range(len(slots)):
        at, key, z, kind = slots[n], values[n, 0], values[n, 1], kinds[n]
        if (layers[at, _KEY] != key) | (driven_m - layers[at, _SEEN_AT] >= _REMEMBERED_M):
            layers[at, _TOP], layers[at, _BOTTOM] = -np.inf, np.inf
            layers[at, _BLOCKED], layers[at, _KEY] = 0.0, key
        layers[at, _SEEN_AT] = driven_m
        if kind == _OBSTACLE:
            layers[at, _BLOCKED], layers[at, _SCAN] = _MOST_BLOCKED, scan
        elif kind == _GROUND:
            layers[at, _TOP], layers[at, _BOTTOM] = max(layers[at, _TOP], z), min(layers[at, _BOTTOM], z)
            layers[at, _BLOCKED] = max(layers[at, _BLOCKED] - (layers[at, _SCAN] != scan), 0.0)
            layers[at, _SCAN] = scan


@kernel()
def _read(layers: Floats, matrix: Floats, at_m: Floats, driven_m: float) -> tuple[Floats, Ints]:
    """A floor's cell may hold a mirror image too, and counts by its top; any other, by its middle."""
    reach, to_vehicle = int(_REACH_M / CELL_M), affine(matrix)
    xyz, flags, count = np.empty((3, 4 * reach * reach)), np.empty(4 * reach * reach, np.uint8), 0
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
            xyz[0, count], xyz[1, count], xyz[2, count] = x, y, z if has_ground else np.nan
            flags[count] = 2 if layers[slot, _BLOCKED] > 0 else is_thick and z < -_KERB_M
            count += 1
    return xyz[:, :count], flags[:count]
