"""Follows the LiDAR with no help from the other sensors, for when those are in doubt."""

import math

from ...core.measurements import Scan
from ...core.pose import Pose
from ...core.rig import Rig
from ..motion.lidar_odometry import LidarOdometry
from ..scales import body_radius_m
from .logbook import Logbook

_EVERY_S, _STANDING_EVERY_S = 0.24, 0.55  # a steady motion predicts the next scan well enough over this long
_STANDING_MPS = 0.05


class Witness:
    def __init__(self, rig: Rig, logbook: Logbook) -> None:
        self._logbook, self._turned = logbook, Pose(rig.lidar.vehicle_from_sensor.rotation)
        self._matcher = LidarOdometry(self._turned, polishes=False, blind_m=body_radius_m(rig))
        self._due_s = -math.inf
        self.matches = 0

    def wants(self, time_s: float) -> bool:
        return time_s >= self._due_s

    def add(self, scan: Scan) -> None:
        if not self.wants(scan.time_s):
            return
        self._matcher.register(scan)
        self.matches += 1
        if step := self._matcher.step:  # without one the speed is unknown, so the very next scan is taken
            self._logbook.add_step(scan.time_s, step, self._turned)
            is_standing = step.fixes_travel and math.hypot(*step.twist) < _STANDING_MPS
            self._due_s = scan.time_s + (_STANDING_EVERY_S if is_standing else _EVERY_S)
