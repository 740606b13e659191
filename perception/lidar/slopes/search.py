"""Every slope that leaves one floor."""

import math

from ....core.arrays import Floats
from ...scales import MIN_GRADIENT
from ..ground.cells import Cells
from ..lanes.lane import Lane
from ..lanes.tracing import trace
from ..planes.patch import Patch
from .apron import Apron
from .detection import Detection
from .measuring import measure

_MAX_HEADING = math.radians(52)  # a lane that runs across the view, or back, is not met at its entry
_MAX_TURN = math.radians(70)  # of a patch, which may be some way round a helix
_OVERHEAD_M, _SCRAP_POINTS = 1.9, 12  # the lowest ceiling; and less than one ring across a lane
_BESIDE_RAMP_M = 1.2  # a patch this close beside a ramp belongs to it


def find_slopes(
    cells: Cells, apron: Apron, patches: list[Patch], *, drivable: bool = True
) -> list[Detection]:
    """Trace and measure each patch that leads off the floor z = 0 and is no part of an earlier one."""
    found: list[Detection] = []
    for patch in filter(_leads_off_the_floor, patches):
        if _is_overhead(patch) or any(_belongs_to(each, patch) for each in found):
            continue
        traced = trace(cells, patch)
        detection = None if traced is None else measure(traced, apron, drivable=drivable)
        if detection is not None and _is_ahead(detection.foot, cells.sensor_m):
            found += [] if any(map(detection.overlaps, found)) else [detection]
    return found


def _leads_off_the_floor(patch: Patch) -> bool:
    """It climbs, or falls, away from the floor and from the car."""
    away = math.copysign(1.0, patch.centre_m[2]) * patch.abc[0]
    return patch.gradient > MIN_GRADIENT and away > math.cos(_MAX_TURN) * patch.gradient


def _is_overhead(patch: Patch) -> bool:
    """A scrap of the ceiling. Tracing one costs more than all the rest of a scan."""
    return patch.centre_m[2] > _OVERHEAD_M and len(patch.xyz_m) < _SCRAP_POINTS


def _belongs_to(detection: Detection, patch: Patch) -> bool:
    x_m, y_m, z_m = patch.centre_m
    return detection.sign * z_m > 0 and detection.covers(x_m, y_m, _BESIDE_RAMP_M)


def _is_ahead(foot: Lane, sensor_m: Floats) -> bool:
    bearing = math.atan2(foot.y_m - sensor_m[1], foot.x_m - sensor_m[0])
    return abs(bearing) < math.pi / 2 and abs(foot.heading_rad) < _MAX_HEADING
