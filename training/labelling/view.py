"""What a camera sees of a road's surface, with each part hiding what lies behind it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numba
import numpy as np
from scipy import ndimage

from ...core import Intrinsics, Pose
from ...core.arrays import Bools, Floats, Pixels
from ...datasets.labelled import BACKGROUND

_NEAREST_M = 0.1  # in front of the camera
_PLANE_M = 10.0  # each way: the ground that a plane is laid through
_FALL_M = 0.25


@dataclass(frozen=True, eq=False)
class View:
    lens: Intrinsics  # at the image's size
    camera_from_world: Pose
    depth_m: Floats  # (H, W) ahead to the nearest surface drawn; infinite where there is none
    labels: Pixels  # (H, W) of that surface

    @classmethod
    def empty(cls, lens: Intrinsics, camera_from_world: Pose) -> View:
        shape = lens.height, lens.width
        return cls(lens, camera_from_world, np.full(shape, np.inf, np.float32), np.zeros(shape, np.uint8))

    def draw(self, grid_m: Floats, label: int) -> None:
        """Add a surface (along, left to right, 3) in cells too small for the lens to bend."""
        points = self.camera_from_world.apply(grid_m.reshape(-1, 3))
        pixels, seen = self.lens.project(points)
        if not seen.any():
            return
        grown = ndimage.binary_dilation(seen.reshape(grid_m.shape[:2]), np.ones((3, 3)))
        near_picture = np.asarray(grown, bool).ravel()
        index = np.arange(len(points)).reshape(grid_m.shape[:2])
        a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
        corners = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
        corners = corners[(near_picture & (points[:, 0] > _NEAREST_M))[corners].all(axis=1)]
        triangles = np.column_stack([pixels, points[:, 0]])[corners]
        rasterise(triangles, label, BACKGROUND, self.depth_m, self.labels)

    def cast(self, height_m: Callable[[Floats], Floats]) -> tuple[Bools, Floats]:
        """Add nearly level ground. Gives the pixels whose rays meet it, and where in the world they do."""
        world_from_camera = self.camera_from_world.inverse()
        camera_m, rotation = world_from_camera.translation, world_from_camera.rotation.astype(np.float32)
        around_m = height_m(
            camera_m + _PLANE_M * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
        )
        up = np.append((around_m[3:] - around_m[1:3]) / (2 * _PLANE_M), 1)
        rays = _rays(self.lens)  # type: ignore[arg-type]  (a frozen model is hashable)
        sinking = rays @ (-up @ rotation).astype(np.float32)
        over_m = float(camera_m[2] - around_m[0])
        hits = (sinking > 0) & (over_m > 0)
        rays, sinking = rays[hits] @ rotation.T, sinking[hits]
        points = camera_m + rays * (over_m / sinking)[:, None]
        # From the plane to the ground itself, which is no more than a fall away from it.
        depth_m = (over_m + (points[:, 2] - height_m(points)).clip(-_FALL_M, _FALL_M)) / sinking
        self.depth_m[hits] = depth_m
        return hits, camera_m + rays * depth_m[:, None]


@lru_cache(maxsize=1)
def _rays(lens: Intrinsics) -> Floats:
    """(H, W, 3) through each pixel, to a depth of one."""
    rays = lens.rays(np.indices((lens.width, lens.height), float).T.reshape(-1, 2))
    return (rays / rays[:, :1]).astype(np.float32).reshape(lens.height, lens.width, 3)


@numba.njit(cache=True, nogil=True)
def rasterise(triangles: Floats, top: int, underside: int, depth_m: Floats, labels: Pixels) -> None:
    """Triangles of (u, v, depth), sampled at the pixels' centres. The top runs anticlockwise."""
    height, width = labels.shape
    for i in range(len(triangles)):
        (u0, v0, d0), (u1, v1, d1), (u2, v2, d2) = triangles[i, 0], triangles[i, 1], triangles[i, 2]
        area = (u1 - u0) * (v2 - v0) - (u2 - u0) * (v1 - v0)
        if area == 0:
            continue
        for v in range(max(int(min(v0, v1, v2)), 0), min(int(max(v0, v1, v2)) + 1, height)):
            for u in range(max(int(min(u0, u1, u2)), 0), min(int(max(u0, u1, u2)) + 1, width)):
                w1 = ((u - u0) * (v2 - v0) - (u2 - u0) * (v - v0)) / area
                w2 = ((u1 - u0) * (v - v0) - (u - u0) * (v1 - v0)) / area
                if min(w1, w2, 1 - w1 - w2) >= -1e-9:
                    ahead_m = 1 / ((1 - w1 - w2) / d0 + w1 / d1 + w2 / d2)
                    if ahead_m < depth_m[v, u]:
                        depth_m[v, u], labels[v, u] = ahead_m, top if area < 0 else underside
