"""What a few LiDAR points under a region say of it, where they are too few to give a plane of their own."""

import math

import numpy as np

from ...core import Ramp
from ...core.arrays import Floats
from ..scales import OFF_FLOOR_M, ON_PLANE_M
from .monocular import PITCH_SIGMA_RAD, Anchor
from .vanishing import Course

WITNESSES = 12  # fewer points under a region cannot speak against it

_ANCHORING, _ON_SLOPE = 5, 0.6  # so many points, and this share of them, fix a slope's height
_AGREEING = 0.3  # the share that must lie where a ramp could
_STEEPEST = math.tan(math.radians(25))  # seen from an entry that is a tenth of its range too far


def anchor_of(under: Floats, course: Course) -> Anchor | None:
    """One ring places a slope whose direction is known. The points are in the floor's frame."""
    rise = math.tan(course.angle_rad)
    off_floor = under[math.copysign(1, rise) * under[:, 2] > OFF_FLOOR_M]
    if len(off_floor) < _ANCHORING:
        return None
    along_m = off_floor[:, :2] @ course.forward
    offsets_m = off_floor[:, 2] - rise * along_m
    slack_m = 2 * ON_PLANE_M + course.angle_sigma_rad * np.ptp(along_m)
    on_slope = off_floor[np.abs(offsets_m - np.median(offsets_m)) < slack_m]
    if len(on_slope) < max(_ANCHORING, _ON_SLOPE * len(off_floor), _AGREEING * len(under)):
        return None
    point_m = on_slope.mean(axis=0)
    return Anchor(point_m, math.hypot(ON_PLANE_M, PITCH_SIGMA_RAD / 2 * math.hypot(*point_m[:2])))


def contradict(under: Floats, ramp: Ramp) -> bool:
    """Whether the points are those of a floor, a wall or a car."""
    past_m = np.hypot(under[:, 0], under[:, 1]) - 0.9 * math.hypot(*ramp.entry_m[:2])
    rise_m = under[:, 2] if ramp.direction == "up" else -under[:, 2]
    agree = (rise_m > OFF_FLOOR_M) & (rise_m < _STEEPEST * past_m)
    return len(under) >= WITNESSES and bool(agree.mean() < _AGREEING)
