"""Every slope that leaves one floor."""

import math

from ...core.arrays import Floats
from .apron import Apron
from .cells import Cells
from .lane import Lane
from .measuring import measure
from .planes import Patch
from .sighting import Sighting
from .tracing import trace

MIN_GRADIENT = 0.035  # 2°: less is a floor with a fall

_MAX_HEADING = math.radians(52)  # a lane that runs across the view, or back, is not met at its entry
_MAX_TURN = math.radians(70)  # of a patch, which may be some way round a helix
_OVERHEAD_M, _SCRAP_POINTS = 1.9, 12
_WALKWAY_M = 1.2  # a patch this close beside a ramp belongs to it


def find_slopes(cells: Cells, apron: Apron, patches: list[Patch], *, drivable: bool = True) -> list[Sighting]:
    """Trace and measure each patch that leads off the floor z = 0 and is no part of an earlier one."""
    found: list[Sighting] = []
    for patch in filter(_leads_off_the_floor, patches):
        if _is_overhead(patch) or any(_belongs_to(each, patch) for each in found):
            continue
        traced = trace(cells, patch)
        sighting = None if traced is None else measure(traced, apron, drivable=drivable)
        if sighting is not None and _is_ahead(sighting.foot, cells.sensor_m):
            found += [] if any(map(sighting.overlaps, found)) else [sighting]
    return found


def _leads_off_the_floor(patch: Patch) -> bool:
    """It climbs, or falls, away from the floor and from the car."""
    away = math.copysign(1.0, patch.centre_m[2]) * patch.abc[0]
    return patch.gradient > MIN_GRADIENT and away > math.cos(_MAX_TURN) * patch.gradient


def _is_overhead(patch: Patch) -> bool:
    """A scrap of the ceiling. Tracing one costs more than all the rest of a scan."""
    return patch.centre_m[2] > _OVERHEAD_M and len(patch.xyz_m) < _SCRAP_POINTS


def _belongs_to(sighting: Sighting, patch: Patch) -> bool:
    x_m, y_m, z_m = patch.centre_m
    return sighting.sign * z_m > 0 and sighting.covers(x_m, y_m, _WALKWAY_M)


def _is_ahead(foot: Lane, sensor_m: Floats) -> bool:
    bearing = math.atan2(foot.y_m - sensor_m[1], foot.x_m - sensor_m[0])
    return abs(bearing) < math.pi / 2 and abs(foot.heading_rad) < _MAX_HEADING
