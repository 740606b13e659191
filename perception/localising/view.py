"""The part of a scan that is compared with a map."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Bools, Floats, Ints
from ...core.pose import Pose
from ..motion.matching import thinned
from .surfels import Surfels, spread

PARTS = ("walls along", "walls across", "overhead", "ground", "sky")
SKY = PARTS.index("sky")

_REACH_M, _LEAF_M, _MOST_POINTS = 25.0, 0.35, 9000
_EACH_PART = 150  # points
_OVER_CARS_M, _UNDERFOOT_M = 2.0, 0.3
_SECTOR_RAD, _OUTLINE_M = math.radians(6.0), 0.7
_CAR_M, _JOINED_M, _STALL_M = (
    6.5,
    0.5,
    1.0,
)  # the longest; the gaps within a wall; from a car to mapped ground
_LEAST_WALLS = 20  # points
_SKY_SECTORS, _SKYWARD_RAD = 16, math.radians(1.5)
_ALONG_RAY_M, _POINTS_PER_RAY = (
    np.arange(2.0, 20.0, 0.4),
    10,
)  # where a ray is looked at, and what it counts as


@dataclass(frozen=True, eq=False)
class View:
    """In the vehicle frame. Parked cars come and go, so only what is over them or behind them has a part."""

    surfels: Surfels
    parts: Ints  # for each, an index of `PARTS`; that of the sky for any other wall, which is not judged
    is_small: Bools  # for each, whether it is of something that may be a car after all
    sky_m: Floats  # (rays, places, 3): where the highest beam met nothing

    @classmethod
    def of(cls, points: Floats, vehicle_from_lidar: Pose, blind_m: float) -> View | None:
        """From de-skewed points in the vehicle frame. None if they show too few walls."""
        lidar_m = vehicle_from_lidar.translation
        ranges_m = np.linalg.norm(points[:, :2] - lidar_m[:2], axis=1)
        points = points[(ranges_m > blind_m) & (ranges_m < _REACH_M)]
        if len(points) > _MOST_POINTS:  # a stride could drop whole rings
            points = points[np.random.default_rng(0).random(len(points)) < _MOST_POINTS / len(points)]
        sky_m = vehicle_from_lidar.apply(_sky_m(vehicle_from_lidar.inverse().apply(points)))
        points = thinned(points, _LEAF_M)
        surfels = Surfels.seen(points, lidar_m - points)
        is_wall, z_m = surfels.is_wall, points[:, 2]
        is_built = is_wall & (
            (z_m > _OVER_CARS_M) | _is_outline(points - lidar_m, is_wall & (z_m < _OVER_CARS_M))
        )
        if is_built.sum() < _LEAST_WALLS:
            return None
        facing = surfels.normals[:, :2] @ (1, 1j)
        is_along = np.abs(np.angle(facing**2 * np.sum(facing[is_built] ** 4) ** -0.5)) < math.pi / 2
        members = [
            is_built & is_along,
            is_built & ~is_along,
            surfels.is_ceiling & (z_m > _OVER_CARS_M),
            surfels.is_ground & (z_m < _UNDERFOOT_M),
            is_wall & ~is_built,
        ]
        chosen = [spread(each, _EACH_PART) for each in members]
        is_small = np.zeros(len(points), bool)
        for is_low in (each & (z_m < _OVER_CARS_M) for each in members[:2]):
            is_small[is_low] = _is_small(points[is_low])
        index, parts = np.concatenate(chosen), np.repeat(range(len(chosen)), list(map(len, chosen)))
        return cls(surfels[index], parts, is_small[index], sky_m)

    def agreement(self, site: Surfels, map_from_vehicle: Pose) -> tuple[Floats, Floats]:
        """For each part, how many points agree with the map, and how many are judged.

        What may be a car is excused wherever the map has ground for it to stand on.
        """
        judged = self.parts < SKY
        points, parts = self.surfels.points[judged], self.parts[judged]
        is_held = site.holds(map_from_vehicle.apply(points))
        is_excused = self.is_small[judged] & ~is_held
        feet_m = map_from_vehicle.apply(points[is_excused] * (1, 1, 0))
        is_excused[is_excused] = np.isfinite(site.tree.query(feet_m, distance_upper_bound=_STALL_M)[0])
        is_blocked = site.holds(map_from_vehicle.apply(self.sky_m.reshape(-1, 3)))
        is_open = ~is_blocked.reshape(self.sky_m.shape[:2]).any(axis=1)
        agreeing = [*np.bincount(parts, is_held, SKY), _POINTS_PER_RAY * is_open.sum()]
        counts = [*np.bincount(parts, ~is_excused, SKY), _POINTS_PER_RAY * len(self.sky_m)]
        return np.array(agreeing, float), np.array(counts, float)


def _is_small(points: Floats) -> Bools:
    """Which of these points of walls that run one way are of a piece no longer than a car."""
    cells = tuple(np.rint((points[:, :2] + 2 * _REACH_M) / _JOINED_M).astype(int).T)
    image = np.zeros([each.max(initial=0) + 1 for each in cells], bool)
    image[cells] = True
    pieces, _ = ndimage.label(image, np.ones((3, 3)))  # type: ignore
    lengths_m = [
        math.hypot(x.stop - x.start, y.stop - y.start) * _JOINED_M for x, y in ndimage.find_objects(pieces)
    ]
    return np.array(lengths_m)[np.asarray(pieces, int)[cells] - 1] < _CAR_M


def _sky_m(points: Floats) -> Floats:
    """In the LiDAR's frame. Some LiDARs look up on one side only, so most sides must be open."""
    elevations_rad = np.arctan2(points[:, 2], np.hypot(points[:, 0], points[:, 1]))
    sectors = (
        np.rint(np.arctan2(points[:, 1], points[:, 0]) / math.tau * _SKY_SECTORS).astype(int) % _SKY_SECTORS
    )
    top_rad, seen = elevations_rad.max(initial=0.0), np.unique(sectors)
    sectors = np.setdiff1d(seen, sectors[elevations_rad > top_rad / 2])
    turns_rad = (
        sectors[: len(sectors) * (top_rad > _SKYWARD_RAD and len(sectors) > len(seen) / 2)]
        * math.tau
        / _SKY_SECTORS
    )
    rays = np.column_stack([np.cos(turns_rad), np.sin(turns_rad), np.full(len(turns_rad), math.tan(top_rad))])
    return rays[:, None] * _ALONG_RAY_M[:, None]


def _is_outline(offsets_m: Floats, chosen: Bools) -> Bools:
    """Which of the chosen are the furthest in their direction, such as a roof's parapet."""
    sectors = ((np.arctan2(offsets_m[:, 1], offsets_m[:, 0]) + math.pi) / _SECTOR_RAD).astype(int)
    ranges_m, furthest_m = np.hypot(offsets_m[:, 0], offsets_m[:, 1]), np.zeros(sectors.max(initial=0) + 1)
    np.maximum.at(furthest_m, sectors[chosen], ranges_m[chosen])
    return chosen & (ranges_m > furthest_m[sectors] - _OUTLINE_M)
