"""What stands between the camera and the ground.

The scan of the instant is dense along its rings and sparse between them; scans from nearby fill in. Its rays
judge every point: one that they pass on both sides is a railing's bar or has moved, and hides nothing. Any
other reaches down to the next ray, unless that ray passed under it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numba
import numpy as np
from scipy.spatial import KDTree

from ...core import Pose
from ...core.arrays import Bools, Floats, Ints
from .view import View

CLEAR_M = 0.3  # a point hides only what lies this much further, and a ray passes it by going this much on
_BAR_M = 0.05  # half the thickest bar: rays nearer than this above or below a point do not judge it
_ASIDE_M = np.linspace(-0.1, 0.1, 5)  # most rays across this width pass a post or a baluster
_POINT_M = 0.035  # half the spacing of a keyframe's points
_COLUMN_FIRINGS = 1.2  # so that no column falls between two firings
_COLUMN_DEG = (0.2, 1.5)
_SAMPLE = 1500


def column_width_rad(lidar_points: Floats) -> float:
    """From the usual angle between a scan's neighbouring returns."""
    with np.errstate(all="ignore"):
        azimuths, elevations, _ = _polar(lidar_points[:, :3])
    usable = np.flatnonzero(np.isfinite(elevations))
    sector = usable[np.argsort(azimuths[usable])[:_SAMPLE]]
    # Rings can be closer than firings: stretching the elevation leaves each return's neighbours on its ring.
    places = np.column_stack([azimuths[sector], 5 * elevations[sector]])
    places = np.unique(places.round(4), axis=0)  # a firing's two returns count once
    step_rad = (
        np.median(np.asarray(KDTree(places).query(places, k=2)[0])[:, 1]) if len(places) > 1 else math.inf
    )
    return float(np.clip(_COLUMN_FIRINGS * step_rad, *np.radians(_COLUMN_DEG)))


class Rays:
    """A scan's rays, sorted into columns and from the lowest up. Points are about the LiDAR, with z up."""

    def __init__(self, points: Floats, column_rad: float) -> None:
        self._column_rad = column_rad
        azimuth, elevation, range_m = _polar(points)
        order = np.argsort(keys := self._keys(azimuth, elevation))
        # A ray more at each end stands for "none".
        self._sorted_keys = np.concatenate([[-np.inf], keys[order], [np.inf]])
        self._elevation, self._range_m = (np.pad(each[order], 1) for each in (elevation, range_m))

    def pass_by(self, points: Floats) -> Bools:
        """Which points most rays go beyond, both just over them and just under them."""
        polar, is_passed = np.array(_polar(points)), np.ones(len(points), bool)
        for side in (1, -1):
            azimuth, elevation, range_m = polar[:, is_passed]
            rays = self._next(
                azimuth + _ASIDE_M[:, None] / range_m, elevation + side * _BAR_M / range_m, side
            )
            is_passed[is_passed] = (self._range_m[rays] > range_m + CLEAR_M).mean(axis=0) > 0.5
        return is_passed

    def reach_m(self, points: Floats, side: int) -> Floats:
        """How far up (+1) or down (−1) each point's surface goes on: to the next ray, if that ends on it."""
        azimuth, elevation, range_m = _polar(points)
        ray = self._next(azimuth, elevation + side * _BAR_M / range_m, side)
        beyond_m = self._range_m[ray] - range_m
        # A ray that ends short from below met the ground or the thing's foot; from above, the ceiling.
        ends_on_it = (ray > 0) & (beyond_m < CLEAR_M) & ((side < 0) | (beyond_m > -CLEAR_M))
        return np.where(ends_on_it, range_m * np.tan(self._elevation[ray]) - points[:, 2], 0.0)

    def _keys(self, azimuth: Floats, elevation: Floats) -> Floats:
        return np.floor(azimuth / self._column_rad) + (elevation.astype(float) / math.tau + 0.5)

    def _next(self, azimuth: Floats, elevation: Floats, side: int) -> Ints:
        keys = self._keys(azimuth, elevation)
        ray = np.searchsorted(self._sorted_keys, keys) - (side < 0)
        return np.where(np.floor(self._sorted_keys[ray]) == np.floor(keys), ray, 0)


@dataclass(frozen=True, eq=False)
class Returns:
    """Points that fall in the picture."""

    xyz_m: Floats  # in the world
    row: Ints
    u: Ints
    depth_m: Floats

    @classmethod
    def of(cls, world_points: Floats, view: View) -> Returns:
        points = view.camera_from_world.apply(world_points)
        ahead = np.flatnonzero(points[:, 0] > 0)
        pixels, seen = view.lens.project(points[ahead])
        u, row = np.rint(pixels[seen]).astype(int).T
        return cls(world_points[ahead[seen]], row, u, points[ahead[seen], 0])

    def where(self, chosen: Bools) -> Returns:
        return Returns(self.xyz_m[chosen], self.row[chosen], self.u[chosen], self.depth_m[chosen])


@dataclass(frozen=True, eq=False)
class Obstacles:
    """Solid points, each with the box that it covers in the picture."""

    xyz_m: Floats  # in the world
    boxes: Floats  # (N, 5): left, top, right, bottom and depth
    shape: tuple[int, int]

    @classmethod
    def of(
        cls, view: View, live: Floats, nearby: Floats, world_from_lidar: Pose, column_rad: float
    ) -> Obstacles:
        """From the world points of the instant's scan and of those nearby. The LiDAR's z is the car's."""
        lidar_from_world = world_from_lidar.inverse()
        ends = lidar_from_world.apply(live)
        is_thin = Rays(ends, column_rad).pass_by(ends)
        rays = Rays(ends[~is_thin], column_rad)  # a ray that met a bar says nothing of the next bar
        others = Returns.of(nearby, view).xyz_m
        others = others[np.argsort(_polar(lidar_from_world.apply(others))[0])]  # sorted searches are quick
        xyz_m = np.vstack([live[~is_thin], others[~rays.pass_by(lidar_from_world.apply(others))]])
        points = lidar_from_world.apply(xyz_m)
        camera_from_lidar = view.camera_from_world @ world_from_lidar
        seen, up = camera_from_lidar.apply(points), camera_from_lidar.rotation[:, 2]
        (top, shows_top), (foot, shows_foot) = (
            view.lens.project(seen + np.outer(rays.reach_m(points, side), up)) for side in (1, -1)
        )
        shows = (shows_top | shows_foot) & (seen[:, 0] > CLEAR_M)
        depth_m, top, foot = seen[shows, 0], top[shows], foot[shows]
        half_m = np.maximum(_POINT_M, np.linalg.norm(points[shows], axis=1) * column_rad / 2)
        # Sideways alone, since the points' own scatter already raises an edge.
        half_px = np.outer(half_m * view.lens.fx / depth_m, np.abs(up[[2, 1]]))
        boxes = np.column_stack([np.minimum(top, foot) - half_px, np.maximum(top, foot) + half_px, depth_m])
        return cls(xyz_m[shows], boxes, view.labels.shape)

    def depth_m(self, without: Bools) -> Floats:
        """Of the nearest at each pixel. A surface's own points are left out, or they would hide it."""
        depth_m = np.full(self.shape, np.inf, np.float32)
        splat(self.boxes[~without], depth_m)
        return depth_m


@numba.njit(cache=True, nogil=True)
def splat(boxes: Floats, depth_m: Floats) -> None:
    height, width = depth_m.shape
    for i in range(len(boxes)):
        left, top, right, bottom, ahead_m = boxes[i]
        for v in range(round(max(top, 0.0)), round(min(bottom, height - 1.0)) + 1):
            for u in range(round(max(left, 0.0)), round(min(right, width - 1.0)) + 1):
                depth_m[v, u] = min(depth_m[v, u], ahead_m)


def _polar(points: Floats) -> tuple[Floats, Floats, Floats]:
    """Azimuth, elevation, and range in plan."""
    range_m = np.maximum(np.hypot(points[:, 0], points[:, 1]), _BAR_M)
    return np.arctan2(points[:, 1], points[:, 0]), np.arctan(points[:, 2] / range_m), range_m
