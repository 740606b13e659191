"""The `ramp` scenario's garage, and what our LiDAR detector makes of one simulated scan of it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core import Pose, Ramp, Rig
from ...core.arrays import Floats
from ..raycast import Scanner
from .ground import Ground, ramp_heights_m, with_ramp

RIG = Rig().updated({"lidar": {"xyz_m": [1.5, 0, 2.1], "rpy_deg": [0, 0, 0]}})
_HALF_LANE_M, _WALKWAY_M, _KERB_M, _HALF_HALL_M = 1.7, 0.4, 0.12, 7.0
_WALL_M = 10.0


@dataclass(frozen=True)
class Garage:
    """A hall along x, with an S-shaped ramp between kerbs and walls at its end."""

    entry_m: float
    angle_deg: float
    rise_m: float
    transition_m: float

    @classmethod
    def ahead_of(cls, front_axle_m: float, rng: np.random.Generator) -> Garage:
        return cls(
            front_axle_m + rng.uniform(7, 10), rng.uniform(6, 9), rng.uniform(2.5, 3), rng.uniform(2, 4)
        )

    def ground(self, gravity_mps2: Floats) -> Ground:
        return with_ramp(
            gravity_mps2, (self.entry_m, 0.0), 0.0, self.angle_deg, self.rise_m, self.transition_m
        )

    def heights_m(self, x_m: Floats, y_m: Floats) -> Floats:
        floor_m = ramp_heights_m(x_m - self.entry_m, self.angle_deg, self.rise_m, self.transition_m)
        in_lane, aside_m = x_m > self.entry_m - self.transition_m / 2, np.abs(y_m)
        is_wall = aside_m > np.where(in_lane, _HALF_LANE_M + _WALKWAY_M, _HALF_HALL_M)
        return floor_m + _KERB_M * (in_lane & (aside_m > _HALF_LANE_M)) + _WALL_M * is_wall

    def detect(self, road_from_vehicle: Pose, rng: np.random.Generator) -> list[Ramp]:
        from ...perception import LidarDetector  # late: only this scenario pays for the import

        road_from_lidar = road_from_vehicle @ RIG.lidar.vehicle_from_sensor
        points = Scanner.vlp32c(50, 0.25, 35).scan(self.heights_m, math.inf, road_from_lidar, rng)
        return LidarDetector(RIG).detect(points, up=road_from_vehicle.rotation[2])
