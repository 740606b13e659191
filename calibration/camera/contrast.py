"""Pictures as maps of local contrast, seen through a lens with no distortion, from blurred to sharp."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...core import Intrinsics
from ...core.arrays import Floats, Pixels

LAYERS = 4  # of each picture: the strength of edges crossed along u and along v, then their signed slopes

_MAX_HALF_ANGLE_RAD = np.radians(55)  # a pinhole stretches what lies further out
_FOCALS_PX = (90.0, 500.0)  # a pixel spans 0.64° in the coarsest map, and at least 0.11° in the finest
_LEVELS = 3
_MAX_PIXELS = 10e6  # of all pictures together, in the finest maps
_DARK = 12.0  # added to grey levels before the logarithm, so that the noise of shadows is not blown up
_NOISE = 0.01  # a slope of log brightness, per pixel, that is not yet an edge
_SURROUND_PX = 5.0


@dataclass(frozen=True, eq=False)
class Contrast:
    """Every map averages to zero over a few pixels, so an edge that lands at random scores nothing."""

    lens: Intrinsics
    maps: Floats  # (pictures · LAYERS, height, width)


def contrast_pyramid(pictures: Sequence[Pixels], lens: Intrinsics) -> list[Contrast]:
    """Coarsest first."""
    finest = _pinhole(lens, min(lens.fx, _FOCALS_PX[1]))
    shrink = min(np.sqrt(_MAX_PIXELS / (len(pictures) * finest.width * finest.height)), 1)
    finest = _scaled(finest, shrink)
    source = _scaled(lens, min(finest.fx / lens.fx, 1))
    grid = np.dstack(np.meshgrid(np.arange(finest.width), np.arange(finest.height))).reshape(-1, 2)
    pixels, seen = source.project(finest.rays(grid.astype(float)))
    lookup = pixels.reshape(finest.height, finest.width, 2).astype(np.float32)
    valid = cv2.erode(seen.reshape(lookup.shape[:2]).astype(np.uint8), np.ones((5, 5), np.uint8))

    scales = np.geomspace(min(_FOCALS_PX[0] / finest.fx, 1), 1, _LEVELS)
    lenses = [_scaled(finest, scale) for scale in scales]
    stacks = [np.empty((len(pictures) * LAYERS, each.height, each.width), np.float32) for each in lenses]
    for index, rgb in enumerate(pictures):
        grey = _resized(cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY).astype(np.float32), source)
        grey = cv2.remap(grey, lookup[..., 0], lookup[..., 1], cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        slopes = [slope * valid for slope in _slopes(np.asarray(grey, np.float32))]
        for layer, values in enumerate([*map(np.abs, slopes), *slopes]):
            for each, stack in zip(lenses, stacks, strict=True):
                stack[index * LAYERS + layer] = _against_surround(_resized(values, each))
    return [Contrast(each, stack) for each, stack in zip(lenses, stacks, strict=True)]


def _pinhole(lens: Intrinsics, focal_px: float) -> Intrinsics:
    """The widest one that the lens fills along its axes."""
    ends = [(0, lens.cy), (lens.width - 1, lens.cy), (lens.cx, 0), (lens.cx, lens.height - 1)]
    forward = lens.rays(np.array(ends))[:, 0]
    left, right, top, bottom = focal_px * np.tan(np.fmin(np.arccos(forward), _MAX_HALF_ANGLE_RAD))
    size = {"width": round(left + right) + 1, "height": round(top + bottom) + 1}
    return Intrinsics(**size, fx=focal_px, fy=focal_px, cx=left, cy=top)


def _scaled(lens: Intrinsics, scale: float) -> Intrinsics:
    return lens.resized(max(round(lens.width * scale), 2), max(round(lens.height * scale), 2))


def _resized(values: Floats, lens: Intrinsics) -> Floats:
    return np.asarray(cv2.resize(values, (lens.width, lens.height), interpolation=cv2.INTER_AREA), np.float32)


def _blurred(values: Floats, sigma_px: float) -> Floats:
    return np.asarray(cv2.GaussianBlur(values, (0, 0), sigma_px), np.float32)


def _surround(values: Floats, sigma_px: float) -> Floats:
    """Two box filters make a tent, which costs the same at any size."""
    size = (2 * round(1.22 * sigma_px) + 1,) * 2
    return np.asarray(cv2.blur(cv2.blur(values, size), size), np.float32)


def _slopes(grey: Floats) -> list[Floats]:
    """Of log brightness along u and v, each pixel's measured against the texture around it."""
    brightness = _blurred(np.log(grey + _DARK), 0.7)
    slopes = [
        np.asarray(cv2.Scharr(brightness, -1, *axis, scale=1 / 32), np.float32) for axis in ((1, 0), (0, 1))
    ]
    texture = _surround(np.abs(slopes[0]) + np.abs(slopes[1]), 2 * _SURROUND_PX)
    return [slope / (np.abs(slope) + 2 * texture + _NOISE) for slope in slopes]


def _against_surround(values: Floats) -> Floats:
    return _blurred(values, 0.7) - _surround(values, _SURROUND_PX)
