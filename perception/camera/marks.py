"""The fine detail of a part of a picture, by which it is laid onto another picture of the same surface."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ...core.arrays import Bools, Floats, Pixels

_MOST_PX = 12_000  # a larger region is scaled down to about this many pixels, which bounds the cost
_MARGIN_PX = 8  # about it, for the blurs to settle in
_DETAIL_PX = (0.9, 3.0)  # finer detail is noise, and coarser is the light, which changes with the view
_NOISE = 1.2  # in grey levels: fainter detail is not raised to full contrast


def grey_of(rgb: Pixels) -> Pixels:
    """With paint darkened, since a yellow kerb is often just as bright as the concrete beside it."""
    red, green, blue = cv2.split(rgb)
    return np.asarray(cv2.addWeighted(green, 0.5, cv2.min(cv2.min(red, green), blue), 0.5, 0), np.uint8)


@dataclass(frozen=True, eq=False)
class Patch:
    detail: Floats  # of even contrast, whatever the light
    first_px: Floats  # its corner in the picture
    zoom: float

    @classmethod
    def around(cls, picture: Pixels, pixels: Floats, zoom: float) -> Patch:
        """The part of a grey or RGB picture that holds these pixels."""
        first = np.maximum(pixels.min(axis=0) - _MARGIN_PX / zoom, 0).astype(int)
        last = (pixels.max(axis=0) + _MARGIN_PX / zoom).astype(int)
        box = picture[first[1] : last[1], first[0] : last[0]]
        grey = (grey_of(box) if box.ndim == 3 else box).astype(np.float32)
        grey = cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
        fine, coarse = (cv2.GaussianBlur(grey, (0, 0), sigma_px) for sigma_px in _DETAIL_PX)
        contrast = cv2.blur(np.square(fine - coarse), (11, 11))
        return cls((fine - coarse) / np.sqrt(contrast + _NOISE**2), first, zoom)

    def inside(self, pixels: Floats) -> Floats:
        """Where pixels of the picture lie in the patch."""
        return ((pixels - self.first_px + 0.5) * self.zoom - 0.5).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Marks:
    """The places in a region where the detail changes most."""

    pixels: Floats  # (N, 2), in the picture
    values: Floats
    steps: Floats  # of the value, to the patch's next pixel on the right
    zoom: float  # of that patch

    @classmethod
    def of(cls, rgb: Pixels, region: Bools, count: int, most_zoom: float = 1.0) -> Marks:
        cell_px, last_cell = np.divide(rgb.shape[1::-1], region.shape[::-1]), np.array(region.shape[::-1]) - 1
        x, y, width, height = cv2.boundingRect(region.view(np.uint8))
        zoom = min(math.sqrt(_MOST_PX / (width * height * cell_px.prod())), most_zoom)
        patch = Patch.around(rgb, cell_px * [(x, y), (x + width, y + height)], zoom)
        columns_px, rows_px = (
            (np.arange(size) + 0.5) / zoom - 0.5 + first
            for size, first in zip(patch.detail.shape[::-1], patch.first_px, strict=True)
        )
        cells = (
            np.minimum((each + 0.5) / cell_px[axis], last_cell[axis]).astype(int)
            for axis, each in ((1, rows_px), (0, columns_px))
        )
        rows, columns = np.nonzero(region[np.ix_(*cells)])
        down, right = np.asarray(np.gradient(patch.detail))[:, rows, columns]
        plainest = np.argsort(-(down**2 + right**2))[: min(len(rows) // 2, 3 * count)]
        chosen = plainest[:: max(len(plainest) // count, 1)]
        rows, columns = rows[chosen], columns[chosen]
        pixels = np.column_stack([columns_px[columns], rows_px[rows]])
        return cls(pixels, patch.detail[rows, columns], right[chosen], zoom)
