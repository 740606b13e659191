"""What stands still: the keyframes' points in voxels, less those that other scans saw through."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..core import Pose
from ..core.arrays import Bools, Floats, Ints
from ..core.site_map import Floors
from ..perception.hindsight import Journey
from ..perception.localising.surfels import Surfels

LEAF_M = 0.2  # as Autoware's localiser likes its maps

_REACH_M, _CHECKED_M = 30.0, 20.0
_BATCH = 30  # keyframes that are merged at a time
_COLUMNS = 720  # of a range image, which has half as many rows
_BEHIND_M = 0.25  # a return this far behind a surface has passed through it
_MISSES_PER_HIT = 4.0  # a rail or a pipe is missed by up to so many of the rays that pass it closely
_CHECK_EVERY = 2  # keyframes
_CAR_M = (0.75, 1.0)  # the radius and the height of a ball that lies within the car, wherever it drove
_NEIGHBOURS, _NEIGHBOURHOOD_M, _SPECK = 16, 0.6, 4


class _Voxels(NamedTuple):
    keys: Ints
    sums: Floats  # of the points, their looks at the LiDAR, and their weights
    seen_from: Ints  # a bit for each level
    spans: Ints  # the first keyframe that saw it, and minus the last

    @classmethod
    def of(cls, points: Floats, looks: Floats, bit: int, keyframe: int) -> _Voxels:
        ranges_m = np.linalg.norm(looks, axis=1, keepdims=True)
        sums = np.hstack([points, looks / ranges_m, np.ones_like(ranges_m)]) / ranges_m  # near is sharp
        x, y, z = np.rint(points / LEAF_M).astype(np.int64).T
        spans = np.broadcast_to([keyframe, -keyframe], (len(x), 2))
        return cls((x << 42) + (y << 21) + z, sums, np.full(len(x), 1 << bit), spans)

    @classmethod
    def merged(cls, parts: Sequence[_Voxels]) -> _Voxels:
        keys, *values = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(keys)
        keys, firsts = np.unique(keys[order], return_index=True)
        ways = zip((np.add, np.bitwise_or, np.minimum), values, strict=True)
        return cls(keys, *(way.reduceat(each[order], firsts) for way, each in ways))


def gather(
    journey: Journey, poses: dict[int, Pose], floors: Floors, done: Callable[[float], None]
) -> dict[int, Surfels]:
    """What these keyframes saw from each level, which takes in the nearer half of each ramp."""
    levels, parts = list(floors.heights_m), []
    for count, (index, pose) in enumerate(poses.items(), 1):
        points = journey.points(journey.keyframes[index])
        looks = journey.vehicle_from_lidar.translation - points
        is_near = np.einsum("ij,ij->i", looks, looks) < _REACH_M**2
        bit = levels.index(int(floors.nearest(pose.translation)[0]))
        parts.append(_Voxels.of(pose.apply(points[is_near]), looks[is_near] @ pose.rotation.T, bit, index))
        if len(parts) > _BATCH:
            parts = [_Voxels.merged(parts)]
        done(count / len(poses) / 2)
    _, sums, seen_from, spans = _Voxels.merged(parts)
    surfels = Surfels.seen(sums[:, :3] / sums[:, 6:], sums[:, 3:6])
    has_moved = _is_seen_through(surfels, spans, journey, list(poses.items())[::_CHECK_EVERY], done)
    can_move = ~surfels.is_ceiling  # what seems to lie behind a ceiling is a reflection
    car_m = np.array([pose.apply((0, 0, _CAR_M[1])) for pose in poses.values()])
    has_moved |= np.isfinite(KDTree(car_m).query(surfels.points, distance_upper_bound=_CAR_M[0])[0])
    is_fixed = ~(_with_neighbours(surfels, has_moved & can_move) & can_move)
    return {level: surfels[is_fixed & (seen_from >> bit & 1 > 0)] for bit, level in enumerate(levels)}


def _is_seen_through(
    surfels: Surfels,
    spans: Ints,
    journey: Journey,
    poses: Sequence[tuple[int, Pose]],
    done: Callable[[float], None],
) -> Bools:
    """Each keyframe's range image votes on each surface for which it has a ray.

    A rail is hit and missed by turns. What has moved is missed before its first hit, or after its last.
    """
    hits, misses, absences = np.zeros((3, len(surfels)))
    lidar_from_vehicle, x_m = journey.vehicle_from_lidar.inverse(), surfels.points[:, 0]
    for count, (index, pose) in enumerate(poses):
        lidar_from_map = lidar_from_vehicle @ pose.inverse()
        returns = lidar_from_vehicle.apply(journey.points(journey.keyframes[index]))
        pixels, ranges_m = _pixels(returns)
        order, image = np.argsort(-ranges_m), np.full(_COLUMNS * (_COLUMNS // 2 + 2), -1, np.int32)
        image[pixels[order]] = order  # the nearest is written last
        near = np.flatnonzero(np.abs(x_m - pose.translation[0]) < _CHECKED_M)
        near = near[np.linalg.norm(surfels.points[near] - pose.translation, axis=1) < _CHECKED_M]
        pixels, expected_m = _pixels(points := lidar_from_map.apply(surfels.points[near]))
        rays = image[pixels]
        near, points, expected_m, rays = (
            near[rays >= 0],
            points[rays >= 0],
            expected_m[rays >= 0],
            rays[rays >= 0],
        )
        normals, beyond_m = surfels.normals[near] @ lidar_from_map.rotation.T, ranges_m[rays] - expected_m
        is_missed = np.minimum(np.abs(np.sum((returns[rays] - points) * normals, 1)), beyond_m) > _BEHIND_M
        hits[near] += np.abs(beyond_m) < _BEHIND_M
        misses[near] += is_missed
        absences[near] += is_missed & (spans[near] > (index, -index)).any(axis=1)
        done(0.5 + count / len(poses) / 2)
    return (misses > _MISSES_PER_HIT * hits + 1) | (absences > misses - absences + 1)


def _with_neighbours(surfels: Surfels, has_moved: Bools) -> Bools:
    """No ray passes through some of a trail. A point goes with those around it, and so does a speck."""
    gaps_m = surfels[has_moved].tree.query(surfels.points, distance_upper_bound=_NEIGHBOURHOOD_M)[0]
    near = np.isfinite(gaps_m)
    others = surfels.tree.query(surfels.points[near], _NEIGHBOURS, distance_upper_bound=_NEIGHBOURHOOD_M)[1]
    votes = np.append(np.where(has_moved, 2, -1), 0)  # the last stands for no neighbour
    has_moved, votes = has_moved.copy(), votes[others]
    has_moved[near] |= (votes.sum(axis=1) > 0) | (np.count_nonzero(votes < 0, axis=1) < _SPECK)
    return has_moved


def _pixels(points: Floats) -> tuple[Ints, Floats]:
    """Each point's place in a range image, and its range."""
    ranges_m, per_rad = np.maximum(np.linalg.norm(points, axis=1), 1e-6), _COLUMNS / math.tau
    column = (np.arctan2(points[:, 1], points[:, 0]) + math.pi) * per_rad
    row = np.arccos(points[:, 2] / ranges_m) * per_rad
    return row.astype(np.int64) * _COLUMNS + column.astype(np.int64), ranges_m
