"""One pass over a drive: the car's poses, a thinned scan every so often, and what the detector saw in it."""

from __future__ import annotations

import math
import tempfile
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import attrgetter
from pathlib import Path
from typing import IO

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.arrays import Bools, Floats
from ...core.io.files import writing_to
from ...core.measurements import ImuSample, Measurement, Scan, WheelSample
from ...core.pose import Pose
from ...core.ramp import Ramp
from ...core.rig import Rig, Vehicle
from ...core.trajectory import Trajectory
from ..lidar import LidarDetector
from ..motion.ego_motion import EgoMotion
from ..motion.lidar_odometry import LOST_FIT
from ..motion.matching import thinned
from ..motion.odometry import MEMORY_S
from ..motion.scan_poses import ScanPoses
from ..motion.twists import apart_m, pose_of, twist_of
from ..motion.vertical import levelling, ups_of

_KEYFRAME_M = 0.7  # close enough to fill the gaps between a scan's rings
_KEPT_M = 0.07  # between the points of a keyframe: less than a kerb's height
_BODY_MARGIN_M = (0.4, 0.3, 0.3)  # beyond the bumpers, beside the wheels, above the road
_UNIT_M = 0.002  # of a stored point; 16 bits then reach 65 m
_POSE_EVERY_S = 0.05  # follows the body's pitching
_VERTICAL_OVER_M = 25.0  # of path either way; the map tilts by a tenth of a degree or so in that
_UP = np.array([0.0, 0.0, 1.0])
_BREAK_M = 1000.0  # is added to the path where a scan was lost, so that nothing is carried across


@dataclass(frozen=True, eq=False)
class Keyframe:
    time_s: float
    world_from_vehicle: Pose
    path_m: float  # driven so far, forwards or back
    up: Floats  # the vertical in the world frame
    fit: float  # of the scan to the map, from 0 to 1
    ramps: tuple[Ramp, ...]  # in the vehicle frame
    stored: tuple[int, int]  # where its points are in the spool, and their bytes


@dataclass(frozen=True, eq=False)
class Journey:
    """The keyframes' points wait in a temporary file, so memory hardly grows with the drive. Close it."""

    trajectory: Trajectory  # `world_from_vehicle`; z is up throughout
    keyframes: tuple[Keyframe, ...]
    vehicle_from_lidar: Pose
    _spool: IO[bytes]

    def points(self, keyframe: Keyframe) -> Floats:
        """In the vehicle frame."""
        self._spool.seek(keyframe.stored[0])
        return np.frombuffer(self._spool.read(keyframe.stored[1]), np.int16).reshape(-1, 3) * _UNIT_M

    def along(self, start_m: float, end_m: float) -> tuple[Keyframe, ...]:
        """The keyframes of this stretch of the path."""
        first = bisect_left(self.keyframes, start_m, key=attrgetter("path_m"))
        return self.keyframes[first : bisect_right(self.keyframes, end_m, key=attrgetter("path_m"))]

    def keyframe_at(self, time_s: float) -> Keyframe:
        """The latest by then, or else the first."""
        return self.keyframes[max(bisect_right(self.keyframes, time_s, key=attrgetter("time_s")) - 1, 0)]

    def up_at(self, path_m: float) -> Floats:
        """The poses are tied to gravity, so it is z everywhere."""
        return _UP

    def close(self) -> None:
        self._spool.close()


def follow(measurements: Iterable[Measurement], rig: Rig) -> Journey:
    """An IMU and wheels help where there are any. With no usable scan the journey has no keyframe."""
    follower = _Follower(rig)
    for measurement in measurements:
        follower.push(measurement)
    return follower.journey()


class _Follower:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._ego, self._detector = EgoMotion(rig, hindsight=True), LidarDetector(rig)
        self._time_s, self._path_m = -math.inf, 0.0  # at the latest matched scan
        self._pose = self._reckoned = Pose()  # there: in the matcher's map, and by dead reckoning alone
        self._rows = array("d")  # time, path, translation and rotation
        self._looks = array("d")  # path, and what the sensors there said of the vertical
        self._keyframes: list[Keyframe] = []
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 (the journey closes it)

    def push(self, measurement: Measurement) -> None:
        if isinstance(measurement, ImuSample):
            self._ego.push_imu(measurement)
        elif isinstance(measurement, WheelSample):
            self._ego.push_wheels(measurement)
        elif isinstance(measurement, Scan) and len(measurement.points) and measurement.time_s > self._time_s:
            self._push_scan(measurement)

    def journey(self) -> Journey:
        """The map tilts slowly as the drive goes on. Each step is turned by the vertical around it."""
        rows, mount = np.reshape(self._rows, (-1, 14)), self._detector.vehicle_from_lidar
        if not len(rows):
            return Journey(
                Trajectory(np.empty(0), np.empty((0, 3)), np.empty((0, 4))), (), mount, self._spool
            )
        turns = np.array([levelling(up) for up in _verticals(np.reshape(self._looks, (-1, 10)), rows[:, 1])])
        xyz_m = np.einsum("nij,nj->ni", turns, np.diff(rows[:, 2:5], axis=0, prepend=rows[:1, 2:5])).cumsum(
            axis=0
        )
        xyzw = Rotation.from_matrix(turns @ rows[:, 5:].reshape(-1, 3, 3)).as_quat()
        trajectory = Trajectory(rows[:, 0], xyz_m, xyzw)
        keyframes = (replace(each, world_from_vehicle=trajectory.at(each.time_s)) for each in self._keyframes)
        return Journey(trajectory, tuple(keyframes), mount, self._spool)

    def _push_scan(self, scan: Scan) -> None:
        if not self._rows and self._rig.lidar.xyz_m is None:
            self._detector.detect(scan.points)  # levels the LiDAR on the floor
        self._ego.push_scan(scan, self._detector.vehicle_from_lidar)
        if (scans := self._ego.scans) is None or scans.time_s != scan.time_s:
            return
        pose, reckoned = scans.matcher.world_from_body, self._reckon(scan.time_s)
        if self._ego.has_imu and scan.time_s - self._time_s < MEMORY_S:
            self._bridge((self._pose @ self._reckoned.inverse() @ reckoned).inverse() @ pose, scan.time_s)
        self._path_m += math.dist(self._pose.translation, pose.translation)
        self._path_m += _BREAK_M * (scans.matcher.fit < LOST_FIT)
        self._note(scan.time_s, pose)
        self._time_s, self._pose, self._reckoned = scan.time_s, pose, reckoned
        self._looks.extend([self._path_m, *scans.look.information.ravel().tolist()])
        if not self._keyframes or apart_m(self._keyframes[-1].world_from_vehicle, pose) > _KEYFRAME_M:
            self._keep(scans)

    def _reckon(self, time_s: float) -> Pose:
        return self._ego.odometry.reckoned_at(time_s).odom_from_vehicle

    def _bridge(self, correction: Pose, end_s: float) -> None:
        """Between two scans the pose follows dead reckoning, whose correction is spread over the way."""
        map_from_reckoned, twist, span_s = (
            self._pose @ self._reckoned.inverse(),
            twist_of(correction),
            end_s - self._time_s,
        )
        for share in np.linspace(0, 1, math.ceil(span_s / _POSE_EVERY_S) + 1)[1:-1]:
            time_s = self._time_s + share * span_s
            self._note(time_s, map_from_reckoned @ self._reckon(time_s) @ pose_of(share * twist))

    def _note(self, time_s: float, pose: Pose) -> None:
        self._rows.extend([time_s, self._path_m, *pose.xyz_m, *pose.rotation.ravel().tolist()])

    def _keep(self, scans: ScanPoses) -> None:
        points, pose = scans.matcher.points, scans.matcher.world_from_body
        up = (scans.vertical.level_from_map @ pose.rotation)[2] if scans.vertical.is_known else None
        ramps = tuple(self._detector.detect(scans.vehicle_from_lidar.inverse().apply(points), up=up))
        kept = thinned(points, _KEPT_M)
        kept = kept[~_is_own_body(kept, self._rig.vehicle)]
        content = np.rint(kept / _UNIT_M).astype(np.int16).tobytes()
        stored = self._spool.tell(), len(content)
        with writing_to(Path(tempfile.gettempdir())):
            self._spool.write(content)
        self._keyframes.append(
            Keyframe(self._time_s, pose, self._path_m, _UP, scans.matcher.fit, ramps, stored)
        )


def _verticals(looks: Floats, paths_m: Floats) -> Floats:
    """At each place, the up that fits the looks around it best. Running means, twice over, make it smooth."""
    along_m, moments = looks[:, 0], looks[:, 1:].reshape(-1, 3, 3)
    first, last = (np.searchsorted(along_m, along_m + side * _VERTICAL_OVER_M) for side in (-1, 1))
    for _ in range(2):
        sums = np.concatenate([np.zeros((1, 3, 3)), moments.cumsum(axis=0)])
        moments = (sums[last] - sums[first]) / (last - first)[:, None, None]
    x, y = (np.interp(paths_m, along_m, axis) for axis in ups_of(moments).T[:2])
    return np.column_stack([x, y, np.sqrt(np.maximum(1 - x * x - y * y, 0))])


def _is_own_body(points: Floats, vehicle: Vehicle) -> Bools:
    """A LiDAR on the roof sees the bonnet, which would leave a trail along the whole road."""
    ahead, aside, above = _BODY_MARGIN_M
    overhang_m = vehicle.front_m - vehicle.wheelbase_m
    is_along = (points[:, 0] > -overhang_m - ahead) & (points[:, 0] < vehicle.front_m + ahead)
    return is_along & (np.abs(points[:, 1]) < vehicle.track_m / 2 + aside) & (points[:, 2] > above)
