"""The loops over an elevation map's layers. Equations are those of Ni et al. 2020.

The layers are a ring buffer: the cell (i, j) of the endless grid lies at (i mod n, j mod n), with n a power
of two, so the map rolls without being copied.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import helper, kernel

GATE_SIGMAS = 3.0  # c of equation 13

_SHARED = 0.5  # of a return's variance is common to its ring and its pose, and does not average away
_GONE_M, _GONE_RETURNS = 0.3, 6  # so many returns in a row this far under a cell: what stood there has left
_VAGUE_M2 = 0.15**2  # a height less sure than a kerb is high is forgotten
_STOREY_M = 1.8  # less than any storey; more than the car climbs between seeing a cell and reaching it


class Layers(NamedTuple):
    height_m: Floats  # NaN where nothing is known
    variance_m2: Floats
    seen_from_m: Floats  # the LiDAR's own height then, which tells the floors apart
    doubts: Ints  # returns far under the cell since the last that agreed

    @classmethod
    def empty(cls, size: int) -> "Layers":
        height_m, variance_m2, seen_from_m = np.full((3, size, size), np.nan, np.float32)
        return cls(height_m, variance_m2, seen_from_m, np.zeros((size, size), np.uint8))


@helper()
def value_at(layer: Floats, corner: Ints, cell_m: float, x_m: float, y_m: float) -> float:
    """NaN outside the cells that are held, the first of which is `corner`."""
    i, j, size = np.floor(x_m / cell_m), np.floor(y_m / cell_m), len(layer)
    is_inside = (corner[0] <= i) & (i < corner[0] + size) & (corner[1] <= j) & (j < corner[1] + size)
    return layer[int(i) & (size - 1), int(j) & (size - 1)] if is_inside else np.nan


@kernel()
def look_up(layer: Floats, corner: Ints, cell_m: float, xy_m: Floats) -> Floats:
    values = np.empty(len(xy_m), np.float32)
    for n in range(len(xy_m)):
        values[n] = value_at(layer, corner, cell_m, xy_m[n, 0], xy_m[n, 1])
    return values


@kernel()
def fuse(layers: Layers, offsets_m: Floats, sensor_m: Floats, cell_m: float, spread: Floats) -> None:
    """Add returns, given from the sensor. A return's variance is `spread` · (1, x, y, x², xy, y², sin² e)."""
    heights, variances, seen_from, doubts = layers
    wrap, per_m, (sensor_x, sensor_y, sensor_z) = len(heights) - 1, 1 / cell_m, sensor_m
    cells, noises = np.empty((len(offsets_m), 2), np.uint32), np.empty(len(offsets_m), np.float32)
    a, b, c, d, e, f, g = spread
    for n in range(len(offsets_m)):
        x, y, z = offsets_m[n, 0], offsets_m[n, 1], offsets_m[n, 2]
        cells[n, 0] = math.floor((sensor_x + x) * per_m) & wrap
        cells[n, 1] = math.floor((sensor_y + y) * per_m) & wrap
        noises[n] = a + x * (b + d * x + e * y) + y * (c + f * y) + g * (z * z / (x * x + y * y + z * z))
    for n in range(len(offsets_m)):
        i, j, z, variance = cells[n, 0], cells[n, 1], sensor_z + offsets_m[n, 2], noises[n]
        error, known = z - heights[i, j], variances[i, j]
        if error * error < GATE_SIGMAS**2 * (known + variance):  # equation 12
            gain = known / (known + variance)
            heights[i, j] += gain * error
            variances[i, j] = max(gain * variance, min(known, _SHARED * variance))
        elif error < 0 and doubts[i, j] < _GONE_RETURNS:  # 16: the lower is on the side of what stands here
            doubts[i, j] += error < -_GONE_M
            continue
        else:  # 15, or the first return
            heights[i, j], variances[i, j] = z, variance
        seen_from[i, j], doubts[i, j] = sensor_z, 0


@kernel()
def age(layers: Layers, row_lift_m: Floats, column_lift_m: Floats, blur_m2: float, sensor_z_m: float) -> None:
    """Lift and blur every cell. A NaN lift clears its row or column. Vague cells and other floors go too."""
    blur, sensor_z, unknown = np.float32(blur_m2), np.float32(sensor_z_m), np.float32(np.nan)
    for i in range(len(row_lift_m)):
        heights, variances, seen_from = layers.height_m[i], layers.variance_m2[i], layers.seen_from_m[i]
        row_lift = row_lift_m[i]
        for j in range(len(column_lift_m)):
            variances[j] += blur
            is_kept = (variances[j] < np.float32(_VAGUE_M2)) & (
                abs(seen_from[j] - sensor_z) < np.float32(_STOREY_M)
            )
            heights[j] += row_lift + column_lift_m[j] + (np.float32(0) if is_kept else unknown)
