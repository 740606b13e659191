"""How far away a slope is, from how its marks have moved since an earlier picture.

Straight ahead they move by a few pixels, too little to follow one by one on concrete. But the slope's
direction is known, so only its height is open. Each height is tried on all the marks at once.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ...core import Intrinsics, Pose
from ...core.arrays import Floats, Pixels
from .marks import Marks, Patch
from .monocular import Anchor, foot_along
from .outline import Outline
from .vanishing import Course

_MARKS, _LEAST_MARKS = 400, 40
_GROWN_M = 0.3  # to each side: a mask stops short of the kerbs, which are its best marks
_TRIED = np.linspace(0.7, 1.45, 16)  # entries, as shares of the way to the mask's foot
_TURN_RAD = 0.002  # one sigma of what a gyro misses between the two pictures
_MISMATCH = 0.5  # of a mark's contrast, between two pictures that agree
_INDEPENDENT = 100  # neighbouring marks share their errors, so they count as only this many
_RAISED_M = 0.04  # the marks' mean height over the slope, and its sigma: a third of them are on a kerb's top
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Earlier:
    grey: Pixels
    from_camera: Pose  # the camera then, from the camera now


def anchor_by_motion(
    rgb: Pixels, earlier: Earlier, outline: Outline, course: Course, lens: Intrinsics, floor_from_camera: Pose
) -> Anchor | None:
    lens, camera_m = lens.resized(*rgb.shape[1::-1]), floor_from_camera.translation
    foot_m, rise = foot_along(outline, course, camera_m[2])[0], math.tan(course.angle_rad)
    if foot_m <= 0:
        return None
    middle_m = foot_m + camera_m[2] / abs(rise) / 3
    shrunk = middle_m / (middle_m + earlier.from_camera.translation[0])  # the region then, against now
    grown = np.ones((1, 1 + 2 * math.ceil(_GROWN_M / middle_m / outline.pixel)), np.uint8)
    region = cv2.dilate(outline.region.view(np.uint8), grown) > 0
    marks = Marks.of(rgb, region, _MARKS, most_zoom=min(shrunk, 1.0))
    rays = lens.rays(marks.pixels)
    level_rays = rays @ floor_from_camera.rotation.T
    closing = level_rays @ np.append(rise * course.forward, -1)
    heights_m = camera_m[2] + rise * foot_m * _TRIED  # of the camera over the slope, extended
    if np.count_nonzero(meets := closing > 0.01) < _LEAST_MARKS or heights_m.min() <= 0:
        return None
    points_m = heights_m[:, None, None] * (rays[meets] / closing[meets, None])
    places, is_seen = lens.project(earlier.from_camera.apply(points_m.reshape(-1, 3)))
    if is_seen.mean() < 0.9:
        return None
    patch = Patch.around(earlier.grey, places[is_seen], marks.zoom / shrunk)
    places = patch.inside(places).reshape(len(_TRIED), -1, 2)
    costs = _costs(patch.detail, places, marks.values[meets], _TURN_RAD * lens.fx * patch.zoom)
    if costs.argmin() in (0, len(costs) - 1):
        return None
    weights = np.exp((costs.min() - costs) / 2)
    height_m = np.average(heights_m, weights=weights)
    spread_m = math.sqrt(np.average((heights_m - height_m) ** 2, weights=weights))
    middle = level_rays[meets].mean(axis=0) / closing[meets].mean()
    return Anchor(camera_m + height_m * middle - (0, 0, _RAISED_M), math.hypot(spread_m, _RAISED_M))


def _costs(detail: Floats, places: Floats, values: Floats, turn_px: float) -> Floats:
    """Of each row of places, in squared sigmas, after the shift that mends the gyro's error best."""
    layers = cv2.merge([detail, *np.gradient(detail)[::-1]])
    shifts, share = np.zeros((len(places), 1, 2), np.float32), _INDEPENDENT / len(values)
    costs = np.zeros(len(places))
    for _ in range(_ROUNDS):
        columns, rows = np.moveaxis(places + shifts, 2, 0)
        found = cv2.remap(layers, columns, rows, cv2.INTER_LINEAR) / _MISMATCH
        errors, slopes = found[..., :1] - values[:, None] / _MISMATCH, found[..., 1:]
        costs = share * np.log1p(errors**2).sum(axis=(1, 2)) + (shifts**2).sum(axis=(1, 2)) / turn_px**2
        weighted = (share * slopes / (1 + errors**2)).swapaxes(1, 2)  # a lamp's reflection moves otherwise
        information = weighted @ slopes + np.eye(2) / turn_px**2
        shifts -= np.linalg.solve(
            information, weighted @ errors + shifts.swapaxes(1, 2) / turn_px**2
        ).swapaxes(1, 2)
    return costs
