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
from ...core.measurements import Measurement, Scan
from ...core.pose import Pose
from ...core.ramp import Ramp
from ...core.rig import Rig, Vehicle
from ...core.trajectory import Trajectory
from ..lidar import LidarDetector
from ..motion.lidar_odometry import LOST_FIT
from ..motion.matching import thinned
from ..motion.state import CLOCK
from ..motion.twists import apart_m, rotation_of
from ..sensing import Sensing

_KEYFRAME_M = 0.7  # close enough to fill the gaps between a scan's rings
_KEPT_M = 0.07  # between the points of a keyframe: less than a kerb's height
_BODY_MARGIN_M = (0.4, 0.3, 0.3)  # beyond the bumpers, beside the wheels, above the road
_UNIT_M = 0.002  # of a stored point; 16 bits then reach 65 m
_LAG_S = 16.0  # each pose is smoothed by at least half of this, in which the vertical is seen afresh
_GAP_S = 1.0  # the smoother may lose its past in a longer one
_BREAK_M = 1000.0  # is added to the path where a scan was lost, so that nothing is carried across


@dataclass(frozen=True, eq=False)
class Keyframe:
    time_s: float
    world_from_vehicle: Pose
    path_m: float  # driven so far, forwards or back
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
        stored = np.frombuffer(self._spool.read(keyframe.stored[1]), np.int16).reshape(-1, 3)
        return self.vehicle_from_lidar.apply(stored * _UNIT_M)

    def along(self, start_m: float, end_m: float) -> tuple[Keyframe, ...]:
        """The keyframes of this stretch of the path."""
        first = bisect_left(self.keyframes, start_m, key=attrgetter("path_m"))
        return self.keyframes[first : bisect_right(self.keyframes, end_m, key=attrgetter("path_m"))]

    def keyframe_at(self, time_s: float) -> Keyframe:
        """The latest by then, or else the first."""
        return self.keyframes[max(bisect_right(self.keyframes, time_s, key=attrgetter("time_s")) - 1, 0)]

    def close(self) -> None:
        self._spool.close()


def follow(measurements: Iterable[Measurement], rig: Rig) -> Journey:
    """By the pipeline's own gate and filter, smoothed backwards. With no usable scan there is no keyframe."""
    follower = _Follower(rig)
    for measurement in measurements:
        if measurement.sensor != "camera" and math.isfinite(measurement.time_s):
            follower.push(measurement)
    return follower.journey()


class _Follower:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._detector = rig, LidarDetector(rig)
        self._sensing = Sensing(rig, ("lidar", "imu", "wheels"), lag_s=_LAG_S)
        self._stamp_s, self._noted_s, self._path_m = math.inf, -math.inf, 0.0
        self._pose = Pose()  # at the latest matched scan
        self._noted: Pose | None = None  # the latest `world_from_lidar`
        self._rows = array("d")  # time, and the LiDAR's translation and rotation
        self._keyframes: list[Keyframe] = []
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 (the journey closes it)

    def push(self, measurement: Measurement) -> None:
        sensing, ego = self._sensing, self._sensing.ego
        if measurement.time_s - self._stamp_s > _GAP_S:
            self._note(math.inf)
        self._stamp_s = measurement.time_s
        if isinstance(scan := sensing.admit(measurement), Scan) and sensing.match(scan):
            self._see(scan)
        sensing.judge()
        if ego.kalman.times_s and ego.time_s - max(self._noted_s, ego.kalman.times_s[0]) > 0.9 * _LAG_S:
            self._note(ego.time_s - _LAG_S / 2)

    def journey(self) -> Journey:
        self._note(math.inf)
        rows, mount = np.reshape(self._rows, (-1, 13)), self._sensing.vehicle_from_lidar
        if not self._keyframes:
            return Journey(
                Trajectory(np.empty(0), np.empty((0, 3)), np.empty((0, 4))), (), mount, self._spool
            )
        rotations = rows[:, 4:].reshape(-1, 3, 3) @ mount.rotation.T
        xyz_m = rows[:, 1:4] - rotations @ mount.translation
        trajectory = Trajectory(rows[:, 0], xyz_m, Rotation.from_matrix(rotations).as_quat())
        keyframes = (replace(each, world_from_vehicle=trajectory.at(each.time_s)) for each in self._keyframes)
        return Journey(trajectory, tuple(keyframes), mount, self._spool)

    def _note(self, until_s: float) -> None:
        """Keep the smoothed poses up to this time. They are chained, as corrections move the world."""
        ego, mount = self._sensing.ego, self._sensing.vehicle_from_lidar
        steps_s = np.add(ego.kalman.times_s, ego.kalman.x[CLOCK]).tolist()
        times_s = sorted({*steps_s, *(each.time_s for each in self._keyframes[-1:])})
        world_from_odom = Pose()
        if self._noted:
            now = ego.odometry.at(self._noted_s).odom_from_vehicle @ mount
            turn = self._noted.rotation @ now.rotation.T
            turn = rotation_of(np.array([0.0, 0.0, math.atan2(turn[1, 0], turn[0, 0])]))
            world_from_odom = Pose(turn, self._noted.translation - turn @ now.translation)
        for time_s in (each for each in times_s if self._noted_s + 1e-3 < each <= until_s):
            self._noted = pose = world_from_odom @ ego.odometry.at(time_s).odom_from_vehicle @ mount
            self._noted_s = time_s
            self._rows.extend([time_s, *pose.xyz_m, *pose.rotation.ravel().tolist()])

    def _see(self, scan: Scan) -> None:
        sensing, matcher = self._sensing, self._sensing.ego.scans and self._sensing.ego.scans.matcher
        assert matcher
        mount, pose = sensing.vehicle_from_lidar, sensing.ego.odometry.at(scan.time_s).odom_from_vehicle
        points = mount.inverse().apply(matcher.points)
        sensing.see_walls(scan.time_s, points)
        self._path_m += math.dist(self._pose.translation, pose.translation) + _BREAK_M * (
            matcher.fit < LOST_FIT
        )
        self._pose = pose
        if self._keyframes and apart_m(self._keyframes[-1].world_from_vehicle, pose) <= _KEYFRAME_M:
            return
        self._detector.place(mount)
        ramps = tuple(self._detector.detect(points, up=sensing.ego.up_at(scan.time_s)))
        kept = thinned(matcher.points, _KEPT_M)
        kept = mount.inverse().apply(kept[~_is_own_body(kept, self._rig.vehicle)])
        content = np.rint(kept / _UNIT_M).astype(np.int16).tobytes()
        stored = self._spool.tell(), len(content)
        with writing_to(Path(tempfile.gettempdir())):
            self._spool.write(content)
        self._keyframes.append(Keyframe(scan.time_s, pose, self._path_m, matcher.fit, ramps, stored))


def _is_own_body(points: Floats, vehicle: Vehicle) -> Bools:
    """A LiDAR on the roof sees the bonnet, which would leave a trail along the whole road."""
    ahead, aside, above = _BODY_MARGIN_M
    overhang_m = vehicle.front_m - vehicle.wheelbase_m
    is_along = (points[:, 0] > -overhang_m - ahead) & (points[:, 0] < vehicle.front_m + ahead)
    return is_along & (np.abs(points[:, 1]) < vehicle.track_m / 2 + aside) & (points[:, 2] > above)
