"""What the map says goes to the level's belief, the tracker and the filter."""

from ...core.arrays import Floats
from ...core.estimate import Fix
from ...core.pose import Pose
from ...core.rig import Rig
from ...core.site_map import SiteMap
from ..motion.ego_motion import EgoMotion
from ..motion.odometry import OdometryPose
from ..motion.twists import apart_m
from ..visit import Visit
from .localiser import PLACED, Localiser

_HEIGHT_SIGMA_M = 0.15  # of one fix, since successive ones share the map's error
_STANDING_MPS, _STANDING_M = 0.2, 0.15


class Placing:
    """`parked` is the pose in the map while the car stands, for the next start."""

    def __init__(self, site: SiteMap, rig: Rig, ego: EgoMotion, visit: Visit, parked: Pose | None) -> None:
        self._site, self._rig, self._ego, self._visit, self.parked = site, rig, ego, visit, parked
        self._localiser = Localiser(site, rig, parked)
        self._localiser.expect(visit.belief.by_level, Pose())
        self._datum_m: float | None = None  # the odom frame's height in the map, when the car was placed

    def fix(self, pose: OdometryPose) -> Fix | None:
        return self._localiser.fix(pose.odom_from_vehicle)

    def add_scan(self, points: Floats, vehicle_from_lidar: Pose, pose: OdometryPose) -> None:
        """De-skewed points in the LiDAR's frame."""
        speed_mps = abs(self._ego.motion_at(pose.time_s).speed_mps or 0.0)
        if self._localiser.wants_scan(pose.time_s, pose.odom_from_vehicle):
            points = points[: 0 if speed_mps > self._rig.site.max_speed_mps else None, :3]  # no map has roads
            self._localise(vehicle_from_lidar.apply(points), vehicle_from_lidar.translation, pose)
        if speed_mps > _STANDING_MPS:
            self.parked = None
        elif (fix := self.fix(pose)) and not (self.parked and apart_m(self.parked, fix.pose) < _STANDING_M):
            self.parked = fix.pose

    def _localise(self, points: Floats, lidar_m: Floats, pose: OdometryPose) -> None:
        localiser, visit, odom_from_vehicle = self._localiser, self._visit, pose.odom_from_vehicle
        if is_on_road := visit.belief.surroundings == "road":
            localiser.leave()
        if visit.is_on_floor or is_on_road:
            localiser.expect(visit.belief.by_level, odom_from_vehicle)
        localiser.add_scan(pose.time_s, odom_from_vehicle, points, lidar_m)
        levels, fix = localiser.levels(odom_from_vehicle), self.fix(pose)
        if is_on_floor := sum(levels.values()) >= PLACED and visit.is_on_floor:
            visit.observe_level(levels)
        if fix is None:
            self._datum_m = None
            visit.tracker.lay_map(self._site.ramps, None, pose)
        elif is_on_floor:
            visit.tracker.lay_map(self._site.ramps, odom_from_vehicle @ fix.pose.inverse(), pose)
            self._hold_height(fix, pose)

    def _hold_height(self, fix: Fix, pose: OdometryPose) -> None:
        ego, datum_m = self._ego, fix.pose.xyz_m[2] - pose.z_m
        self._datum_m = datum_m if self._datum_m is None else self._datum_m
        ego.correct_height(ego.odometry.at(ego.time_s).z_m + datum_m - self._datum_m, _HEIGHT_SIGMA_M)
        self._localiser.move_odom(
            ego.odometry.at(pose.time_s).odom_from_vehicle @ pose.odom_from_vehicle.inverse()
        )
