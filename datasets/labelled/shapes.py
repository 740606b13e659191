"""A picture's shapes as a tool stored them, to the ones that decide its pixels."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from ...core.arrays import Floats
from .frame import BACKGROUND, RAMP, Patch, Shape

_MAX_COORDINATE_PX = 1e5
_MAX_LAPS = 100  # of the picture's edge, by one annotation: pycocotools walks every pixel of an outline


def layered(drawn: Iterable[tuple[int, Callable[[], Any]]]) -> tuple[Shape, ...]:
    """From each one's label and what reads its segmentation, in the order of drawing.

    A later shape of another class cuts a hole in a ramp, or hides it, unless it is a backdrop all round it.
    """
    shapes: list[Shape] = []
    for label, read in drawn:
        if label != BACKGROUND:
            shapes.append(Shape(label, read()))
        elif ramps := [_box(each.segmentation) for each in shapes if each.label == RAMP]:
            with suppress(ValueError, LookupError, TypeError):  # a box, a line or a point covers nothing
                box = _box(segmentation := read())
                if not any((box[0] <= ramp[0]).all() and (box[1] >= ramp[1]).all() for ramp in ramps):
                    shapes.append(Shape(label, segmentation))
    return tuple(shapes)


def checked_polygons(outlines: Any, size: tuple[int, int]) -> list[list[float]]:
    polygons = [[float(value) for value in polygon] for polygon in outlines or () if len(polygon) >= 6]
    if not polygons:
        raise ValueError("an annotation has no outline; boxes are not enough")
    corners = [_corners(polygon) for polygon in polygons]
    if not all((np.abs(each) < _MAX_COORDINATE_PX).all() for each in corners):
        raise ValueError("an outline lies far outside its image")
    if sum(np.abs(each - np.roll(each, 1, 0)).sum() for each in corners) > _MAX_LAPS * 2 * sum(size):
        raise ValueError(f"an outline is longer than the limit of {_MAX_LAPS} times round its image")
    return polygons


def _corners(polygon: list[float]) -> Floats:
    return np.reshape(polygon[: len(polygon) // 2 * 2], (-1, 2))


def _box(segmentation: Any) -> Floats:
    """Its least and its greatest corner. NaN for a mask, which shows only what is visible anyway."""
    if isinstance(segmentation, Patch | dict):
        return np.full((2, 2), np.nan)
    corners = np.vstack([_corners(polygon) for polygon in segmentation])
    return np.array([corners.min(axis=0), corners.max(axis=0)])
