"""Kerbs. One may be no higher than the scatter between rings, but along a single ring it is a clear step."""

import math

import numpy as np

from ....core.arrays import Bools, Floats, Ints, Vector
from ....core.compiled import kernel
from ...scales import ON_PLANE_M
from ..ground.cells import Cells
from ..planes.patch import Patch, above

_STEP_M, _ACROSS_M = 0.045, 0.3  # half a low kerb, over less than a steep ramp needs to rise as much
_JITTER_M, _RANGE_JITTER_M = 0.008, 0.04  # of a cell against its neighbours: in height, and along the beam
_ROUGH_RUN = 7  # cells along a ring, of which nearly half jitter
_LAWN_SHARE = 0.25  # of the cells near the plane; fewer rough ones are only the kerbs' faces
_SAME_BEAM = math.radians(0.07)  # tighter than SAME_RING: two lasers differ by a kerb in range
_RING_BINS = math.ceil(2 / _SAME_BEAM) + 3
_NEAR_PLANE_M = 0.45  # a kerb on a curved transition is no further off


def mark_kerbs(cells: Cells, patch: Patch) -> Cells:
    """Give a stack to the cells near the patch's plane that are grass, or a step above their ring."""
    near, beams = _near_plane(
        cells.xyz_m, cells.stack_m, cells.elevation, cells.sensor_m, patch.abc, patch.centre_m
    )
    stack_m = cells.stack_m.copy()
    by_bearing = beams[:, 0].astype(np.uint16).argsort(kind="stable")  # a radix sort
    step_m, bump_m, before = steps_up(beams, by_bearing)
    stack_m[near] = np.maximum(step_m, _STEP_M * _is_rough(beams, bump_m, before))
    return Cells(cells.xyz_m, stack_m, cells.elevation, cells.frame_from_lidar)


@kernel()
def _near_plane(
    xyz: Floats, stack: Floats, elevation: Floats, sensor: Floats, abc: Vector, centre: Vector
) -> tuple[Ints, Floats]:
    """Those open cells, with bearing about the centre (0 to 2¹⁶), reach in that, elevation, height, base."""
    near, beams, count = np.empty(len(xyz), np.int64), np.empty((len(xyz), 5)), 0
    reach = max(math.hypot(centre[0] - sensor[0], centre[1] - sensor[1]), 1e-6)
    cos, sin = (centre[0] - sensor[0]) / reach, (centre[1] - sensor[1]) / reach
    for i in range(len(xyz)):
        height = above(xyz, i, abc)
        if stack[i] == 0 and abs(height) < _NEAR_PLANE_M:
            x, y = xyz[i, 0] - sensor[0], xyz[i, 1] - sensor[1]
            dx, dy = cos * x + sin * y, cos * y - sin * x
            share = 1 / max(abs(dx) + abs(dy), 1.0)
            under_ramp = abs(xyz[i, 2]) < ON_PLANE_M and height < -_STEP_M  # that step is the ramp's own side
            near[count], beams[count, 0] = i, 32767 * (1 + dy * share)
            beams[count, 1] = 32767 * _ACROSS_M * math.sqrt(dx * dx + dy * dy) * share * share
            beams[count, 2], beams[count, 3], beams[count, 4] = (
                elevation[i],
                height,
                np.inf if under_ramp else height,
            )
            count += 1
    return near[:count], beams[:count]


@kernel()
def steps_up(beams: Floats, by_bearing: Ints) -> tuple[Floats, Floats, Ints]:
    """For each cell: how far it stands above its lowest neighbour on the ring, or 0 if less than a step; how
    far above the mean of those on its own surface; and the cell before it on the ring, or −1."""
    step, earlier = np.zeros(len(beams)), np.empty(len(beams), np.int64)
    latest = np.zeros(_RING_BINS, np.int64)  # with `earlier`, a list of each bin's cells, numbered from 1
    bump, others, before = np.zeros(len(beams)), np.zeros(len(beams)), np.empty(len(beams), np.int64)
    for i in by_bearing:
        ring, before[i] = int((beams[i, 2] + 1) / _SAME_BEAM) + 1, -1
        for neighbour in range(ring - 1, ring + 2):
            j = latest[neighbour] - 1
            while j >= 0 and beams[i, 0] - beams[j, 0] <= beams[i, 1]:
                if abs(beams[j, 2] - beams[i, 2]) < _SAME_BEAM:
                    step[j] = max(step[j], beams[j, 3] - beams[i, 4])
                    step[i] = max(step[i], beams[i, 3] - beams[j, 4])
                    over, before[i] = beams[i, 3] - beams[j, 3], j if before[i] < 0 else before[i]
                    if abs(over) < _STEP_M:
                        bump[i], bump[j] = bump[i] + over, bump[j] - over
                        others[i], others[j] = others[i] + 1, others[j] + 1
                j = earlier[j] - 1
        earlier[i], latest[ring] = latest[ring], i + 1
    for i in range(len(step)):
        step[i], bump[i] = step[i] * (step[i] > _STEP_M), bump[i] / max(others[i], 1.0)
    return step, bump, before


@kernel()
def _is_rough(beams: Floats, bump_m: Floats, before: Ints) -> Bools:
    """On grass a ring jitters from cell to cell, by more than the LiDAR's noise."""
    jitters, votes, count = np.empty(len(beams), np.bool_), np.empty(len(beams), np.int64), 0
    for i in range(len(beams)):
        votes[i] = jitters[i] = abs(bump_m[i]) > max(_JITTER_M, _RANGE_JITTER_M * abs(beams[i, 2]))
        count += jitters[i]
    may_be_lawn, rough = count * _ROUGH_RUN >= _LAWN_SHARE * len(beams) * (_ROUGH_RUN // 2), 0
    for i in range(len(beams) if may_be_lawn else 0):
        cell = i
        for _ in range(_ROUGH_RUN // 2):
            cell = before[cell]
            if cell < 0:
                break
            votes[i] += jitters[cell]
            votes[cell] += jitters[i]
    for i in range(len(beams)):
        rough += votes[i] >= _ROUGH_RUN // 2
    for i in range(len(beams)):
        jitters[i] = (votes[i] >= _ROUGH_RUN // 2) & (rough > _LAWN_SHARE * len(beams))
    return jitters
