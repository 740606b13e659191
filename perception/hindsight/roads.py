"""The stretches of a journey that were driven on a road, where a slope is a hill or a bank and no ramp."""

import math

import numpy as np

from ...core.arrays import Bools
from ...core.rig import Rig
from .journey import Journey

_JUNCTION_RAD_PER_M = 1 / 12  # a road does not bend more tightly than this, but the turn off it does


def on_road(journey: Journey, rig: Rig) -> Bools:
    """For each keyframe: whether the car went too fast for a car park between the tight turns around it."""
    keyframes = journey.keyframes
    poses = [keyframe.world_from_vehicle for keyframe in keyframes]
    steps_m = np.diff([keyframe.path_m for keyframe in keyframes])
    turns = np.abs(np.diff(np.unwrap([math.radians(pose.rpy_deg[2]) for pose in poses])))
    is_fast = steps_m > rig.site.max_speed_mps * np.diff([keyframe.time_s for keyframe in keyframes])
    stretches = np.append(0, np.cumsum(turns > _JUNCTION_RAD_PER_M * steps_m))
    return np.isin(stretches, stretches[1:][is_fast])
