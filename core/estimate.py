"""What the pipeline says."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from .arrays import Floats
from .measurements import Sensor
from .pose import Pose
from .ramp import Ramp, rounded

State: TypeAlias = Literal["level", "approaching", "on_ramp"]
Surroundings: TypeAlias = Literal["unknown", "road", "car_park"]

SURE = 0.9  # from this probability on, a user may act on it


@dataclass(frozen=True, eq=False)
class Fix:
    """The vehicle frame in the odom frame or in the map."""

    pose: Pose
    covariance: Floats  # 6×6, as ROS has it: along that frame's x, y and z, and about them

    def to_json(self) -> dict[str, Any]:
        sigma_m = math.sqrt(self.covariance[:2, :2].trace())
        return rounded({"xyz_m": self.pose.xyz_m, "rpy_deg": self.pose.rpy_deg, "sigma_m": sigma_m})


@dataclass(frozen=True)
class Estimate:
    """The car's situation at one instant: a line of `frames.jsonl`."""

    time_s: float
    state: State
    level: int  # 0 at the start; one step for each ramp driven
    height_m: float | None  # of this level above the first; None after a ramp of unknown rise
    grade_deg: float | None
    health: Mapping[Sensor, str]  # "ok", "absent", or a word for the fault
    ramps: tuple[Ramp, ...]  # the one under the car, and then by `route_m`
    odom_from_vehicle: Pose  # dead reckoning: z is up, and the origin is where the drive began
    surroundings: Surroundings = "unknown"  # on a road the level does not change
    level_confidence: float = 1.0  # the probability that `level` is right
    odom_pose: Fix | None = None  # None while nothing measures the speed
    map_pose: Fix | None = None  # None unless the car is placed in a map

    def to_json(self) -> dict[str, Any]:
        return {
            "time_s": self.time_s,
            "state": self.state,
            "level": self.level,
            "level_confidence": rounded(self.level_confidence),
            "surroundings": self.surroundings,
            "height_m": rounded(self.height_m),
            "odom_pose": self.odom_pose and self.odom_pose.to_json(),
            "map_pose": self.map_pose and self.map_pose.to_json(),
            "grade_deg": rounded(self.grade_deg),
            "health": dict(self.health),
            "ramps": [ramp.to_json() for ramp in self.ramps],
        }
