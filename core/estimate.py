"""What the pipeline says."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from .measurements import Sensor
from .pose import Pose
from .ramp import Ramp, rounded

State: TypeAlias = Literal["level", "approaching", "on_ramp"]
Surroundings: TypeAlias = Literal["unknown", "road", "car_park"]

SURE = 0.9  # from this probability on, a user may act on it


@dataclass(frozen=True)
class Estimate:
    """The car's situation at one instant: a line of `frames.jsonl`."""

    time_s: float
    state: State
    level: int  # 0 at the start; one step for each ramp driven
    height_m: float | None  # of this level above the first; None after a ramp of unknown rise
    grade_deg: float | None
    health: Mapping[Sensor, str]  # "ok", "absent", or a word for the fault
    ramps: tuple[Ramp, ...]  # nearest first
    odom_from_vehicle: Pose  # dead reckoning: z is up, and the origin is where the drive began
    surroundings: Surroundings = "unknown"  # on a road the level does not change
    level_confidence: float = 1.0  # the probability that `level` is right

    def to_json(self) -> dict[str, Any]:
        return {
            "time_s": self.time_s,
            "state": self.state,
            "level": self.level,
            "level_confidence": rounded(self.level_confidence),
            "surroundings": self.surroundings,
            "height_m": rounded(self.height_m),
            "grade_deg": rounded(self.grade_deg),
            "health": dict(self.health),
            "ramps": [ramp.to_json() for ramp in self.ramps],
        }
