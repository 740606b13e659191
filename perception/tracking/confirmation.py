"""When a track counts as a ramp, and when it is given up: the changes of `Status` that frames bring."""

from dataclasses import dataclass
from itertools import islice

from ...core.measurements import Sensor
from ...core.ramp import Ramp
from ..motion.odometry import OdometryPose
from .track import Status, Track

_HITS = 3  # among the recent scans; one or two may be a passing car's bonnet
_PLAIN_CONFIDENCE = 0.95  # seven rings between two edges: then two scans in a row are enough
_FIRM_HITS = 10  # after these, a ramp that is missed is hidden, not false
_LASTING_HITS, _GLIMPSE_M = (
    6,
    12.0,
)  # with fewer, or no edges, a ramp is forgotten after this far without one
_MISSES = 10
_UNMASKED_M = 5.0  # of driving up to a ramp that only masks have shown, and that none shows any more
_TENTATIVE_S = 1.5  # an unconfirmed track not seen for this long is dropped
_CAMERA_CONFIDENCE = 0.5
_CAMERA_CONFIDENCE_BESIDE_LIDAR = 0.8  # it is this sure only where points bear it out, or are lacking

_PLAIN_VIEW_M = (1.0, 15.0)  # from the bumper: here a LiDAR finds a ramp that is there
_CLOSE_VIEW_M = 6.0  # and here also one that it has never seen: a down-ramp, or a hidden one
_APPROACH_M = 20.0
_LANE_M = 2.0  # half the width of what counts as ahead, at the car
_SPREAD = 0.5  # and how that widens with distance
_MAX_HEADING_DEG = 60.0


@dataclass(frozen=True)
class Frame:
    """One scan or mask, as evidence."""

    sensor: Sensor
    pose: OdometryPose
    is_lone: bool  # no frame of its sensor came shortly before
    has_lidar: bool  # scans are arriving


def note_hit(track: Track, ramp: Ramp, frame: Frame) -> None:
    """After the detection has been added to the track."""
    if frame.sensor == "lidar":
        track.recent.append(True)
        track.misses = max(track.misses - 1, 0)
    elif ramp.confidence >= _CAMERA_CONFIDENCE_BESIDE_LIDAR:
        track.misses = 0
    if track.status in (Status.CONFIRMED, Status.DRIVEN):
        return
    if track.status is Status.EXPECTED or _is_confirmed(track, frame):
        track.status = Status.CONFIRMED
    elif frame.is_lone and track.hits[frame.sensor] == 1 and _stands_alone(ramp, frame):
        track.status = Status.UNCHECKED


def note_miss(track: Track, view: Ramp | None, frame: Frame) -> None:
    """`view` is the track as it lies from the car, if a scan from there could tell that it is missing."""
    if frame.sensor == "lidar":
        track.recent.append(False)
        track.misses += view is not None and not frame.is_lone and _is_in_plain_view(view)
    is_own = bool(track.hits["lidar"]) == (frame.sensor == "lidar")
    is_contradicted = frame.sensor == "lidar" and view is not None and not _needs_no_lidar(view)
    if track.status is Status.UNCHECKED and (not frame.is_lone if is_own else is_contradicted):
        track.status = Status.TENTATIVE
    seen = max((end.seen for end in track.ends), key=lambda pose: pose.time_s)
    is_stale = abs(frame.pose.time_s - seen.time_s) > _TENTATIVE_S
    is_absent = track.misses >= _MISSES and track.hits["lidar"] < _FIRM_HITS
    is_laneless = track.ends[0].direction == "up" and track.hits["lidar"] > 0 and not track.is_a_lane
    is_glimpse = track.hits.total() < _LASTING_HITS or is_laneless
    is_glimpse &= track.status is Status.CONFIRMED and not track.remembered
    is_absent |= is_glimpse and abs(frame.pose.path_m - seen.path_m) > _GLIMPSE_M
    if frame.sensor == "camera" and view and view.sources == ("camera",):
        is_in_picture = _is_in_plain_view(view) and view.distance_m > _CLOSE_VIEW_M
        is_absent |= is_in_picture and abs(frame.pose.path_m - seen.path_m) > _UNMASKED_M
    if (track.status is Status.TENTATIVE and is_stale) or (is_absent and track.status is not Status.DRIVEN):
        track.status = Status.REFUTED


def is_approached(ramp: Ramp) -> bool:
    return is_ahead(ramp) and ramp.distance_m < _APPROACH_M


def is_faced(ramp: Ramp) -> bool:
    return abs(ramp.heading_deg or 0.0) < _MAX_HEADING_DEG


def is_ahead(ramp: Ramp) -> bool:
    x_m, y_m, _ = ramp.entry_m
    return x_m > 0 and abs(y_m) < _LANE_M + _SPREAD * x_m and is_faced(ramp)


def _is_confirmed(track: Track, frame: Frame) -> bool:
    if (
        sum(islice(reversed(track.recent), 2)) == 2
        and track.is_a_lane
        and track.confidence > _PLAIN_CONFIDENCE
    ):
        return True
    if any(track.recent) and sum(track.recent) + min(track.hits["camera"], _HITS - 1) >= _HITS:
        return True
    least = _CAMERA_CONFIDENCE_BESIDE_LIDAR if frame.has_lidar else _CAMERA_CONFIDENCE
    return track.hits["camera"] >= _HITS and track.confidence >= least and not track.misses


def _stands_alone(ramp: Ramp, frame: Frame) -> bool:
    if frame.sensor == "lidar":
        return True
    return _needs_no_lidar(ramp) if frame.has_lidar else ramp.confidence >= _CAMERA_CONFIDENCE


def _needs_no_lidar(seen_by_camera: Ramp) -> bool:
    """Sure, and so far away that the LiDAR's silence says nothing."""
    is_sure = seen_by_camera.confidence >= _CAMERA_CONFIDENCE_BESIDE_LIDAR
    return is_sure and seen_by_camera.distance_m > _PLAIN_VIEW_M[1]


def _is_in_plain_view(ramp: Ramp) -> bool:
    far_m = _CLOSE_VIEW_M if ramp.sources == ("map",) or ramp.direction == "down" else _PLAIN_VIEW_M[1]
    return is_ahead(ramp) and _PLAIN_VIEW_M[0] < ramp.distance_m < far_m
