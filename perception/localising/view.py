"""The part of a scan that is compared with a map, and what it says of one place in it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.pose import Pose
from ..motion.matching import thinned
from .range_image import RangeImage
from .surfels import Surfels, cell_keys, spread

ALONG, ACROSS, CEILING, GROUND, LOOSE = range(5)  # the parts of a view; the first two are walls
REACH_M = 40.0  # on a grid of pillars, only the far walls tell one bay from the next
LEAF_M = 0.4

_MOST_POINTS, _EACH_PART, _FEW, _SECTORS = 20_000, 120, 10, 60
_OVER_CARS_M, _LOWEST_M = 2.1, 1.85  # the second is of ceilings
_NEAR_M = 0.6  # less than the gap between two parked cars
_OUT_OF = (300, 300, 600)  # turns the points of a part that are in conflict into a share
_BODY_M, _ROOF_M = ((-1.0, -0.7, 0.5), (3.0, 0.7, np.inf)), 1.4  # a box in and over any car
_PATCH_M, _MAPPED = (2.0, 2.0, 1.0), 0.2  # the second is a share of the ground in view
_SUPPORT, _CONFLICT = (0.5, 0.8), (0.05, 0.17)  # the shares of a view that count for nothing, and in full


class Verdict(NamedTuple):
    """Of a view on a place. What the map has not seen neither supports it nor is in conflict."""

    held: float = 0.0  # the share of the walls that lies on the map, of those that run the worse way
    support: float = 0.0  # from 0 to 1
    conflict: float = 0.0  # from 0 to 1: rays pass through mapped walls, or end on walls that the map lacks
    is_pinned: bool = False
    is_impossible: bool = False  # the car is within a wall or a floor, or the map's ceiling is missing

    @property
    def fit(self) -> float:
        return self.support * (1 - self.conflict)


@dataclass(frozen=True, eq=False)
class View:
    """In the vehicle frame. Parked cars come and go, so the walls are what is over them or behind them."""

    surfels: Surfels
    parts: Ints
    may_be_car: Bools  # after all
    image: RangeImage

    @classmethod
    def of(cls, points: Floats, lidar_m: Floats, blind_m: float) -> View | None:
        """From de-skewed points. None if they show too few walls."""
        if len(points) > _MOST_POINTS:  # a stride could drop whole rings
            points = points[np.random.default_rng(0).random(len(points)) < _MOST_POINTS / len(points)]
        ranges_m = np.hypot(*(points - lidar_m).T[:2])
        is_used = (ranges_m > blind_m) & (ranges_m < REACH_M) & (points[:, 2] > -LEAF_M)  # no mirror images
        near = thinned(points[is_used], LEAF_M)
        surfels = Surfels.seen(near, lidar_m - near)
        is_wall, is_high, facing = surfels.is_wall, near[:, 2] > _OVER_CARS_M, surfels.normals @ (1, 1j, 0)
        if is_wall.sum() < _FEW:
            return None
        is_along = (facing**2 * np.sum(facing[is_wall] ** 4) ** -0.5).real > 0
        is_low, is_built, may_be_car = is_wall & ~is_high, is_wall & is_high, is_wall & ~is_high
        is_built[is_low] = _is_outline(near[is_low] - lidar_m)
        may_be_car[is_low] = ~surfels[is_low].is_building(_NEAR_M)
        is_ceiling, is_ground = (
            surfels.is_ceiling & (near[:, 2] > _LOWEST_M),
            surfels.is_ground & (near[:, 2] < LEAF_M),
        )
        members = is_built & is_along, is_built & ~is_along, is_ceiling, is_ground, is_wall & ~is_built
        chosen = [spread(each, _EACH_PART) for each in members]
        index, parts = np.concatenate(chosen), np.repeat(range(len(chosen)), list(map(len, chosen)))
        return cls(surfels[index], parts, may_be_car[index], RangeImage(points, lidar_m))

    @property
    def ground_m(self) -> Floats:
        return self.surfels.points[self.parts == GROUND]

    def has_ground(self, site: Surfels, map_from_vehicle: Pose) -> bool:
        """Whether the map has a floor there."""
        is_mapped = site.nearest(map_from_vehicle.apply(self.ground_m), _NEAR_M).is_ground
        return bool(is_mapped.sum() >= len(is_mapped) * _MAPPED)

    def verdict(
        self, site: Surfels, solid: Surfels, map_from_vehicle: Pose, is_placed: bool = False
    ) -> Verdict:
        """`solid` are the map's surfaces that stop every ray. Once placed, a lorry may be gone from them."""
        is_judged = self.parts < GROUND
        judged, parts = self.surfels[is_judged], self.parts[is_judged]
        is_held = site.holds(map_from_vehicle.apply(judged.points))
        strays, may_be_car = parts[~is_held], self.may_be_car[is_judged][~is_held]
        feet = site.nearest(map_from_vehicle.apply(judged.points[~is_held] * (1, 1, 0)), _NEAR_M)
        held = np.bincount(parts, is_held, GROUND) + _FEW
        shares = held / (held + np.bincount(strays, ~(may_be_car & feet.normals.any(axis=1)), GROUND))
        new = np.bincount(strays, feet.is_ground & ~may_be_car, GROUND)
        is_near = (solid.points - map_from_vehicle.translation) ** 2 @ (1, 1, 100) < REACH_M**2
        near = solid[is_near].moved(map_from_vehicle.inverse())
        gone, voted = self._gone(near[near.is_wall & (near.points[:, 2] > 0)])
        over_m = near.points[((near.points > _BODY_M[0]) & (near.points < _BODY_M[1])).all(axis=1), 2]
        is_impossible = (over_m < _ROOF_M).sum() > 1 or (len(over_m) > 1 and CEILING not in parts)
        wrong = max(gone / (_OUT_OF[0] + voted * is_placed), *(new / _OUT_OF), is_impossible)
        share, is_pinned = shares[:CEILING].min(), _pins(judged[is_held & (parts < CEILING)])
        support, conflict = np.interp(share, _SUPPORT, (0, 1)), np.interp(wrong, _CONFLICT, (0, 1))
        return Verdict(share, float(support), float(conflict), is_pinned, bool(is_impossible))

    def _gone(self, walls: Surfels) -> tuple[float, float]:
        """Of how many, rays passed through. At an edge single ones do, so only whole patches count."""
        patches = np.unique(cell_keys(walls.points / _PATCH_M), return_inverse=True)[1]
        hits, misses = (np.bincount(patches, each) for each in self.image.votes(walls))
        return misses[misses > 2 * (hits + 1)].sum(), (hits + misses).sum()


def _pins(walls: Surfels) -> bool:
    """Those of a corridor or a helix would fit as well further on."""
    jacobian = np.column_stack([walls.normals[:, :2], np.cross(walls.points, walls.normals)[:, 2]])
    return bool(np.linalg.inv(jacobian.T @ jacobian + np.eye(3))[:2, :2].trace() < 2 / _FEW)


def _is_outline(offsets_m: Floats) -> Bools:
    """Which are the furthest in their direction, such as a roof's parapet."""
    places_m, furthest_m = offsets_m @ (1, 1j, 0), np.zeros(_SECTORS + 1)
    sectors = ((np.angle(places_m) / math.tau + 0.5) * _SECTORS).astype(int)
    np.maximum.at(furthest_m, sectors, np.abs(places_m))
    return np.abs(places_m) > 0.9 * furthest_m[sectors]
