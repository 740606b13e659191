"""What a geometric network takes and gives for each cell of 8×8 pixels, beside the picture and the mask."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..core import Intrinsics
from ..core.arrays import Floats, Vector

CELL_PX = 8

# The channels of the output. Each cell on an entry line votes for that whole entry.
FLOOR, ENTRY, UP = 0, 1, 2  # logits: level floor, on an entry line, and of a ramp that goes up
SLOPE = 3  # without its sign, in units of SLOPE_DEG
HEADING = slice(4, 6)  # cosine and sine of the ramp's direction, against the cell's own bearing
CORNERS = slice(6, 10)  # asinh of the way in cells to the line's left end (u, v) and to its right end
SLOPE_ERROR, HEADING_ERROR, CORNER_ERRORS = 10, 11, slice(12, 16)  # logarithms of the mean errors it expects
CHANNELS = 16
SLOPE_DEG = 8.0


@dataclass(frozen=True)
class Horizon:
    """Where a camera looks against gravity. One picture cannot tell a ramp from a camera that looks down."""

    lens: Intrinsics
    up: Vector  # in the camera's body axes

    @cached_property
    def level_from_camera(self) -> Floats:
        """To axes with z up, and x under the camera's own."""
        up = np.divide(self.up, np.linalg.norm(self.up))
        left = np.cross(up, (1, 0, 1e-9))
        left /= np.linalg.norm(left)
        return np.array([np.cross(left, up), left, up])

    def rays(self, size: tuple[int, int]) -> Floats:
        """The input (3, rows, columns) for a network of this size: each cell's direction, in level axes."""
        rays = _rays(self.lens, size)  # pyright: ignore[reportArgumentType] (a frozen model is hashable)
        return np.tensordot(self.level_from_camera, rays, 1).astype(np.float32)


def no_rays(size: tuple[int, int]) -> Floats:
    """The input where the horizon is not known."""
    return np.zeros((3, size[1] // CELL_PX, size[0] // CELL_PX), np.float32)


def centres_px(size: tuple[int, int]) -> Floats:
    """(rows, columns, 2): the u and v of each cell's middle."""
    return np.dstack(np.meshgrid(*(np.arange(0, side, CELL_PX) + (CELL_PX - 1) / 2 for side in size)))


def distances_px(pixels: Floats, start: Floats, end: Floats) -> Floats:
    """Of pixels (..., 2) from a line segment."""
    span = end - start
    shares = ((pixels - start) @ span / (span @ span + 1e-9)).clip(0, 1)
    return np.linalg.norm(pixels - start - shares[..., None] * span, axis=-1)


@lru_cache(maxsize=8)
def _rays(lens: Intrinsics, size: tuple[int, int]) -> Floats:
    centres = centres_px(size)
    return lens.resized(*size).rays(centres.reshape(-1, 2)).T.reshape(3, *centres.shape[:2])
