"""A spinning LiDAR on a moving car."""

import numpy as np

from ...core import Pose, Scan
from ...core.arrays import Floats
from ...core.beams import beam_elevations_deg
from .mesh import Hits, Scene
from .motion import Motion
from .scenario import Scenario
from .texture import reflectance

_LONGEST_SWEEP_S = 0.1  # a lower scan rate leaves sweeps out; the head does not slow down
_RANGE_M = (0.4, 120.0)
_DROPOUT = 0.02  # the share of firings that bring no return
_ELEVATION_DEG_PER_M = 2.0  # 1.5 cm of ring scatter goes with 0.03° of error in each laser's elevation


class Lidar:
    """It turns clockwise from its −x axis, and stamps the end of the sweep, as a Velodyne does."""

    def __init__(self, scenario: Scenario, vehicle_from_lidar: Pose) -> None:
        self._scenario, self._mount = scenario, vehicle_from_lidar
        elevations_deg = beam_elevations_deg(scenario.lidar)
        offsets_m, errors = scenario.random("rings").normal(
            0, scenario.ring_scatter_m, (2, len(elevations_deg))
        )
        self._ring_offsets_m = np.tile(offsets_m, scenario.columns).astype(np.float32)
        share = np.arange(1, scenario.columns + 1) / scenario.columns
        azimuths = np.pi - 2 * np.pi * share
        self._reported = _directions(azimuths, elevations_deg).reshape(-1, 3)
        self._actual = _directions(azimuths, elevations_deg + _ELEVATION_DEG_PER_M * errors)
        self._offsets_s = (share - 1) * min(1 / scenario.lidar_hz, _LONGEST_SWEEP_S) * scenario.skew

    def cast(self, scene: Scene, motion: Motion, time_s: float) -> tuple[Hits, Floats]:
        """Every firing of the sweep that ends at this time, and its direction in the plan frame."""
        rotations, xyz_m = motion.poses_at(time_s + self._offsets_s)
        origins_m = (xyz_m + rotations @ self._mount.translation).astype(np.float32)
        turned = (rotations @ self._mount.rotation).transpose(0, 2, 1).astype(np.float32, order="C")
        rays = (self._actual @ turned).reshape(-1, 3)
        return scene.cast(np.repeat(origins_m, self._actual.shape[1], axis=0), rays), rays

    def scan(self, scene: Scene, motion: Motion, time_s: float) -> Scan:
        rng = self._scenario.random("lidar", time_s)
        hits, rays = self.cast(scene, motion, time_s)
        jitter, speckle = rng.standard_normal((2, len(rays)), np.float32)
        ranges_m = hits.ranges_m + self._ring_offsets_m + self._scenario.range_noise_m * jitter
        facing = np.abs(np.einsum("ni,ni->n", scene.normals.take(hits.faces, axis=0), rays))
        brightness = reflectance(scene, hits) @ np.array(
            [0.5, 0.3, 0.2], np.float32
        )  # infrared is nearest red
        intensity = (100 * brightness * (0.6 + 0.4 * facing) * (1 + 0.05 * speckle)).clip(0, 255).round()
        in_range = (hits.ranges_m > _RANGE_M[0]) & (hits.ranges_m < _RANGE_M[1])
        kept = np.flatnonzero(in_range & (rng.random(len(rays), np.float32) > _DROPOUT))
        offsets_s = self._offsets_s.astype(np.float32)[kept // self._actual.shape[1]]
        return Scan(
            time_s, self._reported.take(kept, axis=0) * ranges_m[kept, None], intensity[kept], offsets_s
        )


def _directions(azimuths: Floats, elevations_deg: Floats) -> Floats:
    """(columns, beams, 3)."""
    azimuth, elevation = np.meshgrid(azimuths, np.radians(elevations_deg), indexing="ij")
    level = np.cos(elevation)
    return np.dstack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]).astype(np.float32)
