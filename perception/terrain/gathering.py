"""Fills the gaps between a sparse LiDAR's rings with what its earlier scans saw."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose, as_vector
from ...core.ramp import Ramp
from ..scales import SAME_RING
from .elevation import ElevationMap

_SAMPLE = 2000  # enough to show every ring
_SPARSE_RAD = math.radians(1.2)  # with rings this far apart, a half-storey ramp 15 m away gets three at most
_LEAST_RINGS = 4  # fewer have no usual spacing
_SURE_M = 0.03  # a vaguer cell would blur the scan
SAME_RAMP_M = 3.0  # two entries nearer than a lane is wide are one

# The detector takes the map's rows for rings that err independently, and so thinks itself surer than it is.
_LEAST_SIGMAS = {"heading_deg": 1.0, "angle_deg": 0.25, "width_m": 0.1, "length_m": 0.4, "rise_m": 0.06}
_LEAST_ENTRY_SIGMA_M = 0.2  # gathered ground carries the errors of the poses


def is_sparse(points: Floats) -> bool:
    """Whether a raw scan's rings are mostly far apart, as with 16 beams."""
    sample = points[:: len(points) // _SAMPLE | 1]
    with np.errstate(over="ignore", invalid="ignore"):
        gaps_rad = np.diff(np.sort(np.arctan2(sample[:, 2], np.hypot(sample[:, 0], sample[:, 1]))))
    gaps_rad = gaps_rad[gaps_rad > SAME_RING]
    return len(gaps_rad) >= _LEAST_RINGS and bool(np.median(gaps_rad) > _SPARSE_RAD)


def gathered(points: Floats, elevation: ElevationMap, odom_from_lidar: Pose) -> Floats:
    """A scan with the map's ground added, in the LiDAR's frame. The scan brings the walls and the ceiling."""
    return np.vstack([points[:, :3], odom_from_lidar.inverse().apply(elevation.points(_SURE_M))])


def with_gathered(ramps: list[Ramp], detect_gathered: Callable[[], list[Ramp]]) -> list[Ramp]:
    """A scan's ramps and, if it measured none, those that the gathered ground shows."""
    if any(ramp.angle_deg is not None for ramp in ramps):
        return ramps
    # Up-ramps only: under a wet floor, the map holds their mirror images.
    more = [less_sure(ramp) for ramp in detect_gathered() if ramp.direction == "up"]
    return more + [
        ramp for ramp in ramps if all(math.dist(ramp.entry_m, each.entry_m) > SAME_RAMP_M for each in more)
    ]


def less_sure(ramp: Ramp) -> Ramp:
    known = {name: getattr(ramp.sigma, name) for name in _LEAST_SIGMAS}
    sigmas = {name: max(sigma, _LEAST_SIGMAS[name]) for name, sigma in known.items() if sigma is not None}
    entry_m = as_vector(np.maximum(ramp.sigma.entry_m or (0, 0, 0), _LEAST_ENTRY_SIGMA_M))
    return replace(ramp, sigma=replace(ramp.sigma, entry_m=entry_m, distance_m=entry_m[0], **sigmas))
