"""The labels of one image, from the ramps and floors of the whole drive and the scans taken around it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import cv2
import numpy as np

from ...core import Intrinsics, Pose, Rig, Scan
from ...core.arrays import Bools, Floats, Pixels
from ...core.pose import as_vector
from ...datasets.labelled import BACKGROUND, FLOOR, RAMP, UNKNOWN, Geometry
from ...perception.hindsight import HindsightRamp, Journey
from ...perception.hindsight.floors import Floor, Floors, Ground
from ...perception.hindsight.journey import Keyframe
from ...perception.motion.lidar_odometry import steadied
from ...perception.motion.twists import twist_of
from ...perception.scales import SWEEP_S
from .occlusion import CLEAR_M, Obstacles, Returns, column_width_rad
from .outlines import Sight, outline
from .view import View

VISIBLE_M = 60.0  # a ramp further away is a pixel or two high
LISTED_M = 30.0  # a ramp whose entry is nearer is listed even if it is hidden
_CELL_M = 0.5
_ON_ROAD_M = 0.12  # above it, and beyond its edges
_SAME_RAMP_M = 1.0  # two visits' poses drift apart by less
_KERB_M = ((0.0, 0.0), (0.0, 0.1), (0.25, 0.1))  # out and up: the least that borders a lane
_NEARBY_M = (-6.0, -4.0, -2.0, -1.0, 1.0, 2.0, 4.0, 7.0, 10.0)  # along the path: scans that fill in
_KEPT_KEYFRAMES = 32
_SPECK_DEG = 0.7  # a hole or an island narrower than this is the sampling's, not the scene's
_PRIOR_SUPPORT, _PRIOR_RETURNS = 0.8, 5  # what is assumed of a mask that few returns fall in
_FLOOR_LABELS = {Ground.UNSEEN: UNKNOWN, Ground.FLOOR: FLOOR, Ground.OTHER: BACKGROUND}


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
        bonnet = self._bonnet_at(size)

        floor = _floor_view(view, self._floors.at(keyframe), obstacles)
        _draw_all(view, ramps)
        hiding_m = np.minimum(obstacles.depth_m(without=_on_road(ramps, obstacles.xyz_m)), floor.depth_m)
        view.labels[_hidden(view, hiding_m) | bonnet] = BACKGROUND
        floor.labels[(view.labels == RAMP) | bonnet] = BACKGROUND
        floor.labels[view.labels == UNKNOWN] = UNKNOWN

        sight = Sight.of(view, floor.labels, np.minimum(hiding_m, view.depth_m))
        geometry = self._geometry(sight, ramps, world_from_vehicle)
        quality = keyframe.fit * _support(view, ramps, live) * _known_share(view.labels)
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
        return keyframe.world_from_vehicle.apply(self._journey.points(keyframe)).astype(np.float32)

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
    centre_m = ramp.road.centre_m
    along = np.gradient(centre_m, axis=0)
    run_m = np.einsum("ij,ij->i", camera_m[:2] - centre_m[:, :2], along[:, :2])
    plane_m = centre_m[:, 2] + along[:, 2] * run_m / np.sum(along[:, :2] ** 2, axis=1)
    return float(centre_m[plane_m < camera_m[2], 2].max(initial=-np.inf))


def _draw_all(view: View, ramps: Sequence[HindsightRamp]) -> None:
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


def _floor_view(camera: View, floors: Sequence[Floor], obstacles: Obstacles) -> View:
    """Its depth is the floor's alone. Without a floor nearby, any pixel may show one."""
    joint = View.empty(camera.lens, camera.camera_from_world)
    joint.labels.fill(BACKGROUND if floors else UNKNOWN)
    for floor in floors:
        view = View.empty(camera.lens, camera.camera_from_world)
        hits, points = view.cast(floor.height_m)
        view.labels[hits] = np.array([_FLOOR_LABELS[each] for each in Ground], np.uint8)[floor.ground(points)]
        np.minimum(joint.depth_m, view.depth_m, out=joint.depth_m, where=view.labels == FLOOR)
        hiding_m = obstacles.depth_m(without=floor.holds(obstacles.xyz_m))
        shows = (view.labels != BACKGROUND) & ~_hidden(view, hiding_m) & (joint.labels != FLOOR)
        joint.labels[shows] = view.labels[shows]
    return joint


def _hidden(view: View, hiding_m: Floats) -> Bools:
    is_covered = (hiding_m < view.depth_m - CLEAR_M) & (view.labels != BACKGROUND)
    # A vote among the surface's own pixels, so that its rim is not outvoted by what lies beside it.
    votes = (view.labels != BACKGROUND).astype(np.float32) - 2 * is_covered
    size = round(view.lens.fx * math.radians(_SPECK_DEG)) | 1
    return cv2.boxFilter(votes, -1, (size, size), normalize=False) < 0


def _on_road(ramps: Sequence[HindsightRamp], points: Floats) -> Bools:
    on_road = np.zeros(len(points), bool)
    for ramp in ramps:
        on_road |= ramp.road.holds(points, _ON_ROAD_M, _ON_ROAD_M)
    return on_road


def _support(view: View, ramps: Sequence[HindsightRamp], live: Floats) -> float:
    """The share of the returns inside the mask that do lie on a ramp."""
    if RAMP not in view.labels:
        return 1.0
    returns = Returns.of(live, view)
    borne_out = _on_road(ramps, returns.xyz_m[view.labels[returns.row, returns.u] == RAMP])
    return float((borne_out.sum() + _PRIOR_SUPPORT * _PRIOR_RETURNS) / (len(borne_out) + _PRIOR_RETURNS))


def _known_share(labels: Pixels) -> float:
    """Of the ramp and what may be ramp; without one, of the picture."""
    ramp, unknown = np.count_nonzero(labels == RAMP), np.count_nonzero(labels == UNKNOWN)
    return ramp / (ramp + unknown) if ramp else 1 - unknown / labels.size
