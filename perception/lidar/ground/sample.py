"""The ground: what can be reached by walking away from the sensor without climbing."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.compiled import kernel
from ....core.pose import Pose
from ..kernels.affine import moved
from ..kernels.bins import quarter_turns
from .cells import MAX_GRADIENT, Cells

SPOKES = 288  # a lane 30 m away spans at least three
_STEP_M, _STEPS = 0.4, 110  # out to the end of the grid of cells
_KERB_M = 0.1  # a step this small is still ground
_MAX_CLIMB_M = 1.3  # between two rings on a ramp, even with 16 beams; a ceiling is further up


@dataclass(frozen=True, eq=False)
class Ground:
    """A coarse sample of the ground, ordered spoke by spoke around the sensor, near to far."""

    xyz_m: Floats  # (N, 3)
    elevation: Floats  # (N,)
    spoke: Ints  # (N,)
    sensor_m: Floats

    @classmethod
    def of(cls, cells: Cells) -> Ground:
        grid = _polar_grid(cells.xyz_m.reshape(-1), cells.stack_m, cells.sensor_m)
        chosen, spoke = walk_outwards(grid, cells.xyz_m)
        return cls(cells.xyz_m.take(chosen, axis=0), cells.elevation.take(chosen), spoke, cells.sensor_m)

    def moved(self, new_from_old: Pose) -> Ground:
        xyz_m, sensor_m = moved(self.xyz_m, new_from_old.matrix), new_from_old.apply(self.sensor_m)
        return Ground(xyz_m, self.elevation, self.spoke, sensor_m)


@kernel()
def _polar_grid(flat: Floats, stack: Floats, sensor: Floats) -> Ints:
    """The lowest open cell in each step of each spoke, or −1. One more place takes all the others."""
    slots, x, y = np.empty(len(stack), np.uint32), sensor[0], sensor[1]
    for i in range(len(stack)):
        dx, dy = np.float32(flat[3 * i] - x), np.float32(flat[3 * i + 1] - y)
        step = np.floor(math.sqrt(dx * dx + dy * dy) * (1 / _STEP_M))
        spoke = np.floor(min(quarter_turns(dx, dy) * (SPOKES / 4), SPOKES - 1.0))
        is_taken = (stack[i] == 0) & (step > 0) & (step < _STEPS)
        slots[i] = np.int32(spoke * _STEPS + step if is_taken else SPOKES * _STEPS)
    grid, lowest = np.empty(SPOKES * _STEPS + 1, np.int32), np.empty(SPOKES * _STEPS + 1, np.float32)
    for slot in range(len(grid)):
        grid[slot], lowest[slot] = -1, np.inf
    for i in range(len(stack)):
        lowest[slots[i]] = min(lowest[slots[i]], np.float32(flat[3 * i + 2]))
    for i in range(len(stack)):
        grid[slots[i]] = max(grid[slots[i]], (i + 1) * (np.float32(flat[3 * i + 2]) == lowest[slots[i]]) - 1)
    return grid


@kernel()
def walk_outwards(grid: Ints, xyz: Floats) -> tuple[Ints, Ints]:
    """The cells that follow on from the last one taken, or lie on z = 0; and the spoke of each."""
    chosen, spokes, count = np.empty(len(xyz), np.int64), np.empty(len(xyz), np.int64), 0
    for spoke in range(SPOKES):
        last_step, last_z = 0, 0.0
        for step in range(_STEPS):
            i = grid[spoke * _STEPS + step]
            if i < 0:
                continue
            climb, reach = xyz[i, 2] - last_z, _KERB_M + MAX_GRADIENT * _STEP_M * (step - last_step)
            if -reach < climb < min(reach, _MAX_CLIMB_M) or abs(xyz[i, 2]) < _KERB_M:
                chosen[count], spokes[count], last_step, last_z = i, spoke, step, xyz[i, 2]
                count += 1
    return chosen[:count], spokes[:count]
