"""From a cloud in whatever frame to the ground under the car."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import Floats
from ....core.levelling import level_on_floor
from ....core.pose import Pose
from ....core.rig import Mount
from ..planes.patch import LEVEL, Patch
from ..planes.ransac import find_floor
from .cells import Cells, packed
from .sample import Ground
from .spin import find_spin


@dataclass(frozen=True, eq=False)
class DecimatedScan:
    """A scan, decimated in a frame where the plane under the car is near z = 0."""

    points: Floats  # about the axis that the LiDAR spins on: the cells' `frame_from_lidar` is from there
    cells: Cells
    ground: Ground
    under_car: Patch
    vehicle_from_spin: Pose


class Mounting:
    """The rig's mount, and what the first scan shows where the rig is silent."""

    def __init__(self, mount: Mount) -> None:
        self._given = mount
        self.vehicle_from_lidar = mount.vehicle_from_sensor
        self._is_known, self._has_looked = mount.xyz_m is not None, False
        self._spin_from_lidar: Pose | None = None

    def decimate(self, points: Floats) -> DecimatedScan:
        if self._is_known and (scan := self._look(points, self.vehicle_from_lidar)).under_car is not LEVEL:
            return scan
        turned = Pose(self._given.vehicle_from_sensor.rotation)
        level = level_on_floor(
            turned.apply(points[np.isfinite(points).all(axis=1)]), may_hang=not self._is_known
        )
        if level is not None and self._given.xyz_m is None:
            self.vehicle_from_lidar, self._is_known = level @ turned, True
        return self._look(points, self.vehicle_from_lidar if level is None else level @ turned)

    def _look(self, points: Floats, frame_from_lidar: Pose) -> DecimatedScan:
        if self._is_known and not self._has_looked and len(points):
            spin, self._has_looked = find_spin(points, self.vehicle_from_lidar), True
            self._spin_from_lidar = spin and spin.inverse() @ self.vehicle_from_lidar
        vehicle_from_spin = self.vehicle_from_lidar
        if self._spin_from_lidar is not None:
            lidar_from_spin = self._spin_from_lidar.inverse()
            points = packed(
                self._spin_from_lidar.apply(points[points.any(axis=1) & np.isfinite(points).all(axis=1)])
            )
            frame_from_lidar, vehicle_from_spin = (
                frame_from_lidar @ lidar_from_spin,
                vehicle_from_spin @ lidar_from_spin,
            )
        cells = Cells.of(points, frame_from_lidar)
        ground = Ground.of(cells)
        return DecimatedScan(points, cells, ground, find_floor(ground) or LEVEL, vehicle_from_spin)
