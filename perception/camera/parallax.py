"""The height and the angle of a slope, from how its marks have moved since an earlier picture.

No edge shows where on its rounded foot a ramp begins. But the car knows how far it has come, so two
pictures are a stereo pair, and the slope that they show can be followed down to the floor.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np

from ...core import Intrinsics, Pose
from ...core.arrays import Floats, Pixels
from .marks import Marks
from .monocular import PITCH_SIGMA_RAD, Anchor
from .outline import Outline
from .vanishing import Course

_MARKS, _LEAST_MARKS = 1500, 60
_RIM_PX = 3  # of a region, at the network's size: kerbs are its plainest marks, and stand above it
_PLANE_M = (1.0, 13.0)  # past the foot: before that a ramp is rounded, and after it the crest
_FOOT_SIGMA_M = 2.0  # of a mask's foot, along the lane
_CROSSFALL = 0.005  # one sigma, at least
_TURN_RAD = math.radians(0.1)  # one sigma of the camera's turn between the pictures, as a gyro has it
_UNEVEN_M = 0.025  # of a ramp about its plane
_UNLIKE = 0.8  # of the detail's variance: if more is left between the two pictures, they did not match
_NUDGE = 0.1  # in sigmas, for derivatives


@dataclass(frozen=True, eq=False)
class Earlier:
    grey: Pixels
    from_camera: Pose  # the camera then, from the camera now


class Rise(NamedTuple):
    angle_rad: float
    angle_sigma_rad: float
    anchor: Anchor

    def moved(self, new_from_old: Pose) -> Rise:
        return self._replace(anchor=replace(self.anchor, point_m=new_from_old.apply(self.anchor.point_m)))


def by_parallax(
    rgb: Pixels, earlier: Earlier, outline: Outline, course: Course, lens: Intrinsics, floor_from_camera: Pose
) -> Rise | None:
    """Of an up-ramp, with the course's angle as its prior. None if too little shows in both pictures.

    A plane is kept as in `stereo`. The first guess runs along the course, through the region's foot.
    """
    core = cv2.erode(outline.region.view(np.uint8), np.ones((2 * _RIM_PX + 1,) * 2)) > 0
    if np.count_nonzero(core) < _LEAST_MARKS:
        return None
    lens, marks = lens.resized(*rgb.shape[1::-1]), Marks.of(rgb, core, _MARKS)
    turn, camera_m = floor_from_camera.rotation, floor_from_camera.translation
    rise, forward = math.tan(course.angle_rad), np.append(course.forward, 0)
    foot_m = camera_m[2] / -outline.foot_v * max(math.cos(course.heading_rad - outline.bearing_rad), 0)
    plane = (rise * forward - (0, 0, 1)) / (camera_m[2] + rise * foot_m)
    rays, step_m = lens.rays(marks.pixels), earlier.from_camera.translation
    homography = earlier.from_camera.rotation + np.outer(step_m, plane @ turn)
    points_m = rays @ turn.T / np.maximum(rays @ turn.T @ plane, 1e-3)[:, None]
    past_m = points_m @ forward - foot_m
    kept = (_PLANE_M[0] < past_m) & (past_m < _PLANE_M[1]) & lens.project(rays @ homography.T)[1]
    if np.count_nonzero(kept) < _LEAST_MARKS:
        return None

    marks, middle_m, height_sigma_m = marks.where(kept), points_m[kept].mean(axis=0), _FOOT_SIGMA_M * rise
    changes = _changes(plane, middle_m, course, height_sigma_m)
    nudges = [np.outer(step_m, each @ turn) for each in changes]
    nudges += [np.cross(_TURN_RAD * axis, homography, axis=0) for axis in np.eye(3)]
    moved = (rays[kept] + _NUDGE * rays[kept] @ np.linalg.solve(homography, each).T for each in nudges)
    levers_px = np.dstack([lens.project(each)[0] - marks.pixels for each in moved]) / _NUDGE
    then_px = lens.project(lens.rays(marks.patch.pixels) @ homography.T)[0]
    fit = marks.aligned(marks.patch.filled(earlier.grey, then_px), marks.pixels, levers_px)
    plane = plane + fit.sigmas[:3] @ changes
    height_share, angle_share = np.sqrt(fit.covariance.diagonal()[:2]).tolist()
    if fit.unlike > _UNLIKE or min(-plane[2], plane @ forward, plane @ middle_m) <= 0:
        return None
    point_m, angle_rad = middle_m / (plane @ middle_m), math.atan2(plane @ forward, -plane[2])
    sigma_m = math.hypot(height_share * height_sigma_m, _UNEVEN_M, PITCH_SIGMA_RAD / 2 * math.hypot(*point_m))
    return Rise(angle_rad, angle_share * course.angle_sigma_rad, Anchor(camera_m + point_m, sigma_m))


def _changes(plane: Floats, middle_m: Floats, course: Course, height_sigma_m: float) -> Floats:
    """Of the plane, for one sigma each: raised, and tilted about its middle along the lane and across."""
    forward, crossfall = np.append(course.forward, 0), math.tan(course.angle_rad) * course.heading_sigma_rad
    tilts = course.angle_sigma_rad * forward, max(crossfall, _CROSSFALL) * np.cross((0, 0, 1), forward)
    return -plane[2] * np.array([height_sigma_m * plane, *(each - each @ middle_m * plane for each in tilts)])
