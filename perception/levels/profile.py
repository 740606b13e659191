"""The road's profile from the grade that the car felt, and a ramp's figures from that profile."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.slope import MIDDLE_OF_RISE, floor_to_floor_m

STEP_M = 0.1
_AROUND = 0.1  # the share over which each end of the middle of the rise is averaged


@dataclass(frozen=True)
class Slope:
    start_m: float  # along the path, where the slope, extended, meets the floor before it
    angle_deg: float
    rise_m: float


def road_profile(path_m: Floats, grade_rad: Floats, wheelbase_m: float) -> tuple[Floats, Floats]:
    """The path, evenly spaced, and the height under the leading axle there, from a level start.

    The grade is that of the chord between the axles, which smears every kink over a wheelbase L.
    h(s) = h(s − L) + L·sin γ(s) undoes that exactly.
    """
    steps = math.ceil(wheelbase_m / STEP_M)
    step_m = wheelbase_m / steps
    even_m = np.arange(path_m[0], path_m[-1] + step_m / 2, step_m)
    chords_m = wheelbase_m * np.sin(np.interp(even_m, path_m, grade_rad))
    laps = np.pad(chords_m, (0, -len(even_m) % steps)).reshape(-1, steps)
    return even_m, laps.cumsum(axis=0).ravel()[: len(even_m)]


def measure_slope(path_m: Floats, grade_rad: Floats, wheelbase_m: float, *, is_whole: bool) -> Slope | None:
    """The line through the middle of the rise. Of a ramp not driven to its end, through the upper part."""
    even_m, height_m = road_profile(path_m, grade_rad, wheelbase_m)
    # Errors in the grade repeat every wheelbase, so the far floor's height is a mean over one.
    rise_m = float(height_m[-math.ceil(wheelbase_m / STEP_M) :].mean() if is_whole else height_m[-1])
    if not rise_m:
        return None
    share = height_m / rise_m
    first = int((share < MIDDLE_OF_RISE[0]).sum())
    last = int((share <= MIDDLE_OF_RISE[1]).sum()) if is_whole else len(share)
    if last - first < 3:
        return None
    if is_whole:
        return _through_the_middle(even_m, share, rise_m)
    sine, offset_m = np.polyfit(even_m[first:last] - even_m[first], height_m[first:last], 1).tolist()
    if not 0 < sine * math.copysign(1, rise_m) < 1:
        return None
    return Slope(float(even_m[first]) - offset_m / sine, math.degrees(math.asin(sine)), rise_m)


def _through_the_middle(even_m: Floats, share: Floats, rise_m: float) -> Slope | None:
    """The chord between the two heights. A fitted line would be steeper on a ramp that is mostly curve."""
    step_m = even_m[1] - even_m[0]
    below = (np.clip((level - share) / _AROUND + 0.5, 0, 1).sum() for level in MIDDLE_OF_RISE)
    low_m, high_m = (float(even_m[0] + step_m * (count - 0.5)) for count in below)
    start_m, end_m = floor_to_floor_m(low_m, high_m)
    length_m = end_m - start_m
    if length_m <= abs(rise_m):
        return None
    return Slope(start_m, math.degrees(math.asin(rise_m / length_m)), rise_m)
