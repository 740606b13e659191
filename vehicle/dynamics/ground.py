"""The ground under the simulated and the predicted car: the road's plane, and a profile across one line."""

import math
from typing import NamedTuple

import numpy as np

from ...core import Ramp
from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2

STEP_M = 0.05
LEVEL = np.array([0, 0, -GRAVITY_MPS2])  # gravity on a level road
_REACH_M = 200.0  # either side of the entry; the last slope goes on beyond it
_STOREY_M = 3.0
_TRANSITION_M = 3.0  # a scan does not measure it; this is what US garage practice asks for


class Ground(NamedTuple):
    """In a frame whose plane z = 0 is the road."""

    gravity_mps2: Floats  # (3,) tilted by the road's grade and bank
    line: Floats  # (3,) a, b, c: the profile is entered at a·x + b·y + c metres from its first height
    heights_m: Floats  # every STEP_M


def plane(gravity_mps2: Floats) -> Ground:
    return Ground(gravity_mps2.copy(), np.zeros(3), np.zeros(2))


def ramp_heights_m(along_m: Floats, angle_deg: float, rise_m: float, transition_m: float) -> Floats:
    """A slope from 0 on, with a parabola at its foot and at its crest. The rise is without its sign."""

    def bend(past_m: Floats) -> Floats:
        within_m = np.clip(past_m + transition_m / 2, 0, transition_m)
        return within_m**2 / (2 * transition_m) + np.maximum(past_m - transition_m / 2, 0)

    gradient = math.tan(math.radians(angle_deg))
    return gradient * (bend(along_m) - bend(along_m - rise_m / abs(gradient)))


def with_ramp(
    gravity_mps2: Floats,
    entry_m: tuple[float, float],
    heading_deg: float,
    angle_deg: float,
    rise_m: float,
    transition_m: float = _TRANSITION_M,
) -> Ground:
    direction = np.array([math.cos(math.radians(heading_deg)), math.sin(math.radians(heading_deg))])
    heights_m = ramp_heights_m(np.arange(-_REACH_M, _REACH_M, STEP_M), angle_deg, rise_m, transition_m)
    return Ground(gravity_mps2, np.append(direction, _REACH_M - direction @ entry_m), heights_m)


def previewed(gravity_mps2: Floats, ramp: Ramp, wheelbase_m: float) -> Ground:
    """A ramp as perception gives it, in the vehicle frame. One whose crest is unseen climbs a storey."""
    assert ramp.angle_deg
    rise_m = abs(ramp.rise_m or _STOREY_M)
    ground = with_ramp(gravity_mps2, ramp.entry_m[:2], ramp.heading_deg or 0.0, ramp.angle_deg, rise_m)
    # The car may be on the ramp already, and its frame is the plane through its wheels.
    along_m = STEP_M * np.arange(len(ground.heights_m))
    rear_m = ground.line[2]
    under_m = np.interp([rear_m, rear_m + wheelbase_m], along_m, ground.heights_m)
    chord_m = under_m[0] + (along_m - rear_m) * (under_m[1] - under_m[0]) / wheelbase_m
    return ground._replace(heights_m=ground.heights_m - chord_m)
