"""Which planes are floors. From a ramp, the floor ahead looks like a ramp, and only the vertical tells."""

import math

import numpy as np

from ...core.arrays import Floats
from .cells import CELL_M, Cells
from .planes import Patch
from .slopes import MIN_GRADIENT

_LEVEL_DEG = math.degrees(MIN_GRADIENT)
_WIDER_THAN_A_LANE_M = 10.0
_STOREY_M = 0.3  # a level plane nearer to the car's floor is a walkway
_WALL_M = 0.9  # leaning by 7°, a wall is no taller than this within one cell


def find_up(points: Floats, cells: Cells, under_car: Patch, patches: list[Patch]) -> Floats:
    """With no IMU: the normal of the plane under the car, unless the walls stand straighter on another."""
    up = under_car.normal
    if (
        not len(under_car.xyz_m)
        or np.ptp(np.percentile(under_car.xyz_m[:, 1], (5, 95))) > _WIDER_THAN_A_LANE_M
    ):
        return up
    rival = next((patch for patch in patches if patch.tilt_deg(up) > _LEVEL_DEG), None)
    if rival is None:
        return up
    turned = rival.level_from_frame() @ cells.frame_from_lidar
    turned.translation[2] = cells.sensor_m[2]  # keep the same things in view
    return rival.normal if _cross_walls(Cells.of(points, turned)) > 1.5 * _cross_walls(cells) + 3 else up


def _cross_walls(cells: Cells) -> int:
    """Upright cells in a row across the view. Walls along it stand straight however the car is pitched."""
    square = np.floor(cells.xyz_m[cells.stack_m > _WALL_M, :2] / CELL_M) @ (1 << 12, 1)
    square.sort()
    return int(np.count_nonzero(square[2:] - square[:-2] == 2))


def slopes_by_floor(under_car: Patch, patches: list[Patch], up: Floats) -> list[tuple[Patch, list[Patch]]]:
    """Each floor, with the sloped patches that start from it."""
    planes = [under_car, *patches]
    least_deg = min(plane.tilt_deg(up) for plane in planes)  # the IMU's mount may be a little off
    level = [plane for plane in planes if plane.tilt_deg(up) < min(least_deg, _LEVEL_DEG) + _LEVEL_DEG]
    if not level:
        return []
    first = level[0]
    floors = [
        first,
        *(each for each in level if abs(first.height_m(each.xyz_m)).sum() > _STOREY_M * len(each.xyz_m)),
    ]
    starts = {floor: [] for floor in floors}
    for patch in patches:
        if patch not in floors:
            starts[next((floor for floor in floors[1:] if _lies_before(floor, patch)), first)].append(patch)
    return [(floor, sloped) for floor, sloped in starts.items() if sloped or floor is first]


def _lies_before(floor: Patch, slope: Patch) -> bool:
    """The slope carries on from the floor's far side."""
    a, b, _ = slope.abc - floor.abc
    side = math.copysign(1.0, a)
    beyond_m = -side * slope.height_m(floor.xyz_m) / max(math.hypot(a, b), MIN_GRADIENT)
    in_line = abs((floor.xyz_m[:, :2] - slope.xyz_m[:, :2].mean(axis=0)) @ (-b, a)) < 2 * math.hypot(a, b)
    leads_up_to_it = np.count_nonzero(in_line & (beyond_m < 0) & (beyond_m > -8)) > 2
    return bool(leads_up_to_it and side * floor.height_m(slope.xyz_m).mean() > _STOREY_M / 2)
