"""Follows each region over the last metres, with the car's own poses."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...core import Pose, Ramp
from ...core.arrays import Floats, Pixels
from ..motion.odometry import OdometryPose
from .edges import Edges
from .marks import grey_of
from .outline import Outline
from .parallax import Earlier, Rise

_STEP_M, _STEP_S = 0.7, 1.0  # a picture from nearer than this, and sooner, shows nothing new
_MEMORY_M, _MEMORY_S = 6.0, 8.0  # the gyro holds the attitude to a tenth of a degree for this long
_MOST_SIGHTS = 8
_BASELINE = (0.1, 0.4)  # the least and the best, of the range: a longer one changes how a surface looks
_LOST_S = 1.5  # a region that has been gone for longer is a new one
_MOUTH_M = 15.0  # of driving, for which the width of an entry is kept
_RANGE_RATIO = 1.7  # a poor mask's range is off by up to this factor


@dataclass(frozen=True, eq=False)
class _Sight:
    pose: OdometryPose
    grey: Pixels
    edges: Edges  # in the axes of the odom frame


@dataclass(eq=False)
class Followed:
    """One region, through the pictures that showed it."""

    pose: OdometryPose  # at the latest of them
    odom_from_floor: Pose
    foot_m: Floats  # in the odom frame
    rise: Rise | None = None  # in the odom frame too
    _sights: list[_Sight] = field(default_factory=list)

    @property
    def is_due(self) -> bool:
        """Whether the latest picture is worth measuring."""
        return not self._sights or not _is_within(self._sights[-1].pose, self.pose, _STEP_M, _STEP_S)

    @property
    def is_kept(self) -> bool:
        """Whether the latest picture has been added."""
        return self._sights[-1].pose is self.pose

    @property
    def pictures(self) -> int:
        return len(self._sights)

    @property
    def edges(self) -> Edges:
        """Of all those pictures, in the floor's axes at the latest."""
        return Edges.joined([sight.edges for sight in self._sights]).turned(self.odom_from_floor.rotation.T)

    def earlier(self, vehicle_from_camera: Pose) -> Earlier | None:
        """The picture that makes the best stereo pair with the latest."""
        now = self.pose.odom_from_vehicle @ vehicle_from_camera
        least_m, best_m = np.multiply(_BASELINE, math.dist(self.foot_m, now.translation))
        sight = min(self._sights, key=lambda each: abs(abs(self.pose.path_m - each.pose.path_m) - best_m))
        from_camera = (sight.pose.odom_from_vehicle @ vehicle_from_camera).inverse() @ now
        return Earlier(sight.grey, from_camera) if math.hypot(*from_camera.translation) > least_m else None

    def add(self, rgb: Pixels, edges: Edges) -> None:
        """The latest picture, and its edges in the floor's axes."""
        recent = [each for each in self._sights if _is_within(each.pose, self.pose, _MEMORY_M, _MEMORY_S)]
        latest = _Sight(self.pose, grey_of(rgb), edges.turned(self.odom_from_floor.rotation))
        self._sights = [*recent, latest][-_MOST_SIGHTS:]


@dataclass(frozen=True, eq=False)
class _Mouth:
    """An entry of which both ends showed."""

    pose: OdometryPose
    entry_m: Floats  # in the odom frame
    width_m: tuple[float, float]  # and its sigma


class Trail:
    """Tell it where the car is with `move`, and then `follow` each region of that picture."""

    def __init__(self) -> None:
        self._regions: list[Followed] = []
        self._mouths: list[_Mouth] = []
        self._pose = OdometryPose(math.nan)

    def move(self, pose: OdometryPose) -> None:
        self._regions = [each for each in self._regions if 0 < pose.time_s - each.pose.time_s < _LOST_S]
        self._mouths = [each for each in self._mouths if abs(pose.path_m - each.pose.path_m) < _MOUTH_M]
        self._pose = pose

    def width_m(self, ramp: Ramp) -> tuple[float, float] | None:
        """The sharpest that this entry has shown, and its sigma: nearer, an end leaves the picture."""
        entry_m = self._pose.odom_from_vehicle.apply(ramp.entry_m)
        same = [each for each in self._mouths if math.dist(each.entry_m, entry_m) < each.width_m[0] / 2]
        widths_m = [each.width_m for each in same]
        widths_m += [(ramp.width_m, ramp.sigma.width_m)] if ramp.width_m and ramp.sigma.width_m else []
        sharpest_m = min(widths_m, key=lambda each: each[1], default=None)
        if sharpest_m:
            others = (each for each in self._mouths if each not in same)
            self._mouths = [*others, _Mouth(self._pose, entry_m, sharpest_m)]
        return sharpest_m

    def follow(self, outline: Outline, floor_from_camera: Pose, floor_from_vehicle: Pose) -> Followed:
        odom_from_floor = self._pose.odom_from_vehicle @ floor_from_vehicle.inverse()
        camera_m = floor_from_camera.translation
        view = Pose.from_xyz_rpy(camera_m, (0, 0, math.degrees(outline.bearing_rad)))
        odom_from_view, (right_u, left_u) = odom_from_floor @ view, outline.corners[:, 0]
        range_m = camera_m[2] / -outline.foot_v
        foot_m = odom_from_view.apply(range_m * np.array([1, (left_u + right_u) / 2, outline.foot_v]))
        for known in (each for each in self._regions if each.pose is not self._pose):
            ahead_m, left_m, _ = odom_from_view.inverse().apply(known.foot_m)
            if 1 / _RANGE_RATIO < ahead_m / range_m < _RANGE_RATIO and right_u < left_m / ahead_m < left_u:
                known.pose, known.odom_from_floor, known.foot_m = self._pose, odom_from_floor, foot_m
                return known
        self._regions.append(new := Followed(self._pose, odom_from_floor, foot_m))
        return new


def _is_within(then: OdometryPose, now: OdometryPose, way_m: float, span_s: float) -> bool:
    return abs(now.path_m - then.path_m) < way_m and abs(now.time_s - then.time_s) < span_s
