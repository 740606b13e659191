"""Finding the floor under a LiDAR whose mount is not known."""

import numpy as np

from .arrays import Bools, Floats
from .plane import ON_PLANE_M, Plane
from .pose import Pose
from .ransac import Hypotheses

_REACH_M = (1.0, 20.0)  # nearer returns are the car itself
_MAX_TILT_DEG = 45.0  # further over, a wall faces up more than the floor does
_VOXEL_M, _WALL_VOXELS = 0.2, 4  # a voxel with another this close over or under it is on a wall
_SAMPLE, _TRIES, _MIN_POINTS = 2000, 600, 20  # finds a floor that holds a fifth of the returns
_ABOVE_M, _RIVAL = 0.4, 0.4  # a plane this much higher, as no walkway is, wins with this share of the score
_AT_ONCE = 32  # planes, whose distances then stay in the cache
_BEYOND = 0.5  # what a return beyond a plane counts against it: glossy floors mirror some


def level_on_floor(points: Floats, *, may_hang: bool = True) -> Pose | None:
    """`level_from_sensor`: the floor becomes z = 0, with the origin under the sensor.

    The floor is the plane under the sensor with the most returns on it and the fewest beyond it. Only a
    sensor with none under it is taken to hang upside down: indoors, one scan cannot tell ceiling from floor.
    """
    means, is_open = _voxels(points)
    for up in (1.0, -1.0) if may_hang else (1.0,):
        below = np.random.default_rng(0).permutation(np.flatnonzero(up * means[:, 2] < 0))[:_SAMPLE]
        if floor := _lowest_plane(means[below], is_open[below], up):
            return floor.level_from_sensor()
    return None


def _voxels(points: Floats) -> tuple[Floats, Bools]:
    """Their means, in an order of their own, and which of them are on no wall."""
    with np.errstate(over="ignore", invalid="ignore"):
        range_m = np.linalg.norm(points, axis=1)
    near = points[(range_m > _REACH_M[0]) & (range_m < _REACH_M[1])].astype(float)
    keys = np.floor(near / _VOXEL_M).astype(np.int64) @ (1 << 20, 1 << 10, 1)
    keys, member, counts = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(member, axis, len(counts)) / counts for axis in near.T])
    is_stacked = (np.diff(keys) <= _WALL_VOXELS) & (np.diff(means[:, 2]) > 2 * ON_PLANE_M)
    return means, ~(np.r_[False, is_stacked] | np.r_[is_stacked, False])[: len(means)]


def _lowest_plane(sample: Floats, is_open: Bools, up: float) -> Plane | None:
    if np.count_nonzero(is_open) < _MIN_POINTS:
        return None
    weight = np.maximum(np.linalg.norm(sample, axis=1), 3.0) ** -2  # what is near is what the car stands on
    odds = weight * is_open
    a, b, c = np.random.default_rng(0).choice(sample, (3, _TRIES), p=odds / odds.sum())
    tried = Hypotheses.through(a, b, c, facing=(0, 0, up))
    is_upright = up * tried.normals[:, 2] > np.cos(np.radians(_MAX_TILT_DEG))
    tried = tried.where(is_upright & (tried.offsets_m > 2 * ON_PLANE_M))
    if not len(tried.offsets_m):
        return None
    planes = (np.column_stack([tried.normals, tried.offsets_m]) / ON_PLANE_M).astype(np.float32)
    places, score = np.vstack([sample.T, np.ones(len(sample))]).astype(np.float32), np.empty(len(planes))
    odds, against = odds.astype(np.float32), _BEYOND * weight.astype(np.float32)
    for first in range(0, len(planes), _AT_ONCE):
        misses = planes[first : first + _AT_ONCE] @ places
        score[first : first + _AT_ONCE] = np.maximum(1 - misses**2, 0) @ odds - (misses < -1.5) @ against
    on_plane = is_open & (abs(planes[_uppermost(score, tried.offsets_m)] @ places) < 1)
    return Plane.fit(sample[on_plane]) if score.max() > 0 and on_plane.sum() >= _MIN_POINTS else None


def _uppermost(score: Floats, depth_m: Floats) -> int:
    """The best plane, or a rival above it: a ramp may have more returns than the floor, but runs under it."""
    best = int(np.argmax(score))
    rivals = (score > _RIVAL * score[best]) & (depth_m < depth_m[best] - _ABOVE_M)
    return int(np.argmax(score * rivals)) if rivals.any() else best
