"""Kerbs. One may be no higher than the scatter between rings, but along a single ring it is a clear step."""

import math
from dataclasses import replace

import numpy as np
from numba import njit

from ...core.arrays import Floats, Ints
from .cells import Cells
from .planes import Patch

_STEP_M, _ACROSS_M = 0.045, 0.3  # half a low kerb, over less than a steep ramp needs to rise as much
_SAME_RING = math.radians(0.07)
_NEAR_PLANE_M = 0.45
_ON_FLOOR_M = 0.06


def mark_kerbs(cells: Cells, patch: Patch) -> Cells:
    """Give a stack to the cells near the patch's plane that are a step above a neighbour on their ring."""
    near, beams = _near_plane(cells.xyz_m, cells.stack_m, cells.elevation, cells.sensor_m, patch.abc)
    order = np.argsort(beams[:, 0])
    stack_m = cells.stack_m.copy()
    stack_m[near[order]] = steps_up(beams.take(order, axis=0))
    return replace(cells, stack_m=stack_m)


@njit(cache=True, nogil=True)
def _near_plane(
    xyz: Floats, stack: Floats, elevation: Floats, sensor: Floats, abc: Floats
) -> tuple[Ints, Floats]:
    """Those open cells, and for each: azimuth, reach in azimuth, elevation, height, and height as a base."""
    near, beams, count = np.empty(len(xyz), np.int64), np.empty((len(xyz), 5)), 0
    for i in range(len(xyz)):
        height = xyz[i, 2] - abc[0] * xyz[i, 0] - abc[1] * xyz[i, 1] - abc[2]
        if stack[i] == 0 and abs(height) < _NEAR_PLANE_M:
            dx, dy = xyz[i, 0] - sensor[0], xyz[i, 1] - sensor[1]
            under_ramp = (
                abs(xyz[i, 2]) < _ON_FLOOR_M and height < -_STEP_M
            )  # that step is the ramp's own side
            beam, near[count] = beams[count], i
            beam[0], beam[1] = math.atan2(dy, dx), _ACROSS_M / max(math.sqrt(dx * dx + dy * dy), 1.0)
            beam[2], beam[3], beam[4] = elevation[i], height, np.inf if under_ramp else height
            count += 1
    return near[:count], beams[:count]


@njit(cache=True, nogil=True)
def steps_up(beams: Floats) -> Floats:
    """How far each cell stands above its lowest neighbour on the ring; 0 if less than a step. By azimuth."""
    step = np.zeros(len(beams))
    for i in range(len(beams)):
        limit, elevation = beams[i, 0] + beams[i, 1], beams[i, 2]
        for j in range(i + 1, len(beams)):
            if beams[j, 0] > limit:
                break
            if abs(beams[j, 2] - elevation) < _SAME_RING:
                step[j] = max(step[j], beams[j, 3] - beams[i, 4])
                step[i] = max(step[i], beams[i, 3] - beams[j, 4])
        step[i] *= step[i] > _STEP_M
    return step
