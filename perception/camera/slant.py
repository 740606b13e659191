"""How steep a region is, from its parallax alone: for a lane whose edges do not meet, such as a curved one.

This is coarser than edges, but it tells a slope from a level floor, from stairs and from a wall.
"""

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from .convergence import LEVEL_RAD
from .vanishing import Course, middle

ANGLES_RAD = np.radians([0, 2, 4, 6, 8, 10, 12.5, 15, 19, 25, 35, 89])  # from a floor to a wall

_KEPT = 0.5  # of the earlier pictures' evidence, with each new one
_STEEP_ODDS = 0.25  # a network takes stairs or a wall for a ramp less often than it does a floor
_UNEVEN_RAD = math.radians(1.5)  # no region is one plane: it holds a bend, and a little of the walls


def pooled(earlier: Floats | None, misfits: Floats | None) -> Floats | None:
    """Misfits are in squared sigmas, one for each of `ANGLES_RAD`."""
    if earlier is None or misfits is None:
        return misfits if earlier is None else earlier
    return misfits + _KEPT * (earlier - misfits)


def chance_of_a_ramp(misfits: Floats, steepest_rad: float) -> float:
    weights = np.exp((misfits.min() - misfits) / 2)
    weights[steepest_rad < ANGLES_RAD] *= _STEEP_ODDS
    is_ramp = (ANGLES_RAD >= LEVEL_RAD) & (steepest_rad >= ANGLES_RAD)
    ramp, other = weights[is_ramp].max(initial=0.0), weights[~is_ramp].max()
    return float(ramp / (ramp + other))


def slanted(guess: Course, misfits: Floats) -> Course:
    """The course that the mask's sides suggest, at the angle that they and the parallax agree on."""
    squares = misfits + ((ANGLES_RAD - guess.angle_rad) / math.hypot(guess.angle_sigma_rad, _UNEVEN_RAD)) ** 2
    angle_rad, sigma_rad = middle(ANGLES_RAD, np.exp((squares.min() - squares) / 2))
    return replace(guess, angle_rad=angle_rad, angle_sigma_rad=math.hypot(sigma_rad, _UNEVEN_RAD))
