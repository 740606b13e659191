"""Ramps in one mask: by the LiDAR's points where enough lie under it, and else by the floor's geometry."""

import math
from dataclasses import replace

import numpy as np

from ...core import Pose, Ramp, Rig
from ...core.arrays import Bools, Floats
from ..scales import OFF_FLOOR_M
from .lifting import lift
from .monocular import measure
from .outline import outlines
from .segmenter import Segmentation
from .stereo import depth_gradient

_WITNESSES = 12  # fewer points under a region cannot speak against it
_AGREEING = 0.3  # the share of them that must lie where a ramp could
_UNCONFIRMED = 0.6  # the most confidence in a region whose points measure no ramp, as on a wheelchair ramp
_STEEPEST = math.tan(math.radians(25))  # seen from an entry that is a tenth of its range too far


class CameraDetector:
    """Needs the camera's intrinsics and its place on the car; without them it finds nothing."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    def detect(
        self,
        segmentation: Segmentation,
        *,
        depth_m: Floats | None = None,
        vehicle_points: Floats | None = None,
        squat_deg: float = 0.0,
    ) -> list[Ramp]:
        """Nearest first. `squat_deg` is the body's pitch against the floor, nose up."""
        lifted = self.lift(segmentation, vehicle_points)
        ramps, camera = list(lifted), self._rig.camera
        if camera.intrinsics is None or camera.xyz_m is None:
            return ramps
        mount = camera.vehicle_from_sensor
        tilt = Pose.from_xyz_rpy(rpy_deg=(0, -squat_deg, 0))
        floor_from_camera = Pose(tilt.rotation @ mount.rotation, mount.translation)
        for outline in outlines(segmentation, camera.intrinsics, floor_from_camera):
            region = outline.region
            if any(self._under(region, _middle(ramp)).size for ramp in lifted):
                continue
            depth = (
                depth_gradient(depth_m, region, camera.intrinsics, floor_from_camera)
                if depth_m is not None
                else None
            )
            ramp = measure(outline, self._rig, floor_from_camera, depth)
            if ramp is None or any(_is_part_of(ramp, larger) for larger in ramps):
                continue
            under = np.empty((0, 3)) if vehicle_points is None else self._under(region, vehicle_points)
            if len(under) < _WITNESSES:
                ramps.append(ramp)
            elif not _is_contradicted(ramp, under):
                ramps.append(replace(ramp, confidence=min(ramp.confidence, _UNCONFIRMED)))
        return sorted(ramps, key=lambda ramp: ramp.distance_m)

    def lift(self, segmentation: Segmentation, vehicle_points: Floats | None) -> list[Ramp]:
        """Only the ramps that the points under the mask measure."""
        return [] if vehicle_points is None else lift(segmentation, self._rig, vehicle_points)

    def _under(self, region: Bools, vehicle_points: Floats) -> Floats:
        camera = self._rig.camera
        assert camera.intrinsics is not None
        is_ahead = vehicle_points[:, 0] > camera.vehicle_from_sensor.translation[0]
        points = vehicle_points[:, :3].compress(is_ahead, axis=0)
        lens = camera.intrinsics.resized(*region.shape[::-1])
        pixels, seen = lens.project(camera.vehicle_from_sensor.inverse().apply(points))
        columns, rows = np.rint(pixels.compress(seen, axis=0)).astype(int).T
        return points.compress(seen, axis=0)[region[rows, columns]]


def _middle(ramp: Ramp) -> Floats:
    """Some points of the centre line."""
    near_left, far_left, far_right, near_right = np.array(ramp.outline_m)
    return np.linspace((near_left + near_right) / 2, (far_left + far_right) / 2, 5)


def _is_part_of(ramp: Ramp, larger: Ramp) -> bool:
    """A piece that a pillar or a person cuts off seems to begin further on, behind the ramp's own mouth."""
    near_left, *_, near_right = (math.atan2(y, x) for x, y, _ in larger.outline_m)
    bearing = math.atan2(ramp.entry_m[1], ramp.entry_m[0])
    return near_right < bearing < near_left


def _is_contradicted(ramp: Ramp, under: Floats) -> bool:
    """Whether the points under a region are those of a floor, a wall or a car."""
    past_m = np.hypot(under[:, 0], under[:, 1]) - 0.9 * math.hypot(*ramp.entry_m[:2])
    rise_m = under[:, 2] if ramp.direction == "up" else -under[:, 2]
    agree = (rise_m > OFF_FLOOR_M) & (rise_m < _STEEPEST * past_m)
    return bool(agree.mean() < _AGREEING)
