"""Where to look for a ramp: where the car drove on a slope, and where the detector saw one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ...core.ramp import Ramp
from ...core.rig import Rig
from .journey import Journey, Keyframe
from .ribbon import STEP_M, Ribbon

_USUAL_WIDTH_M = 3.5  # of a single lane, as a first guess
_UNSEEN_RUN_M = 4.0  # of a ramp that shows only by its ceiling
_LEAST_RUN_M = 1.5  # a speed bump tilts the car for no longer
_LONGEST_RUN_M = 300.0  # ten storeys of helix; a longer slope is a hill
_LEVEL_GRADIENT = 0.026  # 1.5°: a drainage fall
_SLOPED_SHARE = 0.8  # of the least angle that counts as a ramp


@dataclass(frozen=True, eq=False)
class Seed:
    lane: Ribbon  # a first guess in the world frame, from the entry on
    sign: float  # +1 uphill, −1 downhill
    path_m: tuple[float, float]  # the stretch of the drive that suggests it
    seen: Ramp | None = None  # by the detector
    is_driven: bool = False


def tilt_of(keyframe: Keyframe, rig: Rig) -> int:
    """+1 where the car points up a slope, −1 down one, and 0 on level ground."""
    least = _SLOPED_SHARE * math.sin(math.radians(rig.ramp.angle_deg[0]))
    return int(np.clip(keyframe.world_from_vehicle.rotation[2, 0] / least, -1, 1))


def driven_seeds(journey: Journey, rig: Rig) -> Iterator[Seed]:
    for sign, group in groupby(journey.keyframes, key=lambda keyframe: tilt_of(keyframe, rig)):
        keyframes = list(group)
        lane = _lane_driven(keyframes) if sign else None
        if lane is not None and _LEAST_RUN_M < lane.run_m < _LONGEST_RUN_M:
            yield Seed(lane, sign, (keyframes[0].path_m, keyframes[-1].path_m), is_driven=True)


def seen_seeds(journey: Journey) -> list[Seed]:
    """The best first: those with a measured surface, and of those the nearest."""
    detections = [(ramp, keyframe) for keyframe in journey.keyframes for ramp in keyframe.ramps]
    detections.sort(
        key=lambda each: (each[0].width_m is None, not each[0].outline_m, math.hypot(*each[0].entry_m))
    )
    seeds = (_seen(*each) for each in detections)
    return [seed for seed in seeds if not _is_level(seed)]


def _is_level(seed: Seed) -> bool:
    """From a ramp, the next floor and its ceiling look like slopes."""
    rise_m = seed.lane.centre_m[-1, 2] - seed.lane.centre_m[0, 2]
    return bool(seed.seen and seed.seen.outline_m and abs(rise_m) < _LEVEL_GRADIENT * seed.lane.run_m)


def _lane_driven(keyframes: Sequence[Keyframe]) -> Ribbon | None:
    """The track of the rear axle in the direction that the car faced, with any shunting left out."""
    poses = [keyframe.world_from_vehicle for keyframe in keyframes]
    track_m = np.array([pose.translation for pose in poses])
    steps_m = [
        step @ pose.rotation[:, 0] for step, pose in zip(np.diff(track_m, axis=0), poses, strict=False)
    ]
    _, first = np.unique(np.rint(np.cumsum([0.0, *steps_m]) / (2 * STEP_M)), return_index=True)
    return Ribbon.through(track_m[first], _USUAL_WIDTH_M) if len(first) > 1 else None


def _seen(ramp: Ramp, keyframe: Keyframe) -> Seed:
    half, heading = len(ramp.outline_m) // 2, math.radians(ramp.heading_deg or 0.0)
    if half:
        left_m, right_m = np.array(ramp.outline_m[:half]), np.array(ramp.outline_m[::-1][:half])
        centre_m, width_m = (left_m + right_m) / 2, math.dist(left_m[0], right_m[0])
    else:
        centre_m = ramp.entry_m + np.outer([0, _UNSEEN_RUN_M], [math.cos(heading), math.sin(heading), 0])
        width_m = ramp.width_m or _USUAL_WIDTH_M
    lane = Ribbon.through(keyframe.world_from_vehicle.apply(centre_m), width_m)
    return Seed(lane, 1 if ramp.direction == "up" else -1, (keyframe.path_m, keyframe.path_m), ramp)
