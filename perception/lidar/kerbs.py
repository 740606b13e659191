"""Kerbs. One may be no higher than the scatter between rings, but along a single ring it is a clear step."""

import math

import numpy as np
from numba import njit

from ...core.arrays import Bools, Floats, Ints
from .cells import Cells
from .planes import Patch

_STEP_M, _ACROSS_M = 0.045, 0.3  # half a low kerb, over less than a steep ramp needs to rise as much
_SAME_RING = math.radians(0.07)
_NEAR_PLANE_M = 0.3
_ON_FLOOR_M = 0.06  # a step up from the floor is the ramp's own side


def on_kerbs(cells: Cells, patch: Patch) -> Bools:
    """The cells near the patch's plane that stand a step above their neighbour on the same ring."""
    height_m = patch.height_m(cells.xyz_m)
    near = np.flatnonzero((abs(height_m) < _NEAR_PLANE_M) & cells.open)
    xyz_m = cells.xyz_m.take(near, axis=0)
    offset_m = xyz_m - cells.sensor_m
    azimuth, range_m = np.arctan2(offset_m[:, 1], offset_m[:, 0]), np.hypot(offset_m[:, 0], offset_m[:, 1])
    beams = (np.argsort(azimuth), azimuth, cells.elevation(xyz_m), range_m)
    kerb = np.zeros(len(height_m), bool)
    kerb[near] = above_a_step(*beams, height_m[near], abs(xyz_m[:, 2]) > _ON_FLOOR_M)
    return kerb


@njit(cache=True, nogil=True)
def above_a_step(
    order: Ints, azimuth: Floats, elevation: Floats, range_m: Floats, height: Floats, may_be_road: Bools
) -> Bools:
    raised = np.zeros(len(order), np.bool_)
    for n, i in enumerate(order):
        limit = azimuth[i] + _ACROSS_M / max(range_m[i], 1.0)
        for m in range(n + 1, len(order)):
            j = order[m]
            if azimuth[j] > limit:
                break
            if abs(elevation[j] - elevation[i]) < _SAME_RING:
                raised[j] |= height[j] - height[i] > _STEP_M and may_be_road[i]
                raised[i] |= height[i] - height[j] > _STEP_M and may_be_road[j]
    return raised
