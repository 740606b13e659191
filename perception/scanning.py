"""The ramps of each scan of a drive: those that it shows alone, and those in the gathered ground."""

import math
from functools import partial

from ..core.arrays import Floats
from ..core.ramp import Ramp
from ..core.rig import Rig
from .levels.measuring import STEEP_DEG
from .lidar import LidarDetector
from .lidar.gathered.grid import GatheredGround
from .lidar.gathered.ramps import FloorView, find_down_ramps
from .lidar.ground.cells import packed
from .motion.odometry import OdometryPose
from .motion.output import Motion
from .scales import body_radius_m
from .terrain.elevation import ElevationMap
from .terrain.gathering import SAME_RAMP_M, gathered, less_sure, with_gathered
from .tracking.confirmation import is_ahead

_FLOOR_DEG = 2.5  # on a steeper grade, the plane under the car is no floor to gather the ground against
_FILL_EVERY_M = 1.5  # while the filled scan shows nothing new
_TWO_RINGS = 0.75  # their confidence; from aside, they may lie on a floor and on the side of a ramp
_NEAR_M = (16.0, 26.0)  # a ramp that is not ahead is believed from this near; and with both its edges seen


class Scanning:
    def __init__(self, rig: Rig, detector: LidarDetector) -> None:
        self._rig, self._detector = rig, detector
        self._ground = GatheredGround(body_radius_m(rig))
        self._filled_m: float | None = None

    def detect(
        self, points: Floats, pose: OdometryPose, motion: Motion, up: Floats | None, fill: ElevationMap | None
    ) -> tuple[list[Ramp], FloorView | None]:
        """The ramps, and the floor to check others against. `fill` closes the gaps of a sparse LiDAR."""
        detect, vehicle_from_lidar = partial(self._detector.detect, up=up), self._detector.vehicle_from_lidar
        # From aside, rings run along a ramp and its floor is seen elsewhere, so the fit claims too much.
        ramps = [ramp if is_ahead(ramp) else less_sure(ramp) for ramp in detect(points)]
        # From a slope, a ceiling falls against some floor or other.
        if abs(motion.grade_deg or 0.0) > _FLOOR_DEG:
            return [ramp for ramp in ramps if ramp.angle_deg is not None and _is_credible(ramp)], None
        if motion.speed_mps is None or motion.yaw_rate_rps is None:
            return list(filter(_is_credible, ramps)), None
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
        return list(filter(_is_credible, ramps)), view


def _is_credible(ramp: Ramp) -> bool:
    """From aside, any piece of a sloped floor between two parked cars looks like a gentle ramp."""
    range_m, is_gentle = math.hypot(*ramp.entry_m[:2]), abs(ramp.angle_deg or STEEP_DEG) < STEEP_DEG
    if ramp.direction == "down" and ramp.angle_deg is not None and range_m > _NEAR_M[is_ahead(ramp)]:
        return False  # from so far, a slope that leaves this floor downwards is out of sight
    if is_ahead(ramp):
        return ramp.width_m is not None or range_m < _NEAR_M[1]
    is_thin = ramp.direction == "up" and ramp.width_m is not None and ramp.confidence <= _TWO_RINGS
    return not (is_gentle or is_thin) and range_m < _NEAR_M[ramp.width_m is not None]
