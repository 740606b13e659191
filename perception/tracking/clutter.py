"""The odds that one detection is a ramp, and no look-alike.

A detector judges a slope's shape. What else has that shape depends on where it lies: in a car park a sloped
floor or a falling ceiling, and out of doors a street or a bank. Each such cue has its log likelihood ratio.
"""

import math

import numpy as np

from ...core.ramp import Ramp
from ..motion.odometry import OdometryPose
from ..traversal import SLOPED_DEG, STEEP_DEG
from .existence import CERTAIN, log_odds_of
from .setting import Setting
from .sight import NEAR_M, is_ahead

_RARE = -5.0  # a cue that few ramps show; none shows one of −CERTAIN·2
_FAR_M = 26.0
_TWO_RINGS, _FIVE_RINGS = 0.75, 0.9  # their confidence, between two edges
_STREET_DEG, _STREET_M = 6.0, 5.0  # it bends by less within a scan's reach, and has two lanes
_TOLD_APART_M = 12.0  # from further off, a gap between two houses looks like a lane


def log_odds(ramp: Ramp, pose: OdometryPose, setting: Setting | None, outdoors: float) -> float:
    """`outdoors` is the probability that the slope lies in the open, at the street's level."""
    cues = _indoor_cues(ramp, pose) if ramp.sources == ("lidar",) else 0.0
    return log_odds_of(ramp.confidence) + cues + (outdoors and outdoors * _outdoor_cues(ramp, setting))


def _indoor_cues(ramp: Ramp, pose: OdometryPose) -> float:
    range_m, ahead, has_width = math.hypot(*ramp.entry_m[:2]), is_ahead(ramp), ramp.width_m is not None
    is_falling = ramp.direction == "down" and ramp.angle_deg is not None  # its surface shows only from near
    is_on_slope = math.degrees(math.hypot(pose.pitch_rad, pose.roll_rad)) > SLOPED_DEG + 1
    sureness = ahead + has_width - is_falling * has_width
    cues = (
        sureness < 2 and range_m > (_FAR_M if sureness else NEAR_M[1]),
        # From aside, two rings may lie on a floor and on the side of a ramp.
        not ahead and has_width and ramp.direction == "up" and ramp.confidence <= _TWO_RINGS,
        is_on_slope and ramp.angle_deg is None,  # from a slope, a ceiling falls against some floor or other
        # Any piece of a sloped floor between two parked cars looks like a gentle ramp.
        (is_on_slope or not ahead) and _steepness_deg(ramp, pose) < STEEP_DEG,
    )
    return _RARE * sum(cues)


def _steepness_deg(ramp: Ramp, pose: OdometryPose) -> float:
    """From a sloped floor the next one looks twice as steep as it is, so gravity has a say too."""
    if ramp.angle_deg is None:
        return math.inf
    if not ramp.outline_m:
        heading_rad = math.radians(ramp.heading_deg or 0.0)
        floor_rad = pose.pitch_rad * math.cos(heading_rad) + pose.roll_rad * math.sin(heading_rad)
        return min(abs(ramp.angle_deg), abs(ramp.angle_deg + math.degrees(floor_rad)))
    steps_m = np.diff(pose.odom_from_vehicle.apply(ramp.outline_m[: len(ramp.outline_m) // 2]), axis=0)
    against_gravity_rad = math.atan2(abs(steps_m[:, 2].sum()), np.hypot(*steps_m[:, :2].T).sum())
    return min(abs(ramp.angle_deg), math.degrees(against_gravity_rad) + SLOPED_DEG / 2)


def _outdoor_cues(ramp: Ramp, setting: Setting | None) -> float:
    """A street that bends upwards looks like a wide and gentle ramp, and a bank like a steep one."""
    is_gentle, is_wide = abs(ramp.angle_deg or math.inf) < _STREET_DEG, (ramp.width_m or math.inf) > _STREET_M
    sees_sky = setting is not None and setting.looks_up
    # A single lane that the car heads for may have kerbs alone.
    is_lane = not is_wide and is_ahead(ramp) and (ramp.direction == "down" or ramp.confidence >= _FIVE_RINGS)
    is_built = is_lane or (setting.is_guarded(ramp) if setting else ramp.width_m is not None)
    is_beside = sees_sky and ramp.direction == "up" and not is_ahead(ramp)  # a bank between houses has walls
    is_hidden = ramp.angle_deg is None and ramp.width_m is None  # it would take a ceiling to show it
    if (is_gentle and is_wide) or is_beside or not is_built:
        return -2 * CERTAIN
    return _RARE * ((is_gentle and sees_sky) + is_hidden + (ramp.ahead_m > _TOLD_APART_M))
