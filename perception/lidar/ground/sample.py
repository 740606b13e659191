"""The ground: what can be reached by walking away from the sensor without climbing."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.compiled import kernel
from ....core.pose import Pose
from ..kernels.affine import moved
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
        chosen, spoke = walk_outwards(_polar_grid(cells.xyz_m, cells.stack_m, cells.sensor_m), cells.xyz_m)
        return cls(cells.xyz_m.take(chosen, axis=0), cells.elevation.take(chosen), spoke, cells.sensor_m)

    def moved(self, new_from_old: Pose) -> Ground:
        xyz_m, sensor_m = moved(self.xyz_m, new_from_old.matrix), new_from_old.apply(self.sensor_m)
        return Ground(xyz_m, self.elevation, self.spoke, sensor_m)


@kernel(error_model="numpy")
def _polar_grid(xyz: Floats, stack: Floats, sensor: Floats) -> Ints:
    """The lowest open cell in each step of each spoke, or −1."""
    grid = np.full((SPOKES, _STEPS), -1, np.int32)
    for i in range(len(xyz)):
        dx, dy = xyz[i, 0] - sensor[0], xyz[i, 1] - sensor[1]
        step = int(math.sqrt(dx * dx + dy * dy) * (1 / _STEP_M))
        if stack[i] > 0 or not 0 < step < _STEPS:
            continue
        turn = dy / (abs(dx) + abs(dy))  # grows with the azimuth, and costs no arctangent
        if dx < 0:
            turn = math.copysign(2.0, dy) - turn
        spoke = min(int((turn + 2) * (SPOKES / 4)), SPOKES - 1)
        if grid[spoke, step] < 0 or xyz[i, 2] < xyz[grid[spoke, step], 2]:
            grid[spoke, step] = i
    return grid


@kernel()
def walk_outwards(grid: Ints, xyz: Floats) -> tuple[Ints, Ints]:
    """The cells that follow on from the last one taken, or lie on z = 0; and the spoke of each."""
    chosen, spokes, count = np.empty(len(xyz), np.int64), np.empty(len(xyz), np.int64), 0
    for spoke in range(grid.shape[0]):
        last_step, last_z = 0, 0.0
        for step in range(grid.shape[1]):
            i = grid[spoke, step]
            if i < 0:
                continue
            climb, reach = xyz[i, 2] - last_z, _KERB_M + MAX_GRADIENT * _STEP_M * (step - last_step)
            if -reach < climb < min(reach, _MAX_CLIMB_M) or abs(xyz[i, 2]) < _KERB_M:
                chosen[count], spokes[count], last_step, last_z = i, spoke, step, xyz[i, 2]
                count += 1
    return chosen[:count], spokes[:count]
