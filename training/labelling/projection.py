"""Draws the ramps of one scan into the image taken with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...core import Intrinsics, Pose, Ramp
from ...core.arrays import Bools, Floats, Pixels
from ...datasets.labelled import RAMP, UNKNOWN

CELL_M = 0.25  # a surface is drawn in cells so small that lens distortion does not bend their sides
NEAREST_M = 0.2  # in front of the camera
UNSEEN_RUN_M = 8.0  # how far a ramp may go on beyond what the scan shows of it
TRUSTED_RANGE_M = 20.0  # further away a ramp may be missed, so the ground there is no sure background
GROUND_BAND_M = 1.5  # about the floor: half a storey
CLEARANCE_M = 0.2  # a point has to stand this far above a ramp to hide it
POINT_DEG = (0.4, 0.8)  # what one return stands for, across and up: about the gap to its neighbours
_SUBPIXEL_BITS = 4


@dataclass(frozen=True, eq=False)
class Camera:
    lens: Intrinsics  # at the image's size
    camera_from_vehicle: Pose

    def depth_of_surface(self, left_m: Floats, right_m: Floats) -> Floats:
        """For each pixel, how far ahead the surface between two edges is; infinite off it."""
        depth_m = np.full((self.lens.height, self.lens.width), np.inf, np.float32)
        corners = self.camera_from_vehicle.apply(_cells(left_m, right_m))
        pixels, seen = self.lens.project(corners.reshape(-1, 3))
        upward = np.cross(corners[:, 2] - corners[:, 0], corners[:, 1] - corners[:, 3])
        faces_camera = np.sum(upward * corners[:, 0], axis=1) < 0  # beyond a crest it does not
        drawn = faces_camera & seen.reshape(-1, 4).any(axis=1) & (corners[..., 0] > NEAREST_M).all(axis=1)
        quads = np.rint(pixels.reshape(-1, 4, 2)[drawn] * 2**_SUBPIXEL_BITS).astype(np.int32)
        ahead_m = corners[drawn, :, 0].mean(axis=1)
        for index in np.argsort(-ahead_m):
            cv2.fillConvexPoly(depth_m, quads[index], (float(ahead_m[index]),), shift=_SUBPIXEL_BITS)
        return depth_m

    def depth_of_points(self, vehicle_points: Floats) -> Floats:
        """For each pixel, how far ahead the nearest of the points around it is; infinite with none."""
        depth_m = np.full((self.lens.height, self.lens.width), np.inf, np.float32)
        points = self.camera_from_vehicle.apply(vehicle_points)
        pixels, seen = self.lens.project(points)
        columns, rows = np.rint(pixels[seen]).astype(int).T
        np.minimum.at(depth_m, (rows, columns), points[seen, 0].astype(np.float32))
        across, up = (round(self.lens.fx * math.radians(angle)) | 1 for angle in POINT_DEG)
        nearest_m = cv2.erode(depth_m, np.ones((up, across), np.uint8), borderType=cv2.BORDER_REPLICATE)
        return np.asarray(nearest_m, np.float32)


def project_ramps(ramps: Sequence[Ramp], vehicle_points: Floats, camera: Camera) -> Pixels:
    """RAMP where the scan shows one, UNKNOWN where it cannot tell, and background elsewhere."""
    unknown = np.isfinite(camera.depth_of_points(_distant_ground(vehicle_points)))
    on_ramp = np.zeros_like(unknown)
    for ramp in ramps:
        left_m, right_m = _edges(ramp)
        if ramp.angle_deg is not None:
            on_ramp |= _visible(left_m, right_m, vehicle_points, camera)
        if ramp.length_m is None:
            unknown |= np.isfinite(camera.depth_of_surface(*_continued(ramp, left_m, right_m)))
    labels = unknown.view(np.uint8) * np.uint8(UNKNOWN)
    labels[on_ramp] = RAMP
    return labels


def _distant_ground(vehicle_points: Floats) -> Floats:
    """Low points beyond the trusted range. Those stacked above each other are a wall, which is no ramp."""
    distant = np.hypot(vehicle_points[:, 0], vehicle_points[:, 1]) > TRUSTED_RANGE_M
    points = vehicle_points[distant & (np.abs(vehicle_points[:, 2]) < GROUND_BAND_M)]
    cell = np.unique(np.floor(points[:, :2] / CELL_M) @ (1, 1j), return_inverse=True)[1]
    top_m, bottom_m = np.full(len(points), -np.inf), np.full(len(points), np.inf)
    np.maximum.at(top_m, cell, points[:, 2])
    np.minimum.at(bottom_m, cell, points[:, 2])
    return points[top_m[cell] - bottom_m[cell] < CLEARANCE_M]


def _edges(ramp: Ramp) -> tuple[Floats, Floats]:
    """Both edges from the entry on; where there is no outline, just the ends of the entry."""
    if ramp.angle_deg is None or not ramp.outline_m:
        heading = math.radians(ramp.heading_deg or 0.0)
        to_left_m = (ramp.width_m or 0.0) / 2 * np.array([[-math.sin(heading), math.cos(heading), 0]])
        return ramp.entry_m + to_left_m, ramp.entry_m - to_left_m
    outline_m, half = np.array(ramp.outline_m), len(ramp.outline_m) // 2
    return outline_m[:half], outline_m[::-1][:half]


def _continued(ramp: Ramp, left_m: Floats, right_m: Floats) -> tuple[Floats, Floats]:
    """Where the unseen rest can appear. A down-ramp shows no higher in the picture than the floor."""
    x, y, _ = left_m[-1] - right_m[-1]
    forward = np.array([y, -x]) / max(math.hypot(x, y), 1e-6)
    run_m = UNSEEN_RUN_M * np.array([*forward, math.tan(math.radians(max(ramp.angle_deg or 0.0, 0.0)))])
    return np.array([left_m[-1], left_m[-1] + run_m]), np.array([right_m[-1], right_m[-1] + run_m])


def _visible(left_m: Floats, right_m: Floats, vehicle_points: Floats, camera: Camera) -> Bools:
    depth_m = camera.depth_of_surface(left_m, right_m)
    centre_m = (left_m + right_m) / 2
    range_m = np.hypot(vehicle_points[:, 0], vehicle_points[:, 1])
    road_m = np.interp(range_m, np.hypot(centre_m[:, 0], centre_m[:, 1]), centre_m[:, 2])
    standing = vehicle_points[vehicle_points[:, 2] > road_m + CLEARANCE_M]
    return np.isfinite(depth_m) & (camera.depth_of_points(standing) >= depth_m)


def _cells(left_m: Floats, right_m: Floats) -> Floats:
    """Quadrilaterals (N, 4, 3): near left, far left, far right, near right."""
    along_m = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(left_m, axis=0), axis=1))])
    stations_m = np.linspace(0, along_m[-1], math.ceil(along_m[-1] / CELL_M) + 1)
    left, right = (
        np.column_stack([np.interp(stations_m, along_m, axis) for axis in edge.T])
        for edge in (left_m, right_m)
    )
    grid = np.linspace(left, right, math.ceil(np.linalg.norm(left[0] - right[0]) / CELL_M) + 1, axis=1)
    return np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2).reshape(-1, 4, 3)
