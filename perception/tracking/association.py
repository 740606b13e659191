"""Which tracked ramp a detection is of, and from which end. Nothing here changes a track."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...core.ramp import Ramp
from ..motion.odometry import OdometryPose
from .end import LOCATED_M2, End, entry_in_odom, level_axes
from .sight import NEAR_M
from .track import Track

SAME_FLOOR_M = 0.55  # of height between two entries

_GATE_M = 3.0  # along a ramp: less than it is long. Across, it is half the lane.
_LOST_M2 = 25.0  # with this much drift since it was seen, a track is lost
_LASTING_DRIFT = 3.0  # a heading's error keeps adding to the position's, which a random walk leaves out
_SAME_WAY_DEG = 50.0  # two headings further apart, beyond their sigmas, are of two ramps
_CAMERA_RANGE_RATIO = 1.7  # a poor mask's range is off by up to this factor


def associate(
    tracks: Iterable[Track], ramp: Ramp, pose: OdometryPose, level: int, levels: Sequence[int]
) -> tuple[Track, End] | None:
    """The best fit of the ends that are known; a listed ramp goes before a tentative one."""
    fits = [
        (not track.existence.is_listed, mismatch, track, end)
        for track in tracks
        for end in track.ends
        if end.direction == ramp.direction
        and (mismatch := _mismatch(track, end, ramp, pose, end.floor.level(levels) == level)) < 1
    ]
    return min(fits, key=lambda fit: fit[:2])[2:] if fits else None


def other_end_of(
    tracks: Iterable[Track], ramp: Ramp, pose: OdometryPose, level: int, levels: Sequence[int]
) -> Track | None:
    """The ramp known from one end only that this detection would be the other end of."""
    entry_m = pose.odom_from_vehicle.apply(ramp.entry_m)
    for track in tracks:
        end = track.ends[0]
        if len(track.ends) > 1 or not track.existence.is_listed or end.direction == ramp.direction:
            continue
        drift_m2 = _LASTING_DRIFT * end.drift_m2(pose)
        if end.floor.level(levels) + end.step != level or drift_m2 > _LOST_M2:
            continue
        (along_m, across_m), (length_m, width_m) = track.offset_m(end, entry_m), track.extent_m
        curvature_per_m = track.curvature_per_m(end)
        turn_deg = math.degrees(end.heading_rad + curvature_per_m * along_m - pose.yaw_rad) + 180
        is_facing = ramp.heading_deg is None or _degrees_apart(ramp.heading_deg, turn_deg) < _SAME_WAY_DEG
        sigma_m = math.sqrt(end.position.covariance.trace())  # large if the car was on it from the start
        is_near = -sigma_m < along_m - _GATE_M < length_m + sigma_m
        # A helix may have come round by any angle, and its curvature is known too poorly to say by which.
        is_along = track.agreements(ramp) is not None if curvature_per_m else is_near
        swing_m = along_m * math.radians(end.heading.sigma if end.heading else 0.0)
        if is_facing and is_along and abs(across_m) < width_m / 2 + 2 * math.sqrt(swing_m**2 + drift_m2):
            return track
    return None


def is_overlaid(track: Track, ramp: Ramp, pose: OdometryPose) -> bool:
    """Whether a detection runs over a tracked ramp: it is a poor view of that one, or its mirror image."""
    odom_from_vehicle, (length_m, width_m) = pose.odom_from_vehicle, track.extent_m
    forward = level_axes(math.radians(ramp.heading_deg or 0.0))[0]
    past_m = np.linspace(0, NEAR_M[0] + 2 * math.hypot(*ramp.sigma.entry_m or ()), 4)[1:]
    probes_m = odom_from_vehicle.apply(ramp.entry_m + np.outer(past_m, forward))
    floor_m = odom_from_vehicle.apply(ramp.entry_m)[2]
    reach_m = max(2 * SAME_FLOOR_M, abs(track.value("rise_m") or 0.0) - SAME_FLOOR_M)
    for end in track.ends:
        below_m = end.step * (floor_m - end.entry_m[2])
        is_on_it = end.direction == ramp.direction and -SAME_FLOOR_M < below_m < reach_m
        is_mirror = ramp.direction == "down" and end.direction == "up" and abs(below_m) < SAME_FLOOR_M
        is_mirror &= math.cos(end.heading_rad - pose.yaw_rad - math.radians(ramp.heading_deg or 0.0)) > 0
        if end.drift_m2(pose) < LOCATED_M2 and (is_on_it or is_mirror):
            offsets_m = (track.offset_m(end, probe_m) for probe_m in probes_m)
            if any(0 < along_m < length_m and abs(across_m) < width_m / 2 for along_m, across_m in offsets_m):
                return True
    return False


def is_underfoot(track: Track, end: End, ramp: Ramp, pose: OdometryPose, steepest_deg: float) -> bool:
    """From a ramp, the rest of it, and the floor and the ceiling at its end, all look like ramps."""
    entry_m = pose.odom_from_vehicle.apply(ramp.entry_m)
    (along_m, across_m), (length_m, width_m) = track.offset_m(end, entry_m), track.extent_m
    is_in_lane = min(abs(across_m), abs(ramp.entry_m[1])) < width_m
    is_crest = ramp.direction != end.direction and (is_in_lane or ramp.angle_deg is None)
    gradient, over_m = (
        math.tan(math.radians(abs(track.value("angle_deg") or steepest_deg))),
        entry_m[2] - end.entry_m[2],
    )
    is_ceiling = over_m > gradient * math.hypot(along_m, across_m) + 2 * SAME_FLOOR_M
    is_mirrored = is_in_lane and over_m < SAME_FLOOR_M  # in the wet road
    return (
        is_crest
        or (end.direction == "up" and (is_ceiling or is_mirrored))
        or (is_in_lane and along_m < length_m)
    )


def _mismatch(track: Track, end: End, ramp: Ramp, pose: OdometryPose, is_same_level: bool) -> float:
    """Under 1 if the detection may be of this end."""
    drift_m2 = end.drift_m2(pose)
    if track.was_driven_whole:  # it is there for sure, so finding one at its place is no chance
        drift_m2 = min(drift_m2, _LOST_M2)
    elif drift_m2 > _LOST_M2 and track.is_a_lane:  # nor is finding one just where this was seen
        drift_m2 = LOCATED_M2
    point_m, covariance = entry_in_odom(ramp, pose)
    if end.drift_m2(pose) < LOCATED_M2 and end.source == "lidar" and not track.passes:
        # A ramp first seen from another level is filed under a guess; its height gives it away.
        is_same_level = abs(point_m[2] - end.entry_m[2]) < SAME_FLOOR_M * (1 + 2 * is_same_level)
    if drift_m2 > _LOST_M2 or not is_same_level:
        return math.inf
    if ramp.heading_deg is not None and (heading := end.heading_from(pose)):
        sigma_deg = math.hypot(heading.sigma, ramp.sigma.heading_deg or _SAME_WAY_DEG)
        if _degrees_apart(ramp.heading_deg, heading.value) > _SAME_WAY_DEG + 2 * sigma_deg:
            return math.inf
    axes, width_m = level_axes(end.heading_rad), max(track.extent_m[1], ramp.width_m or 0.0)
    variance = (axes @ (covariance + end.position.covariance) @ axes.T).diagonal() + _LASTING_DRIFT * drift_m2
    # On a sloped floor, a decimetre of height moves the entry by two metres.
    gate_m = np.hypot((_GATE_M * (1 + track.is_sloped_floor), width_m / 2), 2 * np.sqrt(variance))
    mismatch = math.hypot(*(axes @ (point_m - end.entry_m) / gate_m))
    if (ramp.sources == ("camera",) or end.source == "camera") and not track.passes:
        return min(mismatch, (1 + _off_sight_line(track, end, ramp, pose)) / 2)
    return mismatch


def _off_sight_line(track: Track, end: End, ramp: Ramp, pose: OdometryPose) -> float:
    """Under 1 if both lie in one direction. A mask's bearing is good even where its range is not."""
    x_m, y_m, _ = pose.odom_from_vehicle.inverse().apply(end.entry_m).tolist()
    if min(x_m, ramp.entry_m[0]) <= 0:
        return math.inf
    ratio = x_m / ramp.entry_m[0]
    aside = (y_m - ratio * ramp.entry_m[1]) / (track.extent_m[1] / 2)
    return max(abs(math.log(ratio, _CAMERA_RANGE_RATIO)), abs(aside))


def _degrees_apart(one_deg: float, other_deg: float) -> float:
    return abs(math.remainder(one_deg - other_deg, 360.0))
