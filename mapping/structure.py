"""What stands still: the keyframes' points in voxels, less those that other scans saw through."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..core import Pose
from ..core.arrays import Bools, Floats, Ints
from ..core.site_map import Floors
from ..perception.hindsight.journey import Journey
from ..perception.localising.range_image import RangeImage
from ..perception.localising.surfels import Surfels, cell_keys
from ..perception.localising.view import REACH_M

LEAF_M = 0.2  # as Autoware's localiser likes its maps

_CHECKED_M = 25.0
_GAP_M = 1.5 * LEAF_M  # within one thing; less than between two parked cars
_PILLAR_M = 1.7  # of the lowest, less its foot and its head; no car's side is as tall
_PUDDLE_M = 0.7  # a ray that crosses the floor this near to a return from it was mirrored
_BATCH = 30  # keyframes that are merged at a time
_MISSES_PER_HIT = 4.0  # a rail or a pipe is missed by up to so many of the rays that pass it closely
_SOLID_MISSES = 0.1  # for each hit
_CHECK_EVERY = 2  # keyframes
_CAR_M = (0.75, 1.0)  # the radius and the height of a ball that lies within the car, wherever it drove
_NEIGHBOURS, _NEIGHBOURHOOD_M = 16, 0.6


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
) -> dict[int, Floats]:
    """The cloud that these keyframes saw from each level, which takes in the nearer half of each ramp."""
    levels, parts = list(floors.heights_m), []
    for count, (index, pose) in enumerate(poses.items(), 1):
        points = journey.points(journey.keyframes[index])
        looks = journey.vehicle_from_lidar.translation - points
        is_near = (np.einsum("ij,ij->i", looks, looks) < REACH_M**2) & ~_is_mirrored(points, looks)
        bit = levels.index(int(floors.nearest(pose.translation)[0]))
        parts.append(_Voxels.of(pose.apply(points[is_near]), looks[is_near] @ pose.rotation.T, bit, index))
        if len(parts) > _BATCH:
            parts = [_Voxels.merged(parts)]
        done(count / len(poses) / 2)
    _, sums, seen_from, spans = _Voxels.merged(parts)
    surfels = Surfels.seen(sums[:, :3] / sums[:, 6:], sums[:, 3:6])
    votes = _votes(surfels, spans, journey, list(poses.items())[::_CHECK_EVERY], done)
    cloud, stays = _fixed(surfels, spans, votes, poses.values())
    return {level: cloud[stays & (seen_from >> bit & 1 > 0)] for bit, level in enumerate(levels)}


def _is_mirrored(points: Floats, looks: Floats) -> Bools:
    """In the vehicle frame. A wet or polished floor shows the cars upside down, and yet returns some rays."""
    is_under, floor_m = points[:, 2] < -LEAF_M, points[np.abs(points[:, 2]) < LEAF_M / 2]
    crossings_m = points[is_under] - looks[is_under] * points[is_under, 2:] / looks[is_under, 2:]
    floor, crossed = (np.rint(each[:, :2] / _PUDDLE_M) @ (1, 1 << 20) for each in (floor_m, crossings_m))
    is_under[is_under] = np.isin(crossed, floor)
    return is_under


def _fixed(surfels: Surfels, spans: Ints, votes: Floats, poses: Iterable[Pose]) -> tuple[Floats, Bools]:
    """The rows of a cloud, and which of them stay.

    A rail is hit and missed by turns. What has moved is missed before its first hit, or after its last.
    """
    (hits, misses, absences), large = votes, np.zeros(len(surfels), bool)
    for kind in (surfels.is_wall, surfels.is_ground, surfels.is_ceiling):  # or a car would join its floor
        large[kind] = surfels[kind].is_building(_GAP_M)
    built = large | _is_tall(surfels, surfels[large & surfels.is_ground])
    has_moved = (misses > _MISSES_PER_HIT * hits + 1) | (absences > misses - absences + 1)
    can_move = ~(surfels.is_ceiling & built)  # what seems to lie behind a ceiling is a reflection
    car_m = np.array([pose.apply((0, 0, _CAR_M[1])) for pose in poses])
    has_moved |= np.isfinite(KDTree(car_m).query(surfels.points, distance_upper_bound=_CAR_M[0])[0])
    stays = ~(_with_neighbours(surfels, has_moved & can_move) & can_move)
    is_glimpse = ~built & (-spans.sum(axis=1) < _CHECK_EVERY)  # such as of a tyre, which no ray passes under
    stays[is_glimpse] &= ~surfels[~stays].is_near(surfels.points[is_glimpse], 2 * _NEIGHBOURHOOD_M)
    is_solid = built & (large | (hits > 1)) & (misses <= _SOLID_MISSES * hits)  # a far pillar may be a pole
    return np.column_stack([surfels.points, surfels.normals, is_solid]), stays


def _is_tall(surfels: Surfels, floors: Surfels) -> Bools:
    """Which are of a column of voxels that is taller than a car. A pillar is too thin to have flat faces."""
    upright = np.flatnonzero(~surfels.is_ground & ~surfels.is_ceiling)
    upright = upright[~floors.is_near(surfels.points[upright], _GAP_M)]  # so that a slab ends a column
    columns, z_m = cell_keys(surfels.points[upright] * (1, 1, 0) / LEAF_M + 0.5), surfels.points[upright, 2]
    order = np.lexsort((z_m, columns))
    z_m, is_tall = z_m[order], np.zeros(len(surfels), bool)
    is_first = (np.diff(columns[order], prepend=np.nan) != 0) | (np.diff(z_m, prepend=0) > _GAP_M)
    heights_m = z_m[np.roll(is_first, -1)] - z_m[is_first]
    is_tall[upright[order]] = heights_m[np.cumsum(is_first) - 1] > _PILLAR_M
    return is_tall


def _votes(
    surfels: Surfels,
    spans: Ints,
    journey: Journey,
    poses: Sequence[tuple[int, Pose]],
    done: Callable[[float], None],
) -> Floats:
    """How many keyframes hit each surface, and missed it, and missed it before or after all that saw it."""
    votes, (x_m, y_m, z_m) = np.zeros((3, len(surfels))), surfels.points.T.astype(np.float32, order="C")
    for count, (index, pose) in enumerate(poses):
        x0_m, y0_m, z0_m = pose.xyz_m  # no ray passes through two floors
        near = np.flatnonzero((x_m - x0_m) ** 2 + (y_m - y0_m) ** 2 + (5 * (z_m - z0_m)) ** 2 < _CHECKED_M**2)
        image = RangeImage(journey.points(journey.keyframes[index]), journey.vehicle_from_lidar.translation)
        is_hit, is_missed = image.votes(surfels[near].moved(pose.inverse()))
        missed = near[is_missed]
        votes[0, near[is_hit]] += 1
        votes[1, missed] += 1
        votes[2, missed] += (spans[missed] > (index, -index)).any(axis=1)
        done(0.5 + count / len(poses) / 2)
    return votes


def _with_neighbours(surfels: Surfels, has_moved: Bools) -> Bools:
    """No ray passes through some of a trail. A point goes with those around it."""
    near = surfels[has_moved].is_near(surfels.points, _NEIGHBOURHOOD_M)
    others = surfels.tree.query(surfels.points[near], _NEIGHBOURS, distance_upper_bound=_NEIGHBOURHOOD_M)[1]
    votes = np.append(np.where(has_moved, 2, -1), 0)  # the last stands for no neighbour
    has_moved = has_moved.copy()
    has_moved[near] |= votes[others].sum(axis=1) > 0
    return has_moved
