"""Textures that can go on any surface: real concrete has more kinds of grain than one noise gives."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import cv2
import numpy as np
from numba import njit
from scipy import ndimage

from ...core.arrays import Floats, Ints
from .mesh import Hits, Scene
from .scenario import Random

Paper: TypeAlias = Callable[[Random], Floats]  # draws a square tile

_SIDE = 256  # of a tile, in texels; a power of two
_VARIANTS = 12  # of each paper
_BLURS = 7  # each twice as strong as the last, for surfaces that are further away
_TEXEL_M = (0.008, 0.08)


def clouds(rng: Random) -> Floats:
    """From sand to stains, and from round to streaked."""
    across, down = np.meshgrid(np.fft.fftfreq(_SIDE), np.fft.fftfreq(_SIDE) * np.exp(rng.normal(0, 1)))
    spectrum = np.fft.fft2(rng.normal(size=across.shape)) / (np.hypot(across, down) + 0.005) ** rng.uniform(
        0.3, 1.8
    )
    return np.fft.ifft2(spectrum).real


def blotches(rng: Random) -> Floats:
    """Puddles, oil and flaking paint, with hard rims."""
    tile = clouds(rng)
    return 0.3 * tile / tile.std() - 2.0 * (tile > rng.uniform(0, 1.5) * tile.std())


def leaves(rng: Random) -> Floats:
    """Shapes of every size on top of each other, which has the statistics of photos (Lee et al. 2001)."""
    tile = np.zeros((_SIDE, _SIDE), np.float32)
    for size in np.sort(2 / np.sqrt(rng.uniform(0.001, 1, 2500)))[::-1]:
        corners = rng.uniform(0, _SIDE, 2) + rng.normal(0, size, (4, 2))
        cv2.fillConvexPoly(tile, corners.astype(np.int32), (rng.normal(),))
    return tile


def slabs(rng: Random) -> Floats:
    """Tiles, bricks or boards, each in its own shade."""
    counts = 2 ** rng.integers(1, 5, 2)
    tile = np.kron(rng.normal(0, rng.random(), counts), np.ones(_SIDE // counts))
    tile[:: _SIDE // counts[0]] = tile[:, :: _SIDE // counts[1]] = rng.choice([-3, -3, 2])
    return tile + rng.normal(0, 0.3 * rng.random(), tile.shape)


def cracks(rng: Random) -> Floats:
    tile = rng.normal(0, 0.1, (_SIDE, _SIDE)).astype(np.float32)
    for _ in range(rng.integers(5, 40)):
        steps = rng.normal(rng.normal(0, 8, 2), rng.uniform(0, 5), (rng.integers(3, 20), 2))
        line = (rng.uniform(0, _SIDE, 2) + steps.cumsum(axis=0)).astype(np.int32)
        cv2.polylines(tile, [line], False, (rng.normal(-1, 1),), int(rng.integers(1, 5)))
    return tile


def cells(rng: Random) -> Floats:
    """Crazy paving."""
    is_gap = rng.random((_SIDE, _SIDE)) > rng.uniform(0.001, 0.01)
    nearest = np.asarray(ndimage.distance_transform_edt(is_gap, return_distances=False, return_indices=True))
    return rng.normal(size=is_gap.shape)[nearest[0], nearest[1]]


def weave(rng: Random) -> Floats:
    """A few waves that cross."""
    turns = np.tensordot(rng.integers(-20, 21, (4, 2)), np.indices((_SIDE, _SIDE)) / _SIDE, 1)
    return np.sin(2 * np.pi * turns).sum(axis=0)


COMMON: tuple[Paper, ...] = (clouds, clouds, blotches, leaves, slabs, cracks)


def kinds_of(scene: Scene) -> Ints:
    """A number for each material, the same for those that look alike: a ramp may be paved as its floor is."""
    return np.unique(scene.materials, axis=0, return_inverse=True)[1].ravel()


def hung(
    scene: Scene, hits: Hits, pixel_rad: float, papers: tuple[Paper, ...], contrast: float, rng: Random
) -> Floats:
    """The factor (N,) by which a texture, drawn for each material, changes its brightness."""
    tiles, kinds = _tiles(papers), kinds_of(scene)
    texels_per_m = np.exp(-rng.uniform(np.log(_TEXEL_M[0]), np.log(_TEXEL_M[1]), len(kinds)))
    turns = rng.choice([0, 0, np.pi / 2, rng.uniform(0, np.pi)], len(kinds))
    choices = np.column_stack(
        [
            rng.integers(len(tiles), size=len(kinds)),
            texels_per_m * np.cos(turns),
            texels_per_m * np.sin(turns),
            contrast * rng.random(len(kinds)),
        ]
    ).astype(np.float32)
    pixels_m = hits.ranges_m * np.float32(pixel_rad)
    return np.exp(
        _sample(hits.points_m, hits.faces, pixels_m, scene.normals, choices[kinds][scene.material_of], tiles)
    )


@cache
def _tiles(papers: tuple[Paper, ...]) -> Floats:
    """(papers × variants, blurs, side, side), of unit variance before they are blurred."""
    rng = np.random.default_rng(0)
    sharp = [paper(rng) for paper in papers for _ in range(_VARIANTS)]
    spectra = np.fft.rfft2([(tile - tile.mean()) / tile.std() for tile in sharp])
    blurred = [ndimage.fourier_gaussian(spectra, (0, s, s), _SIDE) for s in 0.4 * 2.0 ** np.arange(_BLURS)]
    return np.stack([np.fft.irfft2(each).clip(-3, 3).astype(np.float32) for each in blurred], axis=1)


@njit(cache=True, nogil=True, fastmath=True)
def _sample(
    points_m: Floats, faces: Ints, pixels_m: Floats, normals: Floats, choices: Floats, tiles: Floats
) -> Floats:
    """`choices` holds each face's tile, its texels per metre along and across, and its contrast."""
    values = np.empty(len(faces), np.float32)
    for i in range(len(faces)):
        face, x, y, z = faces[i], points_m[i, 0], points_m[i, 1], points_m[i, 2]
        is_level, a, b = abs(normals[face, 2]) > 0.7, choices[face, 1], choices[face, 2]
        u, v = (x, y) if is_level else (x + y, z)
        texels, blur = pixels_m[i] * (abs(a) + abs(b)) * (2 if is_level else 1), 0
        while texels > 1.5 and blur < _BLURS - 1:
            texels, blur = texels / 2, blur + 1
        row, column = int(np.floor(a * u + b * v)) & (_SIDE - 1), int(np.floor(a * v - b * u)) & (_SIDE - 1)
        values[i] = choices[face, 3] * tiles[int(choices[face, 0]), blur, row, column]
    return values
