"""How far away a slope is, from how its marks have moved since an earlier picture.

Straight ahead they move by a few pixels, too little to follow one by one on concrete. But they lie on
one plane, of which at most the height and the angle are open. Each plane is tried on all the marks at once.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ...core import Intrinsics, Pose
from ...core.arrays import Bools, Floats, Pixels
from .marks import Marks, Patch
from .monocular import Anchor, foot_along
from .outline import Outline
from .vanishing import Course, middle

_MARKS, _LEAST_MARKS = 400, 40
_GROWN_M = 0.3  # to each side: a mask stops short of the kerbs, which are its best marks
_TRIED = np.linspace(0.7, 1.45, 16)  # entries, as shares of the way to the mask's foot
_FEET = np.array([-1.6, -0.8, 0, 0.8, 1.6])  # and, where the angle is open too, in sigmas from that foot
_TURN_RAD = 0.002  # one sigma of what a gyro misses between the two pictures
_MISMATCH = 0.5  # of a mark's contrast, between two pictures that agree
_INDEPENDENT = 100  # neighbouring marks share their errors, so they count as only this many
_RAISED_M = 0.04  # the marks' mean height over the slope, and its sigma: a third of them are on a kerb's top
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Earlier:
    grey: Pixels
    from_camera: Pose  # the camera then, from the camera now


@dataclass(frozen=True, eq=False)
class Parallax:
    """The marks of one region, and the picture that they are looked for in."""

    marks: Marks
    earlier: Earlier
    lens: Intrinsics
    floor_from_camera: Pose
    forward: Floats  # the lane's direction on the floor
    foot_m: float  # along it, from the camera
    foot_sigma_m: float
    shrunk: float  # the region then, against now

    @classmethod
    def of(
        cls,
        rgb: Pixels,
        earlier: Earlier,
        outline: Outline,
        course: Course,
        lens: Intrinsics,
        floor_from_camera: Pose,
    ) -> Parallax | None:
        height_m = floor_from_camera.translation[2]
        foot_m, foot_sigma_m = foot_along(outline, course, height_m)
        if foot_m <= 0:
            return None
        middle_m = foot_m + height_m / abs(math.tan(course.angle_rad)) / 3
        shrunk = middle_m / (middle_m + earlier.from_camera.translation[0])
        grown = np.ones((1, 1 + 2 * math.ceil(_GROWN_M / middle_m / outline.pixel)), np.uint8)
        region = cv2.dilate(outline.region.view(np.uint8), grown) > 0
        marks = Marks.of(rgb, region, _MARKS, most_zoom=min(shrunk, 1.0))
        lens = lens.resized(*rgb.shape[1::-1])
        return cls(marks, earlier, lens, floor_from_camera, course.forward, foot_m, foot_sigma_m, shrunk)

    def anchor(self, angle_rad: float) -> Anchor | None:
        """A point of the slope, if it has this angle."""
        camera_m, rise = self.floor_from_camera.translation, math.tan(angle_rad)
        closing = self._level_rays @ np.append(rise * self.forward, -1)
        heights_m = camera_m[2] + rise * self.foot_m * _TRIED  # of the camera over the slope, extended
        if np.count_nonzero(meets := closing > 0.01) < _LEAST_MARKS or heights_m.min() <= 0:
            return None
        costs = self._costs_at(heights_m[:, None] / closing[meets], meets)
        if costs is None or costs.argmin() in (0, len(costs) - 1):
            return None
        height_m, spread_m = middle(heights_m, np.exp((costs.min() - costs) / 2))
        ray = self._level_rays[meets].mean(axis=0) / closing[meets].mean()
        return Anchor(camera_m + height_m * ray - (0, 0, _RAISED_M), math.hypot(spread_m, _RAISED_M))

    def misfits(self, angles_rad: Floats) -> Floats | None:
        """In squared sigmas, of the best slope at each angle that begins near the mask's foot."""
        rises = np.tan(angles_rad)[:, None, None]
        feet_m = (self.foot_m + self.foot_sigma_m * _FEET)[:, None]
        rays = self._level_rays
        if len(rays) < _LEAST_MARKS:
            return None
        closing = rises * (rays[:, :2] @ self.forward) - rays[:, 2]
        ranges_m = (self.floor_from_camera.translation[2] + rises * feet_m) / np.maximum(closing, 1e-3)
        costs = self._costs_at(ranges_m.reshape(-1, len(rays)), np.ones(len(rays), bool))
        return None if costs is None else (costs.reshape(len(rises), -1) + _FEET**2).min(axis=1)

    @cached_property
    def _rays(self) -> Floats:
        return self.lens.rays(self.marks.pixels)

    @cached_property
    def _level_rays(self) -> Floats:
        return self._rays @ self.floor_from_camera.rotation.T

    def _costs_at(self, ranges_m: Floats, used: Bools) -> Floats | None:
        """In squared sigmas, of each row of ranges for the marks that are used."""
        points_m = ranges_m[..., None] * self._rays[used]
        places, is_seen = self.lens.project(self.earlier.from_camera.apply(points_m.reshape(-1, 3)))
        if is_seen.mean() < 0.9:
            return None
        patch = Patch.around(self.earlier.grey, places[is_seen], self.marks.zoom / self.shrunk)
        places = patch.inside(places).reshape(len(ranges_m), -1, 2)
        return _costs(patch.detail, places, self.marks.values[used], _TURN_RAD * self.lens.fx * patch.zoom)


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
