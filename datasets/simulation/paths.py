"""The line that the rear axle follows."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core.arrays import Floats
from .scenario import Scenario, given, pick

STEP_M = 0.05
_LAST_CORNER_M = 5.5  # before the lane: the car is straight when its front wheels reach the kerbs
_CORNER_M = 1.4  # rounds a 45° corner to a radius of 4.5 m
_STRAIGHT_START_M = 4.0
_BLOCKED_M = 7.0  # the car starts clear of whatever hides the ramp


def approach_path(scenario: Scenario, front_m: float) -> Floats:
    """From the start to the mouth of the first lane."""
    rng, kind = scenario.random("approach"), scenario.kind
    length_m = (
        max(given(scenario.approach_m, rng.uniform(20, 30)), _BLOCKED_M if kind == "hidden" else 0) + front_m
    )
    way = pick(rng, [-1, 1])
    drawn_deg = way * rng.uniform(15, 45) if kind == "angled" else rng.normal(0, 2)
    heading = math.radians(given(scenario.heading_deg, drawn_deg))
    corner = np.array([-_LAST_CORNER_M, 0, 0])
    corners = [corner, np.zeros(3)]
    if kind == "offset":
        aside_m = way * rng.uniform(2.5, 6)
        corners.insert(0, corner + np.array([-1.2 * abs(aside_m), aside_m, 0]))
    back = np.array([-math.cos(heading), math.sin(heading), 0])
    straight_m = max(length_m + corners[0][0], 1.0)
    corners.insert(0, corners[0] + straight_m * back)
    if scenario.manoeuvre == "turn":
        across = way * np.array([back[1], -back[0], 0])
        bend = corners[0] + 3.5 * (back + across)
        corners = [bend + 9 * across, bend, *corners]
    path_m = _smooth(_resample(np.array(corners)), _CORNER_M)
    if scenario.manoeuvre == "slalom":
        along_m = np.arange(len(path_m)) * STEP_M
        weaving_m = max(along_m[-1] - _STRAIGHT_START_M - _LAST_CORNER_M, 12)
        share = ((along_m - _STRAIGHT_START_M) / weaving_m).clip(0, 1)
        if weaving_m + _STRAIGHT_START_M < along_m[-1]:
            path_m[:, 1] += way * 0.06 * weaving_m * np.sin(2 * np.pi * share) * np.sin(np.pi * share)
    return path_m


def join(legs_m: Sequence[Floats]) -> Floats:
    """One evenly spaced line through the legs, with no jump in its curvature."""
    return _smooth(_resample(np.concatenate(legs_m)), 0.5)


def _resample(points_m: Floats) -> Floats:
    along_m = np.append(0, np.cumsum(np.linalg.norm(np.diff(points_m[:, :2], axis=0), axis=1)))
    even_m = np.linspace(0, along_m[-1], round(along_m[-1] / STEP_M) + 1)
    return np.column_stack([np.interp(even_m, along_m, column) for column in points_m.T])


def _smooth(points_m: Floats, sigma_m: float) -> Floats:
    margin = math.ceil(6 * sigma_m / STEP_M)
    padded_m = np.pad(points_m, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")  # keeps the ends
    return gaussian_filter1d(padded_m, sigma_m / STEP_M, axis=0, truncate=6)[margin:-margin]
