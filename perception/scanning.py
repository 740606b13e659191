"""The ramps of each scan of a drive: those that it shows alone, and those in the gathered ground."""

import math
from functools import partial

from ..core.arrays import Floats
from ..core.measurements import Scan
from ..core.ramp import Ramp
from ..core.rig import Rig
from .lidar import LidarDetector
from .lidar.gathered.grid import GatheredGround
from .lidar.gathered.ramps import FloorView, find_down_ramps
from .lidar.ground.cells import packed
from .motion.odometry import OdometryPose
from .motion.output import Motion
from .scales import body_radius_m
from .terrain.elevation import ElevationMap
from .terrain.gathering import SAME_RAMP_M, gathered, is_sparse, less_sure, with_gathered
from .tracking.sight import is_ahead

_FLOOR_DEG = 2.5  # on a steeper grade, the plane under the car is no floor to gather the ground against
_FILL_EVERY_M = 1.5  # while the filled scan shows nothing new
_RINGS_EVERY_S = 3.0  # a LiDAR keeps its beams, but one scan may hide some


class Scanning:
    def __init__(self, rig: Rig, detector: LidarDetector) -> None:
        self._rig, self._detector = rig, detector
        self._ground = GatheredGround(body_radius_m(rig))
        self._filled_m: float | None = None
        self._is_sparse, self._counted_s = False, -math.inf

    def is_sparse(self, raw: Scan) -> bool:
        if abs(raw.time_s - self._counted_s) > _RINGS_EVERY_S:
            self._is_sparse, self._counted_s = is_sparse(raw.points), raw.time_s
        return self._is_sparse

    def detect(
        self, points: Floats, pose: OdometryPose, motion: Motion, up: Floats | None, fill: ElevationMap | None
    ) -> tuple[list[Ramp], FloorView | None]:
        """The ramps, and the floor to check others against. `fill` closes the gaps of a sparse LiDAR."""
        detect, vehicle_from_lidar = partial(self._detector.detect, up=up), self._detector.vehicle_from_lidar
        # From aside, rings run along a ramp and its floor is seen elsewhere, so the fit claims too much.
        ramps = [ramp if is_ahead(ramp) else less_sure(ramp) for ramp in detect(points)]
        if (
            abs(motion.grade_deg or 0.0) > _FLOOR_DEG
            or motion.speed_mps is None
            or motion.yaw_rate_rps is None
        ):
            return ramps, None
        if fill is not None and (self._filled_m is None or abs(pose.path_m - self._filled_m) > _FILL_EVERY_M):
            odom_from_lidar = pose.odom_from_vehicle @ vehicle_from_lidar
            more = with_gathered(ramps, lambda: detect(gathered(points, fill, odom_from_lidar)))
            ramps, self._filled_m = more, None if len(more) > len(ramps) else pose.path_m
        view = FloorView(self._ground.add(packed(points), vehicle_from_lidar, pose.odom_from_vehicle))
        ramps = [ramp for ramp in ramps if not view.refutes(ramp)]
        for ramp in find_down_ramps(view, self._rig):
            twins = [each for each in ramps if math.dist(each.entry_m, ramp.entry_m) < SAME_RAMP_M]
            if all(each.angle_deg is None for each in twins):
                ramps = [each for each in ramps if each not in twins] + [ramp]
        return ramps, view
