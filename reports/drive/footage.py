"""What the player and the plans show of the camera and the LiDAR, made small as the drive plays."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from ...core import Estimate, Pose
from ...core.arrays import Floats, Pixels
from ..overlays import outline_path, shrunk
from ..page import jpeg
from .geometry import HEADROOM_M, Window, scan_picture
from .sampling import Reel, Sample

SCAN_WINDOW = Window((-18.0, 33.0), (-21.0, 21.0))
PLAN_CELL_M = 0.2

# In base64 these are 17.3 MB, which leaves room for the rest of a page under 25 MB.
_PICTURE_BYTES, _SCAN_BYTES = 10_000_000, 3_000_000
_SPACING_S = 0.2  # the eye follows five pictures a second, and more would slow the run
_NEAR_RAMP_WEIGHT = 4.0
_PICTURE_WIDTH_PX, _JPEG_QUALITY, _SCAN_CELL_M = 640, 60, 0.15
_SURVEYS, _SURVEY_EVERY_M = 400, 1.5
_SURVEY_RANGE_M = 12.0  # further out, the heading's error smears the walls
_FLOOR_M = 0.15  # a point this near the wheels' plane lies on the floor
_UPRIGHT_M = 0.25  # no ramp rises this much within a cell, so what does is a wall, a pillar or a car
_CELLS = round(2 * _SURVEY_RANGE_M / PLAN_CELL_M)


class Frame(NamedTuple):
    time_s: float
    jpeg: bytes
    size: tuple[int, int]
    mask: str  # an SVG path


class TopView(NamedTuple):
    time_s: float
    png: bytes  # of SCAN_WINDOW
    odom_from_vehicle: Pose


class Survey(NamedTuple):
    """One scan's part in the plan of a level."""

    level: int
    odom_from_vehicle: Pose
    floor: NDArray[np.uint16]  # the numbers of cells around the car
    upright: NDArray[np.uint16]

    def places_m(self, cells: NDArray[np.uint16]) -> Floats:
        x_m, y_m = (np.array(np.divmod(cells, _CELLS)) + 0.5) * PLAN_CELL_M - _SURVEY_RANGE_M
        return self.odom_from_vehicle.apply(np.column_stack([x_m, y_m, 0 * x_m]))[:, :2]


class Footage:
    def __init__(self) -> None:
        self.frames: Reel[Frame] = Reel(_PICTURE_BYTES, _SPACING_S * _NEAR_RAMP_WEIGHT)
        self.top_views: Reel[TopView] = Reel(_SCAN_BYTES, _SPACING_S * _NEAR_RAMP_WEIGHT)
        self.surveys: Sample[Survey] = Sample(_SURVEYS)
        self._surveyed_m = (math.inf, 0.0, 0.0)

    def add_picture(self, time_s: float, rgb: Pixels, mask: Pixels, is_near_ramp: bool) -> None:
        if self.frames.wants(time_s, _weight(self.frames, is_near_ramp)):
            small = shrunk(rgb, _PICTURE_WIDTH_PX)
            size = small.shape[1], small.shape[0]
            outline = outline_path(np.asarray(cv2.resize(mask, size, interpolation=cv2.INTER_NEAREST)) != 0)
            frame = Frame(time_s, jpeg(small, _JPEG_QUALITY), size, outline)
            self.frames.add(frame, len(frame.jpeg) + len(outline))

    def add_scan(self, time_s: float, points: Floats, vehicle_from_lidar: Pose, estimate: Estimate) -> None:
        pose = estimate.odom_from_vehicle
        is_viewed = self.top_views.wants(time_s, _weight(self.top_views, estimate.state != "level"))
        is_on_floor = estimate.state != "on_ramp" and estimate.surroundings != "road"
        is_surveyed = is_on_floor and math.dist(pose.xyz_m, self._surveyed_m) >= _SURVEY_EVERY_M
        if not (is_viewed or is_surveyed):
            return
        with np.errstate(invalid="ignore"):
            matrix = vehicle_from_lidar.matrix[:3].astype(np.float32)
            columns = matrix[:, :3] @ points[:, :3].T + matrix[:, 3:]  # several times as fast as in rows
        points = columns.compress(columns[2] < HEADROOM_M, axis=1).T
        if is_viewed:
            picture = scan_picture(points, SCAN_WINDOW, _SCAN_CELL_M)
            self.top_views.add(TopView(time_s, picture, pose), len(picture))
        if is_surveyed:
            self._surveyed_m = pose.xyz_m
            self.surveys.add(Survey(estimate.level, pose, *_floor_and_upright(points)))


def _weight(reel: Reel, is_near_ramp: bool) -> float:
    """Until a reel is full, every stretch gets the pictures of an approach."""
    return _NEAR_RAMP_WEIGHT if is_near_ramp or not reel.is_thinned else 1.0


def _floor_and_upright(points: Floats) -> tuple[NDArray[np.uint16], NDArray[np.uint16]]:
    is_near = (np.hypot(points[:, 0], points[:, 1]) < _SURVEY_RANGE_M) & (points[:, 2] > -_FLOOR_M)
    near = points.T.compress(is_near, axis=1)
    rows, columns = ((near[:2] + _SURVEY_RANGE_M) / PLAN_CELL_M).astype(np.int32).clip(0, _CELLS - 1)
    cells = rows * _CELLS + columns
    low_m, high_m = (np.full(_CELLS**2, each, near.dtype) for each in (np.inf, -np.inf))
    np.minimum.at(low_m, cells, near[2])  # quick only where the two types are the same
    np.maximum.at(high_m, cells, near[2])
    floor, upright = abs(high_m) < _FLOOR_M, high_m - low_m > _UPRIGHT_M
    return np.flatnonzero(floor).astype(np.uint16), np.flatnonzero(upright).astype(np.uint16)
