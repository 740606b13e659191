"""The labels of one image, from the ramps and floors of the whole drive and the scans taken around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import cv2
import numpy as np
from scipy.spatial import KDTree

from ...core import Intrinsics, Pose, Rig, Scan
from ...core.arrays import Bools, Floats, Pixels
from ...core.pose import as_vector
from ...datasets.labelled import BACKGROUND, FLOOR, RAMP, UNKNOWN, Geometry
from ...perception.hindsight.floors import Floors
from ...perception.hindsight.journey import Journey, Keyframe
from ...perception.hindsight.ribbon import HindsightRamp
from ...perception.motion.lidar_odometry import steadied
from ...perception.motion.twists import twist_of
from ...perception.scales import SWEEP_S
from .drawing import draw_ramps, floor_view, hidden, open_ground, seen_through, specks
from .occlusion import CLEAR_M, Obstacles, Returns, column_width_rad
from .outlines import Sight, outline
from .view import View

VISIBLE_M = 60.0  # a ramp further away is a pixel or two high
SURVEYED_M = 20.0  # a ramp further than this from all of the drive may have been missed
LISTED_M = 30.0  # a ramp whose entry is nearer is listed even if it is hidden
_GROUND_BAND_M = 1.5  # about the floor: half a storey
_ON_ROAD_M = 0.12  # above it, and beyond its edges
_SAME_RAMP_M = 1.0  # two visits' poses drift apart by less
_NEARBY_M = (-6.0, -4.0, -2.0, -1.0, 1.0, 2.0, 4.0, 7.0, 10.0)  # along the path: scans that fill in
_SWEPT_M = (1.05, 0.8)  # half the width and half the height of the room that a car needs
_KEPT_KEYFRAMES = 32
_PRIOR_SUPPORT, _PRIOR_RETURNS = 0.8, 5  # what is assumed of a mask that few returns fall in


@dataclass(frozen=True, eq=False)
class Labels:
    pixels: Pixels  # BACKGROUND, RAMP or UNKNOWN
    floor: Pixels  # BACKGROUND, FLOOR or UNKNOWN
    geometry: Geometry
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
        self._floors = Floors(journey, ramps, rig)
        self._points_of, self._column_rad = lru_cache(_KEPT_KEYFRAMES)(self._load), 0.0

    def labels(self, exposed_s: float, size: tuple[int, int], scan: Scan) -> Labels:
        """For an image of this width and height. `scan` is the one nearest in time."""
        world_from_vehicle = self._journey.trajectory.at(exposed_s)
        keyframe = self._journey.keyframe_at(exposed_s)
        view = View.empty(
            self._lens.resized(*size), (world_from_vehicle @ self._vehicle_from_camera).inverse()
        )
        ramps = _in_sight(self._ramps, world_from_vehicle.translation, keyframe.path_m)
        live = self._in_world(scan)
        obstacles = self._obstacles(view, ramps, live, scan, keyframe)
        returns, bonnet = Returns.of(live, view), self._bonnet_at(size)

        floor = floor_view(view, self._floors.at(keyframe), obstacles)
        draw_ramps(view, ramps)
        hiding_m = np.minimum(obstacles.depth_m(without=_on_road(ramps, obstacles.xyz_m)), floor.depth_m)
        is_hidden = hidden(view, hiding_m)
        glimpsed = is_hidden & seen_through(view, returns.where(_on_road(ramps, returns.xyz_m)))
        view.labels[is_hidden | bonnet] = BACKGROUND
        floor.labels[(view.labels == RAMP) | bonnet] = BACKGROUND
        view.labels[specks(view)] = UNKNOWN
        floor.labels[view.labels == UNKNOWN] = UNKNOWN
        quality = keyframe.fit * _support(view, ramps, returns) * _known_share(view.labels)
        unsurveyed = open_ground(view, self._unsurveyed(returns, world_from_vehicle), hiding_m)
        is_unclaimed = (view.labels == BACKGROUND) & (floor.labels != FLOOR) & ~bonnet
        view.labels[(unsurveyed | glimpsed) & is_unclaimed] = UNKNOWN

        sight = Sight.of(view, floor.labels, np.minimum(hiding_m, view.depth_m))
        geometry = self._geometry(sight, ramps, world_from_vehicle)
        return Labels(view.labels, floor.labels, geometry, round(quality, 3))

    def _in_world(self, scan: Scan) -> Floats:
        trajectory, mount = self._journey.trajectory, self._journey.vehicle_from_lidar
        start, end = (trajectory.at(scan.time_s + side * SWEEP_S / 2) for side in (-1, 1))
        points = steadied(scan, mount, twist_of(start.inverse() @ end) / SWEEP_S)
        return trajectory.at(scan.time_s).apply(points)

    def _obstacles(
        self, view: View, ramps: Sequence[HindsightRamp], live: Floats, scan: Scan, keyframe: Keyframe
    ) -> Obstacles:
        journey, path_m, world_from_camera = self._journey, keyframe.path_m, view.camera_from_world.inverse()
        stretches = (journey.along(path_m + at_m - 1, path_m + at_m + 1) for at_m in _NEARBY_M)
        keyframes = dict.fromkeys(each[len(each) // 2] for each in stretches if each)
        nearby = np.vstack([np.empty((0, 3), np.float32), *map(self._points_of, keyframes)])
        # No ground shows above the camera but a slope that faces it, so the ceiling can mostly be left out.
        camera_m, ahead = world_from_camera.translation, world_from_camera.rotation[:, 0]
        top_m = max([camera_m[2], *(_highest_facing_m(ramp, camera_m) for ramp in ramps)])
        nearby = nearby[(nearby @ ahead > camera_m @ ahead) & (nearby[:, 2] < top_m + CLEAR_M)]
        upright = Pose(translation=journey.vehicle_from_lidar.translation)
        world_from_lidar = journey.trajectory.at(scan.time_s) @ upright
        self._column_rad = self._column_rad or column_width_rad(scan.points)
        return Obstacles.of(
            view, live[live @ ahead > camera_m @ ahead], nearby, world_from_lidar, self._column_rad
        )

    def _load(self, keyframe: Keyframe) -> Floats:
        """Less whatever stood where the car drove, such as the car in front: that is not there to stay."""
        points = keyframe.world_from_vehicle.apply(self._journey.points(keyframe))
        middle_m, (aside_m, up_m) = points - (0, 0, _SWEPT_M[1] + _ON_ROAD_M), _SWEPT_M
        gaps_m, nearest = self._track.query(middle_m, distance_upper_bound=math.hypot(*_SWEPT_M))
        is_swept = np.isfinite(gaps_m)
        x_m, y_m, z_m = (middle_m[is_swept] - self._track.data[np.asarray(nearest)[is_swept]]).T
        is_swept[is_swept] = (np.hypot(x_m, y_m) < aside_m) & (np.abs(z_m) < up_m)
        return points[~is_swept].astype(np.float32)

    def _unsurveyed(self, returns: Returns, world_from_vehicle: Pose) -> Returns:
        """Those too far from all of the drive for a ramp to have been found, and low enough for one."""
        is_low = np.abs(returns.xyz_m[:, 2] - world_from_vehicle.translation[2]) < _GROUND_BAND_M
        low = returns.where(is_low & (returns.depth_m > SURVEYED_M / 2))
        return low.where(np.isinf(self._track.query(low.xyz_m, distance_upper_bound=SURVEYED_M)[0]))

    def _bonnet_at(self, size: tuple[int, int]) -> Bools:
        """The LiDAR's rings mostly pass over it."""
        bonnet = np.zeros((1, 1), np.uint8) if self._bonnet is None else self._bonnet.view(np.uint8)
        return cv2.resize(bonnet, size, interpolation=cv2.INTER_NEAREST_EXACT) > 0

    def _geometry(self, sight: Sight, ramps: Sequence[HindsightRamp], world_from_vehicle: Pose) -> Geometry:
        view, outlines = (
            sight.view,
            (outline(ramp, world_from_vehicle, sight) for ramp in ramps if ramp.is_sure),
        )
        listed = (
            each
            for each in outlines
            if each.entry_px or each.left_px or each.right_px or math.hypot(*each.entry_m) < LISTED_M
        )
        return Geometry(
            lens=view.lens,
            xyz_m=self._vehicle_from_camera.xyz_m,
            rpy_deg=self._vehicle_from_camera.rpy_deg,
            up=as_vector(view.camera_from_world.rotation[:, 2]),
            ramps=tuple(sorted(listed, key=lambda each: math.hypot(*each.entry_m))),
        )


def _in_sight(ramps: Sequence[HindsightRamp], car_m: Floats, path_m: float) -> list[HindsightRamp]:
    """Each once, as measured on the nearest visit. One from too long ago or ahead is in doubt."""
    near = [
        ramp if ramp.is_met_from(path_m) else replace(ramp, is_sure=False)
        for ramp in ramps
        if np.linalg.norm(ramp.lane.centre_m - car_m, axis=1).min() < VISIBLE_M
    ]
    kept: list[HindsightRamp] = []
    for ramp in sorted(
        near, key=lambda each: (not each.is_sure, abs(np.clip(path_m, *each.path_m) - path_m))
    ):
        if not any(each.lane.holds(ramp.lane.centre_m, _SAME_RAMP_M).mean() > 0.8 for each in kept):
            kept.append(ramp)
    return kept


def _highest_facing_m(ramp: HindsightRamp, camera_m: Floats) -> float:
    road = ramp.road
    faces_it = np.sum((camera_m - road.centre_m) * road.normals(road.s_m), axis=1) > 0
    return float(road.centre_m[faces_it, 2].max(initial=-np.inf))


def _on_road(ramps: Sequence[HindsightRamp], points: Floats) -> Bools:
    on_road = np.zeros(len(points), bool)
    for ramp in ramps:
        on_road |= ramp.road.holds(points, _ON_ROAD_M, _ON_ROAD_M)
    return on_road


def _support(view: View, ramps: Sequence[HindsightRamp], returns: Returns) -> float:
    """The share of the returns inside the mask that do lie on a ramp."""
    if RAMP not in view.labels:
        return 1.0
    borne_out = _on_road(ramps, returns.xyz_m[view.labels[returns.row, returns.u] == RAMP])
    return float((borne_out.sum() + _PRIOR_SUPPORT * _PRIOR_RETURNS) / (len(borne_out) + _PRIOR_RETURNS))


def _known_share(labels: Pixels) -> float:
    """Of the ramp and what may be ramp; without one, of the picture."""
    ramp, unknown = np.count_nonzero(labels == RAMP), np.count_nonzero(labels == UNKNOWN)
    return ramp / (ramp + unknown) if ramp else 1 - unknown / labels.size
