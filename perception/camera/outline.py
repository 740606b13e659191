"""A mask's regions, as a level pinhole camera that faces each of them would see its border.

In that view u is left over forward and v is up over forward, so straight lines stay straight with any lens
and any mount, the horizon is v = 0, and walls' corners are upright.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ...core import Intrinsics, Pose
from ...core.arrays import Bools, Floats
from .segmenter import Segmentation

BORDER_PX = 0.7  # how far a network's border strays, at the network's own size

# Of the highest probability, so that a pixel which is half ramp counts. A fainter rim spills onto the floor.
_SURE_SHARE = 0.49
_FOOT_SHARE = 0.85  # no edge marks the foot, so a mask fades out over the floor before it
_MIN_PIXELS = 12  # a smaller region has no border to measure
_MOST_REGIONS = 4  # no view holds more ramps
_TRACED_PX = 256  # a small region is enlarged to about this size, which finds its border between pixels
_CORNERS = 160  # of the polygon that is kept
_STATIONS = 14  # at which an edge is read
_SIDE_SHARES = np.linspace(0.1, 0.8, _STATIONS)  # of the height: corners are rounded, and the crest bends
_FOOT_SHARES = np.linspace(0.12, 0.88, _STATIONS)  # clear of the region's rounded corners
_FOOT_DEPTH = 0.75  # the foot spans the border that is at least this share as far under the horizon
_FIELD_COS = 0.2  # a pinhole cannot show a ray further to the side
_PAIRS = np.array([(a, b) for a in range(_STATIONS) for b in range(a + 3, _STATIONS)])


@dataclass(frozen=True, eq=False)
class Edge:
    """The straight line that most of one side of a region follows."""

    centre: tuple[float, float]  # (u, v)
    direction: tuple[float, float]  # of unit length
    sigma_rad: float  # of the direction
    support: float  # the share of that side which lies on it

    @classmethod
    def through(cls, points: Floats, outward: tuple[float, float], pixel: float) -> Edge | None:
        """What stands before a ramp only takes from it, so a point outside costs more than one inside."""
        pairs = _PAIRS[_PAIRS[:, 1] < len(points)]
        if not len(pairs) or (span := math.dist(points[0], points[-1])) < 3 * pixel:
            return None
        tolerance = BORDER_PX * pixel + 0.01 * span
        normals = (points[pairs[:, 1]] - points[pairs[:, 0]])[:, ::-1] * (1, -1)
        normals /= np.copysign(np.hypot(*normals.T), normals @ outward)[:, None]
        beyond = (normals @ points.T - np.sum(normals * points[pairs[:, 0]], axis=1)[:, None]) / tolerance
        best = np.sum(np.clip(beyond, -1, 1.5) ** 2, axis=1).argmin()
        on_line = points[np.abs(beyond[best]) < 1]
        centre = on_line.mean(axis=0)
        direction = np.linalg.svd(on_line - centre, full_matrices=False)[2][0]
        sigma_rad = BORDER_PX * pixel / math.dist(on_line[0], on_line[-1])
        return cls(tuple(centre.tolist()), tuple(direction.tolist()), sigma_rad, len(on_line) / _STATIONS)


@dataclass(frozen=True, eq=False)
class Outline:
    """Points (u, v) along three sides of a region, less those where the picture ends."""

    foot: Floats
    left: Floats  # from the foot upwards
    right: Floats
    top_v: float
    bearing_rad: float  # of the view, in the floor's frame
    pixel: float  # the size of one of the network's pixels in the view
    region: Bools  # at the network's size
    fade_v: float = 0.0  # from the foot up to where the network is sure

    @cached_property
    def foot_v(self) -> float:
        return float(np.median(self.foot[:, 1]))

    @property
    def corners(self) -> Floats:
        """The right and the left end of the foot."""
        step = (self.foot[-1] - self.foot[0]) * _FOOT_SHARES[0] / np.ptp(_FOOT_SHARES)
        return np.array([self.foot[0] - step, self.foot[-1] + step])

    @property
    def is_whole(self) -> bool:
        """Whether both corners of the foot are in the picture."""
        return len(self.left) == len(self.right) == _STATIONS


@dataclass(frozen=True, eq=False)
class _Border:
    rays: Floats  # in the floor's axes
    is_cut: Bools  # the picture ends there

    def viewed(self, bearing_rad: float) -> tuple[Floats, Bools]:
        """As points (u, v) of a level view in this direction."""
        rays = self.rays @ Pose.from_xyz_rpy(rpy_deg=(0, 0, math.degrees(bearing_rad))).rotation
        ahead = rays[:, 0] > _FIELD_COS
        return rays[ahead, 1:] / rays[ahead, :1], self.is_cut[ahead]


def outlines(
    segmentation: Segmentation, lens: Intrinsics, floor_from_camera: Pose, is_done: Callable[[Bools], bool]
) -> list[Outline]:
    """Of the largest regions whose foot is in the picture and under the horizon, but for those done."""
    probability = np.asarray(segmentation.probability, np.float32)
    level = max(segmentation.threshold, _SURE_SHARE * float(probability.max()))
    on_ramp = probability > level
    if not on_ramp.any():
        return []
    lens = lens.resized(*on_ramp.shape[::-1])
    _, labels, stats, _ = cv2.connectedComponentsWithStats(on_ramp.view(np.uint8))
    areas = stats[1:, cv2.CC_STAT_AREA]
    found = []
    for index in np.argsort(-areas)[: min(_MOST_REGIONS, np.count_nonzero(areas >= _MIN_PIXELS))]:
        if is_done(region := labels == index + 1):
            continue
        alone = np.where(on_ramp & ~region, 0, probability)
        peak, box = float(probability[region].max()), stats[index + 1].tolist()
        border, core = (
            _border(_trace(alone, each, box), lens, floor_from_camera)
            for each in (level, max(level, _FOOT_SHARE * peak))
        )
        found.append(_levelled(border, core, 1 / min(lens.fx, lens.fy), region))
    return [outline for outline in found if outline]


def _trace(probability: Floats, threshold: float, box: list[int]) -> Floats:
    """The border of the one region above the threshold, in pixels."""
    x, y, width, height = box[:4]
    left, top = max(x - 1, 0), max(y - 1, 0)
    zoom = max(_TRACED_PX // max(width, height), 2)
    crop = cv2.resize(probability[top : y + height + 1, left : x + width + 1], None, fx=zoom, fy=zoom)
    contours, _ = cv2.findContours(
        (crop > threshold).view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE
    )
    border = max(contours, key=len, default=np.zeros((1, 1, 2)))[:, 0]
    border = border[:: -(-len(border) // _CORNERS)]
    return (border + 0.5) / zoom - 0.5 + (left, top)


def _border(pixels: Floats, lens: Intrinsics, floor_from_camera: Pose) -> _Border:
    is_cut = np.any((pixels < 0.5) | (pixels > (lens.width - 1.5, lens.height - 1.5)), axis=1)
    return _Border(lens.rays(pixels) @ floor_from_camera.rotation.T, np.asarray(is_cut))


def _levelled(border: _Border, core: _Border, pixel: float, region: Bools) -> Outline | None:
    bearing_rad = math.atan2(border.rays[:, 1].sum(), border.rays[:, 0].sum())
    points, is_cut = border.viewed(bearing_rad)
    if (foot := _foot(points, is_cut)) is None:
        return None
    sure = _foot(*core.viewed(bearing_rad))
    fade_v = 0.0 if sure is None else float(np.median(sure[:, 1]) - np.median(foot[:, 1]))
    fade_v = max(fade_v - pixel / 2, 0.0)  # a sharp border takes that much, too
    low_v, top_v = points[:, 1].min(), float(points[:, 1].max())
    rows_v = low_v + _SIDE_SHARES * (top_v - low_v)
    left, right = (_crossings(points, is_cut, 1, rows_v, side) for side in (1, -1))
    return Outline(foot, left, right, top_v, bearing_rad, pixel, region, fade_v)


def _foot(points: Floats, is_cut: Bools) -> Floats | None:
    if len(points) < _STATIONS or (low_v := points[:, 1].min()) >= 0:
        return None
    near_u = points[points[:, 1] <= _FOOT_DEPTH * low_v, 0]
    foot = _crossings(points, is_cut, 0, near_u.min() + _FOOT_SHARES * np.ptp(near_u), -1)
    return foot if len(foot) >= 0.7 * _STATIONS else None


def _crossings(border: Floats, is_cut: Bools, axis: int, levels: Floats, side: int) -> Floats:
    """Where a polygon last crosses each level of one axis, going along the other towards `side`."""
    start, end = border, np.roll(border, -1, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = (levels[:, None] - start[:, axis]) / (end[:, axis] - start[:, axis])
        across = start[:, 1 - axis] + shares * (end[:, 1 - axis] - start[:, 1 - axis])
    across = np.where((shares >= 0) & (shares <= 1), side * across, -np.inf)
    points = np.column_stack([levels, side * across.max(axis=1)])[:, [axis, 1 - axis]]
    return points[np.isfinite(points).all(axis=1) & ~is_cut[across.argmax(axis=1)]]
