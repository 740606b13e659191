"""The map of a car park, as `rampsight map` makes it. Its z is against gravity."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints
from .pose import Pose
from .ramp_map import RampMap

LARGEST_M = (1500.0, 1500.0, 200.0)  # of a site
# `solid` is 1 on what stops every ray, such as walls and pillars, and 0 on rails, edges and furniture.
CLOUD_FIELDS = ("x", "y", "z", "normal_x", "normal_y", "normal_z", "solid")


@dataclass(frozen=True, eq=False)
class Floors:
    """Parallel planes, since a whole car park is laid to one fall."""

    heights_m: Mapping[int, float] = field(default_factory=dict)  # by level, over the map's origin
    gradient: tuple[float, float] = (0.0, 0.0)  # the rise for each metre of x and of y

    def height_m(self, points_m: ArrayLike) -> Floats:
        """As `heights_m` counts it."""
        return np.asarray(points_m) @ (-self.gradient[0], -self.gradient[1], 1.0)

    def nearest(self, points_m: ArrayLike) -> tuple[Ints, Floats]:
        """The level of the floor that is nearest to each point, and the point's height over it."""
        levels, floors_m = np.array(list(self.heights_m)), np.array(list(self.heights_m.values()))
        heights_m = self.height_m(points_m)
        index = np.abs(heights_m[..., None] - floors_m).argmin(axis=-1)
        return levels[index], heights_m - floors_m[index]

    def twins(self, pose: Pose) -> list[Pose]:
        """The same place on each floor."""
        own_m = self.heights_m[int(self.nearest(pose.translation)[0])]
        return [Pose(translation=np.array([0, 0, each - own_m])) @ pose for each in self.heights_m.values()]

    def level_at(self, point_m: ArrayLike, storey_m: float) -> float:
        """With a fraction between two floors. Over and under them all, each `storey_m` counts one."""
        levels, floors_m = np.transpose(sorted(self.heights_m.items()))
        height_m = self.height_m(point_m)
        beyond_m = height_m - np.clip(height_m, floors_m[0], floors_m[-1])
        return float(np.interp(height_m, floors_m, levels) + beyond_m / storey_m)


@dataclass(frozen=True)
class MappedDrive:
    name: str  # of its trajectory's file
    start_s: float
    end_s: float


@dataclass(frozen=True, eq=False)
class SiteMap:
    floors: Floors = field(default_factory=Floors)
    clouds: Mapping[int, Floats] = field(default_factory=dict)  # by level, with the `CLOUD_FIELDS`
    ramps: RampMap = field(default_factory=RampMap)  # their `odom_` places are in the map's frame
    drives: tuple[MappedDrive, ...] = ()

    @property
    def cloud(self) -> Floats:
        """Of all levels. What is seen from several of them is there once."""
        rows = np.vstack([np.empty((0, len(CLOUD_FIELDS))), *self.clouds.values()])
        places = np.ascontiguousarray(rows[:, :3], np.float32).view("V12")
        return rows[np.unique(places.ravel(), return_index=True)[1]]
