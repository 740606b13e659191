"""The floor just before a ramp, which the ramp's angle and entry are measured against."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from ...core.arrays import Bools, Floats
from .cells import Cells
from .lane import Lane
from .planes import ON_PLANE_M

_TRANSITION_M = 2.0  # this close to the entry, the floor may already curve
_ASIDE_M = 10.0
_UNEVEN_M = 0.012  # of one sample about the plane, and of one ring as a whole
_TILT_SIGMA, _HEIGHT_SIGMA_M = math.radians(1.0), 0.1  # of the floor against what the rig expects
_PRIOR = np.diag((_UNEVEN_M / np.array([_TILT_SIGMA, _TILT_SIGMA, _HEIGHT_SIGMA_M])) ** 2)
_RING_BINS, _BINS_PER_TANGENT = 512, 200


@dataclass(frozen=True)
class FloorError:
    """One standard deviation of the floor's height at a ramp's foot, and of its gradient towards it."""

    height_m: float
    gradient: float


@dataclass(frozen=True, eq=False)
class Apron:
    """Ground samples in a floor's frame, with the beam elevation of each, and the plane that the rig expects."""

    xyz_m: Floats
    elevation: Floats
    expected_abc: Floats

    @classmethod
    def of(cls, cells: Cells, ground_m: Floats, expected_abc: Floats | None = None) -> Apron:
        return cls(ground_m, cells.elevation(ground_m), np.zeros(3) if expected_abc is None else expected_abc)

    def before(self, foot: Lane) -> tuple[Floats, FloorError]:
        """The plane (a, b, c) of the floor that leads up to this place."""
        s_m, t_m = replace(foot, curvature_per_m=0.0).coordinates(self.xyz_m)
        chosen = (s_m < -_TRANSITION_M) & (abs(t_m) < _ASIDE_M) & (abs(self.xyz_m[:, 2]) < 1.5 * ON_PLANE_M)
        moments = ringwise_moments(self.xyz_m, self.elevation, chosen)
        inverse = np.linalg.inv(moments[:3, :3] + _PRIOR)
        asked = np.array(
            [[foot.x_m, foot.y_m, 1], [math.cos(foot.heading_rad), math.sin(foot.heading_rad), 0]]
        )
        error = FloorError(*(_UNEVEN_M * np.sqrt(np.diag(asked @ inverse @ asked.T))).tolist())
        return inverse @ (moments[:3, 3] + _PRIOR @ self.expected_abc), error


@njit(cache=True, nogil=True)
def ringwise_moments(xyz: Floats, elevation: Floats, chosen: Bools) -> Floats:
    """Moments (4, 4) of (x, y, 1, z) for generalised least squares, in which each ring has an error of its own.

    Two short arcs then say little about the tilt, however many points they hold; a full circle says much.
    """
    moments, sums = np.zeros((4, 4)), np.zeros((_RING_BINS, 4))
    for i in range(len(xyz)):
        if chosen[i]:
            ring = min(int(abs(elevation[i]) * _BINS_PER_TANGENT), _RING_BINS - 1)
            row = (xyz[i, 0], xyz[i, 1], 1.0, xyz[i, 2])
            for j in range(4):
                sums[ring, j] += row[j]
                for k in range(4):
                    moments[j, k] += row[j] * row[k]
    for ring in range(_RING_BINS):
        for j in range(4 if sums[ring, 2] else 0):
            for k in range(4):
                moments[j, k] -= sums[ring, j] * sums[ring, k] / (1 + sums[ring, 2])
    return moments
