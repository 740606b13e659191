"""Every slope that leaves one floor."""

import math

import numpy as np

from ...core.arrays import Floats
from .apron import Apron
from .cells import Cells
from .lane import Lane
from .measuring import measure
from .planes import Patch
from .sighting import Sighting
from .tracing import trace

MIN_GRADIENT = 0.035  # 2°: less is a floor with a fall

_MAX_TURN = math.radians(70)  # a lane that runs across the view, or back, is not met at its entry
_WALKWAY_M = 1.2  # a patch this close beside a ramp belongs to it


def find_slopes(cells: Cells, apron: Apron, patches: list[Patch], *, drivable: bool = True) -> list[Sighting]:
    """Trace and measure each patch that leads off the floor z = 0 and is no part of an earlier one."""
    found: list[Sighting] = []
    for patch in filter(_leads_off_the_floor, patches):
        if any(_belongs_to(each, patch) for each in found):
            continue
        traced = trace(cells, patch)
        sighting = None if traced is None else measure(traced, apron, drivable=drivable)
        if sighting is not None and _is_ahead(sighting.foot, cells.sensor_m):
            found += [] if any(map(sighting.overlaps, found)) else [sighting]
    return found


def _leads_off_the_floor(patch: Patch) -> bool:
    a, b, _ = patch.abc.tolist()
    return math.hypot(a, b) > MIN_GRADIENT and a * patch.centre_m[2] > 0


def _belongs_to(sighting: Sighting, patch: Patch) -> bool:
    beside = np.count_nonzero(sighting.covers(patch.xyz_m, _WALKWAY_M)) > 0.6 * len(patch.xyz_m)
    return bool(beside and sighting.sign * patch.centre_m[2] > 0)


def _is_ahead(foot: Lane, sensor_m: Floats) -> bool:
    return foot.x_m > sensor_m[0] and abs(foot.heading_rad) < _MAX_TURN
