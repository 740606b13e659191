"""Finding the floor under a LiDAR whose mount is not known."""

import numpy as np

from ...core.arrays import Floats
from ...core.plane import Plane
from ...core.pose import Pose
from .planes import ON_PLANE_M

_REACH_M = (1.0, 20.0)  # nearer returns are the car itself
_MAX_TILT_DEG = 35.0  # further over, a wall is as likely as the floor: calibrate
_SAMPLE, _TRIES = 2000, 600
_MIN_SHARE = 0.015  # of the sample on the plane
_UNDER_FLOOR_M, _RIVAL = 0.25, 0.3  # a plane this much higher wins with this share of the best score


def level_on_floor(points: Floats) -> Pose | None:
    """`level_from_sensor`: the floor becomes z = 0, with the origin under the sensor.

    The floor is the plane under the sensor with the most returns on it and the fewest beyond it. Only a
    sensor with none under it is taken to hang upside down: indoors, one scan cannot tell ceiling from floor.
    """
    sample = _even_sample(points)
    for up in (1.0, -1.0):
        floor = _lowest_plane(sample, up)
        if floor is not None:
            return floor.level_from_sensor()
    return None


def _even_sample(points: Floats) -> Floats:
    """The same sample in whatever order the points come, with no more weight on near things than on far."""
    with np.errstate(over="ignore", invalid="ignore"):
        range_m = np.linalg.norm(points, axis=1)
    near = points[(range_m > _REACH_M[0]) & (range_m < _REACH_M[1])].astype(float)
    voxel = np.floor(near / 0.2).astype(np.int64) @ (1 << 20, 1 << 10, 1)
    _, member, counts = np.unique(voxel, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(member, axis, len(counts)) / counts for axis in near.T])
    return np.random.default_rng(0).permutation(means)[:_SAMPLE]


def _lowest_plane(sample: Floats, up: float) -> Plane | None:
    below = sample[up * sample[:, 2] < 0]
    if len(below) < 10:
        return None
    odds = _nearness(below)
    a, b, c = np.random.default_rng(0).choice(below, (3, _TRIES), p=odds / odds.sum())
    normals = np.cross(b - a, c - a)
    normals *= (up * np.sign(normals[:, 2]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-9))[:, None]
    offsets = -np.sum(normals * a, axis=1)
    possible = (up * normals[:, 2] > np.cos(np.radians(_MAX_TILT_DEG))) & (offsets > 2 * ON_PLANE_M)
    if not possible.any():
        return None
    heights = normals[possible] @ sample.T + offsets[possible, None]
    weight = _nearness(sample)
    score = (abs(heights) < ON_PLANE_M) @ weight - (heights < -3 * ON_PLANE_M) @ weight
    on_plane = abs(heights[_uppermost(score, offsets[possible])]) < ON_PLANE_M
    if score.max() <= 0 or on_plane.mean() < _MIN_SHARE:
        return None
    return Plane.fit(sample[on_plane])


def _uppermost(score: Floats, depth_m: Floats) -> int:
    """The best plane, or a rival above it: a ramp may have more returns than the floor, but runs under it."""
    best, is_rival = int(np.argmax(score)), score > _RIVAL * score.max()
    while (higher := is_rival & (depth_m < depth_m[best] - _UNDER_FLOOR_M)).any():
        best = int(np.argmax(score * higher))
    return best


def _nearness(points: Floats) -> Floats:
    """A weight: what is near is what the car stands on."""
    return np.maximum(np.linalg.norm(points, axis=1), 3.0) ** -3
