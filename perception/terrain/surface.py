"""Which returns lie on a surface that is open above: the ceiling cut.

A height limit cannot do it, since a ramp climbs above the LiDAR and the ceiling over a down-ramp sinks below
it. The other beams can: ground has a beam passing over it and none passing under. A wall has neither, and a
ceiling, a pipe or a handrail has one under it.
"""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.compiled import helper, kernel

REACH_M = 25.0  # further out, a tenth of a degree of pitch is a kerb's height

_SECTORS = 360  # a degree each
_STEP_M = 0.25  # finer than a ceiling beam is wide
_STEPS = round(REACH_M / _STEP_M) + 3  # the last holds whatever is further
_UNDER_M = 0.25  # more than a kerb, beside which a lower beam of the same sector may go further
_OVER_M = 0.02  # more than the noise within one ring


@kernel(error_model="numpy")
def open_surface(points: Floats, rotation: Floats, blind_m: float) -> Floats:
    """The returns on open surfaces within reach, turned by `rotation` so that z is up."""
    turned, bins = np.empty((len(points), 4), np.float32), np.empty(len(points), np.uint32)
    lowest = np.full(_SECTORS * _STEPS, np.inf, np.float32)  # of the beams' gradients
    highest = np.full(_SECTORS * _STEPS, -np.inf, np.float32)
    count = 0
    for i in range(len(points)):
        x = rotation[0, 0] * points[i, 0] + rotation[0, 1] * points[i, 1] + rotation[0, 2] * points[i, 2]
        y = rotation[1, 0] * points[i, 0] + rotation[1, 1] * points[i, 1] + rotation[1, 2] * points[i, 2]
        z = rotation[2, 0] * points[i, 0] + rotation[2, 1] * points[i, 1] + rotation[2, 2] * points[i, 2]
        range_m = math.sqrt(x * x + y * y)
        if not blind_m < range_m < math.inf:
            continue
        key = np.uint32(_sector(x, y) * _STEPS + int(min(range_m * (1 / _STEP_M), _STEPS - 1)))
        gradient = z / range_m
        lowest[key], highest[key] = min(lowest[key], gradient), max(highest[key], gradient)
        turned[count, 0], turned[count, 1], turned[count, 2], turned[count, 3] = x, y, z, range_m
        bins[count] = key
        count += range_m < REACH_M
    _carry_inwards(lowest, highest)
    kept = 0
    for i in range(count):
        z, range_m, beyond = turned[i, 2], turned[i, 3], bins[i] + 2
        if lowest[beyond] * range_m > z - _UNDER_M and highest[beyond] * range_m > z + _OVER_M:
            for axis in range(3):
                turned[kept, axis] = turned[i, axis]
            kept += 1
    return turned[:kept, :3]


@helper(inline="always")
def _sector(x: float, y: float) -> int:
    turn = y / (abs(x) + abs(y))  # grows with the azimuth, and costs no arctangent
    if x < 0:
        turn = math.copysign(2.0, y) - turn
    return min(int((turn + 2) * (_SECTORS / 4)), _SECTORS - 1)


@helper()
def _carry_inwards(lowest: Floats, highest: Floats) -> None:
    """Each step takes in the beams that went further."""
    for sector in range(_SECTORS):
        for key in range((sector + 1) * _STEPS - 2, sector * _STEPS - 1, -1):
            lowest[key], highest[key] = min(lowest[key], lowest[key + 1]), max(highest[key], highest[key + 1])
