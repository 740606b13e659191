"""The sky and the sun, for roofs, streets and the open sides of a car park."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats, Vector
from .mesh import Scene
from .scenario import Random, pick
from .texture import noise

_BLUE, _CLOUD = np.array([0.35, 0.55, 1.0], np.float32), np.array([1.3, 1.3, 1.35], np.float32)


@dataclass(frozen=True)
class Daylight:
    strength: float  # of the sky's light on open ground; the lamps give about 1
    sun: float  # its light, against the sky's
    towards_sun: Vector
    cloud: float  # from clear at 0 to overcast at 1

    @classmethod
    def draw(cls, rng: Random) -> Daylight:
        azimuth, elevation = rng.uniform(0, 2 * math.pi), math.radians(rng.uniform(15, 65))
        level, cloud = math.cos(elevation), pick(rng, [0.0, rng.random(), 1.0])
        towards_sun = (level * math.cos(azimuth), level * math.sin(azimuth), math.sin(elevation))
        strength = pick(rng, [0.05, 1, 1, 2, 2, 3, 3, 5]) * rng.uniform(0.6, 1.4)
        return cls(strength, (cloud < 0.7) * rng.uniform(1, 4), towards_sun, cloud)

    def sky(self, rays: Floats) -> Floats:
        """Its radiance (N, 3): paler towards the horizon, under a sheet of clouds."""
        up = np.maximum(rays[:, 2], 0)
        cells = (20 * rays[:, :2] / (up[:, None] + 0.25)).astype(int) % (len(noise()) - 1)
        white = (0.3 * noise()[cells[:, 0], cells[:, 1]] + 1.4 * self.cloud - 0.3).clip(0, 1)
        white = np.maximum(white, 0.6 * (1 - up) ** 5)[:, None]
        return self.strength * 0.7 * (_BLUE + white * (_CLOUD - _BLUE))

    def falling_on(self, scene: Scene, points_m: Floats, normals: Floats) -> Floats:
        """The light on surfaces that have the sky above them, or the sun before them."""
        starts_m, towards_sun = points_m + 0.02 * normals, np.array(self.towards_sun, np.float32)
        outwards = normals * (0.6, 0.6, 0) + (0, 0, 0.8)  # clears a wall's own top
        light = (scene.cast(starts_m, outwards).faces < 0) * (0.6 + 0.3 * normals[:, 2]) + 0.04
        if self.sun:
            lit = np.flatnonzero(normals @ towards_sun > 0)
            lit = lit[scene.cast(starts_m[lit], towards_sun).faces < 0]
            light[lit] += self.sun * normals[lit] @ towards_sun
        return (self.strength * light).astype(np.float32)
