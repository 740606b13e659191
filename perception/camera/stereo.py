"""The plane under a region, from a stereo camera: from its depth, or from its two pictures.

On a plane the inverse range is linear in the ray, and that is where stereo's noise is even. So a plane is
kept as the vector whose product with a unit ray is the inverse range along it.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core import Intrinsics, Pose
from ...core.arrays import Bools, Floats, Pixels
from ...core.measurements import RightPicture
from .marks import Marks, Patch
from .monocular import Anchor
from .outline import Outline
from .vanishing import Gradient

_LEAST_PIXELS, _MOST_PIXELS = 40, 600  # fewer fix no plane; more only cost time
_SHARED_SIGMA = math.tan(math.radians(0.7))  # what more pixels do not remove: bent ends, the body's pitch
_INDEPENDENT = 50  # stereo matching smooths, so a region holds only about this many separate readings
_VAGUE = math.tan(math.radians(5))  # a fit with a larger sigma has found nothing to hold on to
_RANGE_SHARE_PER_M = 0.002  # a tenth of a pixel of disparity, for a ZED 2i at 720p

_MARKS = 1000
_UNLIKE = 0.5  # of the detail's variance: if more is left between the two pictures, they did not match
_GUESSES_DEG = (0.0, 8.0)  # a level floor and a usual ramp, each through the region's foot


@dataclass(frozen=True, eq=False)
class Surface:
    gradient: Gradient
    anchor: Anchor


def from_depth(depth_m: Floats, region: Bools, lens: Intrinsics, floor_from_camera: Pose) -> Surface | None:
    cells = np.argwhere(region)[:, ::-1]
    cells = cells[:: -(-len(cells) // _MOST_PIXELS)]
    size = depth_m.shape[::-1]
    pixels = ((cells + 0.5) * size / region.shape[::-1]).astype(int)
    depths_m = depth_m[pixels[:, 1], pixels[:, 0]]
    known = np.isfinite(depths_m) & (depths_m > 0)
    if np.count_nonzero(known) < max(_LEAST_PIXELS, len(known) / 4):
        return None
    rays = lens.resized(*size).rays(pixels[known])
    nearness, rays = rays[:, 0] / depths_m[known], rays @ floor_from_camera.rotation.T
    kept, plane, spread = np.ones(len(rays), bool), np.zeros(3), 0.0
    for _ in range(4):
        plane = np.linalg.lstsq(rays[kept], nearness[kept], rcond=None)[0]
        errors = np.abs(rays @ plane - nearness)
        spread = 1.48 * float(np.median(errors))
        kept = errors <= 2.5 * spread
    covariance = spread**2 * np.linalg.pinv(rays[kept].T @ rays[kept] / kept.sum()) / _INDEPENDENT
    return _surface(plane, covariance, rays[kept].mean(axis=0), floor_from_camera)


def from_pair(
    rgb: Pixels, right: RightPicture, outline: Outline, lens: Intrinsics, floor_from_camera: Pose
) -> Surface | None:
    """Finds the plane that lays the right picture onto the left, so every faint mark adds to one fit."""
    lens, marks = lens.resized(*rgb.shape[1::-1]), Marks.of(rgb, outline.region, _MARKS)
    if len(marks.pixels) < 2 * _LEAST_PIXELS:
        return None
    rays = lens.rays(marks.pixels)
    disparities_px = lens.fx * right.baseline_m * (rays / rays[:, :1]) @ floor_from_camera.rotation.T
    levers_px = disparities_px[:, None] * [[-1], [0]]  # any plane is within 1/m of a guess
    guesses = [_guess(outline, floor_from_camera.translation[2], angle_deg) for angle_deg in _GUESSES_DEG]
    furthest = marks.pixels - (2 * abs(disparities_px @ guesses[0]).max(), 0)
    patch = Patch.around(right.rgb, np.vstack([marks.pixels, furthest]), marks.patch.zoom)
    fits = ((marks.aligned(patch, marks.pixels + levers_px @ each, levers_px), each) for each in guesses)
    fit, guess = min(fits, key=lambda each: each[0].unlike)
    middle = floor_from_camera.rotation @ rays.mean(axis=0)
    if fit.unlike > _UNLIKE:
        return None
    return _surface(guess + fit.sigmas, fit.covariance, middle, floor_from_camera)


def _guess(outline: Outline, height_m: float, angle_deg: float) -> Floats:
    rise, bearing_rad = math.tan(math.radians(angle_deg)), outline.bearing_rad
    normal = np.array([rise * math.cos(bearing_rad), rise * math.sin(bearing_rad), -1])
    return normal / (height_m + rise * height_m / -outline.foot_v)


def _surface(plane: Floats, covariance: Floats, middle: Floats, floor_from_camera: Pose) -> Surface | None:
    """`middle` is the ray along which the plane is best known."""
    if plane[2] >= 0 or (nearness := float(middle @ plane)) <= 0:  # no surface that is seen from above
        return None
    per_m = -plane[:2] / plane[2]
    sensitivity = np.column_stack([np.eye(2), per_m]) / plane[2]
    variance = np.trace(sensitivity @ covariance @ sensitivity.T)
    if not 0 <= variance < _VAGUE**2:
        return None
    range_share = math.hypot(math.sqrt(abs(middle @ covariance @ middle)), _RANGE_SHARE_PER_M) / nearness
    anchor = Anchor(floor_from_camera.translation + middle / nearness, range_share / -plane[2])
    return Surface(Gradient(per_m, math.sqrt(variance + _SHARED_SIGMA**2)), anchor)
