"""One pass over a drive: the car's poses, a thinned scan every so often, and what the detector saw in it."""

from __future__ import annotations

import math
import tempfile
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from typing import IO

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.arrays import Bools, Floats
from ...core.errors import require
from ...core.io.files import writing_to
from ...core.measurements import ImuSample, Measurement, Scan, WheelSample
from ...core.plane import Plane
from ...core.pose import Pose
from ...core.ramp import Ramp
from ...core.rig import Rig, Vehicle
from ...core.trajectory import Trajectory
from ..lidar import LidarDetector
from ..lidar.ground.vertical import find_up
from ..motion.estimator import MotionEstimator
from ..motion.lidar_odometry import LidarOdometry, steadied
from ..motion.twists import apart_m, pose_of, twist_of
from ..scales import SWEEP_S

_KEYFRAME_M = 0.7  # close enough to fill the gaps between a scan's rings
_KEPT_M = 0.07  # between the points of a keyframe: less than a kerb's height
_BODY_MARGIN_M = (0.4, 0.3, 0.3)  # beyond the bumpers, beside the wheels, above the road
_UNIT_M = 0.002  # of a stored point; 16 bits then reach 65 m
_GUIDED_EVERY_S = 0.25  # an IMU and wheels carry the pose this far as well as a scan would
_POSE_EVERY_S = 0.05  # follows the body's pitching
_GUIDED_FOR_S = 2.5  # dead reckoning remembers no more
_SOUND_MPS = 0.5  # dead reckoning that strays faster has a wrong mount, unit or sign
_VERTICAL_OVER_M = 50.0  # of path either way; poses drift by far less than a degree in that
LOST_FIT = 0.35  # a scan that fits worse may have been put anywhere
_BREAK_M = 1000.0  # is added to the path there, so that nothing is carried across


@dataclass(frozen=True, eq=False)
class Keyframe:
    time_s: float
    world_from_vehicle: Pose
    path_m: float  # driven so far, forwards or back
    up: Floats  # the vertical in the world frame, by this instant's walls or IMU
    fit: float  # of the scan to the map, from 0 to 1
    ramps: tuple[Ramp, ...]  # in the vehicle frame
    stored: tuple[int, int]  # where its points are in the spool, and their bytes


@dataclass(frozen=True, eq=False)
class Journey:
    """The keyframes' points wait in a temporary file, so memory hardly grows with the drive. Close it."""

    trajectory: Trajectory  # `world_from_vehicle`; z is up at the start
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
        up = np.median([k.up for k in self.along(path_m - _VERTICAL_OVER_M, path_m + _VERTICAL_OVER_M)], 0)
        return up / np.linalg.norm(up)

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
        self._estimator, self._detector = MotionEstimator(rig), LidarDetector(rig)
        self._thin = require("kiss_icp.voxelization", "poses").voxel_down_sample
        self._odometry: LidarOdometry | None = None
        self._reckoned: Pose | None = None  # at the latest scan, if the IMU and the wheels were both there
        self._is_reckoning_sound = True  # it agreed with the LiDAR over the latest step
        self._time_s, self._path_m = -math.inf, 0.0
        self._rows = array("d")  # time, translation and rotation
        self._keyframes: list[Keyframe] = []
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 (the journey closes it)

    def push(self, measurement: Measurement) -> None:
        if isinstance(measurement, ImuSample):
            self._estimator.push_imu(measurement)
        elif isinstance(measurement, WheelSample):
            self._estimator.push_wheels(measurement)
        elif isinstance(measurement, Scan) and len(measurement.points) and measurement.time_s > self._time_s:
            self._push_scan(measurement)

    def journey(self) -> Journey:
        rows = np.reshape(self._rows, (-1, 13))
        xyzw = (
            Rotation.from_matrix(rows[:, 4:].reshape(-1, 3, 3)).as_quat() if len(rows) else np.empty((0, 4))
        )
        trajectory = Trajectory(rows[:, 0], rows[:, 1:4], xyzw)
        return Journey(trajectory, tuple(self._keyframes), self._detector.vehicle_from_lidar, self._spool)

    def _push_scan(self, scan: Scan) -> None:
        reckoned, span_s = self._reckoned_at(scan.time_s), scan.time_s - self._time_s
        step = self._reckoned.inverse() @ reckoned if reckoned and self._reckoned else None
        guess = step if self._is_reckoning_sound and span_s < _GUIDED_FOR_S else None
        if guess and span_s < _GUIDED_EVERY_S:
            return
        self._odometry = odometry = self._odometry or self._begin(scan)
        twist = self._twist_at(scan.time_s) if reckoned and self._is_reckoning_sound else None
        previous, pose = odometry.world_from_body, odometry.register(scan, guess, twist)
        if step:
            self._is_reckoning_sound = apart_m(previous @ step, pose) < _SOUND_MPS * max(
                span_s, _GUIDED_EVERY_S
            )
        if guess:
            self._bridge(previous, (previous @ guess).inverse() @ pose, span_s)
        self._note(scan.time_s, pose)
        self._time_s, self._reckoned = scan.time_s, reckoned
        self._path_m += math.dist(previous.translation, pose.translation)
        self._path_m += _BREAK_M * (odometry.fit < LOST_FIT)
        if not self._keyframes or apart_m(self._keyframes[-1].world_from_vehicle, pose) > _KEYFRAME_M:
            self._keep(odometry)

    def _begin(self, scan: Scan) -> LidarOdometry:
        if self._rig.lidar.xyz_m is None:
            self._detector.detect(scan.points)  # levels the LiDAR on the floor
        mount = self._detector.vehicle_from_lidar
        up = self._up(scan.time_s, steadied(scan, mount, np.zeros(6)))
        return LidarOdometry(mount, Plane(up, 0.0).level_from_sensor())

    def _reckoned_at(self, time_s: float) -> Pose | None:
        motion = self._estimator.motion_at(time_s)
        return (
            None
            if None in (motion.speed_mps, motion.yaw_rate_rps, motion.pitch_deg)
            else self._reckon(time_s)
        )

    def _twist_at(self, time_s: float) -> Floats:
        if self._reckoned is None:  # the attitude has only just been found, which is no turn
            motion = self._estimator.motion_at(time_s)
            return np.array([motion.speed_mps, 0, 0, 0, 0, motion.yaw_rate_rps], float)
        return twist_of(self._reckon(time_s - SWEEP_S).inverse() @ self._reckon(time_s)) / SWEEP_S

    def _reckon(self, time_s: float) -> Pose:
        return self._estimator.odometry.at(time_s).odom_from_vehicle

    def _bridge(self, start: Pose, correction: Pose, span_s: float) -> None:
        """Between two scans the pose follows dead reckoning, whose correction is spread over the way."""
        world_from_odom, twist = start @ self._reckon(self._time_s).inverse(), twist_of(correction)
        for share in np.linspace(0, 1, math.ceil(span_s / _POSE_EVERY_S) + 1)[1:-1]:
            time_s = self._time_s + share * span_s
            self._note(time_s, world_from_odom @ self._reckon(time_s) @ pose_of(share * twist))

    def _note(self, time_s: float, pose: Pose) -> None:
        self._rows.extend([time_s, *pose.xyz_m, *pose.rotation.ravel().tolist()])

    def _up(self, time_s: float, points: Floats) -> Floats:
        """The vertical in the vehicle frame: by the walls, else by an IMU whose mount is known."""
        up = find_up(points.astype(np.float32), Pose())
        if up is not None:
            return np.array(up)
        is_felt = (
            self._rig.imu.rpy_deg is not None and self._estimator.motion_at(time_s).pitch_deg is not None
        )
        return self._reckon(time_s).rotation[2] if is_felt else np.array([0.0, 0.0, 1.0])

    def _keep(self, odometry: LidarOdometry) -> None:
        points, pose = odometry.points, odometry.world_from_body
        ramps = self._detector.detect(self._detector.vehicle_from_lidar.inverse().apply(points))
        kept = self._thin(points, _KEPT_M) if len(points) else points
        kept = kept[~_is_own_body(kept, self._rig.vehicle)]
        content = np.rint(kept / _UNIT_M).astype(np.int16).tobytes()
        stored = self._spool.tell(), len(content)
        with writing_to(Path(tempfile.gettempdir())):
            self._spool.write(content)
        up = pose.rotation @ self._up(self._time_s, points)
        seen = tuple(ramps)
        self._keyframes.append(Keyframe(self._time_s, pose, self._path_m, up, odometry.fit, seen, stored))


def _is_own_body(points: Floats, vehicle: Vehicle) -> Bools:
    """A LiDAR on the roof sees the bonnet, which would leave a trail along the whole road."""
    ahead, aside, above = _BODY_MARGIN_M
    overhang_m = vehicle.front_m - vehicle.wheelbase_m
    is_along = (points[:, 0] > -overhang_m - ahead) & (points[:, 0] < vehicle.front_m + ahead)
    return is_along & (np.abs(points[:, 1]) < vehicle.track_m / 2 + aside) & (points[:, 2] > above)
