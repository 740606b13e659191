"""Which planes are floors. From a ramp, the floor ahead looks like a ramp, and only the vertical tells."""

import math

import numpy as np

from ...core.arrays import Vector
from .planes import LEVEL, Patch
from .slopes import MIN_GRADIENT

_LEVEL_DEG = math.degrees(MIN_GRADIENT)
_BEYOND_A_LANE_M, _DEEP_M, _MIN_SAMPLES = 5.0, 5.5, 30
_STOREY_M = 0.3  # a level plane nearer to the car's floor is a walkway


def is_a_hall(plane: Patch) -> bool:
    """Wider than any ramp, and deep out there too: a slope cuts a floor only along a line."""
    aside_m = plane.xyz_m[:, 0][abs(plane.xyz_m[:, 1]) > _BEYOND_A_LANE_M]
    aside_m.sort()
    tenth = len(aside_m) // 10
    return len(aside_m) >= _MIN_SAMPLES and bool(aside_m[-tenth] - aside_m[tenth] > _DEEP_M)


def slopes_by_floor(patches: list[Patch], up: Vector) -> list[tuple[Patch, list[Patch]]]:
    """Each floor with the patches that slope off it, the car's own or next first. The car is on z = 0."""
    level = [plane for plane in (LEVEL, *patches) if plane.tilt_deg(up) < _LEVEL_DEG]
    if not level:
        return []
    first, *others = level
    others = [each for each in others if abs(first.height_m(each.centre_m)) > _STOREY_M]
    starts: dict[Patch, list[Patch]] = {floor: [] for floor in (first, *others)}
    for patch in patches:
        if patch not in level:
            starts[next((floor for floor in others if _lies_before(floor, patch)), first)].append(patch)
    return [(floor, sloped) for floor, sloped in starts.items() if sloped or floor is first]


def _lies_before(floor: Patch, slope: Patch) -> bool:
    """The slope carries on from the floor's far side."""
    a, b = slope.abc[0] - floor.abc[0], slope.abc[1] - floor.abc[1]
    side, gradient = math.copysign(1.0, a), max(math.hypot(a, b), MIN_GRADIENT)
    if side * floor.height_m(slope.centre_m) < _STOREY_M / 2:
        return False
    beyond_m = side * (floor.xyz_m @ (*slope.abc[:2], -1) + slope.abc[2]) / gradient
    in_line = abs((floor.xyz_m - slope.centre_m) @ (-b, a, 0)) < 2 * gradient
    return np.count_nonzero(in_line & (beyond_m < 0) & (beyond_m > -8)) > 2
