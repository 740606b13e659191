"""Which planes are floors. From a ramp, the floor ahead looks like a ramp, and only the vertical tells."""

import math

import numpy as np

from ...core.arrays import Floats
from .planes import Patch
from .slopes import MIN_GRADIENT

_LEVEL_DEG = math.degrees(MIN_GRADIENT)
_BEYOND_A_LANE_M, _MIN_SAMPLES = 5.0, 30
_STOREY_M = 0.3  # a level plane nearer to the car's floor is a walkway


def is_a_hall(plane: Patch) -> bool:
    """Wider than any ramp, and deep out there too: a slope cuts a floor only along a line."""
    aside_m = plane.xyz_m[:, 0][abs(plane.xyz_m[:, 1]) > _BEYOND_A_LANE_M]
    return len(aside_m) >= _MIN_SAMPLES and aside_m.std() > 2.0


def slopes_by_floor(under_car: Patch, patches: list[Patch], up: Floats) -> list[tuple[Patch, list[Patch]]]:
    """Each floor, with the sloped patches that start from it. The first is the one that the car meets first."""
    level = [plane for plane in (under_car, *patches) if plane.tilt_deg(up) < _LEVEL_DEG]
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
    a, b, _ = slope.abc - floor.abc
    side = math.copysign(1.0, a)
    beyond_m = side * -slope.height_m(floor.xyz_m) / max(math.hypot(a, b), MIN_GRADIENT)
    in_line = abs((floor.xyz_m - slope.centre_m) @ (-b, a, 0)) < 2 * math.hypot(a, b)
    leads_up_to_it = np.count_nonzero(in_line & (beyond_m < 0) & (beyond_m > -8)) > 2
    return bool(leads_up_to_it and side * floor.height_m(slope.centre_m) > _STOREY_M / 2)
