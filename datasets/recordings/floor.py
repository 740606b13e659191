"""Whether a scan shows the floor, and where. Without it no ramp is found, so its absence is said."""

import math

import numpy as np

from ...core import Pose, Scan
from ...core.arrays import Floats
from ...core.levelling import level_on_floor
from ...core.rig import Mount
from .entries import Notes

OFF_M = 0.45  # more than the radius of a wheel, at whose hub many put the car's origin

_SAMPLED = 20_000  # points; enough that a wall's returns lie over one another
_REACH_M = (1.0, 20.0)  # nearer returns are the car itself
_CELL_M = 0.4
_STACKED_M = (0.2, 0.9)  # a return with another this far over or under it is on a wall, and not a ceiling
_LAYER_M = 0.15  # holds a floor's nearest rings, and a metre of a ramp
_LEAST_SHARE = 0.005  # of the returns; a VLP-16 has twice that on the floor of a narrow lane
_WIDE_SHARE = 0.04  # more than the roofs of parked cars get
_BONNET_M = 1.0  # in the vehicle's own frame, the LiDAR is taken to be higher than this
_LEAST_POINTS = 1000  # fewer are a covered LiDAR's, which `health` tells
_LOOK_S, _LOOKS = 0.5, 4  # a crest hides the floor for less time
_REST_S = 4.0  # after a look that showed it


def floor_height_m(points: Floats, vehicle_from_lidar: Pose) -> float | None:
    """In the vehicle frame, where it should be zero. None if there is no floor, and NaN for too few points.

    The floor is a level layer of returns that are on no wall. Away from zero, it is wide or the lowest.
    """
    sampled = points[:: len(points) // _SAMPLED | 1, :3]  # odd, so as not to stay on one ring
    ranges_m = np.linalg.norm(sampled, axis=1)
    near = vehicle_from_lidar.apply(sampled[(ranges_m > _REACH_M[0]) & (ranges_m < _REACH_M[1])])
    if len(near) < _LEAST_POINTS:
        return math.nan
    all_m, top_m = np.sort(near[:, 2]), vehicle_from_lidar.translation[2]
    is_vehicle_frame = abs(top_m) < _LAYER_M and all_m[len(all_m) // 100] > -OFF_M
    open_m = _off_the_walls_m(near)
    open_m = open_m[open_m < (_BONNET_M if is_vehicle_frame else top_m - _LAYER_M)]
    counts = np.searchsorted(open_m, open_m + _LAYER_M) - np.arange(len(open_m))
    middles_m, beneath = (
        open_m[np.arange(len(open_m)) + counts // 2],
        np.searchsorted(all_m, open_m - _LAYER_M),
    )
    is_expected = (np.abs(middles_m) < _LAYER_M) & (top_m > _LAYER_M or is_vehicle_frame)
    for is_floor in (is_expected, (beneath < counts) | (counts > _WIDE_SHARE * len(near))):
        if (counts * is_floor).max(initial=0) > _LEAST_SHARE * len(near):
            return float(middles_m[np.argmax(counts * is_floor)])
    return None


def facing_floor(points: Floats, turned: Pose) -> Pose | None:
    """For a LiDAR that nothing places, and that may be tilted: a turn under which the floor shows, if any."""
    if floor_height_m(points, turned) is not None:
        return turned
    sampled = turned.apply(points[:: len(points) // _SAMPLED | 1, :3])
    if (level := level_on_floor(sampled, may_hang=False)) is None:
        return None
    levelled = Pose(level.rotation) @ turned
    return None if floor_height_m(points, levelled) is None else levelled


class FloorWatch:
    """Looks at a scan now and then, more often while it misses the floor, and warns once."""

    def __init__(self, source: str, notes: Notes) -> None:
        self._source, self._notes = source, notes
        self._looked_s = -math.inf
        self._missing_s: list[float] = []  # the latest looks in a row that showed none
        self._is_seen = self._is_said = False
        self._turned: Pose | None = None  # as an unplaced LiDAR last saw it

    def add(self, scan: Scan, mount: Mount) -> None:
        if self._is_said or 0 <= scan.time_s - self._looked_s < (_LOOK_S if self._missing_s else _REST_S):
            return
        self._looked_s = scan.time_s
        if self._shows_floor(scan.points, mount):
            self._missing_s, self._is_seen = [], True
            return
        self._missing_s.append(scan.time_s)
        if len(self._missing_s) == _LOOKS:
            self._warn()

    def finish(self) -> None:
        """A recording may be too short for a row of looks."""
        if self._missing_s and not self._is_seen:
            self._warn()

    def _shows_floor(self, points: Floats, mount: Mount) -> bool:
        if mount.xyz_m is not None:
            return floor_height_m(points, mount.vehicle_from_sensor) is not None
        self._turned = facing_floor(points, self._turned or mount.vehicle_from_sensor)
        return self._turned is not None

    def _warn(self) -> None:
        self._is_said = True
        self._notes.warn(
            f"The scans of {self._source} show no floor, first at {self._missing_s[0]:.1f} s. While they do "
            "not, the LiDAR misses ramps. A ground filter may have removed it, so give the driver's own "
            "cloud; or it is too glossy to echo; or `lidar.rpy_deg` is wrong."
        )


def _off_the_walls_m(points: Floats) -> Floats:
    """The heights of those with no return just over or under them, in order."""
    (low_m, high_m), is_open = _STACKED_M, np.ones(len(points), bool)
    for shift in (0.0, 0.5):  # a wall may run along the cells' edges
        # The columns are laid end to end, 100 m apart, so that one sorted axis finds what is over a return.
        along_m = np.floor(points[:, :2] / _CELL_M + shift) @ (1e5, 1e2) + points[:, 2]
        along_m = along_m[order := np.argsort(along_m)]
        bounds = np.searchsorted(along_m, along_m + np.array([[-high_m], [-low_m], [low_m], [high_m]]))
        is_open[order] &= (bounds[0] == bounds[1]) & (bounds[2] == bounds[3])
    return np.sort(points[is_open, 2])
