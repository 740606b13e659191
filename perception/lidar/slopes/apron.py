"""The floor just before a ramp, which the ramp's angle and entry are measured against."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Bools, Floats, Vector
from ....core.compiled import kernel
from ...scales import ON_PLANE_M
from ..kernels.linear import solve, variance
from ..lanes.lane import Lane, Line

_TRANSITION_M = 2.0  # this close to the entry, the floor may already curve
_ASIDE_M = 10.0  # further aside, a drained floor is another plane
_UNEVEN_M = 0.012  # of one sample about the plane, and of one ring as a whole
_TILT_SIGMA, _HEIGHT_SIGMA_M = math.radians(1.0), 0.1  # of the floor against what the rig expects
_PRIOR = np.diag((_UNEVEN_M / np.array([_TILT_SIGMA, _TILT_SIGMA, _HEIGHT_SIGMA_M])) ** 2)
_RING_BINS = 200  # 0.3° each


@dataclass(frozen=True)
class FloorError:
    """One standard deviation of the floor's height at a ramp's foot, and of its gradient towards it."""

    height_m: float
    gradient: float


@dataclass(frozen=True, eq=False)
class Apron:
    """Ground samples in a floor's frame, their beams' elevations, and the plane that the rig expects."""

    xyz_m: Floats
    elevation: Floats
    expected_abc: Vector

    def before(self, foot: Lane) -> tuple[Floats, FloorError]:
        """The plane (a, b, c) of the floor that leads up to this place."""
        x_m, y_m, cos, sin, _ = foot.line
        moments = ringwise_moments(self.xyz_m, self.elevation, _leading_up(self.xyz_m, foot.line))
        moments[:, 3] += _PRIOR @ self.expected_abc
        height, gradient = (
            variance(moments, _PRIOR, weights) for weights in np.array([(x_m, y_m, 1.0), (cos, sin, 0.0)])
        )
        return solve(moments, _PRIOR), FloorError(
            _UNEVEN_M * math.sqrt(height), _UNEVEN_M * math.sqrt(gradient)
        )


@kernel()
def _leading_up(xyz: Floats, foot: Line) -> Bools:
    x, y, cos, sin, _ = foot
    chosen = np.empty(len(xyz), np.bool_)
    for i in range(len(xyz)):
        s, t = cos * (xyz[i, 0] - x) + sin * (xyz[i, 1] - y), cos * (xyz[i, 1] - y) - sin * (xyz[i, 0] - x)
        chosen[i] = (s < -_TRANSITION_M) & (abs(t) < _ASIDE_M) & (abs(xyz[i, 2]) < 1.5 * ON_PLANE_M)
    return chosen


@kernel()
def ringwise_moments(xyz: Floats, elevation: Floats, chosen: Bools) -> Floats:
    """Normal equations (3, 4) of generalised least squares, in which each ring has an error of its own.

    Two short arcs then say little about the tilt, however many points they hold; a full circle says much.
    """
    moments, sums = np.zeros((3, 4)), np.zeros((_RING_BINS, 4))
    for i in range(len(xyz)):
        if chosen[i]:
            ring = min(int(abs(elevation[i]) * _RING_BINS), _RING_BINS - 1)
            row = (xyz[i, 0], xyz[i, 1], 1.0, xyz[i, 2])
            for k in range(4):
                sums[ring, k] += row[k]
                for j in range(3):
                    moments[j, k] += row[j] * row[k]
    for ring in range(_RING_BINS):
        for j in range(3 if sums[ring, 2] else 0):
            for k in range(4):
                moments[j, k] -= sums[ring, j] * sums[ring, k] / (1 + sums[ring, 2])
    return moments
