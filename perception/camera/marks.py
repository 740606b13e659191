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
_FINER = 1.3  # an earlier picture shows a surface smaller, by about this factor
_NOISE = 1.2  # in grey levels: fainter detail is not raised to full contrast
_NEIGHBOURS = 12  # marks that share their errors, and count as one
_ROUNDS = 7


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
        return cls._of(*_grey_around(picture, pixels, zoom), zoom)

    @classmethod
    def _of(cls, grey: Floats, first_px: Floats, zoom: float) -> Patch:
        fine, coarse = (cv2.GaussianBlur(grey, (0, 0), sigma_px) for sigma_px in _DETAIL_PX)
        contrast = cv2.blur(np.square(fine - coarse), (11, 11))
        return cls((fine - coarse) / np.sqrt(contrast + _NOISE**2), first_px, zoom)

    @property
    def pixels(self) -> Floats:
        """Where each of its own lies in the picture, row by row."""
        return (np.indices(self.detail.shape)[::-1].reshape(2, -1).T + 0.5) / self.zoom - 0.5 + self.first_px

    def inside(self, pixels: Floats) -> Floats:
        """Where pixels of the picture lie in the patch."""
        return _inside(pixels, self.first_px, self.zoom)

    def filled(self, picture: Pixels, pixels: Floats) -> Patch:
        """With another picture of its surface, where each of its own pixels lies at one of these."""
        pixels = np.nan_to_num(pixels).clip(0, np.subtract(picture.shape[1::-1], 1))
        zoom = min(_FINER * self.zoom, 1.0)
        grey, first_px = _grey_around(picture, pixels, zoom)
        columns, rows = _inside(pixels, first_px, zoom).T.reshape(2, *self.detail.shape)
        grey = cv2.remap(grey, columns, rows, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
        return self._of(np.asarray(grey, np.float32), self.first_px, self.zoom)


@dataclass(frozen=True, eq=False)
class Marks:
    """The places in a region where the detail changes most."""

    pixels: Floats  # (N, 2), in the picture
    values: Floats
    steps: Floats  # (N, 2) of the value, to the patch's next pixel on the right and below
    patch: Patch

    @classmethod
    def of(cls, rgb: Pixels, region: Bools, count: int) -> Marks:
        cell_px, last_cell = np.divide(rgb.shape[1::-1], region.shape[::-1]), np.array(region.shape[::-1]) - 1
        x, y, width, height = cv2.boundingRect(region.view(np.uint8))
        zoom = min(math.sqrt(_MOST_PX / (width * height * cell_px.prod())), 1.0)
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
        return cls(pixels, patch.detail[rows, columns], np.column_stack([right, down])[chosen], patch)

    def where(self, kept: Bools) -> Marks:
        return Marks(self.pixels[kept], self.values[kept], self.steps[kept], self.patch)

    def aligned(self, other: Patch, pixels: Floats, levers_px: Floats) -> Alignment:
        """By Gauss-Newton, from the marks' `pixels` in the other picture.

        `levers_px` (N, 2, unknowns) is how far they move there for one prior sigma of each unknown.
        """
        places, levers = other.inside(pixels), other.zoom * levers_px
        layers, prior = cv2.merge([other.detail, *np.gradient(other.detail)[::-1]]), np.eye(levers.shape[2])
        sigmas, variance, covariance = np.zeros(len(prior)), 0.0, prior
        for _ in range(_ROUNDS):
            columns, rows = (places + levers @ sigmas).T.astype(np.float32, order="C")[:, None]
            found = cv2.remap(layers, columns, rows, cv2.INTER_LINEAR)[0]
            errors = found[:, 0] - self.values
            slopes = np.einsum("ni,nik->nk", (self.steps + found[:, 1:]) / 2, levers)
            variance = (1.48 * float(np.median(np.abs(errors)))) ** 2 + 1e-6
            # A lamp's reflection lies deeper than the surface.
            weighted = slopes.T / (variance + errors**2 / 4) / _NEIGHBOURS
            covariance = np.linalg.inv(weighted @ slopes + prior)
            sigmas = sigmas - covariance @ (weighted @ errors + sigmas)
        return Alignment(variance / (float(np.mean(self.values**2)) + 1e-6), sigmas, covariance)


@dataclass(frozen=True, eq=False)
class Alignment:
    unlike: float  # the share of the detail's variance that is left between the two pictures
    sigmas: Floats  # by which each unknown has moved
    covariance: Floats  # of those


def _grey_around(picture: Pixels, pixels: Floats, zoom: float) -> tuple[Floats, Floats]:
    """And its corner in the picture."""
    first = np.maximum(pixels.min(axis=0) - _MARGIN_PX / zoom, 0).astype(int)
    last = (pixels.max(axis=0) + _MARGIN_PX / zoom).astype(int)
    box = picture[first[1] : last[1], first[0] : last[0]]
    grey = (grey_of(box) if box.ndim == 3 else box).astype(np.float32)
    return np.asarray(
        cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA), np.float32
    ), first


def _inside(pixels: Floats, first_px: Floats, zoom: float) -> Floats:
    return ((pixels - first_px + 0.5) * zoom - 0.5).astype(np.float32)
