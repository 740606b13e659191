"""Several LiDARs on one car, as one: the others' points join the scans of the one that sees most ahead."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ....core import Pose, RampSightError, Scan
from ....core.rig import LidarMount, Mount
from ..entries import Notes
from ..points import MAX_POINTS
from ..rigs import mount_keys
from .frames import FrameTree, is_vehicle_frame

ReadScan: TypeAlias = Callable[[], Scan]

_AHEAD_M = np.array([(6.0, -3.0, -2.0), (30.0, 3.0, 1.5)])  # corners of the lane before the car
_SAME_MOMENT_S = 0.15  # a sweep and a half at 10 Hz, over which dead reckoning holds
_UNITS_PER_M = {None: 1, "m": 1, "cm": 100, "mm": 1000}


class Lidar(NamedTuple):
    topic: str
    frame: str  # two LiDARs may share a topic


@dataclass(frozen=True)
class Arrangement:
    main: Lidar
    main_from_others: Mapping[Lidar, Pose] = field(default_factory=dict)  # in the points' unit


def arrange(
    scans: Mapping[Lidar, Scan], topics: Collection[str], tree: FrameTree, given: LidarMount, notes: Notes
) -> Arrangement | None:
    """From a scan of each LiDAR that was heard on `topics`. None if nothing tells which is the main one."""
    listed = {str(other.topic).lstrip("/"): other for other in given.others or ()}
    unlisted = [lidar for lidar in scans if lidar.topic.lstrip("/") not in listed]
    placed = {lidar: pose for lidar in unlisted if (pose := tree.vehicle_from(lidar.frame))}
    if placed:
        main = max(placed, key=lambda lidar: _view(lidar, scans[lidar], placed[lidar]))
    elif unlisted and sum(topic.lstrip("/") not in listed for topic in topics) == 1:
        main = unlisted[0]
    else:
        return None
    vehicle_from_main, others = _mount(given, placed.get(main)), {}
    for lidar in sorted(scans.keys() - {main}, key=lambda lidar: (-len(scans[lidar].points), lidar)):
        mount, name = listed.get(lidar.topic.lstrip("/")), f"{lidar.topic} (frame {lidar.frame!r})"
        is_twin = not is_vehicle_frame(lidar.frame) and lidar.frame in {
            each.frame for each in (main, *others)
        }
        if mount is None and (is_twin or given.others is not None):
            notes.add(f"Not read: {name}, which is a LiDAR's second cloud or is not in `lidar.others`.")
            continue
        pose = tree.between(main.frame, lidar.frame)
        if mount and (mount.xyz_m or mount.rpy_deg):
            pose = vehicle_from_main.inverse() @ _mount(mount, tree.vehicle_from(lidar.frame))
        if pose is None:
            notes.warn(
                f"Not read: the LiDAR on {name}, as no transform joins it to {main.frame!r}. "
                "`lidar: {others: [{topic: ..., xyz_m: ..., rpy_deg: ...}]}` in the rig places it."
            )
        else:
            others[lidar] = Pose(pose.rotation, pose.translation * _UNITS_PER_M[given.unit])
            notes.add(f"The points on {name} join the scans of {main.topic}.")
    return Arrangement(main, others)


class Merger:
    """Nothing is decoded until a merged scan is read, so one that is dropped costs nothing."""

    def __init__(self, arrangement: Arrangement, notes: Notes) -> None:
        self.arrangement, self._notes = arrangement, notes
        self._waiting: dict[Lidar, tuple[float, ReadScan]] = {}

    def add(self, lidar: Lidar, time_s: float, read: ReadScan) -> ReadScan | None:
        """For the main LiDAR, its scan with the others' latest. Any other's waits for that."""
        if lidar != self.arrangement.main:
            if lidar in self.arrangement.main_from_others:
                self._waiting[lidar] = time_s, read
            return None
        waiting, self._waiting = self._waiting, {}
        parts = {
            other: (other_s - time_s, read_other)
            for other, (other_s, read_other) in waiting.items()
            if abs(other_s - time_s) <= _SAME_MOMENT_S
        }
        for other in waiting.keys() - parts.keys():
            self._notes.warn(f"Scans on {other.topic} with none on {lidar.topic} at their time are left out.")
        return partial(self._merged, read, parts) if parts else read

    def _merged(self, read: ReadScan, parts: Mapping[Lidar, tuple[float, ReadScan]]) -> Scan:
        """Each point keeps its own time, so that de-skewing also takes out the motion between the scans."""
        main = read()
        columns = [(main.points, *_per_point(main))]
        for lidar, (later_s, read_other) in parts.items():
            try:
                scan = read_other()
            except (RampSightError, ValueError):
                self._notes.warn(f"Some scans on {lidar.topic} are unreadable and left out.")
                continue
            intensity, offsets_s = _per_point(scan)
            points = self.arrangement.main_from_others[lidar].apply(scan.points)
            columns.append((points, intensity, offsets_s + later_s))
        points, intensity, offsets_s = (
            np.concatenate(column, dtype=np.float32)[:MAX_POINTS] for column in zip(*columns, strict=True)
        )
        has_intensity, has_times = main.intensity is not None, bool(offsets_s.any())
        return Scan(
            main.time_s, points, intensity if has_intensity else None, offsets_s if has_times else None
        )


def _per_point(scan: Scan) -> list[np.ndarray]:
    return [np.zeros(len(scan.points)) if each is None else each for each in (scan.intensity, scan.offsets_s)]


def _mount(given: Mount, recorded: Pose | None) -> Pose:
    keys = given.model_dump(include={"xyz_m", "rpy_deg"}, exclude_none=True)
    return Pose.from_xyz_rpy(**(mount_keys(recorded or Pose()) | keys))


def _view(lidar: Lidar, scan: Scan, vehicle_from_lidar: Pose) -> tuple[bool, int]:
    """A cloud in its sensor's own frame goes first, as its rings show."""
    points = vehicle_from_lidar.apply(scan.points)
    returns = int(np.count_nonzero(((points > _AHEAD_M[0]) & (points < _AHEAD_M[1])).all(axis=1)))
    return returns > 0 and not is_vehicle_frame(lidar.frame), returns
