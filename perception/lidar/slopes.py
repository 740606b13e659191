"""Every slope that leaves one floor."""

import math

import numpy as np

from ...core.arrays import Floats
from .apron import Apron
from .cells import Cells
from .measuring import Sighting, measure
from .planes import Patch
from .tracing import trace

MIN_GRADIENT = 0.035  # 2°: less is a floor with a fall

_MAX_TURN = math.radians(75)  # a lane that runs across the view, or back, is not met at its entry
_WALKWAY_M = 1.0  # a patch this close beside a ramp belongs to it


def find_slopes(cells: Cells, apron: Apron, patches: list[Patch]) -> list[Sighting]:
    """Trace and measure each patch that leads off the floor z = 0 and is no part of an earlier one."""
    found: list[Sighting] = []
    for patch in patches:
        taken = any(each.covers(patch.xyz_m, _WALKWAY_M).mean() > 0.6 for each in found)
        if taken or not _leads_off_the_floor(patch):
            continue
        traced = trace(cells, patch)
        sighting = None if traced is None else measure(traced, apron)
        if sighting is not None and _is_ahead(sighting, cells.sensor_m) and _is_new(sighting, found):
            found.append(sighting)
    return found


def _leads_off_the_floor(patch: Patch) -> bool:
    a, b, _ = patch.abc
    return math.hypot(a, b) > MIN_GRADIENT and a * patch.xyz_m[:, 2].mean() > 0


def _is_ahead(sighting: Sighting, sensor_m: Floats) -> bool:
    foot = sighting.lane.starting_at(sighting.slope.entry_m)
    return foot.x_m > sensor_m[0] and abs(foot.heading_rad) < _MAX_TURN


def _is_new(sighting: Sighting, found: list[Sighting]) -> bool:
    middle = np.array([[sighting.lane.x_m, sighting.lane.y_m, 0.0]])
    return not any(each.covers(middle, 0.0).any() for each in found)
