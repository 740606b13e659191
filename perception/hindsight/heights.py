"""The road's height along a lane, and where its slope begins and ends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # it imports each of its parts when that is first used

from ...core.arrays import Bools, Floats
from ...core.slope import MIDDLE_OF_RISE, floor_to_floor_m
from ..scales import MIN_GRADIENT
from .ribbon import STEP_M, Ribbon

_LAYER_M = 0.1  # the road in one station, with the rings' scatter and the poses' errors
_STANDING_M = (0.2, 1.0)  # points this far above a layer make it the foot of a wall or of a car
_STEEPEST = 0.32  # gradient: 18°
_LONGEST_GAP_M = 6.0  # of unseen road, such as behind a car
_LEAST_POINTS = 2  # one return may be a reflection
_SLOPED_SHARE = 0.35  # of the ramp's gradient: less than a transition at half the grade
_FLOOR_M = (1.0, 6.0)  # beyond the slope, where a floor is measured
_LEVEL_STATIONS = 8  # the belief that a floor is level counts as so many


@dataclass(frozen=True)
class Span:
    ends_m: tuple[float, float]
    goes_on: tuple[bool, bool]
    rise_m: float


def march(sections: Sequence[Floats], anchor: int, anchor_m: float) -> Floats:
    """The road among each station's heights, followed both ways from a known one. NaN where unseen."""
    heights_m = np.full(len(sections), np.nan)
    for stations in (range(anchor, len(sections)), range(anchor - 1, -1, -1)):
        last_m, gap_m = anchor_m, STEP_M
        for station in stations:
            z_m = sections[station]
            heights_m[station] = _road_m(z_m, last_m, _LAYER_M + _STEEPEST * gap_m)
            is_seen = np.isfinite(heights_m[station])
            last_m, gap_m = (heights_m[station], STEP_M) if is_seen else (last_m, gap_m + STEP_M)
            if gap_m > _LONGEST_GAP_M:
                break
    return heights_m


def _road_m(z_m: Floats, near_m: float, within_m: float) -> float:
    reachable = np.sort(z_m[np.abs(z_m - near_m) < within_m])
    if len(reachable) < _LEAST_POINTS:
        return np.nan
    layer = reachable[np.abs(reachable - reachable[len(reachable) // 4]) < _LAYER_M]
    road_m = float(layer[len(layer) // 2])
    standing = np.count_nonzero((z_m > road_m + _STANDING_M[0]) & (z_m < road_m + _STANDING_M[1]))
    return road_m if standing < len(layer) >= _LEAST_POINTS else np.nan


def find_span(road: Ribbon, seen: Bools, expected: Bools, sign: float) -> Span | None:
    """The slope that best covers the `expected` stations: its line from 20 % to 80 %, out to both floors."""
    s_m, up_m, known = road.s_m, sign * road.centre_m[:, 2], np.flatnonzero(seen)
    gradient, inside = np.gradient(up_m, s_m), (s_m >= s_m[known[0]]) & (s_m <= s_m[known[-1]])
    typical = np.percentile(gradient[expected & inside], 75) if (expected & inside).any() else 0.0
    if typical < MIN_GRADIENT:
        return None
    runs, _ = scipy.ndimage.label(inside & (gradient > _SLOPED_SHARE * typical))  # type: ignore
    first, last = np.flatnonzero(runs == np.bincount(runs[expected & (runs > 0)]).argmax())[[0, -1]]
    flat = seen & (np.abs(gradient) < _SLOPED_SHARE * typical)
    beyond_m = s_m[first] - s_m, s_m - s_m[last]
    before, after = (flat & (each > _FLOOR_M[0] - 0.1) & (each < _FLOOR_M[1]) for each in beyond_m)
    level_m = up_m - road.centre_m[:, :2] @ _tilt(road.heading_rad, gradient, (before, after))
    low_m = np.median(level_m[before]) if before.any() else level_m[first]
    high_m = np.median(level_m[after]) if after.any() else level_m[last]
    if high_m - low_m < _LAYER_M or first == last:
        return None
    share = (level_m[first : last + 1] - low_m) / (high_m - low_m)
    start_m, end_m = floor_to_floor_m(*np.interp(MIDDLE_OF_RISE, share, s_m[first : last + 1]))
    start_m, end_m = start_m if before.any() else s_m[first], end_m if after.any() else s_m[last]
    ends_m = max(float(start_m), 0.0), min(float(end_m), float(s_m[-1]))
    return Span(ends_m, (not before.any(), not after.any()), sign * float(high_m - low_m))


def _tilt(heading_rad: Floats, gradient: Floats, floors: Sequence[Bools]) -> Floats:
    """The gradient in x and y that the floors share. It is a plane's, since a helix turns against it."""
    directions = np.column_stack([np.cos(heading_rad), np.sin(heading_rad)])
    information, pull = _LEVEL_STATIONS * np.eye(2), np.zeros(2)
    for floor in filter(np.any, floors):
        information += directions[floor].T @ directions[floor]
        pull += directions[floor].sum(axis=0) * np.median(gradient[floor])
    return np.linalg.solve(information, pull)
