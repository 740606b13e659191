"""Every slope that leaves one floor."""

import cmath
import math

import numpy as np

from ....core.arrays import Floats
from ...scales import MIN_GRADIENT
from ..ground.cells import Cells
from ..lanes.tracing import trace
from ..planes.patch import Patch
from .apron import Apron
from .detection import Detection
from .measuring import measure

_OVERHEAD_M, _SCRAP_POINTS = 1.9, 12  # the lowest ceiling; and less than one ring across a lane
_BESIDE_RAMP_M = 1.2  # a patch this close beside a ramp belongs to it
_ASLANT = math.radians(52)  # from further aside, the lane's walls and the cars beside it hide much of it
_ASLANT_RINGS = 4
_FOOT_M = (0.7, 1.3)  # an up- and a down-ramp seen aslant must show this near the floor, or may leave another


def find_slopes(
    cells: Cells, apron: Apron, patches: list[Patch], *, drivable: bool = True
) -> list[Detection]:
    """Trace and measure each patch that leads off the floor z = 0 and is no part of an earlier one."""
    found: list[Detection] = []
    for patch in patches:
        if (
            patch.gradient < MIN_GRADIENT
            or _is_overhead(patch)
            or any(_belongs_to(each, patch) for each in found)
        ):
            continue
        is_aslant = _is_aslant(patch, cells.sensor_m)
        if is_aslant and np.abs(patch.xyz_m[:, 2]).min() > _FOOT_M[bool(patch.centre_m[2] < 0)]:
            continue
        traced = trace(cells, patch)
        detection = None if traced is None else measure(traced, apron, drivable=drivable)
        if detection is None or (is_aslant and detection.slope.rings < _ASLANT_RINGS):
            continue
        if not _holds(detection, cells.sensor_m):
            found += [] if any(map(detection.overlaps, found)) else [detection]
    return found


def _is_aslant(patch: Patch, sensor_m: Floats) -> bool:
    """It does not lead away from the car."""
    (x_m, y_m, z_m), (a, b, _) = patch.centre_m, patch.abc
    sight = complex(x_m - sensor_m[0], y_m - sensor_m[1])
    return abs(cmath.phase(math.copysign(1.0, z_m) * complex(a, b) * sight.conjugate())) > _ASLANT


def _is_overhead(patch: Patch) -> bool:
    """A scrap of the ceiling. Tracing one costs more than all the rest of a scan."""
    return patch.centre_m[2] > _OVERHEAD_M and len(patch.xyz_m) < _SCRAP_POINTS


def _belongs_to(detection: Detection, patch: Patch) -> bool:
    x_m, y_m, z_m = patch.centre_m
    return detection.sign * z_m > 0 and detection.covers(x_m, y_m, _BESIDE_RAMP_M)


def _holds(detection: Detection, sensor_m: Floats) -> bool:
    """The car is on it."""
    s_m, t_m = detection.foot.locate(sensor_m[0], sensor_m[1])
    return s_m > 0 and abs(t_m) < detection.lane.width_m / 2 + _BESIDE_RAMP_M
