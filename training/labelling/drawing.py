"""Draws ramps, floors and what was never surveyed into a camera's view."""

import math
from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from ...core.arrays import Bools, Floats
from ...datasets.labelled import BACKGROUND, FLOOR, RAMP, UNKNOWN
from ...perception.hindsight.floors import Floor, Ground
from ...perception.hindsight.ribbon import HindsightRamp
from .occlusion import CLEAR_M, Obstacles, Returns
from .view import View

_CELL_M = 0.5
_KERB_M = ((0.0, 0.0), (0.0, 0.1), (0.25, 0.1))  # out and up: the least that borders a lane
_SPECK_DEG = 0.7  # a hole or an island narrower than this is the sampling's, not the scene's
_FLOOR_LABELS = {Ground.UNSEEN: UNKNOWN, Ground.FLOOR: FLOOR, Ground.OTHER: BACKGROUND}
_LEAST_DEG, _LEAST_PX = 1.0, 32  # the side of the smallest piece of ramp that can be told, and its area
_WALL_M = 0.2  # returns stacked this high in one cell are a wall, which is no ramp
_RETURN_DEG = (0.8, 0.6)  # what one distant return stands for, up and across
_GLIMPSE_DEG = (2.0, 1.0)  # between the rays that pass a railing, up and across


def draw_ramps(view: View, ramps: Sequence[HindsightRamp]) -> None:
    """One that is in doubt is unknown wherever no sure ramp shows."""
    doubts = View.empty(view.lens, view.camera_from_world)
    for ramp in ramps:
        _draw(*((view, ramp, RAMP) if ramp.is_sure else (doubts, ramp, UNKNOWN)))
    unclaimed = (doubts.labels > 0) & (view.labels != RAMP) & (doubts.depth_m < view.depth_m + CLEAR_M)
    view.labels[unclaimed], view.depth_m[unclaimed] = UNKNOWN, doubts.depth_m[unclaimed]


def _draw(view: View, ramp: HindsightRamp, label: int) -> None:
    """The road before and after it is drawn too, and its kerbs, because they hide parts of it."""
    road, bounds_m = ramp.road, (0.0, *ramp.span_m, ramp.road.run_m)
    before, after = (UNKNOWN if goes_on else BACKGROUND for goes_on in ramp.goes_on)
    across = np.linspace(1, -1, math.ceil(ramp.width_m / _CELL_M) + 1)
    for (start_m, end_m), each in zip(pairwise(bounds_m), (before, label, after), strict=True):
        s_m = np.linspace(start_m, end_m, math.ceil((end_m - start_m) / _CELL_M) + 1)[:, None]
        view.draw(road.at(s_m, road.half_width_m(s_m) * across), each)
    s_m, (out_m, up_m) = ramp.lane.s_m[:, None], np.transpose(_KERB_M)
    for side in (1, -1):
        kerb_m = ramp.lane.at(s_m, side * (ramp.lane.half_width_m(s_m) + out_m))
        view.draw(kerb_m + np.outer(up_m, (0, 0, 1)), BACKGROUND)


def floor_view(camera: View, floors: Sequence[Floor], obstacles: Obstacles) -> View:
    """Its depth is the floor's alone. Without a floor nearby, any pixel may show one."""
    joint = View.empty(camera.lens, camera.camera_from_world)
    joint.labels.fill(BACKGROUND if floors else UNKNOWN)
    for floor in floors:
        view = View.empty(camera.lens, camera.camera_from_world)
        hits, points = view.cast(floor.height_m)
        view.labels[hits] = np.array([_FLOOR_LABELS[each] for each in Ground], np.uint8)[floor.ground(points)]
        np.minimum(joint.depth_m, view.depth_m, out=joint.depth_m, where=view.labels == FLOOR)
        hiding_m = obstacles.depth_m(without=floor.holds(obstacles.xyz_m))
        shows = (view.labels != BACKGROUND) & ~hidden(view, hiding_m) & (joint.labels != FLOOR)
        joint.labels[shows] = view.labels[shows]
    return joint


def hidden(view: View, hiding_m: Floats) -> Bools:
    is_covered = (hiding_m < view.depth_m - CLEAR_M) & (view.labels != BACKGROUND)
    # A vote among the surface's own pixels, so that its rim is not outvoted by what lies beside it.
    votes = (view.labels != BACKGROUND).astype(np.float32) - 2 * is_covered
    size = _pixels(view, _SPECK_DEG)
    return cv2.boxFilter(votes, -1, (size, size), normalize=False) < 0


def seen_through(view: View, on_road: Returns) -> Bools:
    """The ramp's pixels around its own returns. What seems to hide these may be only a railing."""
    marks = np.zeros(view.labels.shape, np.uint8)
    marks[on_road.row, on_road.u] = 1
    reach = np.ones([_pixels(view, each) for each in _GLIMPSE_DEG], np.uint8)
    return (cv2.dilate(marks, reach) > 0) & (view.labels != BACKGROUND)


def specks(view: View) -> Bools:
    """Pieces of ramp too small to be sure of, or to learn from."""
    _, pieces, sizes, _ = cv2.connectedComponentsWithStats((view.labels == RAMP).view(np.uint8))
    is_small = sizes[:, cv2.CC_STAT_AREA] < max(_LEAST_PX, _pixels(view, _LEAST_DEG) ** 2)
    return is_small[pieces] & (view.labels == RAMP)


def open_ground(view: View, far: Returns, hiding_m: Floats) -> Bools:
    """The pixels around those of these returns that show, and are not on a wall."""
    cell = np.unique(np.floor(far.xyz_m[:, :2] / _CELL_M) @ (1, 1j), return_inverse=True)[1]
    top_m, bottom_m = np.full(len(cell), -np.inf), np.full(len(cell), np.inf)
    np.maximum.at(top_m, cell, far.xyz_m[:, 2])
    np.minimum.at(bottom_m, cell, far.xyz_m[:, 2])
    ground, marks = far.where(top_m[cell] - bottom_m[cell] < _WALL_M), np.zeros(hiding_m.shape, np.float32)
    marks[ground.row, ground.u] = ground.depth_m
    depth_m = cv2.dilate(marks, np.ones([_pixels(view, each) for each in _RETURN_DEG], np.uint8))
    return (depth_m > 0) & (hiding_m > depth_m / 2)  # so far off, the ground seems to hide itself


def _pixels(view: View, angle_deg: float) -> int:
    """An odd number."""
    return round(view.lens.fx * math.radians(angle_deg)) | 1
