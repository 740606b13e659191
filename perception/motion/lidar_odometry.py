"""Poses from LiDAR scans: KISS-ICP finds each, and the planes of the building settle it.

KISS-ICP matches point to point, so the rings on a floor pull it by tenths of a degree. That is a tenth of the
height of a far ramp in the picture.
"""

import math

import numpy as np

from ...core.arrays import Floats
from ...core.errors import require
from ...core.measurements import Scan
from ...core.pose import Pose
from ..scales import LONGEST_SWEEP_S
from .deskew import move_points
from .facets import Facets, settle
from .twists import apart_m, pose_of, twist_of

REACH_M = 45.0
_OWN_BODY_M = 1.0  # nearer returns are the car's roof, or empty
_VOXEL_M = 1.0  # of KISS-ICP's map
_FINE_M = 0.3  # between the points that planes are made of
_CELLS_M = ((1.0, 1.0, 1.0), (3.0, 3.0, 0.6))  # walls; floors and ceilings, whose rings lie metres apart
_SIGMA_M = (0.3, 1.0)  # how wrong the starting pose may be: with a guess, and without
_ITERATIONS = (4, 60)
_MAP_EVERY_M = 0.4  # a standing car adds nothing to the map
_LEAST_POINTS, _SETTLED_POINTS = 50, 3000
_COAST_S = 1.0  # the last speed says nothing of a longer gap


class LidarOdometry:
    """Poses of a body that carries a LiDAR. By default the body is the LiDAR, and the first pose is zero."""

    def __init__(self, body_from_lidar: Pose | None = None, world_from_body: Pose | None = None) -> None:
        self._body_from_lidar = body_from_lidar or Pose()
        self._thin = require("kiss_icp.voxelization", "poses").voxel_down_sample
        self._map = require("kiss_icp.mapping", "poses").VoxelHashMap(_VOXEL_M, REACH_M, 10)
        registration = require("kiss_icp.registration", "poses").Registration
        self._icp = [registration(steps, 1e-3, max_num_threads=1) for steps in _ITERATIONS]
        self._facets = [Facets(cell_m) for cell_m in _CELLS_M]
        self._time_s: float | None = None
        self._mapped_from: Pose | None = None
        self._twist = np.zeros(6)
        self.world_from_body = world_from_body or Pose()
        self._middle = self.world_from_body  # halfway through the latest sweep
        self.points: Floats = np.empty((0, 3))  # of the latest scan, de-skewed, in the body's frame
        self.fit = 1.0  # the share of them that lies on the map's planes, of those that are near one

    def register(self, scan: Scan, guess: Pose | None = None, twist: Floats | None = None) -> Pose:
        """`world_from_body` at the scan's stamp.

        An IMU and wheels can give the `guess` of `previous_from_current`, and the `twist` during the sweep.
        Without them the motion is taken to go on as it was.
        """
        span_s = math.inf if self._time_s is None else max(scan.time_s - self._time_s, 1e-3)
        twist = twist if twist is not None else twist_of(guess) / span_s if guess else self._twist
        middle_s = _middle_s(scan)
        coasted = pose_of(twist * (min(span_s, _COAST_S) - middle_s)) if self._time_s is not None else Pose()
        pose = self.world_from_body @ guess if guess else self._middle @ coasted
        self.points = steadied(scan, self._body_from_lidar, twist)
        if len(self.points) < _LEAST_POINTS:
            self.fit = 0.0
        else:
            fine = self._thin(self.points, _FINE_M)
            pose, self.fit = self._align(fine, pose, guess is not None) if self._mapped_from else (pose, 1.0)
            self._extend_map(fine, pose)
        # A wrong de-skew moves the pose at either end of a sweep. Fed back, that error would oscillate.
        middle = pose @ pose_of(twist * middle_s)
        self._twist = twist_of(self._middle.inverse() @ middle) / span_s
        self._time_s, self._middle, self.world_from_body = scan.time_s, middle, pose
        return pose

    def _align(self, fine: Floats, expected: Pose, is_guided: bool) -> tuple[Pose, float]:
        icp, sigma_m = self._icp[not is_guided], _SIGMA_M[not is_guided]
        coarse = self._thin(fine, 1.5 * _VOXEL_M)
        matrix = icp.align_points_to_map(coarse, self._map, expected.matrix, 3 * sigma_m, sigma_m / 3)
        found = Pose.from_matrix(matrix) if np.isfinite(matrix).all() else expected
        return settle(
            fine[:: len(fine) // _SETTLED_POINTS + 1], self._facets, found, expected if is_guided else found
        )

    def _extend_map(self, fine: Floats, pose: Pose) -> None:
        if self._mapped_from is None or apart_m(self._mapped_from, pose) > _MAP_EVERY_M:
            self._mapped_from = pose
            self._map.update(self._thin(fine, _VOXEL_M / 2), pose.matrix)
            for facets in self._facets:
                facets.add(pose.apply(fine), pose.translation, REACH_M)


def steadied(scan: Scan, body_from_lidar: Pose, twist: Floats) -> Floats:
    """The usable points in the body's frame at the scan's stamp. `twist` is its velocity and turn rate."""
    with np.errstate(over="ignore", invalid="ignore"):
        range_m2 = np.einsum("ij,ij->i", scan.points[:, :3], scan.points[:, :3])
    usable = (range_m2 > _OWN_BODY_M**2) & (range_m2 < REACH_M**2)
    points = body_from_lidar.apply(scan.points[usable, :3])
    if scan.offsets_s is None or len(scan.offsets_s) != len(usable) or not twist.any():
        return points
    offsets_s = scan.offsets_s[usable].astype(np.float32)
    return move_points(points.astype(np.float32), offsets_s, twist[:3], twist[3:]).astype(float)


def _middle_s(scan: Scan) -> float:
    """Of the sweep, after its stamp."""
    offsets_s = np.zeros(1) if scan.offsets_s is None else scan.offsets_s[::_LEAST_POINTS]
    usable = offsets_s[np.abs(offsets_s) < LONGEST_SWEEP_S]
    return float(usable.mean()) if len(usable) else 0.0
