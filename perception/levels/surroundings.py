"""The evidence for a car park against a road, as log likelihood ratios; and for a floor against a lane.

Cars in a car park are slow, turn often and tightly, and drive on flat floors under a low ceiling. A road is
fast or straight for long, undulates, and has the sky above it.
"""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.pose import Pose
from ..traversal import HEADROOM_M, SLOPED_DEG

# Of one metre.
_BY_SPEED = ((0.6, 0.9, 1.1), (0.03, -0.06, -0.6))  # in shares of the site's top speed
_STRAIGHT, _LONGEST_AISLE_M = -0.09, 160.0  # it grows up to this far from the last tight turn
_SLOPED = -0.04
_COVERED = 0.8
_TURN, _TIGHT_M = 1.8, 18.0  # of one radian after half a circle, in turns of at most this radius

_SAMPLE, _SECTORS = 3000, 16
_OVERHEAD_M = (3.0, 14.0)  # the ranges at which a LiDAR's upper beams meet a ceiling
_ABOVE_M, _DEEP_M = 0.12, 1.5  # a ceiling lies this far over the LiDAR, and shows at ranges this far apart
_UPWARD = math.sin(math.radians(4.0))  # a flatter beam meets far houses, but no ceiling nearby
_COVER_SHARE, _SKY_SHARE = 0.6, 0.2  # houses and trees pass for a little ceiling

_GROUND_M = 0.12  # what counts as the ground at the car's height
_BESIDE_M, _LEAST_BESIDE_M2 = (5.5, 20.0), 12  # outside any lane; and a stall: less may be a ledge


class Driving:
    """What the way of driving says."""

    def __init__(self, top_mps: float) -> None:
        self._top_mps = top_mps
        self._straight_m = self._turned_rad = 0.0

    def log_ratio(self, step_m: float, turn_rad: float, speed_mps: float, slope_deg: float) -> float:
        share, turning = abs(speed_mps) / self._top_mps, 0.0
        if turn_rad * _TIGHT_M > step_m and share < 1:  # a junction is one turn, and says little
            self._turned_rad += turn_rad
            turning = _TURN * turn_rad * min(self._turned_rad / math.pi, 1.0)
            self._straight_m *= self._turned_rad < math.pi / 4
        else:
            self._straight_m += step_m
            self._turned_rad *= math.exp(-step_m / _TIGHT_M)
        per_m = np.interp(share, *_BY_SPEED) + _STRAIGHT * min(self._straight_m / _LONGEST_AISLE_M, 1.0) ** 2
        return turning + step_m * float(per_m + _SLOPED * (abs(slope_deg) > SLOPED_DEG))


class Overhead:
    """What the scans show above the car."""

    def __init__(self) -> None:
        self.looks_up = False  # a LiDAR that has never seen anything above itself says nothing of the sky
        self._share = 0.0

    @property
    def is_covered(self) -> bool:
        return self._share > _COVER_SHARE

    @property
    def is_under_sky(self) -> bool:
        return self.looks_up and self._share < _SKY_SHARE

    def log_ratio(self, step_m: float) -> float:
        return _COVERED * step_m * self.is_covered

    def add(self, points: Floats, vehicle_from_lidar: Pose) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            sample = points[:: len(points) // _SAMPLE | 1, :3] @ vehicle_from_lidar.rotation.T
            self._share = _cover(sample, vehicle_from_lidar.translation[2])
            self.looks_up = self.looks_up or _looks_up(sample)


def open_ground_m2(plan_m: Floats, z_m: Floats) -> int:
    """Of the ground at the height of zero, in these points. Walls meet that height too, and go on."""
    cells, off = np.rint(plan_m) @ (1, 1j), np.abs(z_m) / _GROUND_M
    return len(np.setdiff1d(cells[off < 1], cells[(off > 2) & (off < 6)]))


def is_narrow(points: Floats, vehicle_from_lidar: Pose) -> bool:
    """Whether the level ground under the car is a lane, and no floor."""
    with np.errstate(over="ignore", invalid="ignore"):
        points = vehicle_from_lidar.apply(points[:, :3])
    (x_m, y_m, _), (near_m, far_m) = np.abs(points).T, _BESIDE_M
    beside = points[(x_m < y_m) & (y_m > near_m) & (y_m < far_m)]
    return open_ground_m2(beside[:, :2], beside[:, 2]) < _LEAST_BESIDE_M2


def _looks_up(sample: Floats) -> bool:
    """`sample` has the vehicle's axes and the LiDAR's origin."""
    least_m = np.maximum(_UPWARD * np.linalg.norm(sample, axis=1), 1.0)
    return bool(np.count_nonzero(sample[:, 2] > least_m) > _SAMPLE // 100)


def _cover(sample: Floats, lidar_height_m: float) -> float:
    """The share of the LiDAR's view in which it sees a ceiling: returns of one height at several ranges."""
    range_m = np.hypot(sample[:, 0], sample[:, 1])
    usable = (range_m > _OVERHEAD_M[0]) & (range_m < 2 * _OVERHEAD_M[1])
    (x_m, y_m, above_m), range_m = sample[usable].T, range_m[usable]
    sector = ((np.arctan2(y_m, x_m) / math.tau + 0.5) * _SECTORS).astype(int) % _SECTORS
    height_m, is_near = above_m + lidar_height_m, range_m < _OVERHEAD_M[1]
    is_over = is_near & (above_m > _ABOVE_M) & (height_m > HEADROOM_M[0]) & (height_m < HEADROOM_M[1])
    near_m, far_m = np.full(_SECTORS, np.inf), np.zeros(_SECTORS)
    np.minimum.at(near_m, sector[is_over], range_m[is_over].astype(float))
    np.maximum.at(far_m, sector[is_over], range_m[is_over].astype(float))
    is_covered = (near_m < 0.7 * _OVERHEAD_M[1]) & (far_m - near_m > _DEEP_M)
    # On a wall the upper beams land one above the other, and the higher ones go on above any ceiling.
    is_covered[sector[is_near & (height_m >= HEADROOM_M[1] + 1)]] = False
    return np.count_nonzero(is_covered) / max(np.count_nonzero(np.bincount(sector)), 1)
