"""A simulated LiDAR over ground that is given as a height function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..core import Pose
from ..core.arrays import Floats
from ..core.beams import BEAM_TABLES_DEG

Heights: TypeAlias = Callable[[Floats, Floats], Floats]  # z at x and y, in metres

RANGE_NOISE_M = 0.015  # half of a VLP-32C's stated ±3 cm
_SHORTEST_STEP_M = 0.15  # a ray may pass through anything thinner


@dataclass(frozen=True, eq=False)
class Scanner:
    rays: Floats  # (N, 3) unit vectors in the LiDAR's frame
    range_m: float

    @classmethod
    def vlp32c(cls, half_sector_deg: float, step_deg: float, range_m: float) -> "Scanner":
        """The forward sector of its sweep."""
        azimuths = np.radians(np.arange(-half_sector_deg, half_sector_deg, step_deg))
        azimuth, elevation = np.meshgrid(azimuths, np.radians(BEAM_TABLES_DEG["vlp32c"]))
        level = np.cos(elevation)
        rays = np.dstack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
        return cls(rays.reshape(-1, 3), range_m)

    def scan(
        self, heights: Heights, steepest: float, world_from_lidar: Pose, rng: np.random.Generator
    ) -> Floats:
        """Noisy points in the LiDAR's frame. `steepest` bounds the ground's gradient; infinite with walls."""
        rays = self.rays @ world_from_lidar.rotation.T
        ranges_m = cast(heights, steepest, world_from_lidar.translation, rays, self.range_m)
        hit = np.isfinite(ranges_m)
        return self.rays[hit] * rng.normal(ranges_m[hit], RANGE_NOISE_M)[:, None]


def cast(heights: Heights, steepest: float, origin_m: Floats, rays: Floats, range_m: float) -> Floats:
    """How far each ray goes; NaN for a miss. Each step is as long as the ray's clearance makes safe."""
    ranges_m = np.full(len(rays), np.nan)
    flying, along_m = np.arange(len(rays)), np.zeros(len(rays))
    clearance_m = np.repeat(origin_m[2] - heights(origin_m[:1], origin_m[1:2]), len(rays))
    while len(flying):
        dx, dy, dz = rays[flying].T
        step_m = np.maximum(clearance_m / (steepest + np.abs(dz)), _SHORTEST_STEP_M)
        along_m = along_m + step_m
        after_m = origin_m[2] + dz * along_m - heights(origin_m[0] + dx * along_m, origin_m[1] + dy * along_m)
        landed = after_m <= 0
        overshoot = after_m[landed] / np.minimum(after_m[landed] - clearance_m[landed], -1e-9)
        ranges_m[flying[landed]] = along_m[landed] - step_m[landed] * overshoot
        going = ~landed & (along_m < range_m)
        flying, along_m, clearance_m = flying[going], along_m[going], after_m[going]
    return ranges_m
