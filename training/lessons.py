"""A labelled frame at the network's size, and what a view of it should make the network say of each cell."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from ..core import Intrinsics
from ..core.arrays import Floats, Pixels
from ..datasets.labelled import RAMP, UNKNOWN, Geometry, LabelledFrame, RampGeometry
from ..models import cells
from ..models.card import ModelCard
from ..models.cells import CELL_PX, Horizon

WEIGHT = cells.CORNERS.stop  # the channel of a target that says how much each cell's vote counts

# From the camera: an entry further away is neither taught nor held against the network. A far crest cannot be
# placed, and shows so little that a network which must find it takes every railing for one.
_FOOT_REACH_M, _CREST_REACH_M = 28.0, 18.0

_ON_LINE_PX, _NEAR_LINE_PX = 5.7, 11.0  # half a cell's diagonal, so that no line slips between the cells
_SHORTEST_PX = 5.0  # of a line that shows
_IN_FRONT = 0.15  # of a corner's range: one that is further to the side has no useful pixel


@dataclass(frozen=True, eq=False)
class EntryLabel:
    """In the network's pixels."""

    corners_px: Floats  # (2, 2): the left and the right end of the line, also where they do not show
    visible_px: Floats  # (N, 2, 2): the ends of each piece that does
    heading_rad: float  # in the horizon's level axes
    angle_deg: float
    is_taught: bool


@dataclass(frozen=True, eq=False)
class Lesson:
    rgb: Pixels
    labels: Pixels
    floor: Pixels | None = None  # at half the size
    horizon: Horizon | None = None
    entries: tuple[EntryLabel, ...] | None = None  # None where the set does not say
    lacks_an_entry: bool = False  # the LiDAR did not see where one of its ramps begins

    @classmethod
    def of(cls, frame: LabelledFrame, card: ModelCard) -> Lesson:
        return cls.fitted(frame.rgb(), frame.labels(), frame.floor(), frame.geometry, card)

    @classmethod
    def fitted(
        cls, rgb: Pixels, labels: Pixels, floor: Pixels | None, geometry: Geometry | None, card: ModelCard
    ) -> Lesson:
        rgb, labels = card.resize(rgb), _resized(labels, card.size)
        if geometry is None:
            return cls(rgb, labels)
        horizon = Horizon(geometry.lens.resized(*card.size), geometry.up)
        known = [ramp for ramp in geometry.ramps if ramp.has_entry and ramp.is_on_floor and ramp.entry_px]
        return cls(
            rgb,
            labels,
            None if floor is None else _resized(floor, (card.width // 2, card.height // 2)),
            horizon,
            tuple(_entry(ramp, geometry, horizon) for ramp in known),
            any(not ramp.has_entry for ramp in geometry.ramps),
        )

    def rays(self, warp: Floats, window: tuple[int, int]) -> Floats:
        """Those (3, rows, columns) of the view that this homography makes."""
        if self.horizon is None:
            return cells.no_rays(window)
        centres = cells.centres_px(window)
        pixels = _warped(centres, np.linalg.inv(warp)).reshape(-1, 2)
        rays = self.horizon.level_from_camera @ self.horizon.lens.rays(pixels).T
        rays[1] *= _handedness(warp)
        return np.nan_to_num(rays).reshape(3, *centres.shape[:2]).astype(np.float32)

    def targets(self, warp: Floats, labels: Pixels, rays: Floats) -> Floats:
        """The channels of `cells` up to `WEIGHT`, for the view with these labels and rays."""
        centres = cells.centres_px((labels.shape[1], labels.shape[0]))
        targets = np.zeros((WEIGHT + 1, *centres.shape[:2]), np.float32)
        targets[[cells.FLOOR, cells.ENTRY]] = UNKNOWN
        if self.floor is not None:
            sources = (_warped(centres, np.linalg.inv(warp)).astype(np.float32) - 0.5) / 2
            targets[cells.FLOOR] = cv2.remap(
                self.floor, sources[..., 0], sources[..., 1], cv2.INTER_NEAREST, borderValue=(UNKNOWN,)
            )
        if self.entries is None:
            return targets
        below = labels[CELL_PX // 2 :: CELL_PX, CELL_PX // 2 :: CELL_PX]
        is_open = (below == UNKNOWN) | ((below == RAMP) & self.lacks_an_entry)
        targets[cells.ENTRY, ~is_open] = 0
        nearest_px, hand = np.full(below.shape, _NEAR_LINE_PX), _handedness(warp)
        for entry in self.entries:
            corners, pieces = _warped(entry.corners_px, warp)[::hand], _warped(entry.visible_px, warp)
            is_blank = (cells.distances_px(centres, *corners) < _NEAR_LINE_PX) & (nearest_px > _ON_LINE_PX)
            targets[cells.ENTRY, is_blank] = UNKNOWN
            away_px = np.min([cells.distances_px(centres, *piece) for piece in pieces], axis=0)
            if not entry.is_taught or not (own := away_px < nearest_px).any():
                continue
            nearest_px[own] = away_px[own]
            turns = hand * entry.heading_rad - np.arctan2(rays[1, own], rays[0, own])
            ways = (corners - centres[own][:, None]).reshape(-1, 4) / CELL_PX
            closeness = np.where(away_px[own] < _ON_LINE_PX, 1, 0.3)
            targets[cells.ENTRY, own] = np.where(closeness == 1, 1, UNKNOWN)
            targets[cells.UP, own] = entry.angle_deg > 0
            targets[cells.SLOPE, own] = abs(entry.angle_deg) / cells.SLOPE_DEG
            targets[cells.HEADING, own] = np.cos(turns), np.sin(turns)
            targets[cells.CORNERS, own] = np.arcsinh(ways).T
            targets[WEIGHT, own] = closeness / max(closeness.sum(), 4)
        return targets


def _entry(ramp: RampGeometry, geometry: Geometry, horizon: Horizon) -> EntryLabel:
    camera_from_vehicle, lens = geometry.vehicle_from_camera.inverse(), horizon.lens
    corners_m = camera_from_vehicle.apply([ramp.left_m[0], ramp.right_m[0]])
    heading = math.radians(ramp.heading_deg)
    x, y, _ = (
        horizon.level_from_camera @ camera_from_vehicle.rotation @ (math.cos(heading), math.sin(heading), 0)
    )
    scale = np.divide((lens.width, lens.height), (geometry.lens.width, geometry.lens.height))
    pieces = [pair for line in ramp.entry_px for pair in pairwise(_thinned(line))]
    visible_px = (np.reshape(pieces, (-1, 2, 2)) + 0.5) * scale - 0.5
    is_taught = (
        np.linalg.norm(corners_m.mean(axis=0)) < (_FOOT_REACH_M if ramp.angle_deg > 0 else _CREST_REACH_M)
        and np.linalg.norm(visible_px[:, 0] - visible_px[:, 1], axis=1).sum() > _SHORTEST_PX
    )
    return EntryLabel(
        _ends_px(corners_m, lens), visible_px, math.atan2(y, x), ramp.angle_deg, bool(is_taught)
    )


def _thinned(line: tuple[tuple[float, float], ...]) -> Floats:
    """At least two points, and only as many as the lens's distortion needs."""
    kept = cv2.approxPolyDP(np.array(line, np.float32), 1.0, closed=False)[:, 0]
    return np.asarray(kept if len(kept) > 1 else [line[0], line[-1]], float)


def _ends_px(corners_m: Floats, lens: Intrinsics) -> Floats:
    """The pixels of a line's ends, in the picture or not. An end beside the camera is pulled in along it."""
    points_m = np.linspace(corners_m[0], corners_m[1], 40)
    in_front = points_m[points_m[:, 0] > _IN_FRONT * np.linalg.norm(points_m, axis=1)]
    pixels = lens.project(in_front[[0, -1]] if len(in_front) else corners_m)[0]
    return pixels.clip(-lens.width, 2 * lens.width)


def _handedness(warp: Floats) -> int:
    """−1 for a mirror image."""
    return 1 if np.linalg.det(warp) > 0 else -1


def _warped(pixels: Floats, warp: Floats) -> Floats:
    warped = cv2.perspectiveTransform(pixels.reshape(-1, 1, 2).astype(float), warp)
    return np.asarray(warped, float).reshape(pixels.shape)


def _resized(labels: Pixels, size: tuple[int, int]) -> Pixels:
    return np.asarray(cv2.resize(labels, size, interpolation=cv2.INTER_NEAREST_EXACT), np.uint8)
