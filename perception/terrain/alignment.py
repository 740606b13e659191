"""How far a scan lies over the elevation map, as a plane."""

import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.compiled import kernel
from ..lidar.ground.cells import MAX_GRADIENT
from ..lidar.kernels.linear import solve
from .layers import value_at

_RETURNS = (20, 600)  # the fewest and the most that a scan is aligned by
_PROBES_M = (-0.3, -0.15, 0.15, 0.3)  # across a ring's width on the map
_SCALES_M = (0.15, 0.04, 0.02)  # of the Geman-McClure weights, round by round
_LEAST_MISFIT_M = 0.005  # a smaller misfit is between the rings, and following it would make the map creep
_STIFFNESS = np.diag([1.0, 25.0, 25.0])  # holds a direction that the scan and the map do not share


def misfit(
    heights_m: Floats, corner: Ints, cell_m: float, offsets_m: Floats, sensor_m: Floats, lift: Floats
) -> Floats:
    """The plane (a, b, c) by which the scan lies a + b·x + c·y over the lifted map, from the sensor."""
    rows = _over_flat_ground(heights_m, corner, cell_m, offsets_m, sensor_m, lift)
    if len(rows) < _RETURNS[0]:
        return np.zeros(3)
    plane = robust_fit(rows, _STIFFNESS)
    errors_m = rows[:, :3] @ plane
    return plane * (1 - _LEAST_MISFIT_M**2 / max(errors_m @ errors_m / len(rows), _LEAST_MISFIT_M**2))


@kernel()
def _over_flat_ground(
    heights_m: Floats, corner: Ints, cell_m: float, offsets_m: Floats, sensor_m: Floats, lift: Floats
) -> Floats:
    """Rows of 1, x, y and the height over the lifted map, for a sample of the returns.

    The ground must go on, nearer and further: a ring meets a car's side at any height.
    """
    rows, count = np.empty((_RETURNS[1], 4)), 0
    for n in range(0, len(offsets_m), len(offsets_m) // _RETURNS[1] + 1):
        x, y, sides = offsets_m[n, 0], offsets_m[n, 1], 0
        ground_m = value_at(heights_m, corner, cell_m, sensor_m[0] + x, sensor_m[1] + y)
        for probe_m in _PROBES_M:
            scale = 1 + probe_m / math.sqrt(x * x + y * y)
            beside_m = value_at(heights_m, corner, cell_m, sensor_m[0] + scale * x, sensor_m[1] + scale * y)
            sides |= (abs(beside_m - ground_m) < MAX_GRADIENT * abs(probe_m)) << (probe_m > 0)
        rows[count, 0], rows[count, 1], rows[count, 2] = 1.0, x, y
        rows[count, 3] = sensor_m[2] + offsets_m[n, 2] - ground_m - lift[0] - lift[1] * x - lift[2] * y
        count += sides == 0b11
    return rows[:count]


@kernel()
def robust_fit(rows: Floats, stiffness: Floats) -> Floats:
    """The last of four columns from the others, by iteratively reweighted least squares."""
    fit = np.zeros(3)
    for scale_m in _SCALES_M:
        moments = np.zeros((3, 4))
        for n in range(len(rows)):
            miss_m = rows[n, 3] - fit[0] * rows[n, 0] - fit[1] * rows[n, 1] - fit[2] * rows[n, 2]
            weight = 1 / (1 + (miss_m / scale_m) ** 2) ** 2
            for j in range(3):
                for k in range(4):
                    moments[j, k] += weight * rows[n, j] * rows[n, k]
        fit = solve(moments, stiffness)
    return fit
