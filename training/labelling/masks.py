"""The labels of one image, from the ramps of the whole drive and the scans taken around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np
from scipy.spatial import KDTree

from ...core import Intrinsics, Rig, Scan
from ...core.arrays import Bools, Floats, Pixels
from ...datasets.labelled import BACKGROUND, RAMP, UNKNOWN
from ...perception.hindsight import HindsightRamp, Journey
from ...perception.hindsight.journey import Keyframe
from ...perception.motion.lidar_odometry import steadied
from ...perception.motion.twists import twist_of
from ...perception.scales import SWEEP_S
from .occlusion import Columns, Returns, column_width_rad
from .view import View

TRUSTED_PATH_M = 80.0  # poses hold well enough to carry a ramp this far along the drive
VISIBLE_M = 60.0  # a ramp further away is a pixel or two high
SURVEYED_M = 20.0  # a ramp further than this from all of the drive may have been missed
_CELL_M = 0.5
_ON_ROAD_M = 0.12  # above it, and beyond its edges
_KERB_M = ((0.0, 0.0), (0.0, 0.1), (0.25, 0.1))  # out and up: the least that borders a lane
_GROUND_M = 0.25  # floors and kerbs stay where they are
_NEIGHBOURS_M = (
    -6.0,
    -3.0,
    -1.0,
    1.0,
    3.0,
    6.0,
    10.0,
)  # along the path: scans that fill in between the rings
_GROUND_BAND_M = 1.5  # about the floor: half a storey
_WALL_M = 0.2  # returns stacked this high in one cell are a wall, which is no ramp
_RETURN_DEG = (0.8, 0.6)  # what one distant return stands for, up and across
_SPECK_DEG = 0.5  # a hole or an island narrower than this is the sampling's, not the scene's
_PRIOR_SUPPORT, _PRIOR_RETURNS = 0.8, 5  # what is assumed of a mask that few returns fall in


@dataclass(frozen=True, eq=False)
class Labels:
    pixels: Pixels  # BACKGROUND, RAMP or UNKNOWN
    quality: float  # from 0 to 1


class MaskMaker:
    def __init__(
        self,
        journey: Journey,
        ramps: Sequence[HindsightRamp],
        rig: Rig,
        lens: Intrinsics,
        bonnet: Bools | None = None,
    ) -> None:
        self._journey, self._ramps, self._lens, self._bonnet = journey, ramps, lens, bonnet
        self._vehicle_from_camera = rig.camera.vehicle_from_sensor
        self._track = KDTree([keyframe.world_from_vehicle.translation for keyframe in journey.keyframes])

    def labels(self, exposed_s: float, size: tuple[int, int], scan: Scan) -> Labels:
        """For an image of this width and height. `scan` is the one nearest in time."""
        world_from_vehicle = self._journey.trajectory.at(exposed_s)
        keyframe = self._journey.keyframe_at(exposed_s)
        world_from_camera = world_from_vehicle @ self._vehicle_from_camera
        view = View.empty(self._lens.resized(*size), world_from_camera.inverse())
        ramps = [
            ramp
            for ramp in self._ramps
            if np.linalg.norm(ramp.lane.centre_m - world_from_camera.translation, axis=1).min() < VISIBLE_M
        ]
        _draw_all(view, ramps, keyframe.path_m)
        live = Returns.of(self._in_world(scan), view)
        support = self._occlude(view, ramps, live, keyframe, scan) if view.labels.any() else 1.0
        quality = keyframe.fit * support * _known_share(view.labels)
        distant = self._distant_ground(view, live, world_from_vehicle.translation[2])
        view.labels[distant & (view.labels == BACKGROUND)] = UNKNOWN
        if self._bonnet is not None:  # the LiDAR's rings mostly pass over it
            view.labels[
                cv2.resize(self._bonnet.view(np.uint8), size, interpolation=cv2.INTER_NEAREST_EXACT) > 0
            ] = BACKGROUND
        return Labels(view.labels, round(quality, 3))

    def _in_world(self, scan: Scan) -> Floats:
        trajectory, mount = self._journey.trajectory, self._journey.vehicle_from_lidar
        start, end = (trajectory.at(scan.time_s + side * SWEEP_S / 2) for side in (-1, 1))
        points = steadied(scan, mount, twist_of(start.inverse() @ end) / SWEEP_S)
        return trajectory.at(scan.time_s).apply(points)

    def _occlude(
        self, view: View, ramps: Sequence[HindsightRamp], live: Returns, keyframe: Keyframe, scan: Scan
    ) -> float:
        """Clear what is hidden. Gives the share of the returns in the rest that do lie on a ramp."""
        row, u = np.nonzero(view.labels)
        columns, margin = Columns(view.lens, column_width_rad(scan.points)), view.lens.width // 50
        live = live.where((live.u >= u.min() - margin) & (live.u <= u.max() + margin))
        on_road = _on_road(ramps, live.xyz_m)
        columns.add(live, np.where(on_road, np.inf, live.depth_m))
        others = Returns.of(self._neighbours(keyframe.path_m), view)
        others = others.where(others.in_front(view))
        can_move = keyframe.world_from_vehicle.inverse().apply(others.xyz_m)[:, 2] > _GROUND_M
        others = others.where(~_on_road(ramps, others.xyz_m) & ~(can_move & columns.sees_past(others)))
        columns.add(others, others.depth_m)

        hidden, untold = columns.judge(row, u, view.depth_m[row, u])
        covered = np.zeros_like(view.labels)
        covered[row[hidden], u[hidden]] = 1
        covered = cv2.medianBlur(covered, round(view.lens.fx * math.radians(_SPECK_DEG)) | 1)
        view.labels[row[untold], u[untold]] = UNKNOWN
        view.labels[covered > 0] = BACKGROUND
        borne_out = on_road[view.labels[live.row, live.u] == RAMP]
        support = (borne_out.sum() + _PRIOR_SUPPORT * _PRIOR_RETURNS) / (len(borne_out) + _PRIOR_RETURNS)
        return float(support) if RAMP in view.labels else 1.0

    def _neighbours(self, path_m: float) -> Floats:
        stretches = (self._journey.along(path_m + at_m - 1, path_m + at_m + 1) for at_m in _NEIGHBOURS_M)
        keyframes = dict.fromkeys(each[len(each) // 2] for each in stretches if each)
        clouds = [keyframe.world_from_vehicle.apply(self._journey.points(keyframe)) for keyframe in keyframes]
        return np.vstack([np.empty((0, 3)), *clouds])

    def _distant_ground(self, view: View, live: Returns, floor_m: float) -> Bools:
        low = live.where(
            (np.abs(live.xyz_m[:, 2] - floor_m) < _GROUND_BAND_M) & (live.depth_m > SURVEYED_M / 2)
        )
        low = low.where(self._track.query(low.xyz_m)[0] > SURVEYED_M)
        cell = np.unique(np.floor(low.xyz_m[:, :2] / _CELL_M) @ (1, 1j), return_inverse=True)[1]
        top_m, bottom_m = np.full(len(cell), -np.inf), np.full(len(cell), np.inf)
        np.maximum.at(top_m, cell, low.xyz_m[:, 2])
        np.minimum.at(bottom_m, cell, low.xyz_m[:, 2])
        ground, marks = low.where(top_m[cell] - bottom_m[cell] < _WALL_M), np.zeros_like(view.labels)
        marks[ground.row, ground.u] = 1
        size = [round(view.lens.fx * math.radians(angle)) | 1 for angle in _RETURN_DEG]
        return cv2.dilate(marks, np.ones(size, np.uint8)) > 0


def _draw_all(view: View, ramps: Sequence[HindsightRamp], path_m: float) -> None:
    """One that is in doubt, or was met on another visit, is unknown wherever no sure ramp shows."""
    doubts = View.empty(view.lens, view.camera_from_world)
    for ramp in ramps:
        if ramp.is_sure and ramp.path_m[0] - TRUSTED_PATH_M < path_m < ramp.path_m[1] + TRUSTED_PATH_M:
            _draw(view, ramp, RAMP)
        else:
            _draw(doubts, ramp, UNKNOWN)
    unclaimed = (doubts.labels > 0) & (view.labels != RAMP)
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


def _on_road(ramps: Sequence[HindsightRamp], points: Floats) -> Bools:
    on_road = np.zeros(len(points), bool)
    for road in (ramp.road for ramp in ramps):
        s_m, t_m = road.locate(points)
        is_over = (s_m > 0) & (s_m < road.run_m) & (np.abs(t_m) < road.half_width_m(s_m) + _ON_ROAD_M)
        on_road |= is_over & (np.abs(points[:, 2] - road.height_m(s_m, t_m)) < _ON_ROAD_M)
    return on_road


def _known_share(labels: Pixels) -> float:
    """Of the ramp and what may be ramp; without one, of the picture."""
    ramp, unknown = np.count_nonzero(labels == RAMP), np.count_nonzero(labels == UNKNOWN)
    return ramp / (ramp + unknown) if ramp else 1 - unknown / labels.size
