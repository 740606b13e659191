"""Labels each image from the one scan that was taken with it."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2

from ...core import Image, ImuSample, InputError, Intrinsics, Scan, WheelSample
from ...core.progress import progress
from ...datasets import Recording, open_recording
from ...datasets.labelled import RAMP, SetWriter
from ...perception.lidar import LidarDetector
from ...perception.motion.deskew import deskew
from ...perception.motion.estimator import MotionEstimator
from .projection import Camera, project_ramps

PAIRING_S = 0.051  # half a sweep at 10 Hz
LEVEL_DEG = 2.0  # on a steeper road the car is on a ramp, which one scan takes for the floor
MEMORY_S = 2.0  # a ramp that was there so recently has been missed, and is not gone
SAME_GREY_LEVELS = 1.0  # thumbnails that differ by less, on average, show the same view
_THUMBNAIL = (32, 18)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tally:
    recording: str
    frames: int
    with_ramp: int


def label_recordings(inputs: Sequence[Path], out: Path, rig: Path | None, every_s: float) -> list[Tally]:
    """Add the recordings to the set in `out`. All are checked before any is labelled."""
    recordings = [open_recording(path, rig) for path in inputs]
    lenses = [_lens_of(recording) for recording in recordings]
    with SetWriter(out) as writer:
        return [_label(*each, writer, every_s) for each in zip(recordings, lenses, strict=True)]


def _lens_of(recording: Recording) -> Intrinsics:
    rig = recording.rig
    if not {"lidar", "camera"} <= recording.sensors:
        remedy = "Give a recording with both LiDAR scans and camera images."
        raise InputError(recording.path, f"has only {', '.join(sorted(recording.sensors))} data", remedy)
    if rig.camera.intrinsics is None or rig.camera.xyz_m is None or rig.lidar.xyz_m is None:
        remedy = "Give a --rig with `lidar.xyz_m`, `camera.xyz_m` and `camera.intrinsics`."
        raise InputError(recording.path, "does not say where its camera looks", remedy)
    return rig.camera.intrinsics


def _label(recording: Recording, lens: Intrinsics, writer: SetWriter, every_s: float) -> Tally:
    name, rig = writer.name_for(recording.path, recording.name), recording.rig
    detector, frames, with_ramp, seen_s = LidarDetector(rig), 0, 0, -math.inf
    with progress(f"Labelling {name}", recording.duration_s) as show:
        for image, scan in _distinct(_level_pairs(recording, show), every_s):
            ramps = detector.detect(scan.points)
            if ramps:
                seen_s = scan.time_s
            elif abs(scan.time_s - seen_s) < MEMORY_S:
                continue
            camera = Camera(lens.resized(*image.rgb.shape[1::-1]), rig.camera.vehicle_from_sensor.inverse())
            labels = project_ramps(ramps, detector.vehicle_from_lidar.apply(scan.points), camera)
            writer.add(name, image.time_s, image.rgb, labels)
            frames, with_ramp = frames + 1, with_ramp + bool((labels == RAMP).any())
    if not frames:
        _log.warning("%s has no image within %.2f s of a scan on a level floor.", recording.path, PAIRING_S)
    return Tally(name, frames, with_ramp)


def _level_pairs(recording: Recording, show: Callable[[float], None]) -> Iterator[tuple[Image, Scan]]:
    """Images and de-skewed scans taken together, while the car is not known to be on a slope."""
    rig, estimator = recording.rig, MotionEstimator(recording.rig)
    image = scan = None
    for measurement in recording:
        if isinstance(measurement, ImuSample):
            estimator.push_imu(measurement)
        elif isinstance(measurement, WheelSample):
            estimator.push_wheels(measurement)
        elif isinstance(measurement, Scan):
            scan = measurement
            show(scan.time_s - recording.start_s)
        else:
            image = measurement
        if image and scan and abs(image.time_s + rig.camera.time_offset_s - scan.time_s) <= PAIRING_S:
            if abs(estimator.motion_at(scan.time_s).grade_deg or 0.0) < LEVEL_DEG and len(scan.points):
                yield (
                    image,
                    Scan(scan.time_s, deskew(scan, estimator.odometry, rig.lidar.vehicle_from_sensor)),
                )
            image = scan = None


def _distinct(pairs: Iterator[tuple[Image, Scan]], every_s: float) -> Iterator[tuple[Image, Scan]]:
    kept_s, kept = -math.inf, None
    for image, scan in pairs:
        if abs(image.time_s - kept_s) < every_s - 1e-3:  # stamps are rounded
            continue
        thumbnail = cv2.resize(image.rgb, _THUMBNAIL, interpolation=cv2.INTER_AREA)
        if kept is None or cv2.absdiff(thumbnail, kept).mean() >= SAME_GREY_LEVELS:
            kept_s, kept = image.time_s, thumbnail
            yield image, scan
