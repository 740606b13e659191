"""The part of a recording that calibration works on, small enough to hold in memory."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..core import Image, ImuSample, InputError, Scan, WheelSample
from ..core.arrays import Floats
from ..core.jobs.progress import progress
from ..core.rig import ImuMount, axes_matrix
from ..datasets import Recording
from ..reports.overlays import shrunk

_MAX_SCANS, _MAX_POINTS = 300, 20e6  # 30 s of a 32-beam LiDAR, in 400 MB
_SCANS_APART_S, _IMAGES_APART_S = 0.07, 0.3
_IMAGE_WIDTH_PX = 1280
_BEFORE_START_S = 4.0  # of a long wait, only the end is kept
_INERTIAL_S = 60.0  # after the start
_ROLLING_MPS = 0.05
_MAX_STILLS = 60


@dataclass(frozen=True, eq=False)
class Excerpt:
    scans: list[Scan]
    images: list[Image]
    imu: Floats  # (N, 7) time, specific force, turn rate
    wheels: Floats  # (N, 3) time, speed, yaw rate or NaN


def read_drive(recording: Recording) -> Excerpt:
    """From a few seconds before the wheels first turn; with no wheels, from the beginning."""
    scans: deque[Scan] = deque()
    images: deque[Image] = deque()
    imu, wheels = [], []
    unit_mps = recording.rig.wheels.mps_per_unit / recording.rig.wheels.scale  # the scale is to be found
    start_s = None if "wheels" in recording.sensors else recording.start_s
    is_full = "lidar" not in recording.sensors
    with progress("Reading", min(recording.duration_s, _INERTIAL_S) or None) as report:
        for each in recording:
            report(min(each.time_s - recording.start_s, _INERTIAL_S))
            if isinstance(each, ImuSample):
                imu.append((each.time_s, *each.accel_mps2, *each.gyro_rps))
            elif isinstance(each, WheelSample):
                speed_mps = each.speed_mps * unit_mps
                wheels.append((each.time_s, speed_mps, each.yaw_rate_rps))
                start_s = each.time_s if start_s is None and abs(speed_mps) > _ROLLING_MPS else start_s
            elif is_full:
                is_late = start_s is not None and each.time_s > start_s + _INERTIAL_S
                if is_late or not recording.sensors & {"imu", "wheels"}:
                    break
            elif isinstance(each, Image):
                if not images or each.time_s - images[-1].time_s >= _IMAGES_APART_S:
                    images.append(replace(each, rgb=shrunk(each.rgb, _IMAGE_WIDTH_PX), depth_m=None))
            elif len(each.points) and (not scans or each.time_s - scans[-1].time_s >= _SCANS_APART_S):
                scans.append(each)
                if start_s is None:
                    _forget_before(each.time_s - _BEFORE_START_S, scans, images)
                else:
                    is_full = len(scans) >= min(_MAX_SCANS, _MAX_POINTS / len(each.points))
    return Excerpt(
        list(scans), list(images), _with_axes(_table(imu, 7), recording.rig.imu), _table(wheels, 3)
    )


def read_stills(recording: Recording) -> Excerpt:
    """Pictures from all over the recording, each with the scan nearest to it in time, at the same index."""
    next_s, apart_s = -np.inf, recording.duration_s / _MAX_STILLS
    scans: list[Scan] = []
    images: list[Image] = []
    latest: Scan | None = None
    waiting: Image | None = None
    with progress("Reading", recording.duration_s or None) as report:
        for each in recording:
            report(each.time_s - recording.start_s)
            if isinstance(each, Image) and each.time_s >= next_s:
                next_s = each.time_s + apart_s
                if waiting and latest and waiting.time_s - latest.time_s < each.time_s - waiting.time_s:
                    images.append(waiting)
                    scans.append(latest)
                waiting = replace(each, depth_m=None)
            elif isinstance(each, Scan):
                if waiting:
                    time_s = waiting.time_s
                    images.append(waiting)
                    scans.append(min(latest or each, each, key=lambda scan: abs(scan.time_s - time_s)))
                latest, waiting = each, None
    if waiting and latest:
        images.append(waiting)
        scans.append(latest)
    if not images:
        remedy = "A board needs both: check the path, and the topics in the rig."
        raise InputError(recording.path, "lacks pictures or scans", remedy)
    return Excerpt(scans, images, _table([], 7), _table([], 3))


def _forget_before(time_s: float, *queues: deque[Scan] | deque[Image]) -> None:
    for queue in queues:
        while len(queue) > 1 and queue[0].time_s < time_s:
            queue.popleft()


def _with_axes(imu: Floats, mount: ImuMount) -> Floats:
    """An axis that was not recorded stays NaN, and spoils no other."""
    parts = [imu[:, :1]]
    for readings, axes in ((imu[:, 1:4], mount.accel_axes), (imu[:, 4:], mount.gyro_axes)):
        matrix = axes_matrix(axes)
        parts.append(readings[:, np.abs(matrix).argmax(axis=1)] * matrix.sum(axis=1))
    return np.hstack(parts)


def _table(rows: list[tuple[float | None, ...]], columns: int) -> Floats:
    """With rising times, and a number in the first column of values."""
    table = np.array(rows, float).reshape(-1, columns)
    table = table[np.isfinite(table[:, :2]).all(axis=1)]
    return table[np.unique(table[:, 0], return_index=True)[1]]
