"""The straight edges along a region: kerbs, walls' foot lines, painted bands, handrails and tyre marks.

Concrete has little texture, and what lies straight ahead hardly moves in the picture. But all these edges
run with the lane, so they meet in its direction: on the horizon if it is level, and above it if it climbs.
An edge and the camera span a plane that holds that direction, wherever the picture was taken from.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...core import Intrinsics, Pose
from ...core.arrays import Floats, Pixels
from .marks import grey_of
from .outline import Outline

_BESIDE_M = 1.0  # from the region's border: a kerb, a walkway and the foot of the wall behind it
_SEARCHED_PX = 16_000  # the view of a region is scaled to about this many pixels, which bounds the cost
_MOST_ZOOM = 1.6
_MOST_GAIN = 3.0  # of contrast; more would only raise the noise
_SHORTEST_PX = 7.0
_END_PX = 0.35  # how far the end of an edge strays across it
_CROOKED_RAD = math.radians(0.7)  # no kerb is straighter
_UPRIGHT = math.sin(math.radians(6))  # beside a region this is a wall's corner; inside, maybe a centre line
_CROSSWISE, _CROWDED = math.sin(math.radians(8)), 20.0  # so much more common are stray edges at this tilt
_BEND = 0.4  # of a region's height: edges further down lie on the transition, or on the floor before it
_ODDS, _LEAST_ODDS = (0.25, 1.5), 0.04  # of a short edge and of a long one, and the least worth keeping
_MOST_EDGES = 14  # of one picture


@dataclass(frozen=True, eq=False)
class Edges:
    """As directions from the camera, so that those of several pictures need only be turned to be joined."""

    normals: Floats  # (N, 3), of the plane through the camera and each edge
    middles: Floats  # (N, 3), of unit length
    lengths_rad: Floats
    sigmas_rad: Floats  # of each edge's direction in the picture
    odds: Floats  # that each runs with the lane, by its look alone

    def __len__(self) -> int:
        return len(self.normals)

    @classmethod
    def joined(cls, parts: Sequence[Edges]) -> Edges:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def turned(self, rotation: Floats) -> Edges:
        return replace(self, normals=self.normals @ rotation.T, middles=self.middles @ rotation.T)


def find_edges(rgb: Pixels, outline: Outline, lens: Intrinsics, floor_from_camera: Pose) -> Edges:
    """Those most likely to run along the region, in the floor's axes."""
    size, foot_v = rgb.shape[1::-1], outline.foot_v
    cell_px = np.divide(size, outline.region.shape[::-1])
    beside_cells = max(_BESIDE_M * -foot_v / floor_from_camera.translation[2] / outline.pixel, 2.0)
    x, y, width, height = cv2.boundingRect(outline.region.view(np.uint8))
    first = np.maximum(np.subtract((x, y), round(beside_cells)), 0)
    last = np.minimum(np.add((x + width, y + height), (round(beside_cells), 1)), outline.region.shape[::-1])
    ends_px, pixel_px = _segments(rgb, *(np.rint(each * cell_px).astype(int) for each in (first, last)))

    outside = ~outline.region[first[1] : last[1], first[0] : last[0]]
    away_cells = cv2.distanceTransform(outside.view(np.uint8), cv2.DIST_L2, 3)
    cells = np.clip(((ends_px + 0.5) / cell_px - first).astype(int), 0, last - first - 1)
    away_cells = away_cells[cells[..., 1], cells[..., 0]].mean(axis=1)

    lens = lens.resized(*size)
    rays = (lens.rays(ends_px.reshape(-1, 2)) @ floor_from_camera.rotation.T).reshape(-1, 2, 3)
    normals, middles = np.cross(rays[:, 0], rays[:, 1]), rays.sum(axis=1)
    lengths_rad = np.linalg.norm(normals, axis=1)
    normals, middles = normals / lengths_rad[:, None], middles / np.linalg.norm(middles, axis=1)[:, None]
    view = math.cos(outline.bearing_rad), math.sin(outline.bearing_rad)
    span = max(outline.top_v - foot_v, outline.pixel)
    heights = (middles[:, 2] / (middles[:, :2] @ view) - foot_v) / span
    tilts = np.abs(np.cross(middles, normals)[:, 2])  # sines, against the horizon

    # Seen from a car, whatever lies on a floor looks nearly crosswise, so such an edge says little.
    odds = np.clip(lengths_rad / span, *_ODDS) / (1 + _CROWDED * np.exp(-0.5 * (tilts / _CROSSWISE) ** 2))
    odds *= np.clip(heights / _BEND, 0, 1)
    odds[(away_cells >= beside_cells) | ((np.abs(normals[:, 2]) < _UPRIGHT) & (away_cells > 0))] = 0
    kept = np.argsort(-odds)[: min(np.count_nonzero(odds > _LEAST_ODDS), _MOST_EDGES)]
    sigmas_rad = np.hypot(2 * _END_PX * pixel_px / lens.fx / lengths_rad, _CROOKED_RAD)
    return Edges(normals[kept], middles[kept], lengths_rad[kept], sigmas_rad[kept], odds[kept])


def _segments(rgb: Pixels, first_px: Floats, last_px: Floats) -> tuple[Floats, float]:
    """The ends (N, 2, 2) of the line segments in a box, and the size of the pixels that showed them."""
    box = rgb[first_px[1] : last_px[1], first_px[0] : last_px[0]]
    if min(box.shape[:2]) < _SHORTEST_PX:
        return np.empty((0, 2, 2)), 1.0
    grey = grey_of(box)
    zoom = min(math.sqrt(_SEARCHED_PX / grey.size), _MOST_ZOOM)
    pixel_px = max(1 / zoom, 1.0)
    grey = cv2.resize(cv2.GaussianBlur(grey, (0, 0), 0.7 * pixel_px), None, fx=zoom, fy=zoom)
    darkest, brightest = cv2.minMaxLoc(grey)[:2]
    gain = min(255 / max(brightest - darkest, 1.0), _MOST_GAIN)
    grey = cv2.convertScaleAbs(grey, alpha=gain, beta=-gain * darkest)
    found = cv2.createLineSegmentDetector(cv2.LSD_REFINE_STD, scale=1.0, quant=1.0).detect(grey)[0]
    ends_px = np.empty((0, 2, 2)) if found is None else (found.reshape(-1, 2, 2) + 0.5) / zoom - 0.5
    is_long = np.linalg.norm(ends_px[:, 0] - ends_px[:, 1], axis=1) >= _SHORTEST_PX * pixel_px
    return ends_px[is_long] + first_px, pixel_px
