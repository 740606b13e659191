"""The slope under a region, from a stereo camera's depth."""

import math

import numpy as np

from ...core import Intrinsics, Pose
from ...core.arrays import Bools, Floats
from .vanishing import Gradient

_LEAST_PIXELS, _MOST_PIXELS = 40, 600  # fewer fix no plane; more only cost time
_SHARED_SIGMA = math.tan(math.radians(0.7))  # what more pixels do not remove: bent ends, the body's pitch
_INDEPENDENT = 50  # stereo matching smooths, so a region holds only about this many separate readings


def depth_gradient(
    depth_m: Floats, region: Bools, lens: Intrinsics, floor_from_camera: Pose
) -> Gradient | None:
    """On a plane the inverse range is linear in the ray, and that is where stereo's noise is even."""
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
    if plane[2] >= 0:  # no surface that is seen from above
        return None
    per_m = -plane[:2] / plane[2]
    covariance = spread**2 * np.linalg.pinv(rays[kept].T @ rays[kept] / kept.sum()) / _INDEPENDENT
    sensitivity = np.column_stack([np.eye(2), per_m]) / plane[2]
    variance = np.trace(sensitivity @ covariance @ sensitivity.T)
    return Gradient(per_m, math.sqrt(variance + _SHARED_SIGMA**2))
