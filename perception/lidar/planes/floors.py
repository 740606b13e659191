"""Which planes are floors. From a ramp, the floor ahead looks like a ramp, and only the vertical tells."""

import math

import numpy as np

from ....core.arrays import Floats, Vector
from ...scales import MIN_GRADIENT
from .patch import LEVEL, Patch

_LEVEL_DEG = math.degrees(MIN_GRADIENT)
_BEYOND_A_LANE_M, _DEEP_M, _MIN_SAMPLES = 5.0, 5.5, 30  # no ramp is this wide and deep
_BROAD_M = 0.55  # one sigma across the narrowest lane
_UNDULATION = 0.02  # a road's gradient changes by this much within a scan
_OTHER_FLOOR_M = 0.3  # a level plane nearer to the car's floor is a walkway


def is_a_hall(plane: Patch) -> bool:
    """Wider than any ramp, and deep out there too: a slope cuts a floor only along a line."""
    aside_m = plane.xyz_m[:, 0][abs(plane.xyz_m[:, 1]) > _BEYOND_A_LANE_M]
    aside_m.sort()
    tenth = len(aside_m) // 10
    return len(aside_m) >= _MIN_SAMPLES and bool(aside_m[-tenth] - aside_m[tenth] > _DEEP_M)


def slopes_by_floor(patches: list[Patch], up: Vector, sensor_m: Floats) -> list[tuple[Patch, list[Patch]]]:
    """Each floor with the patches that slope off it, the car's own or next first. The car is on z = 0."""
    level = [plane for plane in (LEVEL, *patches) if plane.tilt_deg(up) < _LEVEL_DEG]
    floors = [plane for plane in level if plane is LEVEL or _is_broad(plane)]
    if not floors:
        return []
    first, *others = floors
    others = [each for each in others if abs(first.height_m(each.centre_m)) > _OTHER_FLOOR_M]
    starts: dict[Patch, list[Patch]] = {floor: [] for floor in (first, *others)}
    for patch in patches:
        if patch not in level and (first is LEVEL or not _carries_on(patch)):
            starts[next((floor for floor in others if _lies_before(floor, patch, sensor_m)), first)].append(
                patch
            )
    return [(floor, sloped) for floor, sloped in starts.items() if sloped or floor is first]


def _carries_on(patch: Patch) -> bool:
    """It is more of the slope that the car is on, give or take a road's undulation."""
    x_m, _, z_m = patch.centre_m
    return abs(patch.abc[0]) < MIN_GRADIENT and abs(z_m) < max(_OTHER_FLOOR_M, _UNDULATION * abs(x_m))


def _is_broad(plane: Patch) -> bool:
    """No mere strip, such as a gutter or a walkway, whose tilt says nothing."""
    x_m, y_m = (plane.xyz_m[:, :2] - plane.centre_m[:2]).T
    xx, xy, yy = x_m @ x_m, x_m @ y_m, y_m @ y_m
    return (xx + yy) / 2 - math.hypot((xx - yy) / 2, xy) > len(x_m) * _BROAD_M**2


def _lies_before(floor: Patch, slope: Patch, sensor_m: Floats) -> bool:
    """The slope carries on from the floor's far side."""
    a, b = slope.abc[0] - floor.abc[0], slope.abc[1] - floor.abc[1]
    away = a * (slope.centre_m[0] - sensor_m[0]) + b * (slope.centre_m[1] - sensor_m[1])
    side, gradient = math.copysign(1.0, away), max(math.hypot(a, b), MIN_GRADIENT)
    if side * floor.height_m(slope.centre_m) < _OTHER_FLOOR_M / 2:
        return False
    beyond_m = side * (floor.xyz_m @ (*slope.abc[:2], -1) + slope.abc[2]) / gradient
    in_line = abs((floor.xyz_m - slope.centre_m) @ (-b, a, 0)) < 2 * gradient
    return bool(np.count_nonzero(in_line & (beyond_m < 0) & (beyond_m > -8)) > 2)
