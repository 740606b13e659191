"""The colour of a surface at a point: its paint, its pattern and its dirt. Camera and LiDAR see the same."""

from functools import cache

import cv2
import numpy as np
from numba import njit

from ...core.arrays import Bools, Floats, Ints
from .materials import Pattern
from .mesh import Hits, Scene

PATTERN, PERIOD, STAINS, STREAKS, GLOSS, GLOW, TRACKS = range(6, 13)  # columns of `Material.row`
_GRAZING = 4  # a floor is seen at a slant, which stretches a pixel on it about this much
_SIZE = 256  # of the noise; a power of two


def reflectance(scene: Scene, hits: Hits, pixel_rad: float = 0.0) -> Floats:
    """Linear RGB (N, 3); black where a ray met nothing. A pattern finer than a pixel fades to its mean."""
    colours = np.empty_like(hits.points_m)
    surfaces = scene.normals, scene.grains, scene.material_of, scene.materials
    _paint(hits.points_m, hits.faces, hits.ranges_m * np.float32(pixel_rad), *surfaces, noise(), colours)
    return colours


def is_puddle(points_m: Floats) -> Bools:
    """Where water stands on a wet floor: on a third of it, in patches some metres wide."""
    cells = np.floor(4 * points_m[:, :2]).astype(int) % _SIZE
    return noise()[cells[:, 0], cells[:, 1]] > 0.45


@cache
def noise() -> Floats:
    """A tile of unit variance with detail at every scale."""
    frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(_SIZE), np.fft.fftfreq(_SIZE)))
    white = np.random.default_rng(0).normal(size=(_SIZE, _SIZE))
    tile = np.fft.ifft2(np.fft.fft2(white) / (frequency + 0.01) ** 1.4).real
    return cv2.copyMakeBorder((tile - tile.mean()) / tile.std(), 0, 1, 0, 1, cv2.BORDER_WRAP).astype(
        np.float32
    )


@njit(cache=True, nogil=True, fastmath=True)
def _sample(tile: Floats, u: float, v: float) -> float:
    column, row = np.floor(u), np.floor(v)
    i, j, a, b = int(column) & (_SIZE - 1), int(row) & (_SIZE - 1), u - column, v - row
    near, far = tile[i, j] * (1 - b) + tile[i, j + 1] * b, tile[i + 1, j] * (1 - b) + tile[i + 1, j + 1] * b
    return near * (1 - a) + far * a


@njit(cache=True, nogil=True, fastmath=True)
def _is_second_colour(pattern: int, u: float, v: float, period_m: float) -> bool:
    """u and v count periods."""
    a, b = u - np.floor(u), v - np.floor(v)
    if pattern == Pattern.HAZARD:
        return 0.5 < a + b < 1 or a + b > 1.5
    if pattern == Pattern.JOINTS:
        return min(a, b) * period_m < 0.025
    if pattern == Pattern.HERRINGBONE:
        return (u + 0.6 * abs(v)) % 1 * period_m < 0.16
    if pattern == Pattern.CHEVRONS:
        return (u + abs(b - 0.5)) % 1 < 0.5
    if pattern == Pattern.ZONES:
        return b < 0.45 and (a < 0.7 or v % 2 < 1)
    if pattern == Pattern.LETTERS:
        stroke = (int(np.floor(u * 5)) * 7919 + int(np.floor(v * 5)) * 104729) ** 2 % 11
        return a > 0.2 and b > 0.4 and stroke < 5
    return (a if pattern == Pattern.RIBS else b) < 0.25


@njit(cache=True, nogil=True, fastmath=True)
def _paint(
    points_m: Floats,
    faces: Ints,
    pixels_m: Floats,
    normals: Floats,
    grains: Floats,
    material_of: Ints,
    materials: Floats,
    tile: Floats,
    out: Floats,
) -> None:
    for i in range(len(faces)):
        face, x, y, z = faces[i], points_m[i, 0], points_m[i, 1], points_m[i, 2]
        m, level = material_of[face], abs(normals[face, 2]) > 0.7
        cos, sin = grains[face, 0], grains[face, 1]
        x, y = x * cos + y * sin + grains[face, 2], y * cos - x * sin + grains[face, 3]
        u, v = (x, y) if level else (x + y, z)
        pattern, period_m = int(materials[m, PATTERN]), float(materials[m, PERIOD])
        first = 3 if pattern and _is_second_colour(pattern, u / period_m, v / period_m, period_m) else 0
        shift = 700 * materials[m, STAINS]  # each material has its own part of the tile
        blotch, grain = _sample(tile, 7 * u + shift, 7 * v + shift), _sample(tile, 53 * v, 53 * u)
        dirt = materials[m, STAINS] * (0.45 * blotch + 0.2 * grain - 2 * max(blotch - 1.4, 0))
        dirt += 0.6 * materials[m, STREAKS] * _sample(tile, 0.8 * u, 22 * v + shift)
        if level and abs(abs(y) - 0.75) < 0.55:
            dirt -= materials[m, TRACKS] * (1 - ((abs(y) - 0.75) / 0.55) ** 2) ** 2 * (1 + 0.3 * blotch)
        pixel_m = pixels_m[i] * (_GRAZING if level else 1)
        faded = min(max(4 * pixel_m / period_m - 1, 0), 1) if pattern else 0
        for channel in range(3):
            colour = materials[m, first + channel]
            if faded:
                colour += faded * (0.75 * materials[m, channel] + 0.25 * materials[m, 3 + channel] - colour)
            out[i, channel] = colour * max(1 + dirt, 0.15)
