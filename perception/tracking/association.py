"""Which tracked ramp a detection is of, and from which end. Nothing here changes a track."""

import math
from collections.abc import Iterable

import numpy as np

from ...core.ramp import Ramp
from ..motion.odometry import OdometryPose
from .end import End, entry_in_odom, level_axes
from .track import Status, Track

LOCATED_M2 = 1.0**2  # up to this much drift, the car is known to be at a ramp or not

_GATE_M = (3.0, 1.5)  # along and across: less than a ramp is long, and half of what it is wide
_SLOPED_FLOOR_GATE_M = (7.0, 10.0)  # its entry is vague, and it is as wide as the hall
_GATE_SIGMAS = 2.0
_LOST_M2 = 5.0**2  # with this much drift since it was seen, a track is lost
_LASTING_DRIFT = 3.0  # a heading's error keeps adding to the position's, which a random walk leaves out
_SAME_FLOOR_M, _OTHER_FLOOR_M, _OTHER_STOREY_M = 0.5, 1.0, 2.0  # of height between two entries
_SAME_WAY_DEG = 50.0  # two headings further apart, beyond their sigmas, are of two ramps
_CAMERA_RANGE_RATIO = 1.7  # a poor mask's range is off by up to this factor
_PROBES_M = (2.0, 4.0, 6.0)  # along a detection
_SHORTEST_M, _LONGEST_M = 3.0, 45.0  # between the ends of a ramp whose length is unknown


def associate(
    tracks: Iterable[Track], ramp: Ramp, pose: OdometryPose, level: int
) -> tuple[Track, End] | None:
    """The best fit of the ends that are known; a listed ramp goes before a tentative one."""
    fits = [
        (track.status is Status.TENTATIVE, mismatch, track, end)
        for track in tracks
        for end in track.ends
        if end.direction == ramp.direction and (mismatch := _mismatch(track, end, ramp, pose, level)) < 1
    ]
    return min(fits, key=lambda fit: fit[:2])[2:] if fits else None


def other_end_of(tracks: Iterable[Track], ramp: Ramp, pose: OdometryPose, level: int) -> Track | None:
    """The ramp known from one end only that this detection would be the other end of."""
    entry_m = pose.odom_from_vehicle.apply(ramp.entry_m)
    for track in tracks:
        end = track.ends[0]
        if len(track.ends) > 1 or not track.is_listed or end.direction == ramp.direction:
            continue
        if end.level + end.step != level or (drift_m2 := _LASTING_DRIFT * end.drift_m2(pose)) > _LOST_M2:
            continue
        (along_m, across_m), slack_m = track.offset_m(end, entry_m), _GATE_SIGMAS * math.sqrt(drift_m2)
        curvature_per_m, length = track.value("curvature_per_m") or 0.0, track.figure("length_m")
        turn_deg = math.degrees(end.heading_rad + curvature_per_m * along_m - pose.yaw_rad) + 180
        is_facing = ramp.heading_deg is None or _degrees_apart(ramp.heading_deg, turn_deg) < _SAME_WAY_DEG
        # A helix may have come round by any angle, and its curvature is known too poorly to say by which.
        is_along = bool(curvature_per_m) or _SHORTEST_M < along_m < (
            length.value + _GATE_M[0] if length else _LONGEST_M
        )
        if is_facing and is_along and abs(across_m) < track.extent_m[1] / 2 + 0.05 * abs(along_m) + slack_m:
            return track
    return None


def is_overlaid(track: Track, ramp: Ramp, pose: OdometryPose) -> bool:
    """Whether a detection runs over a listed ramp: it is a poor view of that one, or its mirror image."""
    odom_from_vehicle, (length_m, width_m) = pose.odom_from_vehicle, track.extent_m
    forward = level_axes(math.radians(ramp.heading_deg or 0.0))[0]
    probes_m = odom_from_vehicle.apply(ramp.entry_m + np.outer(_PROBES_M, forward))
    floor_m = odom_from_vehicle.apply(ramp.entry_m)[2]
    for end in track.ends:
        below_m = end.step * (floor_m - end.entry_m[2])
        is_on_it = end.direction == ramp.direction and -_SAME_FLOOR_M < below_m < _OTHER_FLOOR_M
        is_mirror = ramp.direction == "down" and end.direction == "up" and abs(below_m) < _SAME_FLOOR_M
        is_mirror &= math.cos(end.heading_rad - pose.yaw_rad - math.radians(ramp.heading_deg or 0.0)) > 0
        if end.drift_m2(pose) < LOCATED_M2 and (is_on_it or is_mirror):
            offsets_m = (track.offset_m(end, probe_m) for probe_m in probes_m)
            if any(0 < along_m < length_m and abs(across_m) < width_m / 2 for along_m, across_m in offsets_m):
                return True
    return False


def _mismatch(track: Track, end: End, ramp: Ramp, pose: OdometryPose, level: int) -> float:
    """Under 1 if the detection may be of this end."""
    drift_m2 = end.drift_m2(pose)
    if track.was_measured_by_driving:  # it is there for sure, so finding one at its place is no chance
        drift_m2 = min(drift_m2, _LOST_M2)
    elif drift_m2 > _LOST_M2 and track.is_a_lane:  # nor is finding one just where this was seen
        drift_m2 = LOCATED_M2
    point_m, covariance = entry_in_odom(ramp, pose)
    if drift_m2 > _LOST_M2 or not _is_on_floor(track, end, point_m[2], level, pose):
        return math.inf
    if ramp.heading_deg is not None and (heading := end.heading_from(pose)):
        sigma_deg = math.hypot(heading.sigma, ramp.sigma.heading_deg or _SAME_WAY_DEG)
        if _degrees_apart(ramp.heading_deg, heading.value) > _SAME_WAY_DEG + _GATE_SIGMAS * sigma_deg:
            return math.inf
    axes = level_axes(end.heading_rad)
    variance = (axes @ (covariance + end.position.covariance) @ axes.T).diagonal() + _LASTING_DRIFT * drift_m2
    across_m = max(_GATE_M[1], (track.value("width_m") or 0.0) / 2, (ramp.width_m or 0.0) / 2)
    gate_m = np.hypot(
        _SLOPED_FLOOR_GATE_M if track.is_sloped_floor else (_GATE_M[0], across_m),
        _GATE_SIGMAS * np.sqrt(variance),
    )
    mismatch = math.hypot(*(axes @ (point_m - end.entry_m) / gate_m))
    if (ramp.sources == ("camera",) or end.source == "camera") and not track.drives:
        return min(mismatch, (1 + _off_sight_line(track, end, ramp, pose)) / 2)
    return mismatch


def _is_on_floor(track: Track, end: End, height_m: float, level: int, pose: OdometryPose) -> bool:
    """A ramp first seen from another level is filed under a guess; its height gives it away."""
    apart_m = abs(height_m - end.entry_m[2])
    if end.drift_m2(pose) < LOCATED_M2 and end.source == "lidar" and not track.drives:
        return apart_m < (_OTHER_STOREY_M if end.level == level else _SAME_FLOOR_M)
    return end.level == level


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
