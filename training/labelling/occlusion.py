"""Which pixels of a drawn surface something stands in front of.

A spinning LiDAR is dense along its rings and sparse between them. So the picture is cut into columns a firing
wide, and a pixel is hidden if the returns just above and just below it are both nearer than the surface.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...core import Intrinsics
from ...core.arrays import Bools, Floats, Ints
from .view import View

_CLEAR_M = 0.3  # a return has to be this much nearer than the surface to hide it
_ONE_THING_M = 1.2  # two returns further apart in height may have open air between them
_COLUMN_FIRINGS = 1.2  # so that no column falls between two firings
_COLUMN_DEG = (0.2, 1.5)
_SAMPLE = 1500


def column_width_rad(lidar_points: Floats) -> float:
    """From the usual angle between a scan's neighbouring returns."""
    with np.errstate(all="ignore"):
        x, y, z = lidar_points[:, :3].T
        azimuths, elevations = np.arctan2(y, x), np.arctan(z / np.hypot(x, y))
    usable = np.flatnonzero(np.isfinite(elevations))
    sector = usable[np.argsort(azimuths[usable])[:_SAMPLE]]
    # Rings can be closer than firings: stretching the elevation leaves each return's neighbours on its ring.
    places = np.column_stack([azimuths[sector], 5 * elevations[sector]])
    places = np.unique(places.round(4), axis=0)  # a firing's two returns count once
    step_rad = (
        np.median(np.asarray(KDTree(places).query(places, k=2)[0])[:, 1]) if len(places) > 1 else math.inf
    )
    return float(np.clip(_COLUMN_FIRINGS * step_rad, *np.radians(_COLUMN_DEG)))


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

    def in_front(self, view: View) -> Bools:
        """Which of them cover a labelled pixel."""
        at = self.row, self.u
        return (view.labels[at] > 0) & (self.depth_m < view.depth_m[at] - _CLEAR_M)


class Columns:
    """The nearest return in each row of each column."""

    def __init__(self, lens: Intrinsics, width_rad: float) -> None:
        across = (np.arange(lens.width) - lens.cx) / lens.fx
        azimuth = across if lens.model == "fisheye" else np.arctan(across)
        self._of_u = np.unique(np.floor(azimuth / width_rad), return_inverse=True)[1]
        # A row more at each end stands for "no return".
        self._depth_m = np.full((lens.height + 2, self._of_u[-1] + 1), np.nan, np.float32)
        self._z_m = self._depth_m.copy()

    def add(self, returns: Returns, depth_m: Floats) -> None:
        """An infinite depth marks a return from the surface itself."""
        at = returns.row + 1, self._of_u[returns.u]
        np.fmin.at(self._depth_m, at, depth_m.astype(np.float32))
        self._z_m[at] = returns.xyz_m[:, 2]

    def sees_past(self, returns: Returns) -> Bools:
        """Which of another instant's returns have open air in their place now."""
        above, below = self._bracket(returns.row, returns.u)
        return np.minimum(self._depth_m[above], self._depth_m[below]) > returns.depth_m + 2 * _CLEAR_M

    def judge(self, row: Ints, u: Ints, depth_m: Floats) -> tuple[Bools, Bools]:
        """Which pixels of a surface at this depth are hidden, and of which the returns cannot tell."""
        above, below = self._bracket(row, u)
        above_m, below_m, clear_m = self._depth_m[above], self._depth_m[below], depth_m - _CLEAR_M
        is_parted = np.abs(self._z_m[above] - self._z_m[below]) > _ONE_THING_M
        hidden = (above_m < clear_m) & ~(below_m >= clear_m) & ~is_parted
        is_open = (above_m >= clear_m) & ~(below_m < clear_m)
        return hidden, ~(hidden | is_open | np.isinf(above_m) | np.isinf(below_m))

    def _bracket(self, row: Ints, u: Ints) -> tuple[tuple[Ints, Ints], tuple[Ints, Ints]]:
        filled, rows = ~np.isnan(self._depth_m), np.arange(len(self._depth_m), dtype=np.int32)[:, None]
        above = np.maximum.accumulate(np.where(filled, rows, 0), axis=0)
        below = np.minimum.accumulate(np.where(filled, rows, rows[-1])[::-1], axis=0)[::-1]
        column = self._of_u[u]
        return (above[row + 1, column], column), (below[row + 1, column], column)
