"""From a mask to ramps: the LiDAR points under it give the slope, and its border gives the edges."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ...core import Intrinsics, Pose, Ramp, Rig, Sigma
from ...core.arrays import Bools, Floats, Ints
from ...core.pose import as_vector
from ...core.ransac import Hypotheses
from ..scales import ON_PLANE_M
from .segmenter import Segmentation

MIN_POINTS = 30  # fewer cannot tell a plane from clutter
MIN_SUPPORT = 0.5  # share of the points under a mask that must lie on one plane
MIN_RUN_M = 1.5  # the points must cover this much of the slope; one ring gives no angle
FLOOR_BAND_M = 0.25  # about z = 0: what a degree of body pitch makes of a floor 15 m away
FLOOR_HALF_WIDTH_M = 3.0  # the lane that leads to the ramp
TRANSITION_M = 1.0  # the floor starts to bend this far before the slope
MAX_HEADING_DEG = 60.0  # a slope that faces further to the side is a bank beside the lane
POINT_GAP_M = 0.1  # between the points of a ring, 20 m away
STATION_M = 1.0  # the edges are read this often along the slope
EDGE_STATIONS = 4  # the fewest whose median outvotes a ragged border
_TRIALS, _SAMPLE = 64, 400  # with half the points on the plane, all trials miss once in 5,000 scans


@dataclass(frozen=True, eq=False)
class _View:
    """The camera, at the network's resolution."""

    lens: Intrinsics
    vehicle_from_camera: Pose

    def hits(self, region: Bools, surface: Floats) -> tuple[Floats, Bools]:
        """Where the region's pixels meet a surface, and which of them lie on the picture's left or right."""
        rows, columns = np.nonzero(region)
        rays = self.lens.rays(np.array([columns, rows], float).T) @ self.vehicle_from_camera.rotation.T
        origin = self.vehicle_from_camera.translation
        with np.errstate(divide="ignore", invalid="ignore"):
            reach_m = -_above_m(origin, surface) / (rays[:, 2] - rays[:, :2] @ surface[:2])
        ahead = np.isfinite(reach_m) & (reach_m > 0)
        cut = (columns == 0) | (columns == self.lens.width - 1)
        return origin + reach_m[ahead, None] * rays[ahead], cut[ahead]


@dataclass(frozen=True, eq=False)
class Projection:
    """A scan in the vehicle frame, and where it falls on a mask."""

    points: Floats
    view: _View
    visible: Floats  # the points that are in the picture
    cells: tuple[Ints, Ints]  # their rows and columns

    @classmethod
    def of(cls, vehicle_points: Floats, segmentation: Segmentation, rig: Rig) -> Projection | None:
        """None if the mask is empty, or the lens unknown."""
        if rig.camera.intrinsics is None or not segmentation.probability.max() > segmentation.threshold:
            return None
        lens = rig.camera.intrinsics.resized(*segmentation.probability.shape[::-1])
        view, points = _View(lens, rig.camera.vehicle_from_sensor), np.asarray(vehicle_points)[:, :3]
        points = points.compress(np.isfinite(points[:, 0] + points[:, 1] + points[:, 2]), axis=0)
        pixels, seen = lens.project(view.vehicle_from_camera.inverse().apply(points))
        columns, rows = np.rint(pixels.compress(seen, axis=0)).astype(int).T
        return cls(points, view, points.compress(seen, axis=0), (rows, columns))

    def under(self, region: Bools) -> Floats:
        return self.visible[region[self.cells]]


def lift(segmentation: Segmentation, rig: Rig, scan: Projection) -> list[Ramp]:
    """The ramps in a mask, nearest first. A region counts only if its points slope like a ramp."""
    on_ramp = segmentation.probability > segmentation.threshold
    regions = cv2.connectedComponents(on_ramp.view(np.uint8))[1]
    region_of = regions[scan.cells]
    ramps = []
    for label in np.flatnonzero(np.bincount(region_of)[1:] >= MIN_POINTS) + 1:
        region = regions == label
        confidence = float(segmentation.probability[region].mean())
        ramps.append(_measure(region, confidence, scan.under(region), scan.points, scan.view, rig))
    return sorted((ramp for ramp in ramps if ramp), key=lambda ramp: ramp.distance_m)


def _measure(
    region: Bools, confidence: float, under: Floats, scan: Floats, view: _View, rig: Rig
) -> Ramp | None:
    slope, on_slope = _fit_surface(under)
    if on_slope.sum() < max(MIN_POINTS, MIN_SUPPORT * len(under)):
        return None
    support = under[on_slope]
    floor = _floor_before(support, scan)
    gradient = slope[:2] - floor[:2]
    sign = 1.0 if gradient @ support[:, :2].mean(axis=0) > 0 else -1.0
    steepness = float(np.linalg.norm(gradient))
    if not rig.ramp.angle_deg[0] <= math.degrees(math.atan(steepness)) <= rig.ramp.angle_deg[1]:
        return None
    forward = sign * gradient / steepness
    axes = np.array([forward, [-forward[1], forward[0]]])  # rows: along the ramp, and to its left
    entry_along_m = sign * float(floor[2] - slope[2]) / steepness
    near_m, far_m = np.percentile(support[:, :2] @ forward, [2, 98]).tolist()
    heading_deg = math.degrees(math.atan2(forward[1], forward[0]))
    if far_m - near_m < MIN_RUN_M or entry_along_m <= 0 or abs(heading_deg) > MAX_HEADING_DEG:
        return None
    if (far_m - entry_along_m) * steepness < rig.ramp.min_rise_m:
        return None
    hits, cut = view.hits(region, slope)
    edges = _edges(hits[:, :2] @ axes.T, cut, max(near_m, entry_along_m), far_m)
    if edges is None:
        return None
    pixel_m = (near_m + far_m) / 2 / view.lens.fx
    # A mask that spills onto a wall is no wider than the points that lie on its slope.
    reach_m = np.percentile(support[:, :2] @ axes[1], [99.5, 0.5]) + np.array([1, -1]) * POINT_GAP_M
    left_m, right_m = min(edges[0], float(reach_m[0])), max(edges[1], float(reach_m[1]))
    width_m = left_m - right_m + pixel_m / 2  # the outermost pixels' centres lie inside the edges
    if not rig.ramp.width_m[0] <= width_m <= rig.ramp.width_m[1]:
        return None
    entry_m = _on(floor, np.array([entry_along_m, (left_m + right_m) / 2]) @ axes)
    corners = [(entry_along_m, left_m), (far_m, left_m), (far_m, right_m), (entry_along_m, right_m)]
    return Ramp(
        entry_m=entry_m,
        distance_m=entry_m[0] - rig.bumper_m,
        direction="up" if sign > 0 else "down",
        heading_deg=heading_deg,
        angle_deg=sign * math.degrees(math.atan(steepness)),
        width_m=width_m,
        confidence=confidence * float(on_slope.mean()),
        sources=("camera",),
        sigma=_sigma(far_m - near_m, width_m, steepness, pixel_m),
        outline_m=tuple(_on(slope, np.array(corner) @ axes) for corner in corners),
    )


def _fit_surface(points: Floats) -> tuple[Floats, Bools]:
    """By seeded RANSAC: (a, b, c) of the best plane z = a·x + b·y + c, and the points on it."""
    rng = np.random.default_rng(0)
    design = np.column_stack([points[:, :2], np.ones(len(points))])
    triples, sample = rng.integers(len(points), size=(_TRIALS, 3)), rng.integers(len(points), size=_SAMPLE)
    tried = Hypotheses.through(*points[triples.T], facing=(0, 0, 1))
    upward = np.maximum(tried.normals[:, 2:], 1e-9)
    errors_m = np.where(upward > 1e-6, np.abs(tried.distances_m(points[sample])) / upward, np.inf)
    best = np.minimum(errors_m, ON_PLANE_M).sum(axis=1).argmin()
    surface = -np.append(tried.normals[best, :2], tried.offsets_m[best]) / upward[best]
    for _ in range(2):
        near = np.abs(_above_m(points, surface)) < ON_PLANE_M
        surface = np.linalg.lstsq(design[near], points[near, 2], rcond=None)[0]
    return surface, np.abs(_above_m(points, surface)) < ON_PLANE_M


def _floor_before(support: Floats, scan: Floats) -> Floats:
    """The lane between the car and the slope; z = 0 where too little of it is seen to tilt a plane."""
    x, y, z = scan.T
    lane = (x > 0) & (x < np.percentile(support[:, 0], 2) - TRANSITION_M) & (np.abs(z) < FLOOR_BAND_M)
    points = scan[lane & (np.abs(y - np.median(support[:, 1]) / 2) < FLOOR_HALF_WIDTH_M)]
    if len(points) < MIN_POINTS:
        return np.zeros(3)
    # The wheels stand on the floor too, and hold the plane where only one or two rings reach it.
    wheels = np.zeros((len(points) // 4, 3))
    return _fit_surface(np.vstack([points, wheels]))[0]


def _edges(along_left_m: Floats, cut: Bools, near_m: float, far_m: float) -> tuple[float, float] | None:
    """The left and right edge, at the first stations that the picture shows whole: walls hide the rest."""
    along_m, left_m = along_left_m.T
    stations = [
        (start <= along_m) & (along_m < start + STATION_M) for start in np.arange(near_m, far_m, STATION_M)
    ]
    spans = [(left_m[at].max(), left_m[at].min()) for at in stations if at.any() and not cut[at].any()]
    if not spans:
        return None
    left, right = np.array(spans[:EDGE_STATIONS]).T
    return float(np.percentile(left, 70)), float(np.percentile(right, 30))


def _sigma(run_m: float, width_m: float, steepness: float, pixel_m: float) -> Sigma:
    """A ring's points share their error, so more points do not shrink these; a longer lever does."""
    along_m = ON_PLANE_M / 2 / steepness + 0.1
    edge_m = 0.1 + 2 * pixel_m  # a network's border is off by a pixel or two, and may take in the kerb
    return Sigma(
        entry_m=(along_m, edge_m, ON_PLANE_M),
        distance_m=along_m,
        heading_deg=math.degrees(ON_PLANE_M / 2 / width_m / steepness),
        angle_deg=math.hypot(0.3, math.degrees(ON_PLANE_M / run_m)),
        width_m=math.sqrt(2) * edge_m,
    )


def _above_m(points: Floats, surface: Floats) -> Floats:
    return points[..., 2] - points[..., :2] @ surface[:2] - surface[2]


def _on(surface: Floats, xy_m: Floats) -> tuple[float, float, float]:
    return as_vector([*xy_m, xy_m @ surface[:2] + surface[2]])
