"""A LiDAR on a moving car."""

import numpy as np

from ...core import Pose, Scan
from ...core.arrays import Floats, Ints
from ...core.beams import beam_elevations_deg
from .mesh import GROUND, Hits, Scene
from .motion import Motion
from .patterns import PATTERNS, directions
from .scenario import Random, Scenario
from .texture import is_puddle, reflectance

_LONGEST_SWEEP_S = 0.1  # a lower scan rate leaves sweeps out; the head does not slow down
_RANGE_M = (0.4, 120.0)
_DROPOUT = 0.02  # the share of firings that bring no return
_ELEVATION_DEG_PER_M = 2.0  # 1.5 cm of ring scatter goes with 0.03° of error in each laser's elevation
_MIRRORED = 0.6  # of the firings that meet a puddle, those that go on to what it mirrors


class Lidar:
    """A spinning one turns clockwise from its −x axis. All stamp the end of the sweep, as a Velodyne does."""

    def __init__(self, scenario: Scenario, vehicle_from_lidar: Pose) -> None:
        self._scenario, self._mount = scenario, vehicle_from_lidar
        self._sweep_s = min(1 / scenario.lidar_hz, _LONGEST_SWEEP_S)
        rate_hz, self._pattern = PATTERNS.get(scenario.lidar, (0, None))
        columns = round(rate_hz * self._sweep_s) or scenario.columns
        share = np.arange(1, columns + 1) / columns
        self._firings_s = (share - 1) * self._sweep_s
        self._offsets_s = self._firings_s * scenario.skew
        self._body: Hits | None = None
        elevations_deg = (
            np.zeros(self._pattern(share).shape[1]) if self._pattern else beam_elevations_deg(scenario.lidar)
        )
        offsets_m, errors = scenario.random("rings").normal(
            0, scenario.ring_scatter_m, (2, len(elevations_deg))
        )
        self._ring_offsets_m = np.tile(offsets_m, columns).astype(np.float32)
        self._rings = [
            directions(*np.meshgrid(np.pi - 2 * np.pi * share, np.radians(each_deg), indexing="ij"))
            for each_deg in (elevations_deg, elevations_deg + _ELEVATION_DEG_PER_M * errors)
        ]

    def cast(self, scene: Scene, motion: Motion, time_s: float) -> tuple[Hits, Floats, Floats]:
        """Every firing of the sweep that ends at this time: its hit, and its direction in the plan frame and
        as the LiDAR reports it."""
        reported, actual = [self._pattern(time_s + self._firings_s)] * 2 if self._pattern else self._rings
        rotations, xyz_m = motion.poses_at(time_s + self._offsets_s)
        origins_m = (xyz_m + rotations @ self._mount.translation).astype(np.float32)
        turned = (rotations @ self._mount.rotation).transpose(0, 2, 1).astype(np.float32, order="C")
        rays = (actual @ turned).reshape(-1, 3)
        if self._body is None or self._pattern:
            self._body = scene.cast_at_body(self._mount, actual.reshape(-1, 3))
        hits = scene.look(np.repeat(origins_m, actual.shape[1], axis=0), rays, self._body)
        return hits, rays, reported

    def scan(self, scene: Scene, motion: Motion, time_s: float) -> tuple[Scan, Ints]:
        """The sweep, and the face that each firing met first."""
        rng = self._scenario.random("lidar", time_s)
        first, rays, reported = self.cast(scene, motion, time_s)
        hits = _mirrored(scene, first, rays, rng) if self._scenario.is_wet else first
        jitter, speckle = rng.standard_normal((2, len(rays)), np.float32)
        ranges_m = hits.ranges_m + self._ring_offsets_m + self._scenario.range_noise_m * jitter
        facing = np.abs(np.einsum("ni,ni->n", scene.normals.take(hits.faces, axis=0), rays))
        brightness = reflectance(scene, hits) @ np.array(
            [0.5, 0.3, 0.2], np.float32
        )  # infrared is nearest red
        intensity = (100 * brightness * (0.6 + 0.4 * facing) * (1 + 0.05 * speckle)).clip(0, 255).round()
        in_range = (hits.ranges_m > _RANGE_M[0]) & (hits.ranges_m < _RANGE_M[1])
        kept = np.flatnonzero(in_range & (rng.random(len(rays), np.float32) > _DROPOUT))
        offsets_s = self._offsets_s.astype(np.float32)[kept // reported.shape[1]]
        points_m = reported.reshape(-1, 3).take(kept, axis=0) * ranges_m[kept, None]
        return Scan(time_s, points_m, intensity[kept], offsets_s), first.faces


def _mirrored(scene: Scene, hits: Hits, rays: Floats, rng: Random) -> Hits:
    """A puddle passes a firing on, and the LiDAR reports what that meets as lying under the floor."""
    wet = np.flatnonzero(scene.roles[hits.faces] >= GROUND)
    wet = wet[is_puddle(hits.points_m[wet]) & (rng.random(len(wet)) < _MIRRORED)]
    normals = scene.normals[hits.faces[wet]]
    onwards = rays[wet] - 2 * np.einsum("ni,ni->n", normals, rays[wet])[:, None] * normals
    seen = scene.cast(hits.points_m[wet] + (0, 0, 0.01), onwards)
    faces, ranges_m, points_m = hits.faces.copy(), hits.ranges_m.copy(), hits.points_m.copy()
    faces[wet], points_m[wet] = seen.faces, seen.points_m
    ranges_m[wet] = np.where(seen.faces >= 0, ranges_m[wet] + seen.ranges_m, 0)
    return Hits(faces, ranges_m, points_m)
