"""A mask as polygons, for the formats that know no holes and no bitmaps."""

from functools import reduce
from typing import Any

import cv2
import numpy as np
from pycocotools import mask as coco
from scipy.spatial import KDTree

from ..core.arrays import Bools, Floats

_SMOOTHING_PX = 0.8  # takes the stairs out of a slanted edge
_LEAST_IOU = 0.99


def polygons_of(mask: Bools) -> list[Floats]:
    """Corners (N, 2) for each piece. They are smoothed unless that would change a small mask too much."""
    smooth = _traced(mask, _SMOOTHING_PX)
    if smooth:
        outlines: Any = [each.ravel().tolist() for each in smooth]
        drawn = coco.merge(coco.frPyObjects(outlines, *mask.shape))  # pyright: ignore[reportArgumentType]
        if coco.iou([drawn], [coco.encode(np.asfortranarray(mask, np.uint8))], [0])[0][0] >= _LEAST_IOU:
            return smooth
    return _traced(mask, 0.0)


def bridged(outer: Floats, inner: Floats) -> Floats:
    """One outline for two, joined where they are nearest by a cut of no width."""
    distances, nearest = KDTree(outer).query(inner)
    start = int(np.argmin(distances))
    cut = np.atleast_1d(nearest)[start]
    return np.vstack([outer[: cut + 1], inner[start:], inner[: start + 1], outer[cut:]])


def _traced(mask: Bools, smoothing_px: float) -> list[Floats]:
    """OpenCV's contours run through the middles of pixels. At twice the size they round to their edges."""
    doubled = mask.view(np.uint8).repeat(2, axis=0).repeat(2, axis=1)
    contours, hierarchy = cv2.findContours(doubled, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    pieces: dict[int, list[Floats]] = {}
    for index, contour in enumerate(contours):
        ring = cv2.approxPolyDP((contour + 1) // 2, smoothing_px, closed=True)[:, 0].astype(float)
        parent = hierarchy[0, index, 3]  # a piece comes before its holes
        if len(ring) > 2 and parent < 0:
            pieces[index] = [ring]
        elif len(ring) > 2 and parent in pieces:
            pieces[parent].append(ring)
    return [reduce(bridged, rings) for rings in pieces.values()]
