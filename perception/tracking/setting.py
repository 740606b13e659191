"""What tells a built ramp from a bank or a street's hill: a roof over its foot, or guards along its sides."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose
from ...core.ramp import Ramp
from ..traversal import HEADROOM_M

_PAST_M, _AROUND_M, _LEAST_RETURNS = 1.0, 3.0, 5  # where the roof is looked for
_ROOF_SEEN_M = 20.0  # further off, the rings are so sparse that a tree passes for one
_GUARD_M = (0.35, 1.5)  # over the surface: above a kerb, and below a branch
_ALONG_M, _STRIP_M, _GUARDED_M = 7.0, 0.5, 1.5  # of the ramp's first metres, a guard shows along this much
_INSIDE_M, _BESIDE_M = 0.5, 1.8  # of an edge: a walkway may lie between
_UNKNOWN_HALF_WIDTH_M, _USUAL_DEG = (1.2, 2.5), 8.0


@dataclass(frozen=True, eq=False)
class Setting:
    """One scan, asked about the places around its ramps."""

    points: Floats
    vehicle_from_lidar: Pose
    looks_up: bool  # the LiDAR could see a roof

    def is_roofed(self, ramp: Ramp) -> bool:
        """Something hangs over its foot. What has more of itself below is a wall."""
        if math.hypot(*ramp.entry_m[:2]) > _ROOF_SEEN_M:
            return False
        s_m, t_m, z_m = self._along(ramp)
        near = (np.hypot(s_m - _PAST_M, t_m) < _AROUND_M) & (z_m > _GUARD_M[1] / 2) & (z_m < HEADROOM_M[1])
        places, is_over = s_m[near] // _STRIP_M + 1j * (t_m[near] // _STRIP_M), z_m[near] > HEADROOM_M[0]
        return bool(np.count_nonzero(~np.isin(places[is_over], places[~is_over])) >= _LEAST_RETURNS)

    def is_guarded(self, ramp: Ramp) -> bool:
        """A wall or a railing runs along each side."""
        s_m, t_m, z_m = self._along(ramp)
        angle_deg = ramp.angle_deg or (_USUAL_DEG if ramp.direction == "up" else -_USUAL_DEG)
        over_m = z_m - s_m * math.tan(math.radians(angle_deg))
        stands = (s_m > 0) & (s_m < _ALONG_M) & (over_m > _GUARD_M[0]) & (over_m < _GUARD_M[1])
        s_m, t_m = s_m[stands], t_m[stands] - (ramp.curvature_per_m or 0.0) * s_m[stands] ** 2 / 2
        least_m, most_m = (ramp.width_m / 2,) * 2 if ramp.width_m else _UNKNOWN_HALF_WIDTH_M
        sides = ((out_m > least_m - _INSIDE_M) & (out_m < most_m + _BESIDE_M) for out_m in (t_m, -t_m))
        return all(len(np.unique(s_m[side] // _STRIP_M)) * _STRIP_M > _GUARDED_M for side in sides)

    def _along(self, ramp: Ramp) -> Floats:
        """The rows are how far each return is past the entry, to its left and above it."""
        ramp_from_vehicle = Pose.from_xyz_rpy(ramp.entry_m, (0, 0, ramp.heading_deg or 0.0)).inverse()
        with np.errstate(over="ignore", invalid="ignore"):
            return (ramp_from_vehicle @ self.vehicle_from_lidar).apply(self.points[:, :3]).T
