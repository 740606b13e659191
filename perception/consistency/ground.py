"""What one scan says of the LiDAR: the unit of its points, and which way the floor lies."""

import math
from functools import cache

import numpy as np

from ...core.arrays import Floats
from ...core.levelling import level_on_floor
from ...core.plane import Plane
from ...core.pose import Pose
from ...core.rig import LIDAR_UNITS_M, LidarMount
from ..motion.twists import levelling

_SAMPLED = 8000  # points; a floor that holds a tenth of them is found
_USUAL_M, _MOST_M = 7.0, 100.0  # a scan's median range: 3 m in a narrow garage, 20 m on an open road
_HEIGHT_SHARE = 0.1  # of the LiDAR's height: load, tyres and a tape measure
_VOTES, _VOTE_EVERY_M = 25, 8.0
_SAME_FLOOR = math.radians(1.5), 0.15  # in tilt and in metres


def unit_of(points: Floats, mount: LidarMount) -> str:
    """The median range tells metres from the others. Those two are nearer, so the rig's height may help."""
    sampled = _sampled(points, 500)
    ranges = np.linalg.norm(sampled, axis=1)
    if not len(ranges) or (median := float(np.median(ranges))) < _MOST_M:
        return "m"
    units = [unit for unit, size_m in LIDAR_UNITS_M.items() if 1 < median * size_m < _MOST_M]
    for unit in units:
        if Ground(points * LIDAR_UNITS_M[unit], mount).is_as_given:
            return unit
    return min(units, key=lambda unit: abs(math.log(median * LIDAR_UNITS_M[unit] / _USUAL_M)), default="m")


class Ground:
    """The planes in a scan that could be the floor. Each is looked for when it is first asked about."""

    def __init__(self, points: Floats, mount: LidarMount) -> None:
        self.points, self._mount = points[:, :3], mount
        self._given = mount.vehicle_from_sensor.rotation
        self._plane = cache(self._find)

    @property
    def is_as_given(self) -> bool:
        """Whether the floor lies where the rig puts it."""
        return self.misfit(self._given) < 1

    def height_m(self, vehicle_from_lidar: Floats) -> float | None:
        plane = self._under(vehicle_from_lidar)
        return plane and plane.offset_m

    def misfit(self, vehicle_from_lidar: Floats, scale: float = 1.0) -> float:
        """Of that height against the rig's, in tolerances. NaN if the rig has none."""
        if self._mount.xyz_m is None or self._mount.xyz_m[2] <= 0:
            return math.nan
        height_m = self.height_m(vehicle_from_lidar)
        return (
            abs(math.log(scale * height_m / self._mount.xyz_m[2])) / _HEIGHT_SHARE if height_m else math.inf
        )

    def levelled(self, vehicle_from_lidar: Floats) -> Floats:
        """As the detector uses the mount: where the rig does not place the LiDAR, levelled on the floor."""
        plane = None if self._mount.xyz_m else self._under(vehicle_from_lidar)
        return (
            levelling(vehicle_from_lidar @ plane.normal) @ vehicle_from_lidar if plane else vehicle_from_lidar
        )

    def on_floor(self, mount: LidarMount) -> Pose | None:
        """`vehicle_from_lidar`, levelled on the floor, with the origin under it."""
        turned, points = mount.vehicle_from_sensor, self.points[np.isfinite(self.points).all(axis=1)]
        level = level_on_floor(turned.apply(points))
        return level and level @ turned

    def rescale(self, factor: float) -> None:
        self.points = self.points * factor
        self._plane.cache_clear()

    def _under(self, vehicle_from_lidar: Floats) -> Plane | None:
        return self._plane(tuple(vehicle_from_lidar[2].round(3).tolist()))

    def _find(self, up: tuple[float, ...]) -> Plane | None:
        upright = Plane(np.array(up) / math.hypot(*up), 0.0).level_from_sensor().rotation
        level = level_on_floor(_sampled(self.points, _SAMPLED) @ upright.T, may_hang=False)
        if level is None or level.translation[2] <= 0:
            return None
        return Plane(level.rotation[2] @ upright, float(level.translation[2]))


class FloorVote:
    """One scan may take a bank beside the road for the floor. Scans from many places agree on the road."""

    def __init__(self) -> None:
        self._floors: list[Pose] = []
        self._path_m = 0.0

    def is_due(self, path_m: float) -> bool:
        if is_due := len(self._floors) < _VOTES and abs(path_m - self._path_m) > _VOTE_EVERY_M:
            self._path_m = path_m
        return is_due

    def outvotes(self, level: Pose, learnt: Pose) -> bool:
        """Add a scan's `vehicle_from_lidar`. Gives whether it is not the filter's, and has more votes."""
        if abs(level.rotation[2] @ learnt.rotation[0]) > _SAME_FLOOR[0]:
            return False  # the car does not travel along this plane
        self._floors.append(level)
        new, old = (sum(_apart(each, pose) < 1 for each in self._floors) for pose in (level, learnt))
        return new > old + 1 and _apart(level, learnt) > 2


def _apart(one: Pose, other: Pose) -> float:
    """Two floors, in tolerances."""
    tilt, height_m = math.dist(one.rotation[2], other.rotation[2]), abs(one.xyz_m[2] - other.xyz_m[2])
    return max(tilt / _SAME_FLOOR[0], height_m / _SAME_FLOOR[1])


def _sampled(points: Floats, count: int) -> Floats:
    sampled = points[:: len(points) // count | 1, :3].astype(float)  # odd, so as not to stay on one ring
    return sampled[np.isfinite(sampled).all(axis=1) & sampled.any(axis=1)]
