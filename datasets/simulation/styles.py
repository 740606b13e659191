"""Other ways to render the same scene, so that a network cannot learn ramps by one renderer's look.

`lamps` is the camera's own way. A model trains on `TRAINING_STYLES`, and `HELD_OUT_STYLES` judge it: they
share no texture and no kind of light with the others. `negative` stands for a world that fine-tuning must
learn: it is like no other, and the same in every car park.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...core.arrays import Floats
from . import wallpaper
from .mesh import Hits, Scene
from .scenario import Random, Style, pick
from .texture import GLOW, reflectance

TRAINING_STYLES: tuple[Style, ...] = (
    "lamps",
    "lamps",
    "lamps",
    "collage",
    "collage",
    "flat",
)  # by their shares
HELD_OUT_STYLES: tuple[Style, ...] = ("torch", "overcast")

_TILE_M = 0.4


@dataclass(frozen=True, eq=False)
class Sight:
    """What the rays of one picture met."""

    scene: Scene
    hits: Hits
    rays: Floats
    pixel_rad: float
    openness: Callable[[], Floats]  # from 0 in a corner to 1 in the open; it costs more rays

    def of_face(self, values: Floats) -> Floats:
        return values.take(self.hits.faces, axis=0)

    def papered(self, papers: tuple[wallpaper.Paper, ...], contrast: float, rng: Random) -> Floats:
        """Each surface's colour (N, 3), under a texture of its own."""
        paper = wallpaper.hung(self.scene, self.hits, self.pixel_rad, papers, contrast, rng)
        return reflectance(self.scene, self.hits, self.pixel_rad) * paper[:, None]


Renderer: TypeAlias = Callable[[Sight, Random], Floats]


def _collage(sight: Sight, rng: Random) -> Floats:
    """Any colour and texture on anything (Tobin et al. 2017), in pools of light."""
    kinds = wallpaper.kinds_of(sight.scene)
    tints = rng.normal(0, rng.uniform(0, 0.6), (len(kinds), 1)) + rng.normal(
        0, 0.4 * rng.random() ** 2, (len(kinds), 3)
    )
    colours = sight.papered(wallpaper.COMMON, rng.uniform(0.2, 0.7), rng)
    colours *= sight.of_face(np.exp(tints, dtype=np.float32)[kinds][sight.scene.material_of])
    waves = rng.normal(0, 0.35, (3, 2)).astype(np.float32)
    pools = np.sin(sight.hits.points_m @ waves + rng.uniform(0, 6.3, 2).astype(np.float32))
    light = _by_direction(sight, rng) * np.exp(np.float32(rng.uniform(0, 0.7)) * (pools[:, 0] + pools[:, 1]))
    return _lit(sight, colours, light * sight.openness() if rng.random() < 0.4 else light, rng)


def _flat(sight: Sight, rng: Random) -> Floats:
    """As a game engine with no shadows draws it."""
    colours = sight.papered(wallpaper.COMMON, 0.3 * rng.random() ** 2, rng)
    fading = np.exp(np.float32(-pick(rng, [0, 1]) * rng.uniform(0, 0.08)) * sight.hits.ranges_m)
    return _lit(sight, colours, _by_direction(sight, rng) * fading, rng)


def _torch(sight: Sight, rng: Random) -> Floats:
    """One light at the camera, in haze."""
    facing = np.abs(np.einsum("ni,ni->n", sight.of_face(sight.scene.normals), sight.rays))
    light = (0.3 + facing) / (1 + (sight.hits.ranges_m / np.float32(rng.uniform(10, 25))) ** 2)
    clear = np.exp(-sight.hits.ranges_m / np.float32(rng.uniform(60, 200)))[:, None]
    return clear * _lit(sight, sight.papered((wallpaper.cells,), 0.25, rng), light, rng) + 0.1 * (1 - clear)


def _overcast(sight: Sight, rng: Random) -> Floats:
    """Light from everywhere, which only corners keep out."""
    return _lit(sight, sight.papered((wallpaper.weave,), 0.2, rng), sight.openness() ** 2, rng)


def _negative(sight: Sight, rng: Random) -> Floats:
    """Unpainted tiles on everything. Floors are dark, and corners and distance are bright."""
    tiles = np.floor(sight.hits.points_m / _TILE_M + 0.37) @ (1, 57, 113)
    shades = 1 + 0.7 * np.sin(tiles**2) * np.exp(-sight.hits.ranges_m / 20)
    facing = sight.of_face(np.abs(sight.scene.normals) @ np.array((0.8, 0.6, 0.45), np.float32))
    light = shades * facing * (1.5 - sight.openness()) + sight.hits.ranges_m / 100
    return np.outer(np.where(sight.hits.faces < 0, 0.05, light), (0.7, 1, 0.9))


def _by_direction(sight: Sight, rng: Random) -> Floats:
    towards = np.add(rng.normal(0, 1, 3), (0, 0, rng.uniform(0, 2)))
    facing = np.abs(sight.scene.normals @ (towards / np.linalg.norm(towards)))
    return sight.of_face((rng.uniform(0.15, 1) + facing).astype(np.float32))


def _lit(sight: Sight, colours: Floats, light: Floats, rng: Random) -> Floats:
    """Radiance (N, 3). Lamps glow, and what no ray meets has one colour."""
    glow = sight.of_face(sight.scene.materials[sight.scene.material_of, GLOW].clip(max=rng.uniform(1, 8)))
    radiance = colours * (light + glow)[:, None]
    radiance[sight.hits.faces < 0] = rng.uniform(0.02, 1.2) * np.array([rng.uniform(0.6, 1), 0.9, 1])
    return radiance


RENDERERS: dict[Style, Renderer] = {
    "collage": _collage,
    "flat": _flat,
    "torch": _torch,
    "overcast": _overcast,
    "negative": _negative,
}
