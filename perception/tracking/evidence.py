"""When a track counts as a ramp, and when it is given up."""

import math

import numpy as np

from ...core.ramp import Ramp
from ..motion.odometry import OdometryPose
from .track import Track

_HITS = 3  # among the recent scans; one or two may be a passing car's bonnet
_FIRM_HITS = 10  # after these, a ramp that is missed is hidden, not false
_MISSES = 10
_CAMERA_CONFIDENCE = 0.5
_CAMERA_CONFIDENCE_BESIDE_LIDAR = 0.8

_PROBES_M = (2.0, 4.0, 6.0)  # along a detection
_PLAIN_VIEW_M = (1.0, 15.0)  # from the bumper: here a LiDAR finds a ramp that is there
_CLOSE_VIEW_M = 6.0  # and here also one that it has never seen: a down-ramp, or a hidden one
_APPROACH_M = 20.0
_LANE_M = 2.0  # half the width of what counts as ahead, at the car
_SPREAD = 0.5  # and how that widens with distance
_MAX_HEADING_DEG = 60.0


def is_confirmed(track: Track, *, has_lidar: bool) -> bool:
    """Whether it has been seen enough to stay a ramp when out of sight."""
    if any(track.recent) and sum(track.recent) + min(track.hits["camera"], _HITS - 1) >= _HITS:
        return True
    least = _CAMERA_CONFIDENCE_BESIDE_LIDAR if has_lidar else _CAMERA_CONFIDENCE
    return track.hits["camera"] >= _HITS and track.confidence >= least and not track.misses


def outweighs_misses(seen_by_camera: Ramp) -> bool:
    """The camera is sure only where points bear it out or are lacking, so the LiDAR must be too sparse."""
    return seen_by_camera.confidence >= _CAMERA_CONFIDENCE_BESIDE_LIDAR


def needs_no_lidar(seen_by_camera: Ramp) -> bool:
    """Sure, and so far away that the LiDAR's silence says nothing."""
    return outweighs_misses(seen_by_camera) and seen_by_camera.distance_m > _PLAIN_VIEW_M[1]


def is_reported(track: Track) -> bool:
    """A detection that no other frame could check, such as a lone scan's, is reported as it is."""
    is_credible = track.hits["lidar"] > 0 or track.confidence >= _CAMERA_CONFIDENCE
    return track.is_confirmed or (track.is_unchecked and is_credible)


def is_refuted(track: Track) -> bool:
    """Whether the LiDAR has had it in plain view for long, and has seldom or never found it."""
    return track.entered_s is None and track.misses >= _MISSES and track.hits["lidar"] < _FIRM_HITS


def is_overlaid(track: Track, ramp: Ramp, place: OdometryPose) -> bool:
    """Whether a detection starts level with a ramp in steady view and runs into it: it is that one."""
    if track.direction != ramp.direction or sum(track.recent) < _HITS or not track.is_level_with(ramp, place):
        return False
    heading_rad, (length_m, width_m) = math.radians(ramp.heading_deg or 0.0), track.extent_m
    forward = np.array([math.cos(heading_rad), math.sin(heading_rad), 0.0])
    offsets_m = (track.offset_m(ramp.entry_m + forward * probe_m, place) for probe_m in _PROBES_M)
    return any(0 < along_m < length_m and abs(across_m) < width_m / 2 for along_m, across_m in offsets_m)


def is_in_plain_view(ramp: Ramp) -> bool:
    far_m = _CLOSE_VIEW_M if ramp.sources == ("map",) else _PLAIN_VIEW_M[1]
    return _is_ahead(ramp) and _PLAIN_VIEW_M[0] < ramp.distance_m < far_m


def is_approached(ramp: Ramp) -> bool:
    return _is_ahead(ramp) and ramp.distance_m < _APPROACH_M


def is_faced(ramp: Ramp) -> bool:
    return abs(ramp.heading_deg or 0.0) < _MAX_HEADING_DEG


def _is_ahead(ramp: Ramp) -> bool:
    x_m, y_m, _ = ramp.entry_m
    return x_m > 0 and abs(y_m) < _LANE_M + _SPREAD * x_m and is_faced(ramp)
